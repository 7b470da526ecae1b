"""Noisy copies of 12-lead records. The databases are cleaner than much of what people record."""

from dataclasses import replace

import numpy as np

from beatclf.datasets.simulate import noise
from beatclf.recording import Recording
from beatclf.signal.leads import STANDARD_LEADS, standard_name

# Each standard lead as a sum of the electrodes: right arm, left arm, left leg, then the chest's.
_LIMB_LEADS = [
    [-1, 1, 0],
    [-1, 0, 1],
    [0, -1, 1],
    [1, -0.5, -0.5],
    [-0.5, 1, -0.5],
    [-0.5, -0.5, 1],
]
_WIRING = np.block(
    [[np.array(_LIMB_LEADS), np.zeros((6, 6))], [np.full((6, 3), -1 / 3), np.eye(6)]]
)
_BURSTS = 2


def with_noise(recording: Recording, seed: int) -> Recording:
    """Add wander, muscle noise and bursts of motion at the electrodes, some far more than others.

    Noise at one limb shows in every lead at once, as a premature beat does.
    """
    rng = np.random.default_rng(seed)
    time = np.arange(recording.n_samples) / recording.fs
    moments, widths = rng.uniform(0, time[-1], (_BURSTS, 1)), rng.uniform(0.15, 0.8, (_BURSTS, 1))
    bursts = np.exp(-(((time - moments) / widths) ** 2)).sum(axis=0)
    electrodes = []
    for own in rng.spawn(_WIRING.shape[1]):
        wander, muscle, motion, jolt = own.random(4) ** 3 * [0.3, 0.05, 0.08, 0.7]
        steady = noise.electrode(
            own, time, wander=wander, muscle=muscle, motion=motion, hum=0, hum_hz=0
        )
        electrodes.append(steady + jolt * bursts * noise.band(own, time, 0.7, 14))
    rows = [STANDARD_LEADS.index(standard_name(name) or "I") for name in recording.leads]
    signal = recording.signal + (_WIRING[rows] @ np.array(electrodes)).T
    return replace(recording, loader=Recording.from_array(signal, recording.fs).loader)
