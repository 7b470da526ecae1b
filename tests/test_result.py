import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import beatclf
from beatclf import BeatclfError
from beatclf.datasets.simulate import simulate

RELEASED = Path(__file__).parent / "stored" / "0.1.0"


@pytest.fixture(scope="module")
def truth():
    return simulate(60, fs=360, rhythm=((30, "vt", 170), (33, "sinus")), pvc=0.05, seed=3)


@pytest.fixture
def record(truth, tmp_path):
    return truth.write(tmp_path / "in" / "ecg")


def assert_alike(first, second):
    assert (first.label, first.findings) == (second.label, second.findings)
    assert first.summary == second.summary
    for name in ("beats", "episodes"):
        tables = getattr(first, name), getattr(second, name)
        pd.testing.assert_frame_equal(*tables, check_dtype=False, atol=6e-4)
    np.testing.assert_allclose(first.beats["rr_s"], second.beats["rr_s"])
    np.testing.assert_array_equal(first.recording.signal, second.recording.signal)
    for name in ("time_s", "signal"):
        values = getattr(first.median_beat, name), getattr(second.median_beat, name)
        np.testing.assert_allclose(*values, atol=1e-6)


@pytest.mark.parametrize("part", [{}, {"start_s": 20, "end_s": 50}])
def test_saved_results_load_as_they_were(record, tmp_path, part):
    result = beatclf.analyze(record, **part)
    loaded = beatclf.load(result.save(tmp_path / "out"))
    assert_alike(result, loaded)
    assert_alike(result, beatclf.load(loaded.save(tmp_path / "again")))


def test_save_writes_what_the_command_writes(cli, record, tmp_path):
    beatclf.analyze(record).save(tmp_path / "saved")
    cli("analyze", record, "-o", tmp_path / "out")
    for path in (tmp_path / "saved").iterdir():
        same = path.read_bytes() == (tmp_path / "out" / path.name).read_bytes()
        assert same or path.name == "ecg.json"


def test_two_arrays_saved_to_one_folder_both_stay(truth, tmp_path):
    first, second = (beatclf.analyze(x, fs=360) for x in np.split(truth.recording.signal, 2))
    paths = [result.save(tmp_path) for result in (first, second, first)]
    assert paths[0] == paths[2] != paths[1]
    loaded = beatclf.load(paths[1])
    assert loaded.summary == second.summary
    assert "No picture" in loaded._repr_html_()
    with pytest.raises(BeatclfError, match="recording="):
        pickle.loads(pickle.dumps(loaded)).plot()
    assert_alike(second, beatclf.load(paths[1], recording=second.recording.signal))


def test_a_given_name_replaces_results_but_nothing_else(record, tmp_path):
    result = beatclf.analyze(record, end_s=10)
    assert result.save(tmp_path, name="a") == result.save(tmp_path, name="a") == tmp_path / "a.json"
    (tmp_path / "b.html").write_text("mine")
    with pytest.raises(BeatclfError, match="is in the way"):
        result.save(tmp_path, name="b")
    with pytest.raises(BeatclfError, match="must be a file name"):
        result.save(tmp_path, name="../c")


def test_another_signal_in_the_files_place_is_not_shown_as_the_results(record, tmp_path):
    saved = beatclf.analyze(record).save(tmp_path / "out")
    simulate(60, fs=360, seed=4).write(record)
    with pytest.raises(BeatclfError, match="has changed since"):
        beatclf.load(saved).plot()


def test_released_results_load_and_save(tmp_path):
    old = beatclf.load(RELEASED / "results" / "ecg.json")
    assert (old.findings, len(old.beats)) == (["VF", "SVT", "PVC", "PAC"], 49)
    assert old.recording.signal.shape == (5250, 2)
    assert "data:image/png" in old._repr_html_()
    assert beatclf.load(old.save(tmp_path)).summary == old.summary


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("ecg.json", lambda text: text[:300], "cut short"),
        ("ecg.json", lambda text: json.dumps(json.loads(text) | {"record": 1}), "damaged"),
        ("ecg.json", lambda text: json.dumps(json.loads(text) | {"format_version": 9}), "newer"),
        ("ecg.beats.csv", lambda text: text[:1000], "counts 49"),
        ("ecg.episodes.csv", lambda text: "", "damaged"),
    ],
)
def test_damaged_results_are_refused(tmp_path, file, damage, message):
    folder = shutil.copytree(RELEASED / "results", tmp_path / "results")
    (folder / file).write_text(damage((folder / file).read_text()))
    with pytest.raises(BeatclfError, match=message):
        beatclf.load(folder / "ecg.json")


