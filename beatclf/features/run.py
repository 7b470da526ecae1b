"""The run of fast beats that a beat belongs to, however long: how it began and how it ends.

Deep inside a supraventricular tachycardia no beat is early for its neighbours. What tells it from
a sinus tachycardia or from flutter lies at its ends: a sudden step, out of a steady rhythm, to
another P wave.
"""

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, kernel
from beatclf._utils.moving import moving_mean, moving_quantile
from beatclf.beats.families import unit
from beatclf.beats.views import LeadView, rms
from beatclf.features.columns import Columns, dot, shifted

# A run ends at intervals that are longer than its own by this much, as a logarithm.
_STEP = 0.2


def run_features(view: LeadView) -> Columns:
    """Describe both ends of each beat's run, and set the beat against the block's slow beats."""
    before = np.log(np.clip(view.rr, 0.15, 4.0))
    level = np.nan_to_num(moving_quantile(before, 1, 0.5))
    level_nearby = moving_mean(level, 6)
    steps = np.abs(before - shifted(before, -1))
    jitter = np.log(moving_quantile(steps, 8, 0.4) + 0.01)
    waves, local = unit(view.p_waves), unit(view.local_p_waves)
    # In 2:1 block the slow beats have a P wave between them, and the fast ones are no run at all.
    blocked = np.where(view.rr > 0.9, dot(unit(view.midway), local), np.nan)
    long = before > moving_quantile(before, 6, 0.95) - _STEP
    blocked_nearby = moving_mean(np.where(long, blocked, np.nan), 6)
    last = len(level) - 1
    ends = {
        "start": (_last_slower(level), 1),
        "end": (last - _last_slower(level[::-1].copy())[::-1], -1),
    }
    columns: Columns = {}
    for name, (edge, inward) in ends.items():
        has_edge = (edge >= 0) & (edge <= last)
        slow, fast, beyond, inside = (np.clip(edge + inward * by, 0, last) for by in (0, 2, -7, 9))
        distance = np.abs(np.arange(len(level)) - edge)
        of_edge = {
            "step": level[slow] - level[fast],
            "depth": level_nearby[beyond] - level,
            "distance": np.log(distance),
            "jitter_beyond": jitter[beyond],
            "jitter_inside": jitter[inside],
            "p_beyond": view.p_similarity[beyond],
            "p_change": dot(local, local[beyond]),
            "blocked_p": blocked_nearby[slow],
        }
        columns |= {
            f"run_{name}_{key}": np.where(has_edge, x, np.nan) for key, x in of_edge.items()
        }
        columns[f"run_{name}_step"][~has_edge] = 0

    conducted = np.flatnonzero(view.family == view.dominant)
    slowest = conducted[
        np.argsort(np.nan_to_num(before[conducted], nan=-9))[-len(conducted) // 4 :]
    ]
    sinus = view.p_waves[slowest].mean(axis=0)
    return columns | {
        "run_blocked_p": blocked,
        "run_blocked_p_nearby": blocked_nearby,
        "run_rr_over_slow": before - np.median(level[slowest]),
        "run_p_like_slow": waves @ unit(sinus),
        "run_local_p_like_slow": local @ unit(sinus),
        "run_slow_p_coherence": np.full(len(level), rms(sinus) / rms(view.p_waves[slowest]).mean()),
        "run_far_jitter": moving_mean(jitter, 200),
        "run_far_p_similarity": moving_mean(view.p_similarity, 200),
    }


@kernel
def _last_slower(level: FloatArray) -> IntArray:
    """Return the index of the last earlier value that is more than _STEP above each; else -1."""
    out = np.empty(len(level), np.int64)
    higher = np.empty(len(level), np.int64)
    for i in range(len(level)):
        j = i - 1
        while j >= 0 and level[j] <= level[i]:
            j = higher[j]
        higher[i] = j
        while j >= 0 and level[j] <= level[i] + _STEP:
            j = higher[j]
        out[i] = j
    return out
