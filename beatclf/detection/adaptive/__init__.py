"""The default detector: a quick first look everywhere, and a second where that leaves doubt."""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, kernel, within
from beatclf.detection.adaptive import fiducials, filters, searchback, templates, threshold, viterbi
from beatclf.detection.adaptive.levels import CLEAR, Levels
from beatclf.detection.adaptive.slopes import BRIDGE_S
from beatclf.detection.adaptive.traces import Traces, prepare
from beatclf.recording import Recording

# Spans hold about this many samples, within these lengths: the longer, the less overhead.
_SPAN_SAMPLES = 1_500_000
_SPAN_RANGE_S = (300, 2000)
_MARGIN_S = 20.0
_CLOSEST_MARKS_S = 0.17

# A beat is half trusted when its family leaves this share of it unexplained.
_MISFIT = 0.11
# A stretch is as tidy as this many beats in a row are trusted. Under _TIDY it is in doubt.
_NEIGHBOURS = 13
_TIDY = 0.63
_TIDINESS_POWER = 5

# A lead is silent where its peaks are under this share of its usual beats and near its noise.
_SILENT = 0.2


def find(recording: Recording, *, span_s: float | None = None) -> IntArray:
    """Return the sample number of each beat, from whichever leads are good at the time."""
    fs = recording.fs
    bank = filters.design(fs)
    second = round(bank.rate) * bank.factor
    finder = _Finder(bank.rate, len(recording.leads))
    found: list[IntArray] = [np.empty(0, dtype=np.int64)]
    latest = -np.inf
    for span in recording.spans(margin_s=_MARGIN_S, length_s=span_s or _span_s(recording)):
        # Every span is cut into the same blocks.
        skip = -span.offset % second
        signal = span.signal[skip:]
        if len(signal) < bank.factor:
            continue
        traces, by_lead, dead = prepare(signal, fs)
        places = (finder.marks(traces, by_lead) + (0.5 - traces.block)) * bank.factor - 0.5
        samples = _settle(places, len(signal), dead, fs)
        samples += span.offset + skip
        # Two spans may put one beat on either side of the line between them.
        first = max(span.start - _CLOSEST_MARKS_S * fs, latest + _CLOSEST_MARKS_S * fs)
        found.append(samples[(samples >= first) & (samples < span.stop)])
        latest = found[-1][-1] if len(found[-1]) else latest
    return np.concatenate(found)


