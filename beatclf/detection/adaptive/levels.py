"""How tall the beats are and how loud the noise is, block by block, judged from both sides."""

from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray
from beatclf.detection.adaptive.compiled import kernel, nested
from beatclf.detection.adaptive.vector import LANES, larger, load, smaller, store

# The peaks of mere noise stay under this many times its floor.
CLEAR = 3.5

# In blocks of a second: the longest interval of a slow rhythm, a median to outlast an artefact,
# and the longest pause through which the height of the beats on both sides is remembered.
_INTERVAL, _MEDIAN, _PAUSE = 3, 7, 15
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
    mirrored = np.empty(n + width + LANES, dtype=np.float32)
    for i in range(len(mirrored)):
        at = i - width // 2
        while not 0 <= at < n:
            at = -1 - at if at < 0 else 2 * n - 1 - at
        mirrored[i] = values[np.uint64(at)]
    # A bubble sort of several windows at once, from the nearer end and only as far as needed.
    sign, passes = (1, width - rank) if rank >= width // 2 else (-1, rank + 1)
    rows = np.empty(width * LANES, dtype=np.float32)
    for i in range(0, n, LANES):
        for k in range(width):
            store(rows, k * LANES, sign * load(mirrored, i + k))
        for done in range(passes):
            top = load(rows, 0)
            for k in range(1, width - done):
                other = load(rows, k * LANES)
                store(rows, (k - 1) * LANES, smaller(top, other))
                top = larger(top, other)
            store(mirrored, i, sign * top)
    return mirrored[:n]


class Levels(NamedTuple):
    """Amplitudes for each block of a second.

    `near` is the height of the tallest peaks nearby, and `beats` the same carried across pauses.
    `noise` is the floor between the peaks, and `burst` the same but quick to rise.
    `fade` is under 1 where clear peaks have shrunk for a while.
    """

    near: FloatArray
    beats: FloatArray
    noise: FloatArray
    burst: FloatArray
    fade: FloatArray


@kernel
def measure(energy: FloatArray, block: int, live: BoolArray) -> FloatArray:
    """Return the `Levels` of `energy` as rows, as if the blocks that are not `live` were cut out.

    Closings and medians keep an edge where it is, so a jump in amplitude needs no learning time.
    """
    tops, floors = block_levels(energy, block)
    levels, nearest, n = np.empty((5, len(live)), np.float32), np.empty(len(live), np.uint64), 0
    for b in range(len(live)):
        if live[b] and tops[b] > _NOTHING:
            tops[n], floors[n] = tops[b], floors[b]
            n += 1
        nearest[b] = max(n - 1, 0)
    if n == 0:
        levels[:] = 1
        return levels
    near = _median(_close(tops[:n], _INTERVAL), _MEDIAN)
    beats = _close(near, _PAUSE)
    for b in range(n):
        floors[b] = max(floors[b], np.float32(_QUIETEST) * beats[b])
    burst = _median(floors[:n], 3)
    for b in range(n):
        burst[b] = max(burst[b], floors[b])
    noise = _median(burst, _MEDIAN)
    for b in range(len(live)):
        i = nearest[b]
        levels[0, b], levels[1, b] = near[i], beats[i]
        levels[2, b], levels[3, b] = noise[i], burst[i]
        levels[4, b] = near[i] / beats[i] if near[i] > CLEAR * noise[i] else 1
    return levels


@nested
def _median(values: FloatArray, width: int) -> FloatArray:
    return running_rank(values, width, width // 2)


@nested
def _close(values: FloatArray, width: int) -> FloatArray:
    """Fill every dip narrower than `width`."""
    # A bare 0 would have `running_rank` compiled once more, for that value.
    return running_rank(running_rank(values, width, width - 1), width, int(np.int64(0)))
