"""The default detector: adaptive thresholds everywhere, and a search-back where they are unsure."""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, within
from beatclf._utils.threads import ordered_map
from beatclf.detection.adaptive import (
    fiducials,
    filters,
    frames,
    searchback,
    templates,
    threshold,
    viterbi,
)
from beatclf.detection.adaptive.compiled import kernel, warn_if_plain
from beatclf.detection.adaptive.levels import CLEAR, Levels
from beatclf.detection.adaptive.slopes import BRIDGE_S
from beatclf.detection.adaptive.traces import Traces, prepare
from beatclf.recording import Recording, Span

# Spans hold about this many samples, within these lengths: the longer, the less overhead.
_SPAN_SAMPLES = 1_500_000
_SPAN_RANGE_S = (300, 2000)
_MARGIN_S = 20.0
# A strip this short has too few beats to set thresholds by, so all of it is searched.
_SHORT_S = 32.0
# It is searched again with templates made from the beats of the first search. Those have at least
# this weight, from this score up.
_SHORT_PASSES, _SEARCHED_RELIABILITY, _FULL_SCORE = 2, 0.3, 12.0
_CLOSEST_MARKS_S = 0.17
# A beat that the search-back confirms keeps its fiducial point, if that is this near.
_SAME_BEAT_S, _SAME_CLUSTERED_S = 0.045, 0.1
# Where the beats are under this many times the noise, a mark stays this near the network's place.
_NOISY, _MAX_SHIFT_S = 8.0, 0.025

# A beat's reliability is a half when its cluster leaves this share of it unexplained.
_MISFIT = 0.11
# A stretch's quality is the mean reliability of so many beats. Under _MIN_QUALITY it is searched.
_NEIGHBOURS = 13
_MIN_QUALITY = 0.63
_QUALITY_POWER = 5

# A lead is silent where its peaks are under this share of its usual beats and near its noise.
_SILENT = 0.2


def find(recording: Recording, *, span_s: float | None = None) -> IntArray:
    """Return the sample number of each beat, from whichever leads are good at the time."""
    warn_if_plain()
    fs = recording.fs
    bank = filters.design(fs)
    second = round(bank.rate) * bank.factor
    detector = _SpanDetector(bank.rate, len(recording.leads), recording.duration <= _SHORT_S)
    found: list[IntArray] = [np.empty(0, dtype=np.int64)]
    latest = -np.inf
    spans = recording.spans(margin_s=_MARGIN_S, length_s=span_s or _span_s(recording))
    # Every span is cut into the same blocks.
    spans = (_skipping(span, -span.offset % second) for span in spans)
    spans = (span for span in spans if len(span.signal) >= bank.factor)
    # Filtering runs ahead on other threads. The rest carries its clusters from span to span.
    for span, traces, by_lead, dead in ordered_map(lambda s: (s, *prepare(s.signal, fs)), spans):
        places = (detector.marks(traces, by_lead) + (0.5 - traces.block)) * bank.factor - 0.5
        samples = _to_samples(places, len(span.signal), dead, fs) + span.offset
        # Two spans may put one beat on either side of the line between them.
        first = max(span.start - _CLOSEST_MARKS_S * fs, latest + _CLOSEST_MARKS_S * fs)
        found.append(samples[(samples >= first) & (samples < span.stop)])
        latest = found[-1][-1] if len(found[-1]) else latest
    return np.concatenate(found)


def describe_everywhere(traces: Traces) -> FloatArray:
    """Return the network's input for every block of `traces`, as training needs it."""
    leads = traces.weights.argmax(axis=0)
    places, uncertain = threshold.pick(traces)
    clusters = fiducials.no_clusters(traces.rate)
    found, cluster, correlation = fiducials.mark(traces, leads, places, clusters, True)
    beats = frames.Beats(
        places, cluster, _reliability(correlation, places, traces.block, uncertain)
    )
    mean_beats, heights = templates.average(traces, found, cluster, beats.reliability)
    return frames.describe(traces, beats, np.arange(len(uncertain)), mean_beats, heights)


def _skipping(span: Span, n_samples: int) -> Span:
    return Span(span.signal[n_samples:], span.offset + n_samples, span.start, span.stop)