def _span_s(recording: Recording) -> float:
    """Return a length that cuts the recording evenly, so that no span is short of examples."""
    shortest, longest = _SPAN_RANGE_S
    most = min(max(_SPAN_SAMPLES / recording.fs / len(recording.leads), shortest), longest)
    return recording.duration / (recording.duration // most + 1) + 1


class _Finder:
    """Finds the beats of one span after another, and remembers what they have looked like."""

    def __init__(self, rate: float, n_leads: int) -> None:
        self.families = fiducials.no_families(rate)
        self.home: int | None = None
        self.usual = np.zeros(n_leads)

    def marks(self, traces: Traces, by_lead: Levels) -> FloatArray:
        """Return the marks in `traces`, in fractions of its samples."""
        leads = self._leads_to_mark(traces.weights, by_lead)
        places, doubt = threshold.pick(traces)
        if not len(places):
            return np.empty(0)
        found, family, likeness = fiducials.mark(traces, leads, places, self.families, True)
        threshold.doubt_rhythm(places, family, traces, doubt)
        trust = _trust(likeness, places, traces.block, doubt)
        beats = searchback.Beats(places, family, trust)
        if doubt.any():
            forms, heights = templates.average(traces, found, family, trust)
            candidates = searchback.candidates(traces, beats, doubt, forms, heights)
            chosen = viterbi.best_route(candidates, traces.rate)
            places, found, new = _carry_over(places, found, candidates, chosen)
            found[new] = fiducials.mark(traces, leads, places[new], self.families, False)[0]
        return found[_audible(places, beats, traces, by_lead, self.usual)]

    def _leads_to_mark(self, weights: FloatArray, by_lead: Levels) -> IntArray:
        """Return a lead for each block: the first good one, for as long as it can be read."""
        if len(weights) == 1:
            return np.zeros(weights.shape[1], dtype=np.int64)
        overall = weights[:, 1:-1].mean(axis=1)
        overall /= overall.max()
        first_good = int(np.argmax(overall > 0.2))
        if self.home is None or first_good < self.home or overall[self.home] < 0.08:
            self.home = first_good
        near, noise = by_lead.near[self.home], by_lead.noise[self.home]
        least = np.where(near > CLEAR * noise, 0.02, 0.3)
        readable = weights[self.home] > least * weights.max(axis=0)
        return np.where(readable, self.home, weights.argmax(axis=0))


@kernel
def _trust(likeness: FloatArray, places: IntArray, block: int, doubt: BoolArray) -> FloatArray:
    """Return how far each beat can serve as an example; spread `doubt`, and add untidy stretches.

    Artefacts can resemble each other, but they keep company with beats that resemble nothing.
    """
    n, width = len(likeness), min(_NEIGHBOURS, len(likeness))
    sums, trust = np.zeros(n + 1), np.zeros(n)
    for i in range(n):
        if likeness[i] > 0:
            trust[i] = 1 / (1 + ((1 - likeness[i] ** 2) / _MISFIT) ** 2)
        sums[i + 1] = sums[i] + trust[i]
    for i in range(n):
        start = min(max(i - width // 2, 0), n - width)
        tidiness = (sums[start + width] - sums[start]) / width
        trust[i] *= tidiness**_TIDINESS_POWER
        if tidiness < _TIDY:
            doubt[places[i] // block] = True
    before = doubt[0]
    for b in range(1, len(doubt) - 1):
        before, doubt[b] = doubt[b], before | doubt[b] | doubt[b + 1]
    return trust


@kernel
def _carry_over(
    places: IntArray, found: FloatArray, candidates: viterbi.Candidates, chosen: IntArray
) -> tuple[IntArray, FloatArray, IntArray]:
    """Return the places `chosen`, the marks `found` for those never in doubt, and the others."""
    n = len(chosen)
    kept, carried, new = np.empty(n, np.int64), np.empty(n), np.empty(n, np.int64)
    beat = count = 0
    for i in range(n):
        kept[i] = candidates.places[chosen[i]]
        if candidates.scores[chosen[i]] == viterbi.CERTAIN:
            while places[beat] < kept[i]:
                beat += 1
            carried[i] = found[beat]
        else:
            new[count] = i
            count += 1
    return kept, carried, new[:count]


@kernel
def _audible(
    places: IntArray, beats: searchback.Beats, traces: Traces, by_lead: Levels, usual: FloatArray
) -> BoolArray:
    """Tell which `places` are not in pauses so long that the thresholds have sunk to the noise.

    `usual` is each lead's lowest level at a trusted beat, and is kept if no beat is trusted.
    """
    audible = np.zeros(len(places), np.bool_)
    for lead in range(len(usual)):
        level, noise, lowest = by_lead.beats[lead], by_lead.noise[lead], np.inf
        for i in range(len(beats.places)):
            if beats.trust[i] > 0.5:
                lowest = min(lowest, level[beats.places[i] // traces.block])
        usual[lead] = lowest if lowest < np.inf else usual[lead]
        for i in range(len(places)):
            b, silent = places[i] // traces.block, False
            if level[b] < _SILENT * usual[lead]:
                # At the edge of a pause, the tail of the last beat lends the noise some contrast.
                for near in range(max(b - 1, 0), min(b + 2, len(level))):
                    silent |= level[near] < CLEAR * noise[near]
            audible[i] |= not silent and traces.weights[lead, b] >= 1e-4
    return audible


def _settle(places: FloatArray, n_samples: int, dead: IntArray, fs: float) -> IntArray:
    """Return the marks as distinct sample numbers, none of them outside the signal or `dead`."""
    reach = threshold.OVERHANG_S * fs
    samples = _inside(places, n_samples, reach)
    if len(dead):
        # A beat that lacks only its tip is marked on the nearest sample that is there.
        lost = np.flatnonzero(within(samples, dead))
        starts, stops = dead[np.searchsorted(dead[:, 1], samples[lost], side="right")].T
        nearest = np.where(samples[lost] - starts < stops - samples[lost], starts - 1, stops)
        short = stops - starts <= BRIDGE_S * fs
        samples[lost] = np.where(short, np.abs(nearest).clip(max=n_samples - 1), samples[lost])
        samples = samples[~within(samples, dead)]
    distinct = np.ones(len(samples), dtype=bool)
    distinct[1:] = samples[1:] - samples[:-1] >= _CLOSEST_MARKS_S * fs
    return samples[distinct]


@kernel
def _inside(places: FloatArray, n_samples: int, reach: float) -> IntArray:
    """Return the nearest sample to each of the `places` that is within `reach` of one."""
    samples, count = np.empty(len(places), np.int64), 0
    for place in places:
        samples[count] = min(max(np.rint(place), 0), n_samples - 1)
        count += -reach < np.rint(place) < n_samples + reach
    return samples[:count]
