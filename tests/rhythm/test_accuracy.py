"""Floors on real records. The shipped models have seen these, so they are a guard, not a score."""

import warnings

import pytest

from beatclf import BeatclfWarning, analyze
from beatclf._utils.intervals import of_kind
from beatclf.datasets.label_table import find_table, read_labels
from beatclf.datasets.strips import read_alarm
from beatclf.evaluation.alarms import confirms
from beatclf.evaluation.episodes import EpisodeScores, compare_vf
from beatclf.io.annotations import read_annotations


def quietly(record, **options):
    with warnings.catch_warnings(action="ignore", category=BeatclfWarning):
        return analyze(record, **options)


def test_vf_is_found_for_most_of_its_duration(database):
    counts = {}
    for record in sorted(database("cudb").glob("*.hea"))[:8]:
        result = quietly(record)
        vf, end = of_kind(result.episodes, "vf"), result.recording.n_samples
        counts[record.stem] = compare_vf(read_annotations(record), vf, end)
    gross = EpisodeScores(counts).gross
    assert min(gross["duration_se"], gross["duration_ppv"]) > 0.85


def test_true_alarms_are_confirmed_and_false_ones_are_not(database):
    confirmed = {True: [], False: []}
    for record in sorted(database("cinc2015").rglob("[av]*.hea"))[::3]:
        alarm = read_alarm(record)
        if len(confirmed[alarm.is_true]) < 20:
            confirmed[alarm.is_true].append(confirms(alarm, quietly(record).episodes))
    assert sum(confirmed[True]) >= 16
    assert sum(confirmed[False]) <= 2


@pytest.mark.parametrize("name", ["16795", "19830"])
def test_exercise_on_a_healthy_holter_is_no_arrhythmia(database, name):
    kinds = set(quietly(database("nsrdb") / name).episodes["kind"])
    assert "tachycardia" in kinds
    assert not kinds & {"vf", "vt", "svt", "af", "pause", "av_block", "paced"}


def test_second_degree_block_is_found(database):
    assert "AV-BLOCK" in quietly(database("mitdb") / "231").findings


def test_most_strips_get_their_label(database):
    folder = database("cinc2017")
    labels = list(read_labels(find_table(folder), folder).items())[:80]
    assert sum(quietly(file).label == label for file, label in labels) >= 70


def test_a_steady_strip_is_not_paced(database):
    (record,) = database("cinc2017").rglob("A01066.hea")
    assert "PACED" not in quietly(record).findings
