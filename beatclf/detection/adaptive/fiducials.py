"""Putting each mark on its beat's main deflection, and on the same one for like beats.

Where R and S are about as tall, the taller changes from beat to beat. So beats are sorted into
clusters as they come, and a beat is marked where it lines up with its cluster.
"""

from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.detection.adaptive.compiled import inner, lean
from beatclf.detection.adaptive.traces import Traces
from beatclf.detection.adaptive.vector import (
    LANES,
    above,
    dot,
    first,
    greatest,
    larger,
    load,
    lowest_bit,
    padded,
    store,
    total,
    zeros,
)

_SLOTS = 12
_WINDOW_S = 0.2
# Deflections are sought this far from the peak of energy, and further while the energy keeps this
# share of it: a wide QRS has two humps, either of which may be the taller.
_REACH_S, _WIDEST_S = 0.075, 0.135
_SAME_LOBE = 0.33
# A deflection is a candidate for the mark from this share of the tallest.
_MIN_DEFLECTION = 0.48
_MAX_DEFLECTIONS = 6
# A cluster gives up its deflection once another is this much taller.
_MUCH_TALLER = 1.75
# A beat joins a cluster that it correlates with this well, if their sizes are within this ratio.
_ALIKE = 0.925
_SIZE_RATIO = 1.25
# A new cluster still takes its deflection from one that it correlates with this well, unless
# another is this much taller. From the last correlation up, it does so up to the ratio above.
_RELATED, _TALLER, _CLOSELY_RELATED = 0.7, 1.28, 0.8
# A beat like no cluster is marked this near to where the network puts it, as noise may be taller.
_NEAR_S = 0.04
# A cluster's shape is the mean of about this many beats, leaving out those that just repeat it.
_MEMORY = 16
_REPEAT = 0.985


class Clusters(NamedTuple):
    """The running mean shape (of length one), size and count of the clusters seen of late.

    A shape is `width` samples, and then zeros.
    """

    shapes: FloatArray
    sizes: FloatArray
    counts: FloatArray
    width: int


def no_clusters(rate: float) -> Clusters:
    width = 2 * round(_WINDOW_S * rate / 2)
    sizes, counts = np.zeros((2, _SLOTS), np.float32)
    return Clusters(np.zeros((_SLOTS, padded(width)), np.float32), sizes, counts, width)


