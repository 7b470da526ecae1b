"""The beats of one lead, aligned and measured against the patient's dominant beat."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.moving import moving_mean, moving_quantile
from beatclf.beats import families
from beatclf.beats.families import unit
from beatclf.beats.spikes import measure_spikes, raw_bends
from beatclf.beats.windows import centre, cut
from beatclf.signal.filters import WORKING_RATE, condition, first_index

BEFORE_S, AFTER_S = 0.40, 0.56
BEFORE, AFTER = round(BEFORE_S * WORKING_RATE), round(AFTER_S * WORKING_RATE)
_CENTRE_REACH = 0.12 * WORKING_RATE


def part(start_s: float, stop_s: float) -> slice:
    """Return the columns of a window from `start_s` to `stop_s` after the centre of its QRS."""
    return slice(BEFORE + round(start_s * WORKING_RATE), BEFORE + round(stop_s * WORKING_RATE) + 1)


QRS = part(-0.096, 0.096)
QRS_ST = part(-0.104, 0.144)
_P = part(-0.304, -0.064)
_P_TERMS = 9


@lru_cache
def _detrender(length: int) -> FloatArray:
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 2))
    return (np.eye(length) - basis @ basis.T).astype(np.float32)


def detrend(rows: FloatArray) -> FloatArray:
    """Return each row less its least-squares line."""
    return rows @ _detrender(rows.shape[-1])


def rms(rows: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("...i,...i->...", rows, rows) / rows.shape[-1] + np.float32(1e-30))


def width(windows: FloatArray) -> FloatArray:
    """Return the seconds that a QRS takes to rise by its own size, which grow with its width."""
    qrs = detrend(windows[..., QRS_ST])
    return rms(qrs) / rms(np.diff(qrs)) / WORKING_RATE


@dataclass(frozen=True)
class LeadView:
    """The beats that one lead shows. Every array has a row for each of them.

    Windows are scaled and turned so that the dominant beat is upright and of size one: neither
    the unit nor the sign of the lead shows in them.
    """

    beats: IntArray  # which of the block's beats these are
    rr: FloatArray  # seconds since the previous beat
    next_rr: FloatArray
    local_rr: FloatArray
    windows: FloatArray
    family: IntArray
    dominant: int
    sign: float  # -1 if the lead was turned over
    midway: FloatArray  # where the P wave of a dropped beat would be, in the terms of `p_waves`
    bends: FloatArray  # of the raw samples around each QRS, on the scale of the windows

    @cached_property
    def templates(self) -> FloatArray:
        """The mean window of each family."""
        return families.means(self.windows, self.family)

    @cached_property
    def typical(self) -> IntArray:
        """The beats of the dominant family that come on time, or all of it if few do."""
        members = self.family == self.dominant
        timely = members & ~(self.rr < 0.97 * self.local_rr)
        return np.flatnonzero(timely if timely.sum() >= 0.1 * members.sum() else members)

    @cached_property
    def template(self) -> FloatArray:
        """The dominant beat."""
        return np.median(self.windows[self.typical[:: len(self.typical) // 128 + 1]], axis=0)

    @cached_property
    def complexes(self) -> FloatArray:
        """Each QRS and the start of its ST segment, less their trend."""
        return detrend(self.windows[:, QRS_ST])

    @cached_property
    def shapes(self) -> FloatArray:
        """Each QRS as a unit row."""
        return unit(self.complexes)

    @cached_property
    def noise(self) -> FloatArray:
        """The fast activity beside each QRS, as a fraction of the QRS's own."""
        bends = np.diff(self.windows[:, : part(0, 0.35).stop], 2)
        around = np.minimum(rms(bends[:, part(-0.32, -0.11)]), rms(bends[:, part(0.12, 0.33)]))
        return np.clip(around / rms(bends[:, QRS]), 0.005, 5)

    @cached_property
    def trust(self) -> FloatArray:
        """The lead's weight in each beat's label: higher where its beats repeat well."""
        centres = unit(families.means(self.shapes, self.family))
        alone = np.bincount(self.family)[self.family] < 3
        misfit = np.where(alone, 0.2, 1 - np.einsum("ij,ij->i", self.shapes, centres[self.family]))
        return 1 / (moving_mean(misfit.astype(np.float32), 3) + 0.02)

    @cached_property
    def p_waves(self) -> FloatArray:
        """The stretch before each QRS, less the previous T wave, as a few smooth terms."""
        return _p_waves(self)

    @cached_property
    def sinus_p_wave(self) -> FloatArray:
        """The P wave of the typical beats."""
        return np.median(self.p_waves[self.typical], axis=0)

    @cached_property
    def local_p_waves(self) -> FloatArray:
        """The mean of the P waves around each beat, in which noise and fibrillation cancel."""
        return np.column_stack([moving_mean(term.copy(), 6) for term in self.p_waves.T])

    @cached_property
    def p_similarity(self) -> FloatArray:
        """How well the P waves around each beat correlate with one of the two before them."""
        shapes = unit(self.p_waves)
        repeats = np.full((2, len(shapes)), np.nan, np.float32)
        for by in (1, 2):
            repeats[by - 1, by:] = np.einsum("ij,ij->i", shapes[by:], shapes[:-by])
        return moving_quantile(np.fmax(*repeats), 10, 0.5)

    @cached_property
    def spikes(self) -> dict[str, FloatArray]:
        """The measures of each beat's likeliest pacing spike."""
        return measure_spikes(self.bends, self.windows, BEFORE)

    @cached_property
    def family_spikes(self) -> dict[str, FloatArray]:
        """The same for each family's mean beat."""
        return measure_spikes(families.means(self.bends, self.family), self.templates, BEFORE)

    def usual(self, values: FloatArray, half: int) -> FloatArray:
        """Return, at each beat, the median of `values` over the nearest typical beats."""
        return _follow(values, self.typical, half)


