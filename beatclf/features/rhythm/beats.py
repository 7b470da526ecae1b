"""What the table of beats says of each second: timing, predicted classes and P waves."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf._utils.moving import moving_quantile, window_mean
from beatclf.features import af
from beatclf.features.columns import Columns, shifted
from beatclf.features.rhythm.seconds import log, over_beats, over_intervals, stack

_OF_BEATS = (
    *("p_S", "p_V", "p_F", "p_Q", "p_false", "v_run", "fast_v_run", "fast_s_run"),
    *("similarity", "noise", "p_similarity", "p_amplitude", "p_match", "qrs_width", "spike"),
)
_OF_INTERVALS = (
    *("rr", "usual_rr", "rr_to_usual", "rr_to_previous", "rr_to_next", "rr_to_before"),
    *("rr_to_after", "twice_neighbour", "onset", "offset", "af_odds", "conducted_af_odds"),
    *(f"cue_{cue}" for cue in af.CUES[:-1]),
)
FEATURES = (*_OF_BEATS, *_OF_INTERVALS, "count", "since_beat", "until_beat")

_FAST_S = 0.6
_LONGEST_S = 10.0
# In log units: a change of rate within a few beats, and how far the rate may drift after it.
_ABRUPT, _SAME_RATE = 0.2, 0.15


def beat_columns(beats: pd.DataFrame) -> Columns:
    """Return the columns that `beat_features` needs, with those that take the whole recording."""
    names = ["rr_s", "p_N", "p_S", "p_V", "p_F", "p_Q", "similarity", "noise", "p_similarity"]
    names += ["p_amplitude", "p_match", "qrs_width_s", "spike"]
    columns = {name: beats[name].to_numpy(np.float32) for name in names}
    log_rr = np.log(np.clip(columns["rr_s"], 0.1, _LONGEST_S))
    return columns | {
        "time_s": beats["time_s"].to_numpy(float),
        "conducted_rr_s": af.conducted_intervals(beats),
        "onset": last_jump(log_rr),
        "offset": last_jump(log_rr[::-1].copy())[::-1],
    }


def beat_features(beats: Columns, af_odds: FloatArray, n_seconds: int) -> FloatArray:
    """Return FEATURES as (seconds, features). `af_odds` has two columns, and a row to a beat."""
    time, middle = beats["time_s"], np.arange(n_seconds) + 0.5
    out = np.full((n_seconds, len(FEATURES)), np.nan, np.float32)
    if len(time):
        intervals = _timing(beats) | {"af_odds": af_odds[:, 0], "conducted_af_odds": af_odds[:, 1]}
        out[:, : len(_OF_BEATS)] = over_beats(stack(_classes(beats), _OF_BEATS), time, n_seconds)
        out[:, len(_OF_BEATS) : -3] = over_intervals(
            stack(intervals, _OF_INTERVALS), time, n_seconds
        )
    after, bounds = np.searchsorted(time, middle), np.r_[-0.5, time, n_seconds + 0.5]
    out[:, -3] = np.diff(np.searchsorted(time, np.arange(n_seconds + 1)))
    out[:, -2] = np.log(np.clip(middle - bounds[after], 0.3, _LONGEST_S))
    out[:, -1] = np.log(np.clip(bounds[after + 1] - middle, 0.3, _LONGEST_S))
    return out


def _classes(beats: Columns) -> Columns:
    ventricular, fast = beats["p_V"] + beats["p_F"], beats["rr_s"] < _FAST_S
    return {
        **{name: beats[name] for name in ("p_S", "p_V", "p_F", "p_Q", "p_similarity", "p_match")},
        "p_false": 1 - ventricular - beats["p_N"] - beats["p_S"] - beats["p_Q"],
        "v_run": _in_run_of_three(ventricular, np.ones_like(fast)),
        "fast_v_run": _in_run_of_three(ventricular, fast),
        "fast_s_run": _in_run_of_three(beats["p_S"], fast),
        "similarity": np.log(1.02 - np.minimum(beats["similarity"], 1)),
        "noise": log(beats["noise"]),
        "p_amplitude": log(beats["p_amplitude"]),
        "qrs_width": log(beats["qrs_width_s"]),
        "spike": beats["spike"],
    }


def _in_run_of_three(probability: FloatArray, linked: np.ndarray) -> FloatArray:
    """Return the least probability in the best run of three linked beats that holds each beat."""
    least = np.minimum(np.minimum(shifted(probability, -1), probability), shifted(probability, 1))
    centred = np.nan_to_num(least) * (linked | np.roll(linked, -1))
    return np.fmax(np.fmax(shifted(centred, -1), centred), shifted(centred, 1))


def _timing(beats: Columns) -> Columns:
    rr = np.log(np.clip(beats["rr_s"], 0.1, _LONGEST_S))
    usual, slow = moving_quantile(rr, 4, 0.5), moving_quantile(rr, 10, 0.5)
    previous, following = shifted(rr, -1), shifted(rr, 1)
    cues = window_mean(af.cues(beats["rr_s"])[:, :-1], 2, 2)
    return {
        "rr": rr,
        "usual_rr": usual,
        "rr_to_usual": rr - usual,
        "rr_to_previous": rr - previous,
        "rr_to_next": rr - following,
        "rr_to_before": rr - shifted(slow, -14),
        "rr_to_after": rr - shifted(slow, 14),
        "twice_neighbour": np.exp(-np.abs(rr - np.fmin(previous, following) - np.log(2)) / 0.08),
        "onset": beats["onset"],
        "offset": beats["offset"],
        **{f"cue_{cue}": column for cue, column in zip(af.CUES, cues.T, strict=False)},
    }


def last_jump(log_rr: FloatArray) -> FloatArray:
    """Return the abrupt change of interval that led to each beat's rate, or 0 if none did.

    An ectopic tachycardia starts within a beat, however long ago. A sinus one builds up.
    """
    usual = moving_quantile(log_rr, 4, 0.5)
    jump = np.nan_to_num(shifted(usual, 1) - shifted(usual, -2))
    last = np.maximum.accumulate(np.where(np.abs(jump) > _ABRUPT, np.arange(len(jump)), 0))
    same_rate = np.abs(usual - shifted(usual, 3)[last]) < _SAME_RATE
    return np.where(same_rate, jump[last], 0).astype(np.float32)
