"""Putting each mark on its beat's main deflection, and on the same one for like beats.

Where R and S are about as tall, the taller changes from beat to beat. So beats are sorted into
families as they come, and a beat is marked where it lines up with its family.
"""

from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, kernel
from beatclf.detection.adaptive.compiled import inner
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
# A deflection is a rival for the mark from this share of the tallest.
_RIVAL = 0.6
_MOST_RIVALS = 4
# A family gives up its deflection once another is this much taller.
_OUTGROWN = 1.35
# A beat joins a family that it correlates with this well, if their sizes are within this ratio.
_ALIKE = 0.925
_SIZE_RATIO = 1.25
# A new family still takes its deflection from one that it correlates with this well.
_RELATED = 0.7
# A family's shape is the mean of about this many beats, leaving out those that just repeat it.
_MEMORY = 16
_NOTHING_NEW = 0.985


class Families(NamedTuple):
    """The running mean shape (of length one), size and head count of the families seen of late.

    A shape is `width` samples, and then zeros.
    """

    shapes: FloatArray
    sizes: FloatArray
    counts: FloatArray
    width: int


def no_families(rate: float) -> Families:
    width = 2 * round(_WINDOW_S * rate / 2)
    sizes, counts = np.zeros((2, _SLOTS), np.float32)
    return Families(np.zeros((_SLOTS, padded(width)), np.float32), sizes, counts, width)


@kernel
def mark(
    traces: Traces, leads: IntArray, places: IntArray, families: Families, learn: bool
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Return each beat's mark in fractions of a sample, its family, and its correlation with it.

    `leads` is the lead to mark in each block. A beat that founds a family has a correlation of 0.
    """
    n = len(places)
    results = np.empty(n), np.zeros(n, np.int64), np.zeros(n, np.float32)
    norms, heights = np.empty(_MOST_RIVALS, np.float32), np.empty(_MOST_RIVALS, np.float32)
    windows = np.empty((_MOST_RIVALS, families.shapes.shape[1]), np.float32)
    scratch = np.empty(_SLOTS, np.int64), np.empty(_MOST_RIVALS), norms, heights, windows
    _mark(traces, leads, places, families, learn, scratch, results)
    return results


@inner
def _mark(
    traces: Traces,
    leads: IntArray,
    places: IntArray,
    families: Families,
    learn: bool,
    scratch: tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray],
    results: tuple[FloatArray, IntArray, FloatArray],
) -> None:
    forms, sizes, counts, width = families
    names, rivals, norms, heights, windows = scratch
    marks, family, likeness = results
    reach, latest, founded = round(_REACH_S * traces.rate), 0, _SLOTS
    for s in range(_SLOTS):
        names[s] = s
    for beat in range(len(places)):
        shape = traces.shapes[leads[places[beat] // traces.block]]
        start, stop = _lobe(traces.energy, places[beat], reach, round(_WIDEST_S * traces.rate))
        n_rivals = _deflections(shape, start, stop - start, rivals, heights)
        for r in range(n_rivals):
            norms[r] = cut(shape, rivals[r], width, windows[r])
        best, chosen, slot, match, joins = -1.0, 0, 0, np.float32(0), False
        for turn in range(_SLOTS):
            s = (latest + turn) % _SLOTS
            for r in range(n_rivals if counts[s] else 0):
                fit = dot(forms[s], windows[r]) / norms[r]
                ratio = max(norms[r] / sizes[s], sizes[s] / norms[r])
                alike = fit > _ALIKE and ratio < _SIZE_RATIO
                merit = fit + 0.1 * alike + 0.02 * min(counts[s], 4)
                if merit > best:
                    best, chosen, slot, match, joins = merit, r, s, fit, alike
            if best > 1.14:
                break
        if not joins and (match < _RELATED or heights[0] > 0.95 * _OUTGROWN * heights[chosen]):
            chosen = 0
        marks[beat] = rivals[chosen]
        if not learn or not norms[chosen] > 0:
            continue
        if joins:
            latest, likeness[beat] = slot, match
        else:
            for s in range(_SLOTS):
                counts[s] *= 0.98
                slot = s if counts[s] < counts[slot] else slot
            counts[slot], names[slot] = 0, founded
            founded += 1
        family[beat] = names[slot]
        if joins and counts[slot] > _MEMORY - 1 and match > _NOTHING_NEW:
            sizes[slot] += (norms[chosen] - sizes[slot]) / _MEMORY
            continue
        counts[slot] = min(counts[slot] + 1, _MEMORY)
        sizes[slot] += (norms[chosen] - sizes[slot]) / counts[slot]
        _blend(forms[slot], windows[chosen], 1 / counts[slot], norms[chosen])
        for i in range(width // 2 - reach, width // 2 + reach if chosen else 0):
            if abs(forms[slot, i]) > _OUTGROWN * abs(forms[slot, width // 2]):
                counts[slot] = 0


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
    """Write the place and height of the tallest deflection, then of its rivals; return how many."""
    tallest = zeros()
    for i in range(0, n, LANES):
        tallest = larger(tallest, first(abs(load(shape, start + i)), n - i))
    least, flags = _RIVAL * greatest(tallest), 0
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
