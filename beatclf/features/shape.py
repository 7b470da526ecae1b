"""The shape of a beat, and of its family, relative to the patient's dominant beat."""

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf._utils.moving import moving_mean, moving_quantile
from beatclf.beats.families import lengths, means, unit
from beatclf.beats.views import QRS, QRS_ST, LeadView, detrend, part, rms, width
from beatclf.features.columns import Columns, dot, likeness, shifted, sums, unlikeness

_ONSET = part(-0.128, -0.096)
_PARTS = {
    "start": part(-0.096, -0.032),
    "core": part(-0.024, 0.024),
    "end": part(0.032, 0.096),
    "st": part(0.104, 0.176),
    "t": part(0.184, 0.320),
}
_ST_T = part(0.104, 0.360)
_BEAT = part(-0.128, 0.320)


def shape_features(view: LeadView) -> Columns:
    """Compare each beat with the dominant one, with its neighbours and with the noise around it."""
    outline, dominant = _outline(view.windows), _outline(view.template[None])
    columns = _compare(view.windows, view.shapes, view.template)
    for name in ("dominant", "slope", "wave"):
        columns[f"shape_{name}_surprise"] = columns[f"shape_{name}"] - view.usual(
            columns[f"shape_{name}"], 10
        )
    for name, values in outline.items():
        columns[f"shape_{name}_ratio"] = values - view.usual(values, 10)
    columns |= {f"shape_{name}": outline[name] for name in ("width", "spread")}
    columns["shape_dominant_width"] = np.broadcast_to(dominant["width"], len(view.beats))

    residual = _levelled(view.windows) - _levelled(view.template)
    for name, columns_of in _PARTS.items():
        error = np.log(rms(residual[:, columns_of]) + 0.02)
        columns[f"shape_{name}_error"] = error
        columns[f"shape_{name}_error_surprise"] = error - view.usual(error, 10)

    previous = likeness(view.shapes, 1)
    nearby = [likeness(view.shapes, by) for by in (2, 3, 4)]
    nearby += [shifted(values, by) for by, values in enumerate(nearby, 2)]
    noise = view.noise
    return columns | {
        "shape_previous": unlikeness(previous),
        "shape_next": unlikeness(shifted(previous, 1)),
        "shape_nearest": unlikeness(np.fmax.reduce(nearby)),
        "shape_usual": view.usual(columns["shape_dominant"], 10),
        "shape_local": moving_quantile(columns["shape_dominant"], 4, 0.3),
        "shape_noise": np.log(noise),
        "shape_local_noise": np.log(moving_mean(noise, 3)),
        "shape_wander": np.log(np.abs(_mean(residual, part(0.48, 0.55))) + 0.05),
    }


def family_features(view: LeadView) -> Columns:
    """Describe each beat's family, in which noise averages out and habits of timing show."""
    family = view.family
    sizes = np.bincount(family)
    templates = view.templates
    shapes = unit(detrend(templates[:, QRS_ST]))
    outline, dominant = _outline(templates), _outline(view.template[None])
    fit = dot(view.shapes, shapes[family])
    early = np.log(view.rr / view.local_rr)
    by_family = {
        name.replace("shape", "family"): values
        for name, values in _compare(templates, shapes, view.template).items()
    }
    by_family |= {f"family_{name}_ratio": outline[name] - dominant[name] for name in outline}
    by_family |= {
        "family_share": np.log(sizes / len(family)),
        "family_size": np.log(np.minimum(sizes, 8)),
        "family_width": outline["width"],
        "family_early": means(early, family),
        "family_early_spread": means(np.abs(early - means(early, family)[family]), family),
        "family_pause": means(np.log(view.next_rr / view.rr), family),
        "family_runs": means((family == np.roll(family, 1)).astype(float), family),
        "family_tightness": unlikeness(means(fit, family)),
    }
    same = sum(shifted(family, by) == family for by in (*range(-5, 0), *range(1, 6)))
    return {name: values[family] for name, values in by_family.items()} | {
        "family_fit": unlikeness(fit),
        "family_neighbours": np.asarray(same, np.float32),
        "family_dominant_share": moving_mean((family == view.dominant).astype(np.float32), 10),
        "family_dominant_early": np.full(len(family), by_family["family_early"][view.dominant]),
    }


def _levelled(windows: FloatArray) -> FloatArray:
    return windows - _mean(windows, _ONSET)[..., None]


def _mean(windows: FloatArray, columns: slice) -> FloatArray:
    return sums(windows[..., columns]) / (columns.stop - columns.start)


def _compare(windows: FloatArray, shapes: FloatArray, template: FloatArray) -> Columns:
    def correlation(rows: FloatArray, row: FloatArray) -> FloatArray:
        return unlikeness(rows @ unit(row) / lengths(rows))

    # The centre of a biphasic QRS can slip by a lobe, which changes nothing about its shape.
    lagged = [template[QRS_ST.start + lag : QRS_ST.stop + lag] for lag in range(-4, 5)]
    by_lag = unit(detrend(np.array(lagged))) @ shapes.T
    return {
        "shape_dominant": unlikeness(by_lag[3:6].max(axis=0)),
        "shape_any_lag": unlikeness(by_lag.max(axis=0)),
        "shape_slope": correlation(np.diff(windows[:, QRS]), np.diff(template[QRS])),
        "shape_wave": correlation(detrend(windows[:, _BEAT]), detrend(template[_BEAT])),
        "shape_t": correlation(detrend(windows[:, _ST_T]), detrend(template[_ST_T])),
    }


def _outline(windows: FloatArray) -> Columns:
    """Return measures of size and width, as logarithms, none of which depends on the sign."""
    qrs = windows[:, QRS_ST]
    slope = np.diff(qrs)
    energy = slope**2
    total = sums(energy) + 1e-12
    time = np.arange(energy.shape[1], dtype=np.float32)
    middle = energy @ time / total
    level = _mean(windows, _ONSET)
    area, t_area = _mean(windows, QRS) - level, _mean(windows, _PARTS["t"]) - level
    size = rms(detrend(qrs))
    return {
        "size": np.log(size),
        "steepness": np.log(total) / 2,
        "width": np.log(width(windows) + 1e-4),
        "spread": np.log(np.maximum(energy @ time**2 / total - middle**2, 0.1)) / 2,
        "sharpness": np.log(rms(np.diff(slope)) / rms(slope)),
        "duration": np.log(sums(np.abs(slope)) ** 2 / total + 0.1),
        "area": np.arcsinh(np.abs(area)),
        "discord": np.arcsinh(-4 * area * t_area / size),
    }
