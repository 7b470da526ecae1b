"""From each second's probabilities to stretches of VF, noise, standstill, AF and AV block."""

from dataclasses import replace

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray, runs, within
from beatclf._utils.intervals import NONE, at_least, covered, lengths, subtract, union
from beatclf._utils.moving import window_mean
from beatclf.models.af import likeliest_path
from beatclf.models.rhythm import AV_BLOCKS, BEATING, NOT_ECG
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.onset import builds_up
from beatclf.rhythm.patterns import SUSTAINED_SHARE
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.runs import gaps_between

# For each kind of stretch: the probability above which a second speaks for it, and the cost, in
# log-odds, of starting or ending one.
VF, NOISE, AF, AV_BLOCK = (0.5, 5.0), (0.6, 0.8), (0.5, 6.0), (0.65, 1.0)
POSSIBLE_VF = (0.15, 1.5)
# Clean beats in a row outweigh any less probability of noise.
SURE_NOISE = (0.93, 0.8)
# A channel of another kind does not turn into an ECG for a few seconds.
OTHER_SIGNAL = (0.6, 20.0)
# A recording gives many chances for false AF in some part of it, so that needs this probability.
MIN_PAROXYSM_PROBABILITY = 0.8
# No single second says more than this, in log-odds.
MAX_ODDS = 4.0

# Large VF overloads an amplifier. A dead stretch up to this long does not divide it.
MAX_OVERLOAD_S = 6.0
# Noise, such as that of chest compressions, says this much less against VF than a beat does.
NOISE_DISCOUNT = 0.8
VF_CONTEXT_S, MIN_VF_CONTEXT = 15, 0.5
# The model knows no shorter gap as standstill.
MIN_STANDSTILL_S = 2.0
HIDING_BEATS = ("noise", "vf", "vt", *NOT_ECG)
# A gap with a beat at only one end is judged from this length on.
MIN_OPEN_GAP_S = 3.0
MIN_FALSE_BEAT_PROBABILITY = 0.7
# The last beats before a standstill are often bizarre, and pass for noise for up to this long.
MAX_LAST_BEATS_S, MIN_SURE_STANDSTILL = 3.0, 0.8
MIN_SUSPECT_S = 4.0
MIN_CLEAN_SIMILARITY, MAX_CLEAN_NOISE, MIN_CLEAR_BEATS = 0.9, 0.3, 4
MIN_EXACT_SIMILARITY, MIN_SURE_V_PROBABILITY = 0.99, 0.95
MOSTLY_NOISE = 0.75
MAX_SINUS_TACHYCARDIA_RR_S = 0.6
# Fewer beats cannot show that a rhythm has no pattern.
MIN_AF_BEATS = 6
# Blocked P waves this near to one another are one episode.
MAX_BLOCK_GAP_S = 10.0
# Unreadable time between two beats spares the T wave of the first and the P wave of the second.
SPARED_S = (0.25, -0.15)


def decode(
    duration: float, beats: pd.DataFrame, dead: FloatArray, rhythm: pd.DataFrame, rules: Rules
) -> LabelledBeats:
    """Find the stretches in `rhythm`, and mask the detections that are no beats."""
    rhythm = _with_sinus_tachycardia(rhythm, beats)
    labelled = LabelledBeats(
        duration, beats.assign(revised_by=""), dead, NONE, NONE, np.empty(0), rhythm=rhythm
    )
    labelled = replace(labelled, noise_probability=labelled.probability("noise", *NOT_ECG))
    other_signal = likely(labelled, labelled.probability("calibration", "pulse"), *OTHER_SIGNAL)
    labelled = _with_vf(labelled, other_signal, rules)
    labelled = labelled.with_noise(union(_noise(labelled), other_signal))
    labelled = _with_standstill(_without_false_beats(labelled))
    possible_vf = likely(labelled, labelled.probability("vf"), *POSSIBLE_VF)
    possible_vf = subtract(
        possible_vf, union(subtract(labelled.whole, labelled.noise), other_signal)
    )
    suspects = {"vf": at_least(possible_vf, MIN_SUSPECT_S), **labelled.suspects}
    return replace(
        labelled, af=_af(labelled, rules), av_block=_av_block(labelled), suspects=suspects
    )


def likely(
    labelled: LabelledBeats,
    probability: FloatArray,
    threshold: float,
    change: float,
    weight: FloatArray | float = 1.0,
) -> FloatArray:
    """Return the stretches on the likeliest path. A second of no `weight` says nothing."""
    odds = np.clip(_logit(probability) - _logit(np.array(threshold)), -MAX_ODDS, MAX_ODDS)
    return np.minimum(runs(likeliest_path(odds * weight, change)), float(labelled.duration))


