import json

import numpy as np
import pandas as pd
import pytest

import beatclf
from beatclf import BeatclfError
from beatclf.datasets.simulate import simulate
from beatclf.io.intervals import holds_intervals, read_intervals

MS = (800 + 40 * np.sin(np.arange(60))).astype(int).tolist()
TIMES = np.cumsum(MS) / 1000
STAMPS = pd.Timestamp("2024-03-01 23:59:40") + pd.to_timedelta(TIMES, "s")


def lines(header, form, *columns):
    return header + "".join(form.format(*cells) + "\r\n" for cells in zip(*columns, strict=True))


FILES = {
    "plain.txt": lines("", "{}", MS),
    "seconds.ibi": lines("", "{:.3f}", np.divide(MS, 1000)),
    "comma.txt": lines("", "0,{}", MS),
    "row.csv": ", ".join(map(str, MS)),
    "headed.txt": lines("RR (ms)\n", "{}", MS),
    "timed.txt": lines("", "{:.3f}\t{:.3f}", TIMES, np.divide(MS, 1000)),
    "polar.hrm": lines("[Params]\nVersion=106\nInterval=238\n\n[Note]\n\n[HRData]\n", "{}", MS),
    "Polar_RR.txt": lines("Phone timestamp;RR-interval [ms]\n", "{:%Y-%m-%dT%X.%f};{}", STAMPS, MS),
    "midnight.txt": lines("Phone timestamp;RR-interval [ms]\n", "{:%X};{}", STAMPS, MS),
    "flow.csv": lines("duration,offline\n", "{},false", MS),
    "logger.csv": lines("timestamp, rr, since_start\n", "{:.0f}, {}, 0", 1.7e12 + 1e3 * TIMES, MS),
    "packets.csv": lines("time,hr,rr\n", '{:.0f},75,"[{}, {}]"', TIMES[1::2], MS[::2], MS[1::2]),
    "movesense.json": json.dumps(
        {"data": [{"heartRate": {"average": 75.0, "rrData": [ms]}} for ms in MS]}
    ),
    "stream.json": lines("", '{{"Body": {{"average": 75, "rrData": [{}]}}}}', MS),
    "IBI.csv": lines("1700000000.000000, IBI\n", "{:.6f},{:.6f}", TIMES, np.divide(MS, 1000)),
    "peaks.csv": lines("systolic_peak_timestamp\n", "{:.0f}", 1.7e18 + 1e9 * np.r_[0, TIMES]),
}


@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_the_same_intervals(tmp_path, name):
    (path := tmp_path / name).write_text(FILES[name])
    assert holds_intervals(path)
    intervals = read_intervals(path)
    np.testing.assert_allclose(1000 * intervals.rr_s, MS, atol=0.01)
    np.testing.assert_allclose(intervals.time_s, TIMES, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "lost"), [("IBI.csv", 1), ("Polar_RR.txt", 1), ("midnight.txt", 9)]
)
def test_lost_beats_are_a_break_that_no_difference_crosses(tmp_path, name, lost):
    rows = FILES[name].splitlines()
    (tmp_path / name).write_text("\n".join(rows[:21] + rows[21 + lost :]))
    intervals = read_intervals(tmp_path / name)
    assert np.flatnonzero(np.isnan(intervals.rr_s)).tolist() == [20]
    assert intervals.time_s[-1] == pytest.approx(TIMES[-1], abs=0.5)


def test_an_ecg_is_no_file_of_intervals(tmp_path):
    counts = 1024 + 200 * simulate(20, fs=250).recording.signal[:, 0]
    np.savetxt(tmp_path / "bare.txt", counts, "%d")
    pd.DataFrame({"ecg": counts, "rr": 800}).to_csv(tmp_path / "both.csv")
    assert not any(map(holds_intervals, tmp_path.iterdir()))


def test_a_table_in_memory_is_read_as_its_file_is():
    frame = pd.DataFrame({"RR (s)": np.divide(MS, 1000)}, STAMPS)
    for source in (frame, frame["RR (s)"], pd.Series(MS), pd.DataFrame(MS)):
        assert beatclf.hrv(source)["nn_count"].item() == len(MS)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.hrm", "[Params]\nInterval=238\n", "cut short"),
        ("a.json", '{"rrData": [800, 8', "cut short"),
        ("a.csv", "RR\n", "fewer than two"),
        ("a.csv", "RR\n15\n16\n15\n", "no heartbeat's"),
        ("a.csv", "RR\n800\n1e300\n800\n", "days of intervals"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(BeatclfError, match=f"{name}: .*{message}"):
        beatclf.hrv(tmp_path / name)


def test_intervals_with_frequent_ectopy_are_not_taken_for_an_ecg():
    intervals = np.tile([*MS[:25], 500, 1100, *MS], 40)
    assert beatclf.hrv(intervals, window_s=None)["excluded_count"].item() == 80
