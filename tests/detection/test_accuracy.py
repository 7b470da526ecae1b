from importlib.util import find_spec

import numpy as np
import pytest

import beatclf
from beatclf.datasets.databases import DS1, DS2, PACED, beside, records
from beatclf.evaluation.beats import NO_BEAT, compare
from beatclf.io.annotations import read_annotations


def errors_and_beats(paths, detector="default"):
    errors = beats = 0
    for path in paths:
        recording = beatclf.read(beside(path, "hea"))
        peaks = beatclf.detect(recording.signal[:, 0], recording.fs, detector=detector)
        pairs = compare(read_annotations(path), peaks, np.full(len(peaks), "N"))
        errors += sum(n for pair, n in pairs.items() if NO_BEAT in pair)
        beats += sum(n for pair, n in pairs.items() if pair[0] != NO_BEAT)
    return errors, beats


def test_few_errors_on_mitdb_and_on_its_patients_that_were_not_trained_on(database):
    unseen = errors_and_beats(database("mitdb") / name for name in DS2)[0]
    assert unseen <= 50
    assert unseen + errors_and_beats(database("mitdb") / name for name in DS1 + PACED)[0] <= 160


def test_few_errors_on_svdb(database):
    errors, beats = errors_and_beats(records(database("svdb")))
    assert errors < 0.0015 * beats


def test_most_beats_are_found_under_electrode_motion(database):
    errors, beats = errors_and_beats(records(database("nstdb"), annotator="atr"))
    assert errors < 0.067 * beats


@pytest.mark.parametrize(
    ("name", "start_s", "stop_s", "n_beats"),
    [("v254s", 288.9, 291.5, 8), ("v329l", 296.1, 298.5, 5), ("v368s", 289.9, 293.3, 10)],
)
def test_real_runs_of_fast_wide_beats_are_followed(database, name, start_s, stop_s, n_beats):
    recording = beatclf.read(database("cinc2015") / f"{name}.hea")
    times = beatclf.detect(recording.signal, recording.fs) / recording.fs
    assert n_beats <= np.sum((times > start_s) & (times < stop_s)) <= n_beats + 1


def test_pan_tompkins_does_about_as_well_as_its_paper(database):
    paths = [database("mitdb") / name for name in ("101", "106", "119", "208")]
    errors, beats = errors_and_beats(paths, "pan-tompkins")
    assert errors < 0.01 * beats


@pytest.mark.parametrize("detector", ["default", "pan-tompkins", "neurokit"])
@pytest.mark.parametrize("fs", [128, 512.5])
def test_every_detector_marks_the_r_waves_of_sinus_rhythm(simulated, detector, fs):
    if detector == "neurokit" and not find_spec("neurokit2"):
        pytest.skip("needs the neurokit extra")
    case = simulated(60, fs)
    peaks = beatclf.detect(case.lead, fs, detector=detector)
    assert [t for part in case.errors(peaks) for t in part if t > 0.5] == []
    assert np.abs(peaks[1:-1, None] - case.truth).min(axis=1).max() <= 0.016 * fs


def test_pan_tompkins_searches_back_for_a_small_beat(simulated):
    case = simulated(60, wander=0)
    signal = case.lead
    signal[case.truth[40] - case.at(0.3) :][: case.at(0.7)] *= 0.42
    assert case.errors(beatclf.detect(signal, case.fs, detector="pan-tompkins")) == ([], [])