def _with_sinus_tachycardia(rhythm: pd.DataFrame, beats: pd.DataFrame) -> pd.DataFrame:
    """Give to sinus rhythm the seconds of a fast rate that has built up gradually."""
    time, rr = (beats[name].to_numpy(float) for name in ("time_s", "rr_s"))
    is_fast = rr < MAX_SINUS_TACHYCARDIA_RR_S
    if not is_fast.any():
        return rhythm
    share = np.interp(np.arange(len(rhythm)) + 0.5, time, is_fast & builds_up(rr)).astype(
        np.float32
    )
    moved = {name: share * rhythm[name].to_numpy() for name in ("af", "flutter", "svt")}
    left = {name: rhythm[name] - probability for name, probability in moved.items()}
    return rhythm.assign(sinus=rhythm["sinus"] + sum(moved.values()), **left)


def _logit(probability: FloatArray) -> FloatArray:
    probability = np.clip(probability, 1e-6, 1 - 1e-6)
    return np.log(probability / (1 - probability))


def _share_outside(labelled: LabelledBeats, stretches: FloatArray) -> FloatArray:
    seconds = np.arange(np.ceil(labelled.duration))
    return 1 - covered(stretches, seconds, seconds + 1)


def _with_vf(labelled: LabelledBeats, other_signal: FloatArray, rules: Rules) -> LabelledBeats:
    # VT in which no beats can be told apart is ventricular flutter.
    gaps = gaps_between(labelled.beats["time_s"].to_numpy(float), labelled.beatless)
    has_no_beats = 1 - _share_outside(labelled, at_least(gaps, MIN_STANDSTILL_S))
    vf, vt, noise = map(labelled.probability, ("vf", "vt", "noise"))
    # Amid signs of VF, so is what seems VT for a while.
    is_flutter = np.maximum(
        has_no_beats, window_mean(vf, VF_CONTEXT_S, VF_CONTEXT_S) > MIN_VF_CONTEXT
    )
    probability = vf + is_flutter * vt
    weight = _share_outside(labelled, labelled.dead) * (1 - NOISE_DISCOUNT * noise)
    vf = likely(labelled, probability, *VF, weight)
    vf = subtract(vf, union(at_least(labelled.dead, MAX_OVERLOAD_S), other_signal))
    alive_s = lengths(vf) - covered(labelled.dead, *vf.T)
    vf = vf[alive_s >= max(min(rules.vf_min_s, 0.9 * labelled.duration), 1.0)]
    return replace(labelled, vf=vf, dead=subtract(labelled.dead, vf)).without_beats_in(vf)


def clear_stretches(beats: pd.DataFrame) -> FloatArray:
    """Return the stretches in which clean beats follow one another.

    A clean beat has the usual shape, or is a sure V beat right after one that has.
    """
    similarity, noise, p_v = (
        beats[name].to_numpy(float) for name in ("similarity", "noise", "p_V")
    )
    clean = (similarity > MIN_CLEAN_SIMILARITY) & (noise < MAX_CLEAN_NOISE)
    clean |= similarity > MIN_EXACT_SIMILARITY
    clean |= np.roll(clean, 1) & (p_v > MIN_SURE_V_PROBABILITY) & (noise < MAX_CLEAN_NOISE)
    is_linked = beats["rr_s"].to_numpy(float) < MIN_STANDSTILL_S
    linked = runs(clean & np.roll(clean, 1) & is_linked) - 1
    linked = linked[lengths(linked) + 1 >= MIN_CLEAR_BEATS]
    return union(beats["time_s"].to_numpy(float)[linked] + [-0.15, 0.15])


def _noise(labelled: LabelledBeats) -> FloatArray:
    probability = labelled.noise_probability
    clear = subtract(clear_stretches(labelled.beats), likely(labelled, probability, *SURE_NOISE))
    is_alive = _share_outside(labelled, labelled.dead)
    # Where no heart is ever seen, the quiet moments of noise are no pauses.
    if (
        not (len(clear) or len(labelled.vf))
        and probability @ is_alive > MOSTLY_NOISE * is_alive.sum()
    ):
        return labelled.whole
    return subtract(likely(labelled, probability, *NOISE), clear)


