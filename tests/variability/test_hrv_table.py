import shutil

import numpy as np
import pandas as pd
import pytest

import beatclf
from beatclf import BeatclfError, BeatclfWarning, Recording
from beatclf.datasets.databases import SPLITS
from beatclf.datasets.simulate import simulate
from beatclf.report.page import render
from beatclf.report.waves import wave_trend

STEADY = [790, 810] * 375


@pytest.fixture(scope="module")
def truth():
    return simulate(360, fs=250, leads=("II", "V5"), pvc=0.02, seed=5)


@pytest.fixture(scope="module")
def result(truth):
    return beatclf.analyze(truth.recording)


def spans(table):
    return table[["start_s", "end_s"]].round(3).to_numpy().tolist()


def test_the_whole_record_gives_the_summarys_figures_under_its_names(result):
    table, figures = beatclf.hrv(result, window_s=None), result.summary["hrv"]
    assert list(table)[: 2 + len(figures)] == ["start_s", "end_s", *figures]
    expected = {name: np.nan if value is None else value for name, value in figures.items()}
    assert table.iloc[0][list(figures)].to_dict() == pytest.approx(expected, abs=1e-3, nan_ok=True)


def test_ectopic_beats_and_bursts_of_noise_leave_rmssd_as_it_was(truth):
    normal = (truth.labels[1:] == "N") & (truth.labels[:-1] == "N")
    nn = np.where(normal, np.diff(truth.samples) * 4.0, np.nan)
    signal, rng = truth.recording.signal.copy(), np.random.default_rng(0)
    for start in range(5000, 90_000, 12_000):
        burst = np.cumsum(rng.normal(0, 0.25, (750, 2)), axis=0)
        signal[start : start + 750] += burst * np.hanning(750)[:, None]
    row = beatclf.hrv(signal, fs=250, window_s=None).iloc[0]
    assert row["rmssd_ms"] == pytest.approx(np.sqrt(np.nanmean(np.diff(nn) ** 2)), rel=0.05)


def test_a_window_with_too_little_says_so_and_has_no_figures(truth):
    signal = truth.recording.signal.copy()
    signal[125 * 250 : 220 * 250] = np.nan
    table = beatclf.hrv(signal, fs=250, unit="mV", window_s=120)
    assert (table["usable_percent"] > 50).tolist() == [True, False, True]
    assert table["unreadable_percent"][1] == pytest.approx(80, abs=3)
    assert table.loc[1, "mean_nn_ms":"st60_mv_1"].isna().all()
    lenient = beatclf.hrv(signal, fs=250, window_s=120, min_usable_percent=10)
    assert lenient["rmssd_ms"].notna().all()


def test_breathing_qt_and_st_follow_the_signal_window_by_window(truth):
    time = np.arange(truth.recording.n_samples) / 250
    breathing = 1 + 0.1 * np.sin(2 * np.pi * np.where(time < 180, 10, 22) / 60 * time)
    signal = truth.recording.signal * breathing[:, None]
    for end in truth.waves["qrs_off"][truth.samples > 180 * 250].dropna().astype(int):
        signal[end : end + 50, 1] -= 0.2 * np.minimum(3 * np.hanning(50), 1)[: len(signal) - end]
    recording = Recording.from_array(signal, 250, leads=["II", "V5"], calibrated=True)
    table = beatclf.hrv(recording, window_s=180)
    assert table["breathing_per_min"].tolist() == pytest.approx([10, 22], abs=0.5)
    changes = table[["st60_mv_II", "st60_mv_V5"]].diff().iloc[1]
    assert changes.tolist() == pytest.approx([0, -0.2], abs=0.04)
    qt_ms = 4 * (truth.waves["t_off"] - truth.waves["qrs_on"]).median()
    assert table["qt_ms"].tolist() == pytest.approx([qt_ms] * 2, abs=25)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [[0, 300], [300, 600]]),
        ({"window_s": None}, [[0, 600]]),
        ({"window_s": 900}, [[0, 600]]),
        ({"window_s": 250}, [[0, 250], [250, 500]]),
        ({"window_s": 301}, [[0, 301], [301, 600]]),
        ({"step_s": 120}, [[0, 300], [120, 420], [240, 540]]),
        ({"window_s": 200, "start_s": 100, "end_s": 520}, [[100, 300], [300, 500]]),
        ({"segments": {"a": (0, 400)}}, [[0, 400]]),
        ({"segments": [("a", 50, 450)], "step_s": 100}, [[50, 350], [150, 450]]),
    ],
)
def test_windows(options, expected):
    assert spans(beatclf.hrv(STEADY, **options)) == expected


