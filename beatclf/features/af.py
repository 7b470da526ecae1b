"""Evidence of atrial fibrillation around each beat: from timing alone, and from the waves."""

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, kernel
from beatclf._utils.moving import moving_quantile, window_mean
from beatclf.features.columns import shifted

RR_RANGE_S = (0.2, 3.0)

# Beats before and after. One-sided windows place an onset; the wide ones tell the rhythm.
WINDOWS = ((4, 4), (16, 0), (0, 16), (16, 16), (64, 0), (0, 64))
CUES = (
    "step",
    "step2",
    "step3",
    "least_step",
    "steady",
    "off_median",
    "median_step",
    "unlike",
    "pair_unlike",
    "pair_nearest",
    "rebound",
    "compensated",
    "turn",
    "rr",
)
TIMING = tuple(f"{cue}_{before}_{after}" for before, after in WINDOWS for cue in CUES)

WAVE_WINDOWS = ((4, 4), (16, 16))
WAVE_CUES = ("p_similarity", "p_amplitude", "noise", "foreign")
WAVES = tuple(f"{cue}_{before}_{after}" for before, after in WAVE_WINDOWS for cue in WAVE_CUES)

_NEIGHBOURS = 12
_MIN_CONDUCTED_SIMILARITY = 0.8


def timing(rr: FloatArray, step: int) -> FloatArray:
    """Return the TIMING features of every `step`th beat: each cue's mean over each window."""
    return window_means(cues(rr), np.array(WINDOWS), step)


def waves(beats: pd.DataFrame, step: int) -> FloatArray:
    """Return the WAVES features of every `step`th beat. None depends on a beat's label."""
    columns = [*(beats[cue].to_numpy(float) for cue in WAVE_CUES[:-1]), _foreign(beats)]
    means = window_means(np.column_stack(columns).astype(np.float32), np.array(WAVE_WINDOWS), step)
    sizes = [name.startswith(("p_amplitude", "noise")) for name in WAVES]
    means[:, sizes] = np.log(means[:, sizes] + 0.005)
    return means


def conducted_intervals(beats: pd.DataFrame) -> FloatArray:
    """Return the intervals between beats of the dominant shape; NaN beside any other."""
    foreign = _foreign(beats)
    return np.where(foreign | np.roll(foreign, 1), np.nan, beats["rr_s"].to_numpy(float))


def _foreign(beats: pd.DataFrame) -> BoolArray:
    return ~(beats["similarity"].to_numpy(float) >= _MIN_CONDUCTED_SIMILARITY)


def cues(rr: FloatArray) -> FloatArray:
    """Return the CUES of each interval, as (beats, cues).

    Ectopy is irregular too, but it repeats itself and leaves the sinus cycle as it was. Most cues
    therefore ask whether an interval has a match nearby, and are clipped so that one outlier
    weighs little.
    """
    rr = np.where((rr >= RR_RANGE_S[0]) & (rr <= RR_RANGE_S[1]), rr, np.nan).astype(np.float32)
    mean, median = window_mean(rr, 8, 8), moving_quantile(rr, 4, 0.5)
    smooth = moving_quantile(rr, 1, 0.5)
    steps = [np.abs(rr - shifted(rr, -lag)) / mean for lag in (1, 2, 3)]
    early, following = (rr - median) / mean, (shifted(rr, 1) - median) / mean
    turn = (rr - shifted(rr, -1)) * (shifted(rr, 1) - rr)
    columns = [
        *(np.minimum(step, 0.25) for step in steps),
        np.minimum(np.fmin.reduce(steps), 0.12),
        np.clip(2 - steps[0] / 0.02, 0, 1),
        np.minimum(np.abs(early), 0.12),
        np.minimum(np.abs(smooth - shifted(smooth, -1)) / mean, 0.12),
        *matches(rr, mean, _NEIGHBOURS).T,
        np.clip(early, -0.15, 0.15) * np.clip(following, -0.15, 0.15),
        np.where(early < -0.12, np.clip(following, -0.15, 0.15), 0 * early),
        np.clip(-turn / (0.02 * mean) ** 2, -1, 1),
        mean,
    ]
    return np.column_stack(columns).astype(np.float32)


@kernel
def matches(rr: FloatArray, scale: FloatArray, reach: int) -> FloatArray:
    """Compare each interval with those within `reach` beats, in units of `scale`.

    The columns are the share of intervals that differ from it by over 4%, the share of pairs that
    differ by over 6% from the pair that it ends, and the distance to the nearest such pair.
    """
    n = len(rr)
    out = np.empty((n, 3))
    out[:] = np.nan
    for i in range(1, n):
        count = unlike = pair_unlike = 0
        nearest = 0.15 * scale[i]
        for j in range(max(i - reach, 1), min(i + reach + 1, n)):
            last, previous = abs(rr[i] - rr[j]), abs(rr[i - 1] - rr[j - 1])
            if j != i and last + previous >= 0:
                count += 1
                unlike += last > 0.04 * scale[i]
                pair_unlike += max(last, previous) > 0.06 * scale[i]
                nearest = min(nearest, max(last, previous))
        if count:
            out[i, 0], out[i, 1] = unlike / count, pair_unlike / count
            out[i, 2] = nearest / scale[i]
    return out


@kernel
def window_means(values: FloatArray, windows: IntArray, step: int) -> FloatArray:
    """Return each column's mean over each (before, after) window, at every `step`th row.

    A window that would pass an end slides inwards, so that a strip is described by all its beats.
    """
    n, width = values.shape
    sums, counts = np.zeros((n + 1, width)), np.zeros((n + 1, width), np.int32)
    for i in range(n):
        for j in range(width):
            known = not np.isnan(values[i, j])
            sums[i + 1, j] = sums[i, j] + (values[i, j] if known else 0.0)
            counts[i + 1, j] = counts[i, j] + known
    out = np.empty(((n + step - 1) // step, len(windows) * width), np.float32)
    for row in range(len(out)):
        for w in range(len(windows)):
            length = windows[w, 0] + windows[w, 1] + 1
            start = max(min(row * step - windows[w, 0], n - length), 0)
            stop = min(start + length, n)
            for j in range(width):
                count = counts[stop, j] - counts[start, j]
                total = sums[stop, j] - sums[start, j]
                out[row, w * width + j] = total / count if count else np.nan
    return out
