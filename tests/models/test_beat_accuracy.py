"""Floors on the shipped beat model's accuracy on real records, through `analyze`."""

import numpy as np
import pytest

import beatclf
from beatclf.datasets.diagnoses import diagnosed, diagnostic_codes, read_in_mv
from beatclf.datasets.provenance import identity, learned_from
from beatclf.datasets.references import read_annotated
from beatclf.evaluation.beat_scores import BeatScores
from beatclf.evaluation.beats import compare
from beatclf.models.beat import BeatModel


def scores_by_class(folder, names):
    tallies = {}
    for name in names:
        recording, reference = read_annotated(folder / f"{name}.hea")
        beats = beatclf.analyze(recording).beats
        tallies[name] = compare(reference, beats["sample"], beats["label"])
    return BeatScores(tallies).gross["classes"]


# The model has learned from every annotated record, so the next two tests can only show that
# something broke. Those after them are on strangers.
@pytest.mark.parametrize(
    ("name", "records", "floors"),
    [
        ("mitdb", ("102", "209", "213", "233"), {"S": 0.8, "V": 0.93, "F": 0.5, "Q": 0.97}),
        ("svdb", ("821", "855", "870", "892"), {"S": 0.83, "V": 0.93}),
    ],
)
def test_ectopic_and_paced_beats_are_found_on_holter_tape(database, name, records, floors):
    scores = scores_by_class(database(name), records)
    assert {
        label: scores[label]["f1"] for label in floors if scores[label]["f1"] < floors[label]
    } == {}


def test_deep_sinus_arrhythmia_is_not_called_ectopy(database):
    scores = scores_by_class(database("nsrdb"), ("16773", "16795"))
    assert scores["S"]["fp"] < 1e-3 * scores["N"]["beats"]
    assert scores["V"]["fp"] < 2e-4 * scores["N"]["beats"]


@pytest.fixture(scope="module")
def strips(database):
    """Return whether a strip is paced and has a PVC, and its beats' labels: for all of ludb that
    is paced or has a PVC, and every fifth of the rest."""
    learned, rows = learned_from(BeatModel.load().manifest), []
    for i, (file, labels) in enumerate(diagnosed(database("ludb")).items()):
        assert not learned & set(identity(file))
        vocabulary, codes = diagnostic_codes(file)
        paced, pvc = vocabulary.rhythm_labels(codes)["paced"] == 1, labels["PVC"] == 1
        if paced or pvc or i % 5 == 0:
            rows.append((paced, pvc, "".join(beatclf.analyze(read_in_mv(file)).beats["label"])))
    return rows


def test_strangers_paced_strips_are_told_from_the_others(strips):
    assert np.mean(["QQQ" in labels for paced, _, labels in strips if paced]) > 0.85
    assert not any("QQQ" in labels for paced, _, labels in strips if not paced)


def test_strangers_ventricular_beats_are_found_without_false_ones(strips):
    assert np.mean(["V" in labels for paced, pvc, labels in strips if pvc and not paced]) > 0.8
    assert np.mean(["V" in labels for paced, pvc, labels in strips if not (pvc or paced)]) < 0.06


@pytest.mark.parametrize("name", ["v139l", "v329l"])
def test_spikes_on_a_bedside_monitor_mark_paced_beats(database, name):
    beats = beatclf.analyze(database("cinc2015") / f"{name}.hea", end_s=280).beats
    assert np.mean(beats["label"] == "Q") > 0.75
