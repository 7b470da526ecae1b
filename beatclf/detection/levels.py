"""How tall the beats are and how loud the noise is, block by block, judged from both sides."""

from typing import NamedTuple

import numpy as np

from beatclf.arrays import BoolArray, FloatArray, kernel

# In blocks of a second: the longest interval of a slow rhythm, the vote that overrules an artefact,
# and the longest pause through which the height of the beats on both sides is remembered.
_INTERVAL, _VOTE, _PAUSE = 3, 7, 15
# The least noise believed, as a share of the beats' height.
_QUIETEST = 0.004
# Under this, squares and their inverses leave the range of float32.
_NOTHING = 1e-14


@kernel
def block_levels(energy: FloatArray, block: int) -> tuple[FloatArray, FloatArray]:
    """Return the square roots of each block's greatest energy and of its geometric mean."""
    n = (len(energy) + block - 1) // block
    # The bits of a positive float are close to a scaled logarithm, and integers vectorise.
    bits = energy.view(np.int32)
    tops, means = np.empty(n, dtype=np.int32), np.empty(n, dtype=np.int32)
    for b in range(n):
        part = bits[b * block : (b + 1) * block]
        top, total = np.int32(0), np.int32(0)
        for i in range(len(part)):
            top = max(top, part[i])
            total = np.int32(total + (part[i] >> 8))
        tops[b], means[b] = top, int(total * 256.0 / len(part))
    top_levels, mean_levels = tops.view(np.float32), means.view(np.float32)
    for b in range(n):
        top_levels[b], mean_levels[b] = np.sqrt(top_levels[b]), np.sqrt(mean_levels[b])
    return top_levels, mean_levels


@kernel
def running_rank(values: FloatArray, width: int, rank: int) -> FloatArray:
    """Return the `rank`-th smallest of the `width` values around each, mirroring at the ends."""
    n = len(values)
    rows = np.empty((width, n), dtype=np.float32)
    mirrored = np.empty(n + width, dtype=np.float32)
    for i in range(n + width):
        at = i - width // 2
        while not 0 <= at < n:
            at = -1 - at if at < 0 else 2 * n - 1 - at
        mirrored[i] = values[at]
    for k in range(width):
        row, source = rows[k], mirrored[k:]
        for i in range(n):
            row[i] = source[i]
    # A bubble sort of all windows at once, from the nearer end and only as far as needed.
    rising = rank >= width // 2
    passes = width - rank if rising else rank + 1
    for done in range(passes):
        for k in range(width - 1 - done):
            a, b = rows[k], rows[k + 1]
            for i in range(n):
                x, y = a[i], b[i]
                swap = (x > y) == rising
                a[i], b[i] = (y if swap else x), (x if swap else y)
    return rows[width - passes]


class Levels(NamedTuple):
    """Amplitudes for each block of a second.

    `near` is the height of the tallest peaks nearby, and `beats` the same carried across pauses.
    `noise` is the floor between the peaks, and `burst` the same but quick to rise.
    """

    near: FloatArray
    beats: FloatArray
    noise: FloatArray
    burst: FloatArray


def measure(energy: FloatArray, block: int, live: BoolArray) -> Levels:
    """Return the levels of `energy`, as if the blocks that are not `live` were cut out.

    Closings and medians keep an edge where it is, so a jump in amplitude needs no learning time.
    """
    tops, floors = block_levels(energy, block)
    live = live & (tops > _NOTHING)
    if not live.any():
        return Levels(*np.ones((4, len(live)), dtype=np.float32))
    tops, floors = tops[live], floors[live]
    near = running_rank(_close(tops, _INTERVAL), _VOTE, _VOTE // 2)
    beats = _close(near, _PAUSE)
    floors = np.maximum(floors, np.float32(_QUIETEST) * beats)
    burst = np.maximum(floors, running_rank(floors, 3, 1))
    noise = running_rank(burst, _VOTE, _VOTE // 2)
    nearest = np.maximum(np.cumsum(live) - 1, 0)
    return Levels(near[nearest], beats[nearest], noise[nearest], burst[nearest])


def _close(values: FloatArray, width: int) -> FloatArray:
    """Fill every dip narrower than `width`."""
    return running_rank(running_rank(values, width, width - 1), width, 0)