def view_lead(
    raw: FloatArray, fs: float, samples: IntArray, rr: FloatArray, *, offset: int = 0
) -> LeadView | None:
    """Measure the beats at `samples` on one lead. None if it shows none of them.

    `raw` is a (samples, 1) stretch of the lead that starts at sample `offset` of its recording.
    """
    lead, origin = condition(raw, fs, offset=offset)[0], first_index(offset, fs, WORKING_RATE)
    positions = centre(lead, samples * (WORKING_RATE / fs) - origin, _CENTRE_REACH)
    complexes = cut(lead, positions, BEFORE - QRS_ST.start, QRS_ST.stop - BEFORE)
    size = rms(np.diff(complexes[:, QRS.start - QRS_ST.start : QRS.stop - QRS_ST.start]))
    beats = np.flatnonzero(size > np.maximum(1e-3 * np.quantile(size, 0.9), 1e-12))
    if not len(beats):
        return None
    shapes = unit(detrend(complexes[beats]))
    positions = positions[beats] + _misalignment(shapes, families.group(shapes))
    windows = cut(lead, positions, BEFORE, AFTER)
    qrs = detrend(windows[:, QRS_ST])
    family = families.group(unit(qrs))

    next_rr, local_rr = np.roll(rr, -1)[beats], moving_mean(rr, 8)[beats]
    rr = rr[beats]
    dominant = _dominant(windows, family, rr / local_rr)
    members = np.flatnonzero(family == dominant)
    mean = qrs[members].mean(axis=0)
    sign = float(np.sign(mean[np.argmax(np.abs(mean))])) or 1.0
    # The gain follows the dominant beats, through changes of posture and of amplifier.
    gain = (sign / _follow(rms(qrs), members, 7))[:, None]
    windows *= gain
    halfway = positions - np.nan_to_num(rr) * (WORKING_RATE / 2)
    midway = gain * (cut(lead, halfway, BEFORE - _P.start, _P.stop - BEFORE) @ _smooth_basis())
    bends = np.abs(gain) * raw_bends(
        raw[:, 0], fs, (positions + origin) * fs / WORKING_RATE - offset
    )
    return LeadView(beats, rr, next_rr, local_rr, windows, family, dominant, sign, midway, bends)


def _misalignment(shapes: FloatArray, family: IntArray) -> FloatArray:
    """Return how many samples each beat lags behind its family, to first order."""
    slopes = np.gradient(unit(families.means(shapes, family)), axis=1)[family]
    lag = -np.einsum("ij,ij->i", shapes, slopes) / (np.einsum("ij,ij->i", slopes, slopes) + 1e-9)
    return np.clip(0.7 * lag, -1.5, 1.5)


def _dominant(windows: FloatArray, family: IntArray, prematurity: FloatArray) -> int:
    """Choose the family of conducted beats: large, on time and narrow.

    Size alone would choose the ectopic beats wherever they outnumber the others.
    """
    timely = np.clip((np.nan_to_num(prematurity, nan=1) - 0.8) / 0.2, 0.05, 1)
    sizes = np.bincount(family)
    widths = width(families.means(windows, family))
    score = np.bincount(family, timely) / widths**2
    return int(np.argmax(np.where(sizes >= 0.15 * sizes.max(), score, 0)))


def _follow(values: FloatArray, members: IntArray, half: int) -> FloatArray:
    level = moving_quantile(values[members].astype(np.float32), half, 0.5)
    return np.interp(np.arange(len(values)), members, level).astype(np.float32)


@lru_cache
def _smooth_basis() -> FloatArray:
    """Return the slow cosines that a P wave is made of, less any trend."""
    length = _P.stop - _P.start
    time = (np.arange(length) + 0.5) / length
    cosines = np.cos(np.pi * np.arange(2, 2 + _P_TERMS)[:, None] * time).astype(np.float32)
    return np.linalg.qr(detrend(cosines).T)[0]


def _p_waves(view: LeadView) -> FloatArray:
    """An early P wave rides on the T wave before it, so subtract the previous beat's template."""
    time = np.arange(-BEFORE, AFTER) / WORKING_RATE
    # A template's T wave ends where its next P wave begins.
    end = np.clip(families.means(view.next_rr, view.family) - 0.28, 0.3, 0.5)
    fade = np.clip((np.nan_to_num(end, nan=0.45)[:, None] + 0.05 - time) / 0.1, 0, 1)
    ends = np.minimum(np.argmax(fade < 0.5, axis=1), len(time) - 1)
    level = view.templates[np.arange(len(ends)), ends][:, None]
    length = _P.stop - _P.start
    tails = np.pad((view.templates - level) * fade, ((0, 0), (0, length))).astype(np.float32)
    # Every stretch of every tail, in the same terms as the P waves.
    terms = np.lib.stride_tricks.sliding_window_view(tails, length, axis=1) @ _smooth_basis()
    previous = np.roll(view.family, 1)
    previous = np.where(np.bincount(view.family)[previous] >= 3, previous, view.dominant)
    lag = _P.start + np.nan_to_num(view.rr, nan=2) * WORKING_RATE
    lag = np.minimum(np.round(lag).astype(int), len(time))
    return view.windows[:, _P] @ _smooth_basis() - terms[previous, lag]
