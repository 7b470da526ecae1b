import json
import shutil

import numpy as np
import pytest

import beatclf
from beatclf.datasets.references import find_annotated, read_annotated, recording_file
from beatclf.datasets.simulate import simulate
from beatclf.errors import BeatclfError, BeatclfWarning
from beatclf.io.annotations import write_annotations

HEADING = "action,start_s,end_s,value\n"


@pytest.fixture(scope="module")
def truth():
    return simulate(70, fs=200, seed=3)


@pytest.fixture
def lab(truth, tmp_path):
    """Two tables without a rate, analysed into out/. Only "a" is reviewed, and only from 10 s."""
    lab = tmp_path / "lab"
    (lab / "out").mkdir(parents=True)
    edits = lab / "out" / "a.edits.csv"
    beat_s = truth.samples[30] / 200
    edits.write_text(f"{HEADING}label,{beat_s},{beat_s},V\nmark,50,55,svt\n")
    for name, options in {"a": {"edits": edits, "start_s": 10}, "b": {}}.items():
        np.savetxt(lab / f"{name}.csv", truth.recording.signal, "%.3f")
        beatclf.analyze(lab / f"{name}.csv", fs=200, **options).save(lab / "out")
    return lab


def test_annotations_lie_beside_a_recording_of_any_format(truth, tmp_path):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", truth.recording.signal)
    write_annotations(tmp_path / "a.atr", truth.annotations.at_rate(1000))
    (file,) = find_annotated([tmp_path, tmp_path / "a.npy"])
    recording, reference = read_annotated(file, fs=200)
    assert (recording.name, reference.beats().sample.tolist()) == ("a", truth.samples.tolist())
    with pytest.raises(BeatclfError, match=r"no record with \.qrs annotations"):
        find_annotated([tmp_path], "qrs")


def test_the_reviewed_part_is_a_reference_even_after_a_move(lab, truth):
    assert find_annotated([lab]) == find_annotated([lab / "out"]) == [lab / "out" / "a.json"]
    moved = shutil.move(lab, lab.with_name("moved"))
    recording, reference = read_annotated(moved / "out" / "a.json")
    assert recording_file(moved / "out" / "a.json") == moved / "a.csv"
    assert recording.signal == pytest.approx(truth.recording.signal[2000:], abs=0.001)
    assert reference.sample[reference.symbol == "V"] == pytest.approx(
        [truth.samples[30] - 2000], abs=3
    )


def test_results_that_lack_the_latest_edits_are_refused(lab):
    (lab / "out" / "a.edits.csv").write_text(HEADING)
    with pytest.raises(BeatclfError, match=r"does not include the latest a\.edits\.csv"):
        read_annotated(lab / "out" / "a.json")


def test_a_review_that_is_under_way_is_no_reference(lab):
    edits = lab / "out" / "b.edits.csv"
    edits.write_text("action,start_s,end_s,value,finished\nlabel,0,5,Q,no\n")
    # No row reaches this part, and still the review is not finished.
    saved = beatclf.analyze(lab / "b.csv", fs=200, edits=edits, start_s=10).save(lab / "out")
    with pytest.warns(BeatclfWarning, match="only partly reviewed: 1 of 2 records, such as b"):
        assert find_annotated([lab]) == [lab / "out" / "a.json"]
    with pytest.raises(BeatclfError, match="only partly reviewed"):
        read_annotated(saved)


def test_edits_that_were_kept_elsewhere_count(lab):
    (lab / "out" / "a.edits.csv").rename(lab / "mine.txt")
    (file,) = find_annotated([lab / "out"])
    assert "V" in read_annotated(file)[1].symbol


def test_the_model_is_scored_against_the_corrections(lab, cli):
    done = cli("evaluate", lab / "out", "--jobs", 1, "-o", lab / "scores")
    assert (done.status, done.err) == (0, "")
    assert "Reviewed results are the reference for: a." in done.out
    scores = json.loads((lab / "scores" / "scores.json").read_text())["scores"]
    assert scores["beats"]["gross"]["qrs"]["f1"] == 1
    assert scores["beats"]["gross"]["classes"]["V"]["fn"] == 1
    assert scores["findings"]["gross"]["svt"]["patient_se"] == 0
