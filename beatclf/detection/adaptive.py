"""The default detector: a quick first look everywhere, and a second where that leaves doubt."""

import numpy as np

from beatclf.arrays import BoolArray, FloatArray, IntArray, kernel, within
from beatclf.detection import filters, marks, review, route, templates, threshold
from beatclf.detection.levels import Levels
from beatclf.detection.traces import BRIDGE_S, CLEAR, Traces, prepare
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
        places = finder.marks(traces, by_lead) - traces.block
        samples = _settle(np.rint((places + 0.5) * bank.factor - 0.5), len(signal), dead, fs)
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
        self.families = marks.no_families(rate)
        self.home: int | None = None
        self.usual = np.zeros((n_leads, 1))

    def marks(self, traces: Traces, by_lead: list[Levels]) -> FloatArray:
        """Return the marks in `traces`, in fractions of its samples."""
        leads = self._leads_to_mark(traces.weights, by_lead)
        places, doubt = threshold.pick(traces)
        if not len(places):
            return np.empty(0)
        first, family, likeness = marks.mark(traces, leads, places, self.families, True)
        blocks = places // traces.block
        trust, tidiness = _trust(likeness)
        threshold.doubt_rhythm(places, family, traces, doubt)
        doubt[blocks[tidiness < _TIDY]] = True
        doubt[1:-1] |= doubt[2:] | doubt[:-2]
        if doubt.any():
            forms, heights = templates.average(traces, first, family, trust, family.max() + 1)
            beats = review.Beats(places, family, trust)
            candidates = review.candidates(traces, beats, doubt, forms, heights)
            chosen = route.best_route(candidates, traces.rate)
            kept, new = candidates.places[chosen], candidates.scores[chosen] != route.CERTAIN
            found = first[np.searchsorted(places, kept).clip(max=len(places) - 1)]
            found[new] = marks.mark(traces, leads, kept[new], self.families, False)[0]
        else:
            found, kept = first, places
        silent = self._silence(traces, by_lead, blocks[trust > 0.5])
        return found[~silent[kept // traces.block]]

    def _leads_to_mark(self, weights: FloatArray, by_lead: list[Levels]) -> IntArray:
        """Return a lead for each block: the first good one, for as long as it can be read."""
        if len(weights) == 1:
            return np.zeros(weights.shape[1], dtype=np.int64)
        overall = weights[:, 1:-1].mean(axis=1)
        overall /= overall.max()
        first_good = int(np.argmax(overall > 0.2))
        if self.home is None or first_good < self.home or overall[self.home] < 0.08:
            self.home = first_good
        near, _, noise, _ = by_lead[self.home]
        least = np.where(near > CLEAR * noise, 0.02, 0.3)
        readable = weights[self.home] > least * weights.max(axis=0)
        return np.where(readable, self.home, weights.argmax(axis=0))

    def _silence(self, traces: Traces, by_lead: list[Levels], trusted: IntArray) -> BoolArray:
        """Return the blocks of pauses so long that the thresholds have sunk to the noise."""
        _, level, noise, _ = np.array(by_lead).transpose(1, 0, 2)
        if len(trusted):
            self.usual = level[:, trusted].min(axis=1, keepdims=True)
        faint, unused = level < _SILENT * self.usual, traces.weights < 1e-4
        blank = level < CLEAR * noise
        # At the edge of a pause, the tail of the last beat lends the noise some contrast.
        blank[:, 1:-1] |= blank[:, 2:] | blank[:, :-2]
        silent: BoolArray = ((faint & blank) | unused).all(axis=0)
        return silent


@kernel
def _trust(likeness: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return how far each beat can serve as an example, and how tidy its neighbourhood is.

    Artefacts can resemble each other, but they keep company with beats that resemble nothing.
    """
    n, width = len(likeness), min(_NEIGHBOURS, len(likeness))
    sums, trust, tidiness = np.zeros(n + 1), np.zeros(n), np.empty(n)
    for i in range(n):
        if likeness[i] > 0:
            trust[i] = 1 / (1 + ((1 - likeness[i] ** 2) / _MISFIT) ** 2)
        sums[i + 1] = sums[i] + trust[i]
    for i in range(n):
        start = min(max(i - width // 2, 0), n - width)
        tidiness[i] = (sums[start + width] - sums[start]) / width
        trust[i] *= tidiness[i] ** _TIDINESS_POWER
    return trust, tidiness


def _settle(places: FloatArray, n_samples: int, dead: IntArray, fs: float) -> IntArray:
    """Return the marks as distinct sample numbers, none of them outside the signal or `dead`."""
    reach = threshold.OVERHANG_S * fs
    places = places[(places > -reach) & (places < n_samples + reach)]
    samples = places.clip(0, n_samples - 1).astype(np.int64)
    if len(dead):
        # A beat that lacks only its tip is marked on the nearest sample that is there.
        lost = np.flatnonzero(within(samples, dead))
        starts, stops = dead[np.searchsorted(dead[:, 1], samples[lost], side="right")].T
        nearest = np.where(samples[lost] - starts < stops - samples[lost], starts - 1, stops)
        short = stops - starts <= BRIDGE_S * fs
        samples[lost] = np.where(short, np.abs(nearest).clip(max=n_samples - 1), samples[lost])
        samples = samples[~within(samples, dead)]
    return samples[np.diff(samples, prepend=-np.inf) >= _CLOSEST_MARKS_S * fs]
