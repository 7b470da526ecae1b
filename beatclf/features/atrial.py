"""The P wave: whether a beat has one, and whether it is the patient's usual one."""

import numpy as np

from beatclf._utils.moving import moving_mean
from beatclf.beats.families import means, unit
from beatclf.beats.views import LeadView, rms
from beatclf.features.columns import Columns, dot, likeness, shifted, unlikeness


def atrial_features(view: LeadView) -> Columns:
    """Compare each P wave with the sinus one, with its neighbours' and with the early beats'."""
    waves = view.p_waves
    shapes, size = unit(waves), rms(waves)
    sinus = view.sinus_p_wave
    match = shapes @ unit(sinus)
    mismatch = unlikeness(match)
    error = np.log(rms(waves - sinus) + 1e-3)
    previous = likeness(shapes, 1)
    local = view.local_p_waves
    family_wave = means(waves, view.family)

    early = (view.rr < 0.85 * view.local_rr) & (view.family == view.dominant)
    ectopic = np.full(len(waves), np.nan, np.float32)
    if early.sum() >= 3:
        # Leave each beat out of the mean that it is compared with.
        others = (waves[early].sum(axis=0) - early[:, None] * waves) / (early.sum() - early)[
            :, None
        ]
        ectopic = error - np.log(rms(waves - others) + 1e-3)
    return {
        "p_match": mismatch,
        "p_match_surprise": mismatch - view.usual(mismatch, 10),
        "p_gain": np.arcsinh(waves @ sinus / (sinus @ sinus + 1e-6)),
        "p_size_ratio": np.log(size / view.usual(size, 10)),
        "p_error": error - np.log(rms(sinus) + 1e-3),
        "p_error_surprise": error - view.usual(error, 10),
        "p_previous": unlikeness(previous),
        "p_next": unlikeness(shifted(previous, 1)),
        "p_local_match": unlikeness(dot(shapes, unit(local))),
        "p_previous_match": unlikeness(shifted(match, -1)),
        "p_next_match": unlikeness(shifted(match, 1)),
        "p_usual_match": view.usual(match, 6),
        "p_similarity": view.p_similarity,
        "p_amplitude": np.log(rms(local) + 1e-3),
        "p_coherence": rms(local) / moving_mean(size, 6),
        "p_like_early": ectopic,
        "p_family_match": (unit(family_wave) @ unit(sinus))[view.family],
        "p_family_coherence": (rms(family_wave) / means(size, view.family))[view.family],
    }
