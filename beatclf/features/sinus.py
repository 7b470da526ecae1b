"""Evidence that a beat is not the sinus node's, on the scale of this person's own variability.

A healthy heart may speed up by a third within one breath. It does so step by step, and its P wave
stays the same. An ectopic beat or run starts in one step, with another P wave.
"""

import numpy as np

from beatclf._utils.arrays import FloatArray, kernel
from beatclf._utils.moving import moving_mean, moving_quantile
from beatclf.beats.views import LeadView
from beatclf.features.columns import Columns, dot, shifted
from beatclf.features.novelty import local_means, peer_means, whitener

# How far back and ahead, in beats, the start and the end of a fast stretch are sought.
_SEARCH_BEATS = 150
# A stretch is fast if the intervals beside it are longer by this much, as a logarithm.
_DEPTHS = {"shallow": 0.1, "deep": 0.3}


def sinus_features(view: LeadView) -> Columns:
    """Set each beat's interval and P wave against those of the sinus beats around it."""
    log_rr = np.log(np.clip(view.rr, 0.15, 4.0))
    return _variability(log_rr) | _abruptness(log_rr) | _p_wave_change(view)


def _variability(log_rr: FloatArray) -> Columns:
    step = log_rr - shifted(log_rr, -1)
    level = moving_quantile(log_rr, 1, 0.5)
    usual_step = moving_quantile(np.abs(step), 40, 0.6) + 0.008
    drift = moving_mean(np.abs(level - shifted(level, -2)), 40) + 0.008
    # Sinus arrhythmia keeps its direction from beat to beat, where ectopy zigzags.
    direction = np.tanh(step / usual_step)
    persistence = direction * shifted(direction, -1)
    shortest_before = np.fmin.reduce([shifted(log_rr, -by) for by in range(1, 9)])
    shortest_after = np.fmin.reduce([shifted(log_rr, by) for by in range(1, 9)])
    return {
        "sinus_usual_step": np.log(usual_step),
        "sinus_drift": np.log(drift),
        "sinus_step": np.arcsinh(step / usual_step),
        "sinus_step_in_drifts": np.arcsinh(step / drift),
        "sinus_rebound": np.arcsinh(shifted(step, 1) / usual_step),
        "sinus_persistence": moving_mean(persistence, 12),
        "sinus_far_persistence": moving_mean(persistence, 120),
        "sinus_below_past": np.arcsinh((log_rr - shortest_before) / 0.05),
        "sinus_below_future": np.arcsinh((log_rr - shortest_after) / 0.05),
    }


def _abruptness(log_rr: FloatArray) -> Columns:
    columns: Columns = {}
    for name, depth in _DEPTHS.items():
        columns[f"sinus_{name}_onset"] = _largest_step(log_rr, depth)
        columns[f"sinus_{name}_offset"] = _largest_step(log_rr[::-1].copy(), depth)[::-1]
    return columns


@kernel
def _largest_step(log_rr: FloatArray, depth: float) -> FloatArray:
    """Return the share of the last fall by `depth` to each value that came in one step, or 0."""
    out = np.zeros(len(log_rr), np.float32)
    for i in range(len(log_rr)):
        largest, lowest = 0.0, log_rr[i]
        for j in range(i - 1, max(i - _SEARCH_BEATS, -1), -1):
            # A step counts from the highest value since, so that a lone early beat is none.
            value = log_rr[np.uint64(j)]
            if value > lowest:
                largest, lowest = max(largest, value - lowest), value
                if lowest > log_rr[i] + depth:
                    out[i] = largest / (lowest - log_rr[i])
                    break
    return out


def _p_wave_change(view: LeadView) -> Columns:
    """Measure each P wave's departure from the sinus one in units of the sinus beats' scatter."""
    sinus = local_means(view.p_waves, view.typical, 15)
    whiten = whitener((view.p_waves - sinus)[view.typical])
    change, sinus = (view.p_waves - sinus) @ whiten, sinus @ whiten
    distance = np.log(dot(change, change) / change.shape[1] + 0.1)
    visibility = np.sqrt(dot(sinus, sinus)) + 1e-3
    # One burst of noise must not decide a mean.
    change = change * np.exp(-np.maximum(distance - 1.5, 0) / 2)[:, None]
    neighbours = local_means(change, np.arange(len(change)), 2)
    prematurity = np.nan_to_num(np.log(view.rr / view.local_rr))
    conducted = view.family == view.dominant
    peers = peer_means(change, prematurity, conducted)
    peer_size = np.sqrt(dot(peers, peers)) + 1e-3
    early = conducted & (view.rr < 0.9 * shifted(view.rr, -1)) & (prematurity < -0.05)
    early_sum = change[early].sum(axis=0) - early[:, None] * change
    early_mean = early_sum / np.float32(early.sum() + 2)
    early_size = np.sqrt(dot(early_mean, early_mean)) + 1e-3
    along_early = dot(change, early_mean) / early_size
    return {
        "sinus_p_distance": distance,
        "sinus_p_surprise": distance - moving_quantile(distance, 6, 0.4),
        "sinus_p_visibility": np.log(visibility),
        "sinus_p_loss": np.arcsinh(dot(change, sinus) / visibility),
        "sinus_p_run_distance": np.log(dot(neighbours, neighbours) + 0.1),
        "sinus_p_peer_distance": np.log(peer_size + 0.1),
        "sinus_p_like_peers": np.arcsinh(dot(change, peers) / peer_size),
        "sinus_p_early_distance": np.log(early_size + 0.1),
        "sinus_p_like_early": np.arcsinh(along_early),
        "sinus_p_early_odds": np.arcsinh(early_size * (along_early - early_size / 2)),
    }
