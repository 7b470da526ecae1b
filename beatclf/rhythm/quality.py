"""Where the marks of a detector are not beats: ventricular fibrillation and noise."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, runs, within
from beatclf._utils.intervals import NONE, at_least, covered, lengths, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.features.excerpts import excerpts
from beatclf.models.vf import VfModel
from beatclf.recording import Recording
from beatclf.rhythm.labelled import LabelledBeats, beats_outside
from beatclf.rhythm.patterns import dropped_beats
from beatclf.rhythm.rate import labels_of
from beatclf.rhythm.rules import Rules

# A longer silence is far more often a lead that came off than a heart that started again.
LONGEST_PAUSE_S = 60.0

_EDGE_GAP_S = 3.0
_LASTING_S = 120
_TYPICAL = 0.85


def mask_vf_and_noise(
    recording: Recording, beats: pd.DataFrame, dead: FloatArray, model: VfModel, rules: Rules
) -> LabelledBeats:
    """Find VF and noise outside the `dead` stretches, and take the marks in them from `beats`."""
    duration = recording.duration
    vf_chance, noisiness = np.zeros((2, int(np.ceil(duration))))
    seconds = np.flatnonzero(_doubtful(beats, len(noisiness)) | (duration <= rules.strip_s))
    seconds = seconds[covered(dead, seconds + 0.0, seconds + 1.0) < 0.99]
    vf_chance[seconds], noisiness[seconds] = model.scan(recording, seconds)

    outside = np.array([[-9.0, 0.0], [duration, duration + 9]])
    gaps, loudness = _gaps(recording, beats, rules)
    # The model sees no scale, so to it the atrial waves within a pause are fibrillation too.
    atrial = gaps[(loudness < 0.25) & (lengths(gaps) < 12)]
    vf = subtract(_fibrillation(vf_chance, noisiness), union(dead, outside, atrial))
    vf = at_least(vf, min(rules.vf_min_s, 0.9 * duration))

    # A dropped beat is often a small ectopic one that was missed, so it must be the quieter.
    silent = loudness < np.where(lengths(gaps) >= rules.pause_s, 0.5, 0.2)
    # Between two spikes of noise it is quiet too.
    silent &= noisiness[gaps.astype(int)].mean(axis=1) < 0.35
    # No beat was found in the other gaps, but one could be hiding there: they are no pauses.
    hidden = at_least(gaps[~silent] + [0.25, -0.15], 0.01)
    noise = subtract(_noise(beats, noisiness), gaps[silent])
    noise = subtract(union(noise, hidden, _beatless_ends(beats, duration)), outside)
    labelled = LabelledBeats(
        duration, beats_outside(beats, vf).assign(revised_by=""), dead, NONE, vf, noisiness
    ).with_noise(noise)
    return labelled.with_noise(_blank_lulls(labelled))


def _beatless_ends(beats: pd.DataFrame, duration: float) -> FloatArray:
    time = beats["time_s"].to_numpy(float)
    if not len(time):
        return np.array([[0.0, duration]])
    return at_least(np.array([[0, time[0] - 0.3], [time[-1] + 0.5, duration]]), _EDGE_GAP_S)


def _doubtful(beats: pd.DataFrame, n_seconds: int) -> BoolArray:
    """Return the seconds that do not show the patient's own beat, clean and at a possible rate."""
    rr, noise = beats["rr_s"].to_numpy(float), beats["noise"].to_numpy(float)
    plain = (beats["similarity"].to_numpy(float) > _TYPICAL) & (noise < 0.35) & ~(rr < 0.33)
    good, every = (_around(beats, chosen, n_seconds, 2) for chosen in (plain, np.ones_like(plain)))
    return window_mean(((good < 2) | (good < 0.35 * every)).astype(float), 1, 1) > 0


def _fibrillation(chance: FloatArray, noisiness: FloatArray) -> FloatArray:
    """Return the runs of likely seconds that hold a few very likely ones, or many fairly so."""
    likely = window_mean(chance, 1, 1) > 0.45
    # Fine fibrillation fades into what looks like noise. Beside VF, that is VF.
    likely |= (window_mean(chance, 3, 3) > 0.1) & (window_mean(chance + noisiness, 1, 1) > 0.7)
    sure = union(at_least(_seconds(chance > 0.8), 3), _seconds(window_mean(chance, 4, 4) > 0.58))
    found = _seconds(likely)
    return union(found[covered(sure, *found.T) > 0], bridge=2)


