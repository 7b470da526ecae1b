from dataclasses import replace
from datetime import datetime

import pytest

import beatclf
from beatclf.datasets.simulate import TWELVE_LEADS, simulate

_SCRIPT = [(30, "couplets"), (60, "sinus"), (100, "af"), (200, "sinus"), (240, "vt", 170)]
_SCRIPT += [(244, "sinus"), (280, "pause"), (283, "sinus")]


@pytest.fixture(scope="session")
def holter():
    truth = simulate(330, fs=250, leads=("II", "V1"), rhythm=_SCRIPT, pvc=0.02, seed=1)
    return beatclf.analyze(replace(truth.recording, start=datetime(2024, 3, 4, 23, 58)))


@pytest.fixture(scope="session")
def strip():
    return beatclf.analyze(simulate(32, fs=300, pvc=0.1).recording)


@pytest.fixture(scope="session")
def resting():
    return beatclf.analyze(simulate(10, fs=500, leads=TWELVE_LEADS).recording)
