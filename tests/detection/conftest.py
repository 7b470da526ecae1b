from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import beatclf
from beatclf.datasets.simulate import simulate
from beatclf.evaluation.matching import match
from beatclf.io.annotations import read_annotations


class Case(NamedTuple):
    """Two leads as (samples, 2), and their true beats."""

    leads: np.ndarray
    fs: float
    truth: np.ndarray

    @property
    def lead(self):
        return self.leads[:, 0].copy()

    def at(self, seconds):
        return round(seconds * self.fs)

    def errors(self, peaks):
        """Return the times of the missed beats and of the extra ones, away from both ends."""
        ours, theirs = match(self.truth, peaks, self.fs)
        end = len(self.leads) / self.fs
        times = np.delete(self.truth, ours) / self.fs, np.delete(peaks, theirs) / self.fs
        return tuple([round(t, 2) for t in part.tolist() if 0.1 < t < end - 0.1] for part in times)


@cache
def _simulated(duration_s=120, fs=360, leads=("II", "V1"), **options):
    simulation = simulate(duration_s, fs=fs, leads=leads, **options)
    return Case(simulation.recording.signal, fs, simulation.samples)


@cache
def _real(folder, name, start_s, duration_s):
    recording = beatclf.read(folder / f"{name}.hea")
    start, stop = round(start_s * recording.fs), round((start_s + duration_s) * recording.fs)
    truth = read_annotations(folder / name).beats().sample
    truth = truth[(truth >= start) & (truth < stop)] - start
    return Case(recording.span(start, stop), recording.fs, truth)


@pytest.fixture(scope="session")
def simulated():
    return _simulated


@pytest.fixture(scope="session")
def real(database):
    def excerpt(name, start_s=0, duration_s=120):
        return _real(database("svdb" if name[0] == "8" else "mitdb"), name, start_s, duration_s)

    return excerpt


@pytest.fixture(scope="session", params=["simulated", "119", "209", "821"])
def ecg(request, real):
    """Two minutes with ectopic beats: simulated, and from three real records."""
    if request.param == "simulated":
        return _simulated(pvc=0.08, pac=0.05, seed=3)
    return real(request.param, 10)