def _noise(beats: pd.DataFrame, chance: FloatArray) -> FloatArray:
    """Return the seconds that look like noise, unless the patient's own beats show through."""
    typical = beats["similarity"].to_numpy(float) > _TYPICAL
    good, every = (_around(beats, one, len(chance), 2) for one in (typical, np.ones_like(typical)))
    lost = (chance > 0.6) & (good <= 0.3 * every)
    # In noise that goes on, the dominant "beat" is itself a piece of noise.
    engulfed = window_mean(chance, 10, 10) > 0.75
    lost |= engulfed & (window_mean(chance, 2, 2) > 0.2)
    if len(chance) > _LASTING_S:
        # Knocks on an electrode mimic beats for seconds on end, but not for half a minute.
        calm = at_least(_seconds(window_mean(chance, 2, 2) < 0.3), 30)
        lasting = window_mean(chance, _LASTING_S, _LASTING_S) > 0.45
        lost |= lasting & ~within(np.arange(len(chance)), calm)
    return at_least(union(_seconds(lost), bridge=2), min(2, len(chance)))


def _blank_lulls(labelled: LabelledBeats) -> FloatArray:
    """Return the short lulls amid noise that never show some clean beats in a row."""
    lulls = subtract(labelled.whole, union(labelled.unreadable, labelled.vf))
    near = np.clip(lulls + np.array([-30, 30]), 0, labelled.duration)
    amid = covered(labelled.noise, *near.T) > 0.6 * lengths(near)
    return lulls[amid & (covered(clear_stretches(labelled.beats), *lulls.T) == 0)]


def clear_stretches(beats: pd.DataFrame) -> FloatArray:
    """Return the stretches in which at least four clean beats follow one another."""
    clean = (beats["similarity"].to_numpy(float) > 0.9) & (beats["noise"].to_numpy(float) < 0.3)
    linked = runs(clean & np.roll(clean, 1) & np.isfinite(beats["rr_s"].to_numpy(float))) - 1
    return union(beats["time_s"].to_numpy(float)[linked[lengths(linked) >= 3]] + [-0.15, 0.15])


def _seconds(chosen: BoolArray) -> FloatArray:
    return runs(chosen).astype(float)


def _around(beats: pd.DataFrame, chosen: BoolArray, n_seconds: int, reach: int) -> IntArray:
    """Count the `chosen` beats within `reach` seconds of each second."""
    time, start = beats["time_s"].to_numpy(float)[chosen], np.arange(n_seconds)
    return np.searchsorted(time, start + reach + 1) - np.searchsorted(time, start - reach)


def _gaps(recording: Recording, beats: pd.DataFrame, rules: Rules) -> tuple[FloatArray, FloatArray]:
    """Return the long intervals, and how steep the signal gets in each against its two beats.

    The quietest lead decides, since a beat would show in every lead. A gap too long to be a
    pause is infinitely loud.
    """
    time, rr = beats["time_s"].to_numpy(float), beats["rr_s"].to_numpy(float)
    last = np.flatnonzero((rr >= rules.pause_s) | dropped_beats(rr, labels_of(beats), rules))
    gaps = np.column_stack([time[last - 1], time[last]]) if len(last) else NONE
    loudness = np.full(len(gaps), np.inf)
    short = np.flatnonzero(lengths(gaps) <= LONGEST_PAUSE_S)
    for part, leads, indices in excerpts(recording, gaps[short] + [-0.1, 0.1]):
        for gap, (start, stop) in zip(short[part], indices, strict=True):
            slope = np.abs(leads[:, start + 3 : stop] - leads[:, start : stop - 3])
            n = slope.shape[1]
            # 25 samples hold a QRS. Between the two, skip the T wave and the next P wave.
            inside = slope[:, min(75, n * 2 // 5) : -min(50, n // 3)].max(axis=1)
            # Against the larger beat alone, small missed beats after a PVC would pass for silence.
            beat = np.sqrt(slope[:, :25].max(axis=1) * slope[:, -25:].max(axis=1))
            loudness[gap] = np.min(inside[beat > 0] / beat[beat > 0], initial=np.inf)
    return gaps, loudness