def test_every_interval_is_in_one_window():
    assert beatclf.hrv(STEADY, window_s=100)["nn_count"].sum() == len(STEADY)


@pytest.mark.parametrize(
    "text",
    [
        "name,start_s,end_s\nrest,0,120.5\ntask,200,600\n",
        "Label;Start (s);End (s)\nrest;0;120,5\ntask;3:20;\n",
        "onset\tduration\ttrial_type\n0\t120.5\trest\n200\tn/a\ttask\n",
        "record,segment,start,stop\nrr,rest,0,120.5\nother,x,1,2\nrr.txt,task,200,600\n",
    ],
)
def test_segments_come_from_a_table(tmp_path, text):
    np.savetxt(tmp_path / "rr.txt", STEADY, "%d")
    (tmp_path / "parts.csv").write_text(text, encoding="utf-16")
    table = beatclf.hrv(tmp_path / "rr.txt", segments=tmp_path / "parts.csv")
    assert (table["segment"].tolist(), spans(table)) == (["rest", "task"], [[0, 120.5], [200, 600]])


def test_segments_come_from_edf_and_wfdb_annotations(tmp_path):
    edfio = pytest.importorskip("edfio", reason="needs the test extra")
    truth = simulate(60, fs=200, rhythm=((20, "bigeminy"), (40, "sinus")))
    signal = edfio.EdfSignal(truth.recording.signal[:, 0], 200, label="ECG")
    notes = [edfio.EdfAnnotation(5, 20, "sit"), edfio.EdfAnnotation(30, None, "stand")]
    edfio.Edf([signal], annotations=notes).write(tmp_path / "a.edf")
    table = beatclf.hrv(tmp_path / "a.edf", segments="annotations")
    assert (table["segment"].tolist(), spans(table)) == (["sit", "stand"], [[5, 25], [30, 60]])
    table = beatclf.hrv(truth.write(tmp_path / "b"), segments="atr")
    assert table["segment"].tolist() == ["N", "B", "N"]
    assert table["rmssd_ms"].notna().tolist() == [True, False, True]


def test_a_segment_past_the_end_is_unusable():
    table = beatclf.hrv(STEADY, segments=pd.DataFrame({"start_s": [500, 700], "end_s": [900, 800]}))
    assert table["usable_percent"].tolist() == pytest.approx([25, 0])
    assert table["rmssd_ms"].isna().all()


def test_results_without_their_signal_still_give_hrv(result, tmp_path):
    saved = result.save(tmp_path)
    with pytest.warns(BeatclfWarning, match="signal cannot be opened"):
        table = beatclf.hrv(saved, window_s=None)
    assert table["rmssd_ms"].item() == pytest.approx(result.summary["hrv"]["rmssd_ms"], abs=0.05)


def test_a_list_or_a_dict_is_a_cohort(result):
    assert beatclf.hrv([STEADY, STEADY], window_s=None)["record"].tolist() == ["0", "1"]
    assert beatclf.hrv({"a": STEADY, "b": result})["record"].tolist() == ["a", "a", "b"]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([0.8] * 50, {}, "Multiply intervals in seconds by 1000"),
        (np.sin(np.arange(5000)), {}, "give fs="),
        ([], {}, "not a row of RR intervals"),
        (STEADY, {"window_s": 0}, "window_s= must be a number at least 5"),
        (STEADY, {"step_s": -1}, "step_s= must be"),
        (STEADY, {"spectrum": "welsh"}, "Did you mean 'welch'"),
        (STEADY, {"bands": {"hf": (0.4, 0.15)}}, "must rise"),
        (STEADY, {"bands": [1, 2]}, "bands= must be"),
        (STEADY, {"segments": {"a": (9, 3)}}, "segment 'a' must start"),
        (STEADY, {"segments": 5}, "must be a table"),
        (STEADY, {"segments": "annotations"}, "read from a file"),
    ],
)
def test_a_wrong_argument_is_named(source, options, message):
    with pytest.raises(BeatclfError, match=message):
        beatclf.hrv(source, **options)


