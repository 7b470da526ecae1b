"""Putting each mark on its beat's main deflection, and on the same one for like beats.

Where R and S are about as tall, the taller changes from beat to beat. So beats are sorted into
families as they come, and a beat is marked where it lines up with its family.
"""

from typing import NamedTuple

import numpy as np

from beatclf.arrays import FloatArray, IntArray
from beatclf.detection.compiled import inner, lean
from beatclf.detection.traces import Traces

_SLOTS = 12
_WINDOW_S = 0.2
_REACH_S = 0.075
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
    """The running mean shape (of length one), size and head count of the families seen of late."""

    shapes: FloatArray
    sizes: FloatArray
    counts: FloatArray


def no_families(rate: float) -> Families:
    width = 2 * round(_WINDOW_S * rate / 2)
    return Families(np.zeros((_SLOTS, width), np.float32), *np.zeros((2, _SLOTS), np.float32))


def mark(
    traces: Traces, leads: IntArray, places: IntArray, families: Families, learn: bool
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Return each beat's mark in fractions of a sample, its family, and its correlation with it.

    `leads` is the lead to mark in each block. A beat that founds a family has a correlation of 0.
    """
    n = len(places)
    results = np.empty(n), np.zeros(n, np.int64), np.zeros(n, np.float32)
    norms, heights = np.empty((2, _MOST_RIVALS), np.float32)
    windows = np.empty((_MOST_RIVALS, families.shapes.shape[1]), np.float32)
    scratch = np.arange(_SLOTS), np.empty(_MOST_RIVALS), norms, heights, windows
    reach = round(_REACH_S * traces.rate)
    _mark(
        traces.shapes,
        leads[places // traces.block],
        places,
        reach,
        families,
        learn,
        scratch,
        results,
    )
    return results


@lean
def _mark(
    shapes: FloatArray,
    leads: IntArray,
    places: IntArray,
    reach: int,
    families: Families,
    learn: bool,
    scratch: tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray],
    results: tuple[FloatArray, IntArray, FloatArray],
) -> None:
    forms, sizes, counts = families
    names, rivals, norms, heights, windows = scratch
    marks, family, likeness = results
    width, latest, founded = forms.shape[1], 0, _SLOTS
    for beat in range(len(places)):
        shape = shapes[leads[beat]]
        n_rivals = _deflections(shape, places[beat] - reach, 2 * reach + 1, rivals, heights)
        for r in range(n_rivals):
            norms[r] = cut(shape, rivals[r], windows[r])
        best, chosen, slot, match, joins = -1.0, 0, 0, np.float32(0), False
        for turn in range(_SLOTS):
            s = (latest + turn) % _SLOTS
            for r in range(n_rivals if counts[s] else 0):
                total = np.float32(0)
                for i in range(width):
                    total += forms[s, i] * windows[r, i]
                total /= norms[r]
                ratio = max(norms[r] / sizes[s], sizes[s] / norms[r])
                alike = total > _ALIKE and ratio < _SIZE_RATIO
                merit = total + 0.1 * alike + 0.02 * min(counts[s], 4)
                if merit > best:
                    best, chosen, slot, match, joins = merit, r, s, total, alike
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
def _deflections(shape: FloatArray, start: int, n: int, at: FloatArray, heights: FloatArray) -> int:
    """Write the place and height of the tallest deflection, then of its rivals; return how many."""
    x = shape[start - 1 :]
    tallest = np.float32(0)
    for i in range(n):
        tallest = max(tallest, abs(x[i + 1]))
    least = np.float32(_RIVAL) * tallest
    at[0], heights[0], count = start + n // 2, 0, 0
    for i in range(n):
        if abs(x[i + 1]) > least and count < len(at):
            rise, fall = x[i + 1] - x[i], x[i + 1] - x[i + 2]
            if (rise > 0 and fall >= 0) if x[i + 1] > 0 else (rise < 0 and fall <= 0):
                # The top of the parabola through three samples.
                shift = 0.5 * (rise - fall) / (rise + fall)
                at[count] = start + i + shift
                heights[count] = abs(x[i + 1] + 0.25 * (rise - fall) * shift)
                if heights[count] > heights[0]:
                    at[0], at[count] = at[count], at[0]
                    heights[0], heights[count] = heights[count], heights[0]
                count += 1
    return max(count, 1)


@inner
def cut(shape: FloatArray, centre: float, out: FloatArray) -> float:
    """Write the samples around `centre`, which may lie between two, and return their length."""
    nearest = int(centre + 0.5)
    shift, half = np.float32(centre - nearest), np.float32(0.5)
    before, after = half * (shift * shift - shift), half * (shift * shift + shift)
    here = np.float32(1) - shift * shift
    x = shape[nearest - len(out) // 2 - 1 :]
    squares = np.float32(0)
    for i in range(len(out)):
        out[i] = before * x[i] + here * x[i + 1] + after * x[i + 2]
        squares += out[i] * out[i]
    return np.sqrt(squares)


@inner
def _blend(form: FloatArray, window: FloatArray, share: float, norm: float) -> None:
    old, new = np.float32(1 - share), np.float32(share / norm)
    squares = np.float32(0)
    for i in range(len(form)):
        form[i] = old * form[i] + new * window[i]
        squares += form[i] * form[i]
    scale = np.float32(1) / np.sqrt(squares)
    for i in range(len(form)):
        form[i] *= scale
