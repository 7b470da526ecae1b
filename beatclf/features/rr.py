"""The timing of a beat, against the rhythm around it."""

import numpy as np

from beatclf._utils.arrays import FloatArray, kernel
from beatclf._utils.moving import moving_mean, moving_quantile
from beatclf.beats.views import LeadView
from beatclf.features.columns import Columns, shifted


def rr_features(view: LeadView) -> Columns:
    """Describe each beat by the interval before it and by its neighbours'. Ratios are logs.

    No one yardstick suits every rhythm: means still feel the pauses where most beats are ectopic,
    the upper quantile keeps to the sinus rate through a run, and the median ignores lone beats.
    """
    before = np.log(np.clip(view.rr, 0.15, 4.0))
    after = shifted(before, 1)
    near, mid, far = (np.log(moving_mean(np.exp(before), half)) for half in (4, 16, 80))
    median = moving_quantile(before, 5, 0.5)
    upper = moving_quantile(before, 24, 0.85)
    step = before - shifted(before, -1)
    jitter = moving_quantile(np.abs(step), 12, 0.5) + 0.01
    calm = moving_quantile(np.abs(step), 24, 0.25) + 0.005
    past = shifted(moving_quantile(before, 3, 0.5), -4)
    future = shifted(moving_quantile(before, 3, 0.5), 5)
    repeats = _repeats(before, 16, 0.04)
    return {
        "rr": before,
        "rr_local": mid,
        "rr_over_near": before - near,
        "rr_over_mid": before - mid,
        "rr_over_far": before - far,
        "rr_over_median": before - median,
        "rr_over_upper": before - upper,
        "rr_over_past": before - past,
        "rr_over_future": before - future,
        "rr_over_previous": step,
        "rr_next_over_this": after - before,
        "rr_next_over_mid": after - mid,
        "rr_next_over_median": after - median,
        "rr_pair_over_median": np.log((np.exp(before) + np.exp(after)) / 2) - median,
        "rr_previous_over_mid": shifted(before, -1) - mid,
        "rr_second_previous_over_mid": shifted(before, -2) - mid,
        "rr_second_next_over_mid": shifted(before, 2) - mid,
        "rr_near_over_far": near - far,
        "rr_jitter": np.log(jitter),
        "rr_calm": np.log(calm),
        "rr_step_in_jitters": np.arcsinh(step / jitter),
        "rr_early_in_calms": np.arcsinh((before - median) / calm),
        "rr_next_step_in_calms": np.arcsinh((after - before) / calm),
        "rr_repeats": repeats,
        "rr_local_repeats": moving_mean(repeats, 12),
        "rr_drop_since": _drop(before, 40),
        "rr_rise_ahead": _drop(before[::-1].copy(), 40)[::-1],
    }


@kernel
def _repeats(values: FloatArray, half: int, tolerance: float) -> FloatArray:
    """Return the share of the neighbours within `half` places that match each value."""
    out = np.empty(len(values), np.float32)
    for i in range(len(values)):
        around = values[max(i - half, 0) : i + half + 1]
        matches = 0
        for j in range(len(around)):
            matches += abs(around[j] - values[i]) < tolerance
        out[i] = (matches - 1) / (len(around) - 1) if matches else np.nan
    return out


@kernel
def _drop(values: FloatArray, reach: int) -> FloatArray:
    """Return the step by which the values last came down to about each one's level.

    An ectopic run starts and ends abruptly, where a sinus tachycardia builds up and dies away.
    """
    out = np.zeros(len(values), np.float32)
    for i in range(len(values)):
        for j in range(i - 1, max(i - reach, -1), -1):
            if values[j] > values[i] + 0.15:
                out[i] = values[j] - values[j + 1]
                break
    return out
