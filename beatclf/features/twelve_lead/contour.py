"""The clinical criteria for conduction blocks and ST shifts, as numbers from the median beat."""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.beats.measurements import Measurements, MedianBeat
from beatclf.beats.median import median
from beatclf.signal.leads import STANDARD_LEADS

Row = dict[str, float]

# Pairs of leads that face neighbouring parts of the heart.
CONTIGUOUS = (
    ("I", "aVL"),
    ("II", "aVF"),
    ("III", "aVF"),
    ("V1", "V2"),
    ("V2", "V3"),
    ("V3", "V4"),
    ("V4", "V5"),
    ("V5", "V6"),
)
_REGIONS = {
    "high": ("I", "aVL"),
    "inferior": ("II", "aVF"),
    "septal": ("V1", "V2"),
    "anterior": ("V3", "V4"),
    "lateral": ("V5", "V6"),
    "avr": ("aVR",),
}
# The rise of the J point that counts as ST elevation. The usual limit for V2 and V3 depends on sex
# and age, which a recording does not give; this is its lowest.
ELEVATION_MV = np.array([0.15 if lead in ("V2", "V3") else 0.1 for lead in STANDARD_LEADS])
_PAIRS = np.array([[STANDARD_LEADS.index(lead) for lead in pair] for pair in CONTIGUOUS])


def contour_features(measurements: Measurements) -> Row:
    beat = measurements.median.standard
    intervals = {
        "rr_ms": measurements.rr_ms,
        "pr_ms": beat.ms("p_on", "qrs_on"),
        "p_peak_ms": beat.ms("p_peak", "qrs_on"),
        "qrs_ms": beat.ms("qrs_on", "qrs_off"),
    }
    shapes = {
        f"{lead.lower()}_{name}": value
        for lead in ("I", "V1", "V2", "V6")
        for name, value in qrs_shape(beat, lead).items()
    }
    return intervals | shapes | _st_segment(beat)


def qrs_shape(beat: MedianBeat, lead: str) -> Row:
    """Describe one lead's QRS in milliseconds and in shares of its own size."""
    index = beat.leads.index(lead)
    qrs = beat.qrs[:, index]
    size = np.ptp(qrs) + 1e-12
    qrs, step_ms = qrs / size, 1000 * (beat.time_s[1] - beat.time_s[0])
    # What the ST segment lifts the end of the complex by is no wave.
    level = qrs - np.linspace(0, 1, len(qrs)) ** 2 * qrs[-1]
    late = level[len(qrs) // 2 :]
    trough = int(np.argmin(level[: max(len(qrs) * 3 // 4, 1)]))
    after_r = level[np.argmax(qrs) :]
    shape = {
        "area": qrs.mean(),
        "early": qrs[: max(round(30 / step_ms), 1)].mean(),
        "late": late.mean(),
        "end": level[len(qrs) * 2 // 3 :].mean(),
        "late_r": late.max(),
        "second_r": qrs[trough:].max(),
        "late_s": late.min(),
        "late_r_ms": np.sum(late > 0.04) * step_ms,
        "s_ms": np.sum(after_r < -0.04) * step_ms,
        "q": qrs[: np.argmax(qrs) + 1].min(),
        "peak_ms": np.argmax(qrs) * step_ms,
        "broad_ms": np.abs(qrs).sum() * step_ms,
        "slope": np.abs(np.diff(qrs, prepend=0)).max() / step_ms,
        "t": _t_wave(beat)[index] / size,
    }
    return {name: float(value) if np.isfinite(size) else np.nan for name, value in shape.items()}


def shared_shift(levels: FloatArray) -> FloatArray:
    """Return, for each CONTIGUOUS pair, the level that both leads reach; NaN if one is missing."""
    return levels[_PAIRS].min(axis=1)


def elevations(beat: MedianBeat) -> FloatArray:
    """Return each lead's rise at the J point, as far as it lasts: a notch there is no elevation."""
    return np.minimum(beat.st_level(0.0), beat.st_level(0.04))


def _st_segment(beat: MedianBeat) -> Row:
    junction, middle, t_wave = beat.st_level(0.01), beat.st_level(0.06), _t_wave(beat)
    size = np.ptp(beat.qrs, axis=0)
    row = {"elevation": np.fmax.reduce(shared_shift(elevations(beat) / ELEVATION_MV))}
    for name, values in (
        ("j", junction),
        ("st", middle),
        ("st_slope", beat.st_level(0.08) - beat.st_level(0.02)),
        ("t", t_wave),
    ):
        row[f"{name}_highest"] = np.fmax.reduce(shared_shift(values))
        row[f"{name}_lowest"] = -np.fmax.reduce(shared_shift(-values))
        for region, leads in _REGIONS.items():
            row[f"{name}_{region}"] = median(values[[beat.leads.index(lead) for lead in leads]])
    # A deep S wave lifts the ST segment after it, and a tall R wave lowers it.
    net = beat.qrs.mean(axis=0)
    row["j_beyond_qrs"] = np.fmax.reduce(shared_shift(junction + 0.15 * np.minimum(net, 0)))
    row["st_share_lowest"] = -np.fmax.reduce(shared_shift(-middle / (size + 0.5)))
    return {name: float(value) for name, value in row.items()}


def _t_wave(beat: MedianBeat) -> FloatArray:
    peak = beat.marks.get("t_peak", beat.marks["qrs_off"] + 0.2)
    return beat.during(peak - 0.02, peak + 0.02).mean(axis=0)
