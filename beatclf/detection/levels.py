"""How tall the beats are and how loud the noise is, block by block, judged from both sides."""

import numpy as np

from beatclf.arrays import FloatArray, kernel

BLOCK_S = 1.0

# In blocks: the longest interval of a slow rhythm, the vote that overrules an artefact, and the
# longest pause through which the height of the beats on both sides is remembered.
_INTERVAL, _VOTE, _PAUSE = 3, 7, 15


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


def beat_levels(tops: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the height of the beats near each block, and the same carried across pauses.

    Closings and medians keep an edge where it is, so a jump in amplitude needs no learning time.
    """
    near = running_rank(_close(tops, _INTERVAL), _VOTE, _VOTE // 2)
    return near, _close(near, _PAUSE)


def _close(values: FloatArray, width: int) -> FloatArray:
    """Fill every dip narrower than `width`."""
    return running_rank(running_rank(values, width, width - 1), width, 0)
