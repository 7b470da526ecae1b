"""What many leads tell about premature beats and atrial fibrillation. None of it needs a scale."""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.beats.families import unit
from beatclf.beats.measurements import MedianBeat
from beatclf.beats.median import QRS, TIME_S, Stack, between, median
from beatclf.beats.views import detrend, rms
from beatclf.features.columns import Columns, dot, shifted
from beatclf.features.twelve_lead.contour import Row

_NEAR = 6
_TINY = 1e-9


def beat_features(stack: Stack, beat: MedianBeat) -> Columns:
    """Compare each beat's timing, QRS, T wave and P wave with those of the typical beats."""
    return _timing(stack) | _ventricles(stack) | _atria(stack, beat)


def af_features(stack: Stack, beat: MedianBeat) -> Row:
    """Say how irregular the conducted beats are, and how well a P wave repeats before them."""
    paired = np.where(stack.typical & np.roll(stack.typical, 1), stack.rr, np.nan)
    rr = paired if np.isfinite(paired).sum() > 3 else stack.rr
    usual = median(rr)
    steps = [np.abs(rr - shifted(rr, -by)) / usual for by in (1, 2, 3)]
    waves = _p_waves(stack, between(-0.3, -0.06), beat)[stack.timely]
    wave = median(waves)
    clarity = np.sort(np.nan_to_num(rms(wave) / (median(rms(waves - wave)) + _TINY)))[::-1]
    # Each beat against the mean of the others, which leaves no bias in a short strip.
    shapes = unit(np.nan_to_num(waves))
    match = np.einsum("blt,blt->bl", shapes, unit(shapes.sum(axis=0) - shapes))
    shown = shapes.any(axis=-1)
    match = np.where(shown & (shown.sum(axis=0) > 1), match, np.nan)
    repeats = -np.sort(-median(match))
    row = {
        "rr_usual": usual,
        "rr_step": median(steps[0]),
        "rr_step_low": _quantile(steps[0], 0.25),
        "rr_step_pattern": np.fmin.reduce([median(step) for step in steps]),
        "rr_spread": median(np.abs(rr - usual)) / usual,
        "p_repeats_best": repeats[:3].mean(),
        "p_repeats": median(repeats),
        "p_repeats_pooled": median(median(match, axis=1)),
        "p_clarity": clarity[:3].mean(),
        "p_size": median(rms(wave) / (rms(stack.template[:, QRS]) + _TINY)),
        "p_marked": "p_on" in beat.marks,
    }
    return {f"af_{name}": float(value) for name, value in row.items()}


def _timing(stack: Stack) -> Columns:
    rr = stack.rr
    after, before = shifted(rr, 1), shifted(rr, -1)
    steady = np.where(stack.typical & np.roll(stack.typical, 1), rr, np.nan)
    steady = steady if np.isfinite(steady).sum() > 2 else rr
    near = np.stack([shifted(steady, by) for by in range(-_NEAR, _NEAR + 1) if by])
    usual = np.nan_to_num(median(near), nan=float(median(rr)))
    # How much the intervals vary away from this beat, to tell it from sinus arrhythmia.
    steps = np.abs(steady - shifted(steady, -1))
    away = np.stack([shifted(steps, by) for by in range(-_NEAR - 2, _NEAR + 3) if not 0 <= by <= 2])
    unrest = np.nan_to_num(median(away) / usual, nan=0.03) + 0.01
    return {
        "rr": rr / usual,
        "rr_next": after / usual,
        "rr_pair": (rr + after) / usual,
        "rr_before": before / usual,
        "rr_drop": rr / before,
        "rr_rebound": after / rr,
        "rr_surprise": (1 - rr / usual) / unrest,
        "rr_unrest": unrest,
    }