def mark(
    traces: Traces, leads: IntArray, places: IntArray, clusters: Clusters, learn: bool
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Return each beat's mark in fractions of a sample, its cluster, and its correlation with it.

    `leads` is the lead to mark in each block. A beat that starts a cluster has a correlation of 0.
    """
    n = len(places)
    results = np.empty(n), np.zeros(n, np.int64), np.zeros(n, np.float32)
    norms, heights = np.empty(_MAX_DEFLECTIONS, np.float32), np.empty(_MAX_DEFLECTIONS, np.float32)
    windows = np.empty((_MAX_DEFLECTIONS, clusters.shapes.shape[1]), np.float32)
    scratch = np.empty(_SLOTS, np.int64), np.empty(_MAX_DEFLECTIONS), norms, heights, windows
    _mark(traces, leads, places, clusters, learn, scratch, results)
    return results


@lean
def _mark(
    traces: Traces,
    leads: IntArray,
    places: IntArray,
    clusters: Clusters,
    learn: bool,
    scratch: tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray],
    results: tuple[FloatArray, IntArray, FloatArray],
) -> None:
    mean_beats, sizes, counts, width = clusters
    ids, deflections, norms, heights, windows = scratch
    marks, cluster, correlation = results
    reach, latest, next_id = round(_REACH_S * traces.rate), 0, _SLOTS
    earlier = 0
    for s in range(_SLOTS):
        ids[s] = s
    for beat in range(len(places)):
        shape = traces.shapes[leads[places[beat] // traces.block]]
        start, stop = _lobe(traces.energy, places[beat], reach, round(_WIDEST_S * traces.rate))
        n_deflections = _deflections(shape, start, stop - start, deflections, heights)
        for r in range(n_deflections):
            norms[r] = cut(shape, deflections[r], width, windows[r])
        # Keep to the deflection of the last two clusters used, or like ones could take turns.
        since, until = 0, n_deflections
        for s in latest, earlier:
            if until - since > 1 and counts[s]:
                r = _aligned(mean_beats[s], windows, norms, n_deflections)
                if r >= 0 and heights[0] < _MUCH_TALLER * heights[r]:
                    since, until = r, r + 1
        best, chosen, slot, match, joins = -1.0, 0, 0, np.float32(0), False
        for turn in range(_SLOTS):
            s = (latest + turn) % _SLOTS
            for r in range(since, until if counts[s] else 0):
                fit = dot(mean_beats[s], windows[r]) / norms[r]
                ratio = max(norms[r] / sizes[s], sizes[s] / norms[r])
                alike = fit > _ALIKE and ratio < _SIZE_RATIO
                merit = fit + 0.1 * alike + 0.02 * min(counts[s], 4)
                if merit > best:
                    best, chosen, slot, match, joins = merit, r, s, fit, alike
            if best > 1.14:
                break
        limit = _MUCH_TALLER if match > _CLOSELY_RELATED else _TALLER
        if not joins and (match < _RELATED or heights[0] > limit * heights[chosen]):
            chosen = since
        marks[beat], near = deflections[chosen], round(_NEAR_S * traces.rate)
        if not learn and match < _CLOSELY_RELATED and abs(marks[beat] - places[beat]) > near:
            _deflections(shape, places[beat] - near, 2 * near + 1, deflections, heights)
            marks[beat] = deflections[0]
        if not learn or not norms[chosen] > 0:
            continue
        if joins:
            earlier = earlier if slot == latest else latest
            latest, correlation[beat] = slot, match
        else:
            for s in range(_SLOTS):
                counts[s] *= 0.98
                slot = s if counts[s] < counts[slot] else slot
            counts[slot], ids[slot] = 0, next_id
            next_id += 1
        cluster[beat] = ids[slot]
        if joins and counts[slot] > _MEMORY - 1 and match > _REPEAT:
            sizes[slot] += (norms[chosen] - sizes[slot]) / _MEMORY
            continue
        counts[slot] = min(counts[slot] + 1, _MEMORY)
        sizes[slot] += (norms[chosen] - sizes[slot]) / counts[slot]
        _blend(mean_beats[slot], windows[chosen], 1 / counts[slot], norms[chosen])
        for i in range(width // 2 - reach, width // 2 + reach if chosen else 0):
            if abs(mean_beats[slot, i]) > _MUCH_TALLER * abs(mean_beats[slot, width // 2]):
                counts[slot] = 0


@inner
def _aligned(mean_beat: FloatArray, windows: FloatArray, norms: FloatArray, n: int) -> int:
    """Return which of `n` deflections lines the beat up with `mean_beat`, or -1 if none does."""
    best, most = -1, _RELATED
    for r in range(n):
        fit = dot(mean_beat, windows[r]) / norms[r]
        if fit > most:
            best, most = r, fit
    return best


@inner
def _lobe(energy: FloatArray, peak: int, reach: int, furthest: int) -> tuple[int, int]:
    """Return the [start, stop) of the stretch around `peak` in which to seek deflections."""
    least, before, after = _SAME_LOBE * energy[peak], reach, reach
    while before < furthest and energy[peak - before] > least:
        before += 1
    while after < furthest and energy[peak + after] > least:
        after += 1
    return peak - before, peak + after + 1


@inner
def _deflections(shape: FloatArray, start: int, n: int, at: FloatArray, heights: FloatArray) -> int:
    """Write the places and heights of the tall deflections, tallest first; return how many."""
    tallest = zeros()
    for i in range(0, n, LANES):
        tallest = larger(tallest, first(abs(load(shape, start + i)), n - i))
    least, flags = _MIN_DEFLECTION * greatest(tallest), 0
    for i in range(0, n, LANES):
        x = first(load(shape, start + i), n - i)
        rises, falls = x - load(shape, start + i - 1), x - load(shape, start + i + 1)
        flags |= (above(abs(x), least) & above(x * rises, 0) & ~above(zeros(), x * falls)) << i
    at[0], heights[0], count = start + n // 2, 0, 0
    while flags and count < len(at):
        i = start + lowest_bit(flags)
        flags &= flags - 1
        # The top of the parabola through three samples.
        rise, fall = shape[i] - shape[i - 1], shape[i] - shape[i + 1]
        shift = 0.5 * (rise - fall) / (rise + fall)
        at[count], heights[count] = i + shift, abs(shape[i] + 0.25 * (rise - fall) * shift)
        if heights[count] > heights[0]:
            at[0], at[count] = at[count], at[0]
            heights[0], heights[count] = heights[count], heights[0]
        count += 1
    return max(count, 1)


@inner
def cut(shape: FloatArray, centre: float, width: int, out: FloatArray) -> float:
    """Write the `width` samples around `centre`, which may lie between two; return their length.

    The rest of `out`, which is `padded`, is zero.
    """
    nearest = int(centre + 0.5)
    shift, half = np.float32(centre - nearest), np.float32(0.5)
    before, after = half * (shift * shift - shift), half * (shift * shift + shift)
    here = np.float32(1) - shift * shift
    start, squares = nearest - width // 2, zeros()
    for i in range(0, width, LANES):
        at = start + i
        x = before * load(shape, at - 1) + here * load(shape, at) + after * load(shape, at + 1)
        x = first(x, width - i)
        store(out, i, x)
        squares += x * x
    return np.sqrt(total(squares))


@inner
def _blend(form: FloatArray, window: FloatArray, share: float, norm: float) -> None:
    squares = zeros()
    for i in range(0, len(form), LANES):
        x = (1 - share) * load(form, i) + share / norm * load(window, i)
        store(form, i, x)
        squares += x * x
    scale = np.float32(1) / np.sqrt(total(squares))
    for i in range(0, len(form), LANES):
        store(form, i, scale * load(form, i))
