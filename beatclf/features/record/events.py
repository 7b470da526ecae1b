"""What the beats of a strip add up to: their predicted classes, timing, and the oddest of them."""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf._utils.moving import window_mean
from beatclf.features.af import CUES, cues
from beatclf.features.columns import shifted
from beatclf.features.record.strip import (
    QRS,
    Row,
    Strip,
    correlation,
    known,
    mean,
    numbered,
    part,
    quantiles,
    spread,
)


def beat_features(strip: Strip) -> Row:
    """Aggregate what the beat model says."""
    row: Row = {}
    quiet = _amid_clean(strip)
    for name in "SVFQ":
        probability = strip.column(f"p_{name}")
        row |= {f"{name}_mean": mean(probability), f"{name}_share": mean(probability > 0.5)}
        row |= _largest(name, probability, 3) | _largest(
            f"{name}_amid_clean", probability * quiet, 2
        )
    for name in ("similarity", "noise", "p_similarity", "p_amplitude"):
        row |= spread(name, strip.column(name))
    return row | spread("noisiness", strip.noise_probability, (0.25, 0.5, 0.75, 1))


def timing_features(strip: Strip) -> Row:
    """Describe rate and regularity, over all intervals and over those between clean beats."""
    row: Row = {
        "clean_share": mean(strip.clean),
        "covered": float(np.nansum(strip.rr)) / strip.duration,
    }
    sound = np.where(strip.clean & np.roll(strip.clean, 1), strip.rr, np.nan)
    for name, rr in (("all", strip.rr), ("clean", sound)):
        relative, step = rr / strip.usual_rr, np.diff(rr)
        sizes = np.abs(step) / strip.usual_rr[1:]
        figures = {
            **{cue: mean(column) for cue, column in zip(CUES, cues(rr).T, strict=True)},
            **spread("rr", rr, (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)),
            **spread("held_rr", window_mean(rr, 3, 3), (0, 1)),
            **spread("step", sizes, (0.25, 0.5, 0.75, 0.9)),
            **_largest("late", relative, 2),
            **_largest("early", -relative, 3),
            **_largest("rise", step / strip.usual_rr[1:], 2),
            **_largest("fall", -step / strip.usual_rr[1:], 2),
            **_largest("kink", np.diff(step) / strip.usual_rr[2:], 3),
            "jump_over_usual": np.divide(*quantiles(sizes + 0.01, 1, 0.6)),
            "early_share": mean(known(relative) < 0.85),
            "late_share": mean(known(relative) > 1.3),
        }
        row |= {f"{name}_{key}": value for key, value in figures.items()}
    return row


def event_features(strip: Strip) -> Row:
    """Describe the earliest, latest and oddest beat in full: one true ectopic beat is a finding."""
    windows, template = strip.windows, strip.template
    before, after = strip.rr / strip.usual_rr, shifted(strip.rr, 1) / strip.usual_rr
    residue = windows - template
    rough = np.abs(np.diff(residue, axis=1))
    slope = np.abs(np.diff(windows[:, QRS], axis=1)).max(axis=1)
    size, atrial = np.ptp(windows[:, QRS], axis=1), part(-0.26, -0.07)
    noise = np.minimum(rough[:, part(-0.36, -0.12)].mean(1), rough[:, part(0.14, 0.4)].mean(1))
    each = {
        "before": before,
        "after": after,
        "both": before + after,
        "previous": shifted(before, -1),
        "from_previous": strip.rr / shifted(strip.rr, -1),
        "match": strip.match,
        "neighbours_match": np.fmin(shifted(strip.match, 1), shifted(strip.match, -1)),
        "size": size,
        "sharpness": slope / size / np.median(slope / size),
        "noise": noise,
        "noise_over_usual": noise / np.median(noise),
        "p_match": correlation(windows[:, atrial], template[atrial]),
        "t_change": residue[:, part(0.12, 0.36)].std(axis=1),
        "p_S": strip.column("p_S"),
        "p_V": strip.column("p_V"),
        "from_end": np.minimum(strip.time, strip.duration - strip.time),
    }
    amid = _amid_clean(strip)
    ranks = {
        "early": np.where(amid & strip.clean, after - before, np.nan),
        "ectopic": np.where(amid, each["p_S"] + each["p_V"], np.nan),
        "odd": np.where(amid & (before + after > 1.4), 1 - strip.match, np.nan),
        "late": np.where(strip.clean & np.roll(strip.clean, 1), before, np.nan),
    }
    row: Row = {}
    for name, rank in ranks.items():
        beat = np.nanargmax(rank) if np.isfinite(rank).any() else None
        row |= {
            f"{name}_{key}": np.nan if beat is None else values[beat]
            for key, values in each.items()
        }
    # Ectopic beats from one focus repeat each other; artefacts do not.
    odd = windows[strip.match < 0.8][:, part(-0.1, 0.3)]
    twins = correlation(odd[:, None], odd)[np.triu_indices(len(odd), 1)]
    return row | _largest("odd_twins", twins, 2) | {"odd_share": len(odd) / len(windows)}


def _amid_clean(strip: Strip) -> np.ndarray:
    return np.r_[False, strip.clean[:-2] & strip.clean[2:], False]


def _largest(name: str, values: FloatArray, count: int) -> Row:
    ranked = np.sort(known(values))[::-1]
    return numbered(f"{name}_top", np.r_[ranked, np.full(count, np.nan)][:count])
