"""What one lead shows in each second, measured against the size of its usual QRS complex."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, kernel
from beatclf._utils.moving import moving_quantile
from beatclf.beats.families import unit
from beatclf.beats.views import detrend, rms
from beatclf.beats.windows import centre, cut
from beatclf.features import vf
from beatclf.features.columns import likeness, shifted
from beatclf.features.rhythm.seconds import log, nearest, over_beats, stack
from beatclf.signal.filters import WORKING_RATE

RATE = round(WORKING_RATE)

_ACTIVITY = (
    *("range", "wave_rms", "wander_rms", "top_slope", "mean_slope", "least_slope", "mean_bend"),
    *("least_bend", "slope_skew", "slope_between_beats"),
)
_OF_BEATS = (
    *("qrs_size", "qrs_slope", "qrs_breadth", "qrs_to_usual_breadth", "qrs_asymmetry"),
    *("like_usual", "like_previous", "like_second", "like_next", "size_step"),
)
FEATURES = (*_ACTIVITY, *_OF_BEATS, *(f"window_{name}" for name in vf.FEATURES))

_BEFORE, _AFTER = 13, 19
LEAST_REFERENCE_BEATS = 4
_POSITIVE = [i for i, name in enumerate(vf.FEATURES) if name != "anti_echo" and name != "echo"]


@dataclass(frozen=True)
class Lead:
    """A conditioned lead of whole seconds, and its beats. The `plain` ones are clean and usual.

    `earlier_size` is the QRS size to go by, for a stretch with too few plain beats.
    """

    signal: FloatArray
    time: FloatArray
    plain: BoolArray
    earlier_size: float | None = None

    @property
    def n_seconds(self) -> int:
        return len(self.signal) // RATE

    @cached_property
    def positions(self) -> FloatArray:
        return centre(self.signal, self.time * RATE, 0.08 * RATE)

    @cached_property
    def complexes(self) -> FloatArray:
        return detrend(cut(self.signal, self.positions, _BEFORE, _AFTER))

    @cached_property
    def sizes(self) -> FloatArray:
        return np.ptp(np.asfortranarray(self.complexes), axis=1)

    @cached_property
    def reference(self) -> IntArray:
        """The beats that stand for the patient's usual one."""
        plain = np.flatnonzero(self.plain & (self.sizes > 0))
        return plain if len(plain) >= LEAST_REFERENCE_BEATS else np.flatnonzero(self.sizes > 0)

    @cached_property
    def shapes(self) -> FloatArray:
        return unit(self.complexes)

    @cached_property
    def like_usual(self) -> FloatArray:
        """Each QRS complex's correlation with the usual one."""
        some = self.reference[:: len(self.reference) // 64 + 1]
        if not len(some):
            return np.zeros(len(self.time), np.float32)
        return self.shapes @ unit(np.median(self.shapes[some], axis=0))

    @cached_property
    def usual_size(self) -> FloatArray:
        """The size of the usual QRS complex in each second. It holds through VF and standstill."""
        if self.earlier_size:
            return np.full(self.n_seconds, self.earlier_size, np.float32)
        if not len(self.reference):
            return np.full(self.n_seconds, np.ptp(self.signal) or 1, np.float32)
        sizes = moving_quantile(self.sizes[self.reference], 20, 0.5)
        seconds = np.arange(self.n_seconds) + 0.5
        return np.interp(seconds, self.time[self.reference], sizes).astype(np.float32)

    @cached_property
    def scaled(self) -> FloatArray:
        scaled = self.signal.reshape(-1, RATE) / self.usual_size[:, None]
        return np.clip(scaled, -1e3, 1e3).ravel()


def lead_features(lead: Lead, outside_qrs: FloatArray, seconds: IntArray) -> FloatArray:
    """Return FEATURES as (seconds, features). Spectra are taken only at the given `seconds`."""
    wander = vf.wander_of(lead.scaled)
    sizes = log(activity(lead.scaled, wander, outside_qrs))
    return np.concatenate([sizes, _beats(lead), _windows(lead, wander, seconds)], axis=1)


def _beats(lead: Lead) -> FloatArray:
    if not len(lead.reference):
        return np.full((lead.n_seconds, len(_OF_BEATS)), np.nan, np.float32)
    usual = lead.usual_size[np.clip(lead.time.astype(int), 0, lead.n_seconds - 1)]
    # Stored by column, since NumPy is slow to reduce short rows.
    slopes = np.diff(np.asfortranarray(lead.complexes)) / usual[:, None]
    rise, fall, size = log(slopes.max(axis=1)), log(-slopes.min(axis=1)), log(lead.sizes / usual)
    breadth = log(rms(lead.complexes) / usual) - log(rms(slopes))
    previous = likeness(lead.shapes, 1)
    likenesses = {
        "like_usual": lead.like_usual,
        "like_previous": previous,
        "like_second": likeness(lead.shapes, 2),
        "like_next": shifted(previous, 1),
    }
    columns = {
        "qrs_size": size,
        "qrs_slope": np.maximum(rise, fall),
        "qrs_breadth": breadth,
        "qrs_to_usual_breadth": breadth - np.median(breadth[lead.reference]),
        "qrs_asymmetry": np.abs(rise - fall),
        "size_step": np.log(np.abs(size - shifted(size, -1)) + 0.03),
        **{name: np.log(1.01 - np.minimum(value, 1)) for name, value in likenesses.items()},
    }
    return over_beats(stack(columns, _OF_BEATS), lead.time, lead.n_seconds)


def _windows(lead: Lead, wander: FloatArray, seconds: IntArray) -> FloatArray:
    signal = lead.scaled
    if len(signal) < vf.LENGTH:
        signal, wander = np.resize(signal, vf.LENGTH), np.resize(wander, vf.LENGTH)
    starts = np.clip(seconds * RATE + (RATE - vf.LENGTH) // 2, 0, len(signal) - vf.LENGTH)
    features = vf.window_features(signal, starts, wander)
    features[:, _POSITIVE] = np.log(np.abs(features[:, _POSITIVE]) + 0.02)
    return features[nearest(seconds, lead.n_seconds)]


@kernel
def activity(signal: FloatArray, wander: FloatArray, outside_qrs: FloatArray) -> FloatArray:
    """Return the _ACTIVITY of each second. "Least" is that of its quietest fifth."""
    n, fifth = len(signal), RATE // 5
    slope, bend = np.zeros(n, np.float32), np.zeros(n, np.float32)
    for i in range(1, n - 1):
        slope[i] = signal[i + 1] - signal[i - 1]
        bend[i] = abs(signal[i + 1] + signal[i - 1] - 2 * signal[i])
    out = np.empty((n // RATE, 10), np.float32)
    for second in range(len(out)):
        low = high = signal[second * RATE]
        wave = slow = top = slopes = bends = squares = cubes = between = np.float32(0)
        least_slope = least_bend = np.float32(np.inf)
        for start in range(second * RATE, (second + 1) * RATE, fifth):
            part_slope = part_bend = np.float32(0)
            for i in range(start, start + fifth):
                low, high = min(low, signal[i]), max(high, signal[i])
                wave += (signal[i] - wander[i]) * (signal[i] - wander[i])
                slow += wander[i] * wander[i]
                top = max(top, abs(slope[i]))
                between = max(between, abs(slope[i]) * outside_qrs[i])
                part_slope += abs(slope[i])
                part_bend += bend[i]
                squares += slope[i] * slope[i]
                cubes += slope[i] * slope[i] * slope[i]
            slopes, bends = slopes + part_slope, bends + part_bend
            least_slope, least_bend = min(least_slope, part_slope), min(least_bend, part_bend)
        row = out[second]
        row[0], row[1], row[2] = high - low, np.sqrt(wave / RATE), np.sqrt(slow / RATE)
        row[3], row[4], row[5] = top, slopes / RATE, least_slope / fifth
        row[6], row[7] = bends / RATE, least_bend / fifth
        row[8], row[9] = 0.1 + abs(cubes) / (squares * top + 1e-20), between
    return out
