"""Evidence that a beat starts in the ventricles, wholly or in part.

The `shape` and `family` features trust the dominant beat. These also hold where it is itself
ventricular, as in a long tachycardia, or so wide that ventricular beats are much like it.
"""

from functools import lru_cache

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf._utils.moving import moving_quantile
from beatclf.beats.families import means, unit
from beatclf.beats.views import QRS_ST, LeadView, detrend, part, rms, width
from beatclf.features.columns import Columns, dot, unlikeness
from beatclf.features.novelty import local_means, peer_means, whitener
from beatclf.signal.filters import WORKING_RATE

_COMPLEX = part(-0.12, 0.12)
_QRS_TERMS = 14
# The ectopic families that a beat may be a fusion with, and the shifts tried, in samples.
_FOCI = 2
_LAGS = np.arange(-4, 5, 2)


def ventricular_features(view: LeadView) -> Columns:
    """Compare each family with the best conducted one, and each QRS with the usual scatter."""
    return _against_conducted(view) | _qrs_change(view) | _fusion(view)


def slope_times(windows: FloatArray) -> FloatArray:
    """Return the seconds by which each QRS has made 5%, 50% and 95% of its steep movement."""
    slopes = np.abs(np.diff(windows[:, _COMPLEX]))
    # The flattest movement is noise, or the P and T waves.
    slopes = np.maximum(slopes - 0.08 * slopes.max(axis=1, keepdims=True), 1e-9)
    done = np.cumsum(slopes, axis=1)
    done /= done[:, -1:]
    steps = slopes / slopes.sum(axis=1, keepdims=True)
    passed = [np.clip((share - done) / steps + 1, 0, 1).sum(axis=1) for share in (0.05, 0.5, 0.95)]
    return np.array(passed) / WORKING_RATE


def _against_conducted(view: LeadView) -> Columns:
    family = view.family
    sizes = np.bincount(family)
    established = sizes >= min(max(3, 0.01 * len(family)), sizes.max())
    start, middle, end = slope_times(view.templates)
    widths, duration = np.log(width(view.templates) + 1e-4), np.log(end - start + 0.01)
    cycle = np.log(means(np.clip(view.rr, 0.15, 4.0), family))
    p_wave = rms(means(view.p_waves, family)) / means(rms(view.p_waves), family)
    narrowest = np.flatnonzero(established)[np.argmin((widths + duration)[established])]
    shapes = unit(detrend(view.templates[:, QRS_ST]))
    by_family = {
        "duration": duration,
        "upstroke": np.log(middle - start + 0.005),
        "duration_ratio": duration - duration[view.dominant],
        "over_narrowest": widths + duration - (widths + duration)[narrowest],
        "like_narrowest": unlikeness(shapes @ shapes[narrowest]),
        "cycle": cycle,
        "cycle_over_narrowest": cycle - cycle[narrowest],
        "cycle_over_dominant": cycle - cycle[view.dominant],
        "p_over_narrowest": p_wave - p_wave[narrowest],
    }
    return {f"ventricular_{name}": values[family] for name, values in by_family.items()}


@lru_cache
def _qrs_basis() -> FloatArray:
    length = QRS_ST.stop - QRS_ST.start
    time = (np.arange(length) + 0.5) / length
    cosines = np.cos(np.pi * np.arange(2, 2 + _QRS_TERMS)[:, None] * time).astype(np.float32)
    return np.linalg.qr(detrend(cosines).T)[0]


def _qrs_change(view: LeadView) -> Columns:
    """Breathing bends a QRS in a few ways only, so a small change of another kind stands out."""
    terms = view.windows[:, QRS_ST] @ _qrs_basis()
    change = terms - local_means(terms, view.typical, 15)
    change = change @ whitener(change[view.typical])
    distance = np.log(dot(change, change) / _QRS_TERMS + 0.1)
    prematurity = np.nan_to_num(np.log(view.rr / view.local_rr))
    direction = unit(change)
    peers = peer_means(direction, prematurity, np.ones(len(change), bool))
    # A ventricular beat leaves the sinus node's timing alone, so its pause makes up for it.
    pair = np.log((view.rr + view.next_rr) / (2 * moving_quantile(view.local_rr, 2, 0.5)))
    return {
        "ventricular_distance": distance,
        "ventricular_surprise": distance - moving_quantile(distance, 6, 0.3),
        "ventricular_like_peers": dot(direction, peers),
        "ventricular_family_distance": means(distance, view.family)[view.family],
        "ventricular_family_pair": np.arcsinh(10 * means(pair, view.family))[view.family],
    }


def _fusion(view: LeadView) -> Columns:
    """Fit each QRS as a sum of the dominant beat and of a frequent ectopic one."""
    qrs = view.complexes
    dominant = unit(detrend(view.template[QRS_ST]))
    slope = unit(np.gradient(dominant))
    normal = np.linalg.qr(np.column_stack([dominant, slope]))[0]
    templates = unit(detrend(view.templates[:, QRS_ST]))
    sizes = np.bincount(view.family)
    weight = np.sqrt(sizes) * (sizes >= 3) * np.maximum(0.9 - templates @ dominant, 0)
    foci = np.argsort(-weight, kind="stable")[: min(_FOCI, np.count_nonzero(weight))]
    names = ("share", "fit", "normal_share", "focus_early", "focus_share")
    if not len(foci):
        return {f"fusion_{name}": np.full(len(qrs), np.nan, np.float32) for name in names}
    lagged = [view.templates[foci, QRS_ST.start + lag : QRS_ST.stop + lag] for lag in _LAGS]
    ectopic = detrend(np.concatenate(lagged))
    # What each has that the dominant beat, slightly shifted, cannot explain.
    own_rest, ectopic_rest = (rows - rows @ normal @ normal.T for rows in (qrs, ectopic))
    match = unit(own_rest) @ unit(ectopic_rest).T
    best = match.argmax(axis=1)
    fit = match[np.arange(len(best)), best]
    share = fit * rms(own_rest) / rms(ectopic_rest)[best]
    normal_share = (qrs @ dominant - share * (ectopic @ dominant)[best]) / np.sqrt(len(dominant))
    focus = foci[best % len(foci)]
    early = means(np.log(view.rr / view.local_rr), view.family)
    values = (
        np.clip(share, -0.2, 1.5),
        unlikeness(fit),
        np.clip(normal_share, -1, 2),
        early[focus],
        np.log(sizes[focus] / len(qrs)),
    )
    return {f"fusion_{name}": column for name, column in zip(names, values, strict=True)}