def _without_false_beats(labelled: LabelledBeats) -> LabelledBeats:
    """Drop what a detector marks during standstill, such as P waves, and join the intervals."""
    beats, still = labelled.beats, labelled.probability("standstill") > MIN_FALSE_BEAT_PROBABILITY
    time = beats["time_s"].to_numpy(float)
    false = within(time, runs(still) + np.array([0.1, -0.1]))
    if not false.any():
        return labelled
    breaks = np.cumsum(beats["rr_s"].isna().to_numpy())[~false]
    rr = np.where(np.diff(breaks, prepend=-1) == 0, np.diff(time[~false], prepend=np.nan), np.nan)
    return replace(labelled, beats=beats[~false].reset_index(drop=True).assign(rr_s=rr))


def _with_standstill(labelled: LabelledBeats) -> LabelledBeats:
    """Make each long gap a standstill, or else unreadable, since a beat may be hiding in it.

    A standstill starts or ends at a beat or at VF. Quiet between two faults may be a third.
    """
    time = labelled.beats["time_s"].to_numpy(float)
    gaps = at_least(gaps_between(time, labelled.beatless), MIN_STANDSTILL_S)
    at_beat = np.isin(gaps, time)
    is_judged = at_beat.all(axis=1) | ~at_beat.any(axis=1) | (lengths(gaps) >= MIN_OPEN_GAP_S)
    gaps, at_beat = gaps[is_judged], at_beat[is_judged]
    whole_seconds = np.column_stack([np.ceil(gaps[:, 0]), np.floor(gaps[:, 1])])
    quiet = labelled.mean(whole_seconds, "standstill", *AV_BLOCKS)
    # The rhythm around a short gap spills into it, and says nothing of whether a beat hides there.
    is_quiet = quiet > labelled.mean(whole_seconds, *HIDING_BEATS)
    follows_beat = lengths(np.searchsorted(time, gaps[:, :1] - [MAX_LAST_BEATS_S, 0])) > 0
    is_still = is_quiet & (at_beat | np.isin(gaps, labelled.vf)).any(axis=1)
    is_still |= follows_beat & (quiet > MIN_SURE_STANDSTILL)
    suspects = {"asystole": at_least(gaps[is_quiet & ~is_still], MIN_SUSPECT_S)}
    hidden = (gaps + at_beat * np.array(SPARED_S))[~is_still]
    if not len(time):
        hidden = subtract(labelled.whole, union(gaps[is_still]))
    return replace(labelled, standstill=gaps[is_still], suspects=suspects).with_noise(hidden)


def _among_beats(
    labelled: LabelledBeats, classes: tuple[str, ...], limits: tuple[float, float]
) -> FloatArray:
    """Return the stretches of these classes. Where there are no beats, nothing speaks against."""
    beating = labelled.probability(*BEATING)
    weight = beating * _share_outside(labelled, labelled.beatless)
    return likely(labelled, labelled.probability(*classes) / (beating + 1e-9), *limits, weight)


def _af(labelled: LabelledBeats, rules: Rules) -> FloatArray:
    stretches = _among_beats(labelled, ("af", "flutter"), AF)
    among_beats = labelled.mean(stretches, "af", "flutter") / labelled.mean(stretches, *BEATING)
    fills_record = lengths(stretches) >= SUSTAINED_SHARE * labelled.duration
    stretches = stretches[fills_record | (among_beats >= MIN_PAROXYSM_PROBABILITY)]
    return lasting_af(labelled, np.searchsorted(labelled.beats["time_s"], stretches), rules)


def lasting_af(labelled: LabelledBeats, spans: IntArray, rules: Rules) -> FloatArray:
    """Return the time of those `spans` of beats that last. Unreadable time does not end one."""
    time = labelled.beats["time_s"].to_numpy(float)
    edges = np.r_[0, (time[1:] + time[:-1]) / 2, labelled.duration]
    stretches = union(edges[spans[lengths(spans) >= MIN_AF_BEATS]])
    readable_s = lengths(stretches) - covered(labelled.beatless, *stretches.T)
    least_s = min(rules.af_min_s, SUSTAINED_SHARE * labelled.duration)
    return subtract(stretches[readable_s >= least_s], labelled.beatless)


def _av_block(labelled: LabelledBeats) -> FloatArray:
    """Return the stretches of block, each from a beat to a beat."""
    time = labelled.beats["time_s"].to_numpy(float)
    if len(time) < 2:
        return NONE
    inner = _among_beats(labelled, AV_BLOCKS, AV_BLOCK) + np.array([0.5, -0.5])
    spans = np.clip(np.searchsorted(time, inner) - [1, 0], 0, len(time) - 1)
    return union(time[spans[lengths(spans) > 0]], bridge=MAX_BLOCK_GAP_S)
