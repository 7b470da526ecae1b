"""Why time is unreadable, and whether a short gap is as quiet as it should be."""

from dataclasses import replace

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray
from beatclf._utils.intervals import at_least, covered, lengths, union
from beatclf.features.excerpts import excerpts
from beatclf.models.rhythm import NOT_ECG
from beatclf.recording import Recording
from beatclf.rhythm.decoding.path import MIN_STANDSTILL_S, MIN_SUSPECT_S
from beatclf.rhythm.decoding.standstill import SPARED_S
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.patterns import dropped_beats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules
from beatclf.signal.quality import LARGEST

# What `detail` says of unreadable time. The last three are no ECG at all.
NO_SIGNAL, NOISE, LEAD_OFF = "no signal", "noise", "lead off"
HUM, CALIBRATION, PULSE = "mains hum", "calibration or trigger wave", "pulse wave"
_OTHER_SIGNALS = {HUM: HUM, CALIBRATION: f"a {CALIBRATION}", PULSE: f"a {PULSE}"}
_CAUSES = dict(zip(("noise", *NOT_ECG), (NOISE, LEAD_OFF, CALIBRATION, PULSE), strict=True))

# A dropped beat leaves nothing steeper than this share of the two beats around it.
MAX_DROPPED_BEAT_ACTIVITY = 0.2
# A flat line that starts this soon after a beat could be a heart that stopped.
MAX_FLAT_DELAY_S = 2.5

_MAINS_HZ = np.array([50.0, 60.0])
# Hum is this share of the power of the slope. Where a lead comes off, it grows this many times.
_MIN_HUM_SHARE, _MIN_HUM_RISE = 0.6, 9.0
# The samples of only the longest stretches are looked at, and of each only this much.
_MOST_PROBES, _PROBE_S = 200, 2.0


def mask_hidden_beats(recording: Recording, labelled: LabelledBeats, rules: Rules) -> LabelledBeats:
    """Make a seeming dropped beat unreadable if a small beat, which was missed, may lie in it."""
    time, rr = (labelled.beats[name].to_numpy(float) for name in ("time_s", "rr_s"))
    is_dropped = dropped_beats(rr, labels_of(labelled.beats), rules) & (rr < MIN_STANDSTILL_S)
    gaps = time[np.flatnonzero(is_dropped)[:, None] - [1, 0]]
    gaps = gaps[covered(union(labelled.av_block, labelled.af), *gaps.T) == 0]
    restless = gaps[_activity(recording, gaps) >= MAX_DROPPED_BEAT_ACTIVITY]
    return labelled.with_noise(at_least(restless + np.array(SPARED_S), 0.01))


def name_causes(recording: Recording, labelled: LabelledBeats) -> LabelledBeats:
    """Tell the kinds of noise apart, and a break in the recording from a flat line."""
    labelled = _without_hum_pauses(recording, labelled)
    noise, dead = labelled.noise, labelled.dead
    likeliest = np.argmax([labelled.mean(noise, name) for name in _CAUSES], axis=0)
    cause = np.array(list(_CAUSES.values()))[likeliest]
    for row in _longest(noise):
        if _is_hum(_probe(recording, noise[row].mean()), recording.fs):
            cause[row] = HUM
    is_missing = np.zeros(len(dead), bool)
    for row in _longest(dead):
        is_missing[row] = not (np.abs(_probe(recording, dead[row].mean())) < LARGEST).any()
    time, flat = (
        labelled.beats["time_s"].to_numpy(float),
        at_least(dead[~is_missing], MIN_SUSPECT_S),
    )
    after_beat = lengths(np.searchsorted(time, flat[:, :1] - [MAX_FLAT_DELAY_S, 0])) > 0
    asystole = union(labelled.suspects["asystole"], flat[after_beat])
    return replace(
        labelled,
        missing=dead[is_missing],
        causes={name: noise[cause == name] for name in np.unique(cause).tolist() if name != NOISE},
        suspects={**labelled.suspects, "asystole": asystole},
    )


