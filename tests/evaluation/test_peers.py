import pytest

from beatclf.datasets.databases import records
from beatclf.evaluation.beat_scores import BeatScores
from beatclf.evaluation.beats import compare
from beatclf.io import read
from beatclf.io.annotations import read_annotations


def test_sleepecg_gets_the_score_that_bxb_gives_it(database):
    sleepecg = pytest.importorskip("sleepecg", reason="needs the bench extra")
    if sleepecg.__version__ != "0.6.0":
        pytest.skip("the figures of bxb are for sleepecg 0.6.0")
    tallies = {}
    for record in records(database("mitdb")):
        recording = read(record, lead=0)
        peaks = sleepecg.detect_heartbeats(recording.signal[:, 0], recording.fs)
        tallies[record.name] = compare(read_annotations(record), peaks, ["N"] * len(peaks))
    qrs = BeatScores(tallies).gross["qrs"]
    assert (round(100 * qrs["se"], 2), round(100 * qrs["ppv"], 2)) == (99.13, 99.20)
    assert qrs["fn"] + qrs["fp"] == 1829