def test_an_ecg_in_counts_is_not_taken_for_intervals(truth):
    with pytest.raises(BeatclfError, match="give fs="):
        beatclf.hrv(1024 + 200 * truth.recording.signal[:, 0])


def test_the_command_gathers_a_cohort_and_keeps_earlier_rows(cli, truth, tmp_path):
    def run(*arguments):
        done = cli("hrv", *arguments, "-o", tmp_path / "out", "--jobs", 1)
        return done, pd.read_csv(tmp_path / "out" / "hrv.csv")

    truth.write(tmp_path / "in" / "ecg")
    np.savetxt(tmp_path / "in" / "=Polar_H10_RR.txt", STEADY, "%d", header="RR [ms]", comments="")
    (tmp_path / "in" / "broken.hrm").write_text("[Params]\nInterval=5\n[HRData]\n70\n")
    done, first = run(tmp_path / "in", "--band", "hf=0.15-1", "--detrend", "smoothness-priors")
    assert (done.status, "R-R mode" in done.err) == (1, True)
    assert first["record"].tolist() == ["'=Polar_H10_RR"] * 2 + ["ecg"]
    assert first["correction"].tolist() == ["lipponen"] * 2 + ["beat labels"]
    assert first["acceleration_capacity_ms"][2] < 0

    shutil.copytree(tmp_path / "in", tmp_path / "other")
    done, second = run(tmp_path / "other" / "ecg", "--whole")
    pd.testing.assert_frame_equal(second[:3], first, check_dtype=False)
    assert second["record"][3] == "other_ecg"
    _, third = run(tmp_path / "other" / "ecg", "--window", 120)
    assert third["record"][3:].tolist() == ["other_ecg"] * 3
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["hrv.csv"]


def test_the_command_applies_the_edits_in_its_folder_to_their_own_record(cli, truth, tmp_path):
    first, second = (truth.write(tmp_path / name / "ecg") for name in "ab")
    out = beatclf.analyze(first, end_s=20).save(tmp_path / "out").parent
    (out / "ecg.edits.csv").write_text("action,start_s,end_s,value\nmark,0,30,unreadable\n")
    for record in (second, first):
        assert cli("hrv", record, "-o", out, "--end", 100).status == 0
    table = pd.read_csv(out / "hrv.csv")
    assert table["reviewed"].tolist() == ["no", "yes"]
    assert table["unreadable_percent"].tolist() == [0, 30]
    # The table is no input of the next run.
    assert cli("hrv", out, "-o", out).status == 0


@pytest.mark.parametrize("name", ["mitdb", "mitdb/208", "mitdb:DS1"])
def test_databases_are_known_by_name(name, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("BEATCLF_DATA", str(tmp_path))
    simulate(20, fs=250).write(tmp_path / "mitdb" / "208")
    (tmp_path / "mitdb" / "RECORDS").write_text("208\n")
    monkeypatch.setitem(SPLITS, "DS1", ("208",))
    assert beatclf.hrv(name)["record"].tolist() == ["208"]
    assert cli("hrv", name, "-o", tmp_path / "out").out.startswith("208: ")


def test_the_command_keeps_a_table_of_the_users(cli, tmp_path):
    np.savetxt(tmp_path / "rr.txt", STEADY, "%d")
    (tmp_path / "hrv.csv").write_text("mine")
    assert cli("hrv", tmp_path / "rr.txt", "-o", tmp_path).status == 2
    assert (tmp_path / "hrv.csv").read_text() == "mine"
    done = cli("hrv", tmp_path / "rr.txt", "-o", tmp_path / "out", "--window", 1)
    assert (done.status, "--window must be" in done.err) == (2, True)


def test_a_long_records_report_has_trends_of_qt_and_st(result, monkeypatch):
    assert wave_trend(result) is None
    monkeypatch.setattr("beatclf.report.waves.MIN_WINDOW_S", 60)
    page = render(result)
    assert "QT interval and ST level <small>A median beat from each 1 min" in page
    assert ">V5</text>" in page.partition('id="wave-trends"')[2]