def _span_s(recording: Recording) -> float:
    """Return a length that cuts the recording evenly, so that no span is short of examples."""
    shortest, longest = _SPAN_RANGE_S
    most = min(max(_SPAN_SAMPLES / recording.fs / len(recording.leads), shortest), longest)
    return recording.duration / (recording.duration // most + 1) + 1


class _SpanDetector:
    """Finds the beats of one span after another, and remembers what they have looked like."""

    def __init__(self, rate: float, n_leads: int, is_short: bool) -> None:
        self.is_short = is_short
        self.clusters = fiducials.no_clusters(rate)
        self.main_lead: int | None = None
        self.usual = np.zeros(n_leads)

    def marks(self, traces: Traces, by_lead: Levels) -> FloatArray:
        """Return the fiducial points in `traces`, in fractions of its samples."""
        leads = self._leads_to_mark(traces.weights, by_lead)
        places, uncertain = threshold.pick(traces)
        scores: FloatArray = np.empty(0)
        for repeat in range(_SHORT_PASSES if self.is_short else 1):
            if not len(places):
                return np.empty(0)
            if repeat:
                self.clusters = fiducials.no_clusters(traces.rate)
            found, cluster, correlation = fiducials.mark(traces, leads, places, self.clusters, True)
            threshold.flag_odd_intervals(places, cluster, traces, uncertain)
            reliability = _reliability(correlation, places, traces.block, uncertain)
            if repeat:
                least = _SEARCHED_RELIABILITY * (scores / _FULL_SCORE).clip(0, 1)
                reliability = np.maximum(reliability, least)
            beats = frames.Beats(places, cluster, reliability)
            uncertain = searchback.bridge(uncertain) | self.is_short
            if not uncertain.any():
                break
            mean_beats, heights = templates.average(traces, found, cluster, reliability)
            places, scores = searchback.search(traces, beats, uncertain, mean_beats, heights)
            found, new, unmatched = _carry_over(
                beats.places, found, correlation, places, scores, traces.rate
            )
            found[new] = fiducials.mark(traces, leads, places[new], self.clusters, False)[0]
            _centre_in_noise(found, places, unmatched, leads, by_lead, traces)
        return found[_outside_asystole(places, beats, traces, by_lead, self.usual)]

    def _leads_to_mark(self, weights: FloatArray, by_lead: Levels) -> IntArray:
        """Return a lead for each block: the first good one, for as long as it can be read."""
        if len(weights) == 1:
            return np.zeros(weights.shape[1], dtype=np.int64)
        overall = weights[:, 1:-1].mean(axis=1)
        overall /= overall.max()
        first_good = int(np.argmax(overall > 0.2))
        if self.main_lead is None or first_good < self.main_lead or overall[self.main_lead] < 0.08:
            self.main_lead = first_good
        near, noise = by_lead.near[self.main_lead], by_lead.noise[self.main_lead]
        least = np.where(near > CLEAR * noise, 0.02, 0.3)
        readable = weights[self.main_lead] > least * weights.max(axis=0)
        return np.where(readable, self.main_lead, weights.argmax(axis=0))


@kernel
def _reliability(
    correlation: FloatArray, places: IntArray, block: int, uncertain: BoolArray
) -> FloatArray:
    """Return each beat's weight in the templates, and flag stretches of low quality as `uncertain`.

    Artefacts can resemble each other, but they lie among detections that resemble nothing.
    """
    n, width = len(correlation), min(_NEIGHBOURS, len(correlation))
    sums, reliability = np.zeros(n + 1), np.zeros(n)
    for i in range(n):
        if correlation[i] > 0:
            reliability[i] = 1 / (1 + ((1 - correlation[i] ** 2) / _MISFIT) ** 2)
        sums[i + 1] = sums[i] + reliability[i]
    for i in range(n):
        start = min(max(i - width // 2, 0), n - width)
        quality = (sums[start + width] - sums[start]) / width
        reliability[i] *= quality**_QUALITY_POWER
        if quality < _MIN_QUALITY:
            for b in range(
                max(places[i] // block - 1, 0), min(places[i] // block + 2, len(uncertain))
            ):
                uncertain[b] = True
    return reliability


@kernel
def _carry_over(
    places: IntArray,
    found: FloatArray,
    correlation: FloatArray,
    chosen: IntArray,
    scores: FloatArray,
    rate: float,
) -> tuple[FloatArray, IntArray, BoolArray]:
    """Hand the marks `found` at `places` on to the beats that the search-back has `chosen`.

    Return their marks, the indices of those that have none yet, and which are in no cluster.
    """
    n = len(chosen)
    carried, new, unmatched = np.empty(n), np.empty(n, np.int64), np.empty(n, np.bool_)
    beat = count = 0
    for i in range(n):
        while beat < len(places) - 1 and places[beat] + places[beat + 1] < 2 * chosen[i]:
            beat += 1
        reach = rate * (_SAME_CLUSTERED_S if correlation[beat] > 0 else _SAME_BEAT_S)
        is_certain = scores[i] == viterbi.CERTAIN
        if is_certain or abs(found[beat] - chosen[i]) < reach:
            carried[i], unmatched[i] = found[beat], not (is_certain or correlation[beat] > 0)
        else:
            new[count], unmatched[i] = i, True
            count += 1
    return carried, new[:count], unmatched


@kernel
def _centre_in_noise(
    marks: FloatArray,
    places: IntArray,
    unmatched: BoolArray,
    leads: IntArray,
    by_lead: Levels,
    traces: Traces,
) -> None:
    """Move `unmatched` beats in noise to the network's `places`: the tallest peak may be noise."""
    for i in range(len(marks)):
        b = places[i] // traces.block
        is_noisy = by_lead.beats[leads[b], b] < _NOISY * by_lead.burst[leads[b], b]
        if (
            unmatched[i]
            and is_noisy
            and abs(marks[i] - places[i] - 0.5) > _MAX_SHIFT_S * traces.rate
        ):
            marks[i] = places[i] + 0.5


@kernel
def _outside_asystole(
    places: IntArray, beats: frames.Beats, traces: Traces, by_lead: Levels, usual: FloatArray
) -> BoolArray:
    """Tell which `places` are not in pauses so long that the thresholds have sunk to the noise.

    `usual` is each lead's lowest level at a reliable beat, and is kept if there is none.
    """
    kept = np.zeros(len(places), np.bool_)
    for lead in range(len(usual)):
        level, noise, lowest = by_lead.beats[lead], by_lead.noise[lead], np.inf
        for i in range(len(beats.places)):
            if beats.reliability[i] > 0.5:
                lowest = min(lowest, level[beats.places[i] // traces.block])
        usual[lead] = lowest if lowest < np.inf else usual[lead]
        for i in range(len(places)):
            b, silent = places[i] // traces.block, False
            if level[b] < _SILENT * usual[lead]:
                # At the edge of a pause, the tail of the last beat lends the noise some contrast.
                for near in range(max(b - 1, 0), min(b + 2, len(level))):
                    silent |= level[near] < CLEAR * noise[near]
            kept[i] |= not silent and traces.weights[lead, b] >= 1e-4
    return kept


def _to_samples(places: FloatArray, n_samples: int, dead: IntArray, fs: float) -> IntArray:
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