def not_ecg(labelled: LabelledBeats) -> str | None:
    """Name the signal that fills most of the recording, if that is no ECG."""
    alive_s = labelled.duration - lengths(labelled.dead).sum()
    for cause, words in _OTHER_SIGNALS.items():
        if cause in labelled.causes and 2 * lengths(labelled.causes[cause]).sum() > alive_s:
            return words
    return None


def _without_hum_pauses(recording: Recording, labelled: LabelledBeats) -> LabelledBeats:
    """Hum that sets in as the beats stop is a lead that came off. The model sees no hum."""
    gaps, is_hum = labelled.standstill, np.zeros(len(labelled.standstill), bool)
    for row in _longest(gaps):
        within_gap = _probe(recording, gaps[row].mean())
        if _is_hum(within_gap, recording.fs):
            beside_s = (
                gaps[row, 0] - _PROBE_S if gaps[row, 0] > _PROBE_S else gaps[row, 1] + _PROBE_S
            )
            beside = _probe(recording, min(beside_s, recording.duration - _PROBE_S / 2))
            is_hum[row] = (
                _slope_power(within_gap).sum()
                > _MIN_HUM_RISE * _slope_power(beside)[_at_mains(beside, recording.fs)].sum()
            )
    return replace(labelled, standstill=gaps[~is_hum]).with_noise(
        gaps[is_hum] + np.array(SPARED_S) * np.isin(gaps[is_hum], labelled.beats["time_s"])
    )


def _longest(stretches: FloatArray) -> list[int]:
    rows = np.argsort(-lengths(stretches), kind="stable")[:_MOST_PROBES]
    return np.sort(rows[lengths(stretches)[rows] > _PROBE_S]).tolist()


def _probe(recording: Recording, middle_s: float) -> FloatArray:
    first = round((middle_s - _PROBE_S / 2) * recording.fs)
    return recording.span(first, first + round(_PROBE_S * recording.fs))


def _is_hum(signal: FloatArray, fs: float) -> bool:
    """Say whether the slope of every live lead is mostly at a mains frequency, or its alias."""
    power = _slope_power(signal)
    hum = power[_at_mains(signal, fs)].sum(axis=0)
    return bool(power.any() and (hum >= _MIN_HUM_SHARE * power.sum(axis=0)).all())


def _slope_power(signal: FloatArray) -> FloatArray:
    slopes = np.diff(np.where(np.abs(signal) < LARGEST, signal, 0), axis=0)
    return np.abs(np.fft.rfft(slopes * np.hanning(len(slopes))[:, None], axis=0)) ** 2


def _at_mains(signal: FloatArray, fs: float) -> BoolArray:
    aliases = np.abs(_MAINS_HZ - fs * np.round(_MAINS_HZ / fs))
    return (np.abs(np.fft.rfftfreq(len(signal) - 1, 1 / fs)[:, None] - aliases) < 1.5).any(axis=1)


def _activity(recording: Recording, gaps: FloatArray) -> FloatArray:
    """Return how steep the signal gets in each gap, against its two beats.

    The quietest lead decides, since a beat would show in every lead.
    """
    activity = np.full(len(gaps), np.inf)
    for part, leads, indices in excerpts(recording, gaps + np.array([-0.1, 0.1])):
        for gap, (start, stop) in enumerate(indices, part.start):
            slope = np.abs(leads[:, start + 3 : stop] - leads[:, start : stop - 3])
            n = slope.shape[1]
            # 25 samples hold a QRS. Between the two, skip the T wave and the next P wave.
            inside = slope[:, min(75, n * 2 // 5) : -min(50, n // 3)].max(axis=1)
            # Against the larger beat alone, small missed beats after a PVC would pass for silence.
            beat = np.sqrt(slope[:, :25].max(axis=1) * slope[:, -25:].max(axis=1))
            activity[gap] = np.min(inside[beat > 0] / beat[beat > 0], initial=np.inf)
    return activity