def test_a_pickle_holds_a_short_signal_and_names_the_file_of_a_long_one(record, monkeypatch):
    result = beatclf.analyze(record)
    whole = pickle.dumps(result)
    monkeypatch.setattr("beatclf.recording.MAX_PICKLED_VALUES", 100)
    by_path = pickle.dumps(result)
    assert len(by_path) < len(whole) / 3
    assert len(whole) - len(by_path) > 0.99 * result.recording.signal.nbytes
    assert_alike(result, pickle.loads(by_path))
    signal = result.recording.signal.copy()
    shutil.rmtree(record.parent)
    np.testing.assert_array_equal(pickle.loads(whole).recording.signal, signal)


def test_a_notebook_shows_findings_and_a_picture_and_names_stay_text(truth):
    recording = beatclf.Recording.from_array(truth.recording.signal, 360, name="<b>$x$")
    html = beatclf.analyze(recording)._repr_html_()
    assert "Ventricular tachycardia" in html
    assert "data:image/png" in html
    assert "<b>" not in html
    assert "$x$" not in html


def test_a_part_counts_time_as_the_whole_does(truth, tmp_path):
    (tmp_path / "edits.csv").write_text("action,start_s,end_s,value\nlabel,0,25,Q\n")
    whole = beatclf.analyze(truth.recording)
    part = beatclf.analyze(truth.recording, start_s=20, end_s=50, edits=tmp_path / "edits.csv")
    inside = whole.beats[whole.beats["time_s"].between(20.2, 49.8)]
    assert (
        np.abs(inside["sample"].to_numpy()[:, None] - part.beats["sample"].to_numpy())
        .min(axis=1)
        .max()
        <= 4
    )
    assert ((part.beats["label"] == "Q") == (part.beats["time_s"] <= 25)).all()
    vt = [r.summary["episodes"]["vt"]["longest"]["start_s"] for r in (whole, part)]
    assert vt[0] == pytest.approx(vt[1], abs=0.02)
    assert part.episodes.query("kind == 'vt'")["start_s"].item() == pytest.approx(vt[1], abs=1e-3)
    assert (part.start_s, part.end_s, part.summary["hourly"][0]["end_s"]) == (20, 50, 50)
    assert part.plot().axes[0].get_xlim() == (20, 30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_s": -1}, "start_s= must be seconds"),
        ({"start_s": float("nan")}, "start_s= must be seconds"),
        ({"start_s": 9, "end_s": 9}, "end_s=9 must be after"),
        ({"start_s": 60}, "ends at 60 s"),
        ({"peaks": [0.5, 1.3]}, "Multiply seconds"),
        ({"peaks": [5, 10**6]}, "sample 1000000 is outside"),
        ({"peaks": [[1, 2], [3, 4]]}, "one row"),
        ({"peaks": "absent.atr"}, "no such annotation file"),
    ],
)
def test_a_wrong_argument_is_named(truth, options, message):
    with pytest.raises(BeatclfError, match=message):
        beatclf.analyze(truth.recording, **options)


def test_peaks_may_be_a_wfdb_annotation(truth):
    samples, symbols = np.r_[0, 2 * truth.samples], ["+", *truth.labels]
    marks = wfdb.Annotation("ecg", "atr", samples, symbols, fs=720)
    result = beatclf.analyze(truth.recording, peaks=marks)
    assert result.beats["sample"].tolist() == truth.samples.tolist()


def test_given_peaks_are_all_kept_even_where_nothing_can_be_read(truth, tmp_path):
    signal = truth.recording.signal.copy()
    signal[3600:7200] = np.nan
    signal[14400:18000] = np.random.default_rng(0).normal(0, 2, signal[:3600].shape)
    np.savetxt(tmp_path / "peaks.txt", truth.samples, "%d")
    for peaks in (truth.samples[::-1], tmp_path / "peaks.txt"):
        result = beatclf.analyze(signal, fs=360, peaks=peaks)
        assert result.beats["sample"].tolist() == truth.samples.tolist()
    assert result.summary["beats"]["total"] == len(truth.samples)
    assert set(result.beats.query("10.2 < time_s < 19.8")["label"]) == {"Q"}
    assert len(beatclf.load(result.save(tmp_path)).beats) == len(truth.samples)
