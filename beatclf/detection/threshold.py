"""The first look: peaks of QRS energy against adaptive thresholds, with search-back."""

import numpy as np

from beatclf.arrays import FloatArray, IntArray, kernel

REFRACTORY_S = 0.2


@kernel
def candidates(energy: FloatArray, floors: FloatArray, block: int) -> tuple[IntArray, FloatArray]:
    """Return the place and square root of each local maximum above its block's floor."""
    n = len(energy)
    places = np.empty(n // 2 + 2, dtype=np.int64)
    count = 0
    for b in range(len(floors)):
        floor = floors[b] * floors[b]
        for i in range(b * block, min((b + 1) * block, n)):
            here = energy[i]
            if here > floor and here >= energy[max(i - 1, 0)]:
                places[count] = i
                count += i == n - 1 or here > energy[i + 1]
    heights = np.empty(count, dtype=np.float32)
    for k in range(count):
        heights[k] = np.sqrt(energy[places[k]])
    return places[:count], heights


@kernel
def pick(
    places: IntArray, heights: FloatArray, levels: FloatArray, block: int, rate: float
) -> IntArray:
    n = len(places)
    out = np.empty(n, dtype=np.int64)
    count = 0
    for i in range(n):
        h = heights[i]
        if h < 0.25 * levels[places[i] // block]:
            continue
        ok = True
        j = i - 1
        while j >= 0 and places[i] - places[j] < 0.36 * rate:
            if heights[j] >= (h if places[i] - places[j] < REFRACTORY_S * rate else 2 * h):
                ok = False
            j -= 1
        j = i + 1
        while j < n and places[j] - places[i] < 0.3 * rate:
            if heights[j] > (h if places[j] - places[i] < REFRACTORY_S * rate else 2 * h):
                ok = False
            j += 1
        if ok:
            out[count] = places[i]
            count += 1
    return out[:count]