def _ventricles(stack: Stack) -> Columns:
    columns = {}
    for name, part in (("qrs", QRS), ("t", between(0.1, 0.34))):
        own, usual = (detrend(x[..., part]) for x in (stack.windows, stack.template))
        size = rms(usual) + _TINY
        error = rms(own - usual) / size
        likeness = np.einsum("blt,lt->bl", unit(own), unit(usual))
        # The median over the leads is blind to an artefact on a few electrodes.
        columns[f"{name}_match"] = median(likeness, axis=1)
        columns[f"{name}_error"] = median(error, axis=1)
        columns[f"{name}_error_low"] = _quantile(error, 0.2)
        columns[f"{name}_surprise"] = median(error / (median(error[stack.typical]) + 0.02), axis=1)
        columns[f"{name}_size"] = median(rms(own) / size, axis=1)
    own, usual = (detrend(x[..., between(-0.11, 0.13)]) for x in (stack.windows, stack.template))
    width, usual_width = (rms(x) / (rms(np.diff(x)) + _TINY) for x in (own, usual))
    slope = rms(np.diff(own)) / (rms(np.diff(usual)) + _TINY)
    # An artefact adds to the usual complex, whose sharp turns still show; a PVC replaces it.
    turns, usual_turns = np.diff(own, 2), unit(np.diff(usual, 2))
    turns_match = np.einsum("blt,lt->bl", unit(turns), usual_turns)
    turns_kept = np.einsum("blt,lt->bl", turns, usual_turns) / (
        np.linalg.norm(np.diff(usual, 2), axis=-1) + _TINY
    )
    surprise = columns["qrs_surprise"]
    around = np.fmin(
        *(
            rms(np.diff(stack.windows[..., between(*part)], 2))
            for part in ((-0.3, -0.12), (0.14, 0.32))
        )
    )
    return columns | {
        "width": median(width, axis=1),
        "width_ratio": median(width / (usual_width + _TINY), axis=1),
        "turns_match": median(turns_match, axis=1),
        "turns_match_high": _quantile(turns_match, 0.8),
        "turns_kept": median(turns_kept, axis=1),
        "neighbours_surprise": np.fmin(shifted(surprise, -1), shifted(surprise, 1)),
        "slope_low": _quantile(slope, 0.2),
        "noise": median(around / (rms(np.diff(own, 2)) + _TINY), axis=1),
    }


def _atria(stack: Stack, beat: MedianBeat) -> Columns:
    start, stop = beat.marks.get("p_on", -0.22) - 0.03, beat.marks["qrs_on"] - 0.015
    waves = _p_waves(stack, between(min(start, stop - 0.1), stop), beat)
    usual = median(waves[stack.timely])
    errors = rms(waves - usual)
    scatter = median(errors[stack.timely]) + 0.05 * rms(usual) + _TINY
    # Leads count by how clearly they show the P wave.
    own, wanted = (np.nan_to_num(x / scatter[:, None]) for x in (waves, usual))
    wanted = wanted * own.any(axis=-1, keepdims=True)
    own, wanted = own.reshape(len(own), -1), wanted.reshape(len(own), -1)
    match = np.where(own.any(axis=1), dot(unit(own), unit(wanted)), np.nan)
    return {
        "p_match": match,
        "p_match_drop": median(match[stack.timely]) - match,
        "p_gain": match * rms(own) / rms(wanted),
        "p_error": median(errors / (rms(usual) + _TINY), axis=1),
        "p_surprise": median(errors / scatter, axis=1),
    }


def _p_waves(stack: Stack, part: slice, beat: MedianBeat) -> FloatArray:
    """Return the stretch before each QRS, less the previous beat's T wave and any trend."""
    end = beat.marks.get("t_off", 0.36)
    template = np.nan_to_num(stack.template)
    tails = (template - template[:, between(end, end + 0.03).start - 1, None]) * (end > TIME_S)
    since = TIME_S[part] + np.nan_to_num(stack.rr, nan=9.0)[:, None]
    before = np.stack([np.interp(since, TIME_S, tail, right=0) for tail in tails], axis=1)
    waves = stack.windows[..., part] - before
    return detrend((waves[..., :-2] + waves[..., 1:-1] + waves[..., 2:]).astype(np.float32))


def _quantile(values: FloatArray, level: float) -> FloatArray:
    """Return a quantile, by rank, of the values that exist along the last axis."""
    ranked = np.sort(values, axis=-1)
    rank = (level * (~np.isnan(ranked)).sum(axis=-1, keepdims=True)).astype(int)
    return np.take_along_axis(ranked, rank, -1)[..., 0]
