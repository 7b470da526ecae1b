"""What the rhythm model makes of a strip, and the atrial activity that it goes by."""

import numpy as np

from beatclf.features.record.strip import Row, Strip, mean, spread
from beatclf.features.rhythm import atrial
from beatclf.features.rhythm.lead import RATE, Lead

_CLASSES = ("sinus", "af", "flutter", "svt", "vt", "paced", "two_to_one", "complete_block")
_FLOOR = 1e-6


def rhythm_features(strip: Strip) -> Row:
    """Aggregate each class's probability, given that the second is no noise."""
    row: Row = {}
    readable = np.maximum(1 - strip.noise_probability, _FLOOR)
    for name in _CLASSES:
        probability = np.nan if strip.rhythm is None else strip.rhythm[name].to_numpy(float)
        given = np.clip(probability / readable, _FLOOR, 1 - _FLOOR)
        odds = np.log(given / (1 - given))
        row |= {f"{name}_mean": np.average(odds, weights=readable)} | spread(name, odds, (0, 1))
    return row


def atrial_features(strip: Strip) -> Row:
    """Average the rhythm model's measures of P waves and flutter waves over the strip."""
    n_seconds = max(int(strip.duration), 1)
    inside = strip.time < n_seconds
    signal = np.resize(strip.signal, n_seconds * RATE).astype(np.float32)
    lead = Lead(signal, strip.time[inside], strip.clean[inside])
    blanking = atrial.Blanking(lead.time, strip.column("qrs_width_s")[inside], n_seconds)
    columns = atrial.atrial_features(lead, blanking).T
    return {name: mean(column) for name, column in zip(atrial.FEATURES, columns, strict=True)}
