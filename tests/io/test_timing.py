"""The rate and the gaps of a table, from its header, a time column or a counter."""

from datetime import UTC, datetime, time, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from beatclf import BeatclfError, BeatclfWarning, read
from tests.io.files import ecg

START = datetime(2023, 12, 31, 23, 59, 50)
EPOCH = int(START.replace(tzinfo=UTC).timestamp())


def values(n):
    return np.resize(ecg()[:, 0], n)


@pytest.fixture
def table(save):
    def write(stamps, name="time", signal=None):
        stamps = list(stamps)
        signal = values(len(stamps)) if signal is None else signal
        return save("r.csv", [f"{name},ecg", *map("{},{}".format, stamps, signal)])

    return write


def clock(pattern, cut=None):
    return lambda t: (START + timedelta(seconds=t)).strftime(pattern)[:cut]


STAMPS = {
    "seconds": repr,
    "seconds to 1 ms": "{:.3f}".format,
    "milliseconds": lambda t: round(t * 1e3),
    "microseconds": lambda t: round(t * 1e6) + 123_456,
    "unix seconds": lambda t: f"{EPOCH + t:.4f}",
    "unix milliseconds": lambda t: EPOCH * 1000 + int(t * 1e3),
    "unix nanoseconds": lambda t: EPOCH * 10**9 + round(t * 1e9),
    "excel days": lambda t: f"{45291.9 + t / 86400:.10f}",
    "elapsed": lambda t: f"'{int(t // 60)}:{t % 60:06.3f}'",
    "timedelta": lambda t: f"0 days {timedelta(seconds=t)}",
    "clock": clock("%H:%M:%S.%f", -3),
    "clock with a colon": clock("%H:%M:%S:%f", -3),
    "twelve hours": clock("%I:%M:%S.%f %p"),
    "iso": clock("%Y-%m-%dT%H:%M:%S.%f", -3),
    "iso with a zone": clock("%Y-%m-%d %H:%M:%S.%f+02:00"),
    "python's datetime": lambda t: START + timedelta(seconds=t),
    "day first": clock("%d.%m.%Y %H:%M:%S.%f", -3),
    "month by name": clock("%d %b %Y %H:%M:%S.%f", -3),
    "month first": clock("%m/%d/%Y %H:%M:%S.%f", -3),
    "physionet": clock("'[%H:%M:%S.%f %d/%m/%Y]'"),
}
COARSE = {
    "to 10 ms": "{:.2f}".format,
    "five digits": lambda t: f"{t + 85:.5g}",
    "whole seconds": lambda t: EPOCH + int(t + 0.3),
    "digits only": clock("%Y%m%d%H%M%S.%f", -3),
    "clock to the second": clock("%H:%M:%S"),
    "excel's minutes and tenths": clock("%M:%S.%f", -5),
}


@pytest.mark.parametrize("kind", STAMPS)
def test_a_time_column_gives_the_rate_and_a_jump_in_it_a_gap(table, kind):
    kept = np.r_[:4000, 4900:7200]
    recording = read(table(map(STAMPS[kind], (kept / 360).tolist()), signal=values(7200)[kept]))
    assert recording.fs == 360
    expected = np.where(np.isin(np.arange(7200), kept), values(7200), np.nan)
    assert_allclose(recording.signal[:, 0], expected)
    assert_array_equal(recording.span(3990, 4950), recording.signal[3990:4950])


@pytest.mark.parametrize("kind", COARSE)
@pytest.mark.parametrize("fs", [125, 360, 1000])
def test_stamps_coarser_than_the_samples_give_the_rate_and_no_gap(table, kind, fs):
    recording = read(table(map(COARSE[kind], (np.arange(30 * fs) / fs).tolist())))
    assert (recording.fs, recording.n_samples) == (pytest.approx(fs, rel=1e-4), 30 * fs)


@pytest.mark.parametrize("fs", [128, 130.2, 256, 512, 600, 800, 997, 1003, 1024, 2000])
def test_milliseconds_that_are_rounded_give_the_rate_and_no_gap(table, fs):
    recording = read(table(np.round(np.arange(9000) * 1000 / fs).astype(int), "time_ms"))
    assert (recording.fs, recording.n_samples) == (pytest.approx(fs, rel=1e-4), 9000)


def arrivals(kind, times):
    rng, n = np.random.default_rng(1), len(times)
    if kind == "jitter":
        return times + rng.uniform(-0.0018, 0.0018, n)
    if kind == "heavy jitter":
        return times + rng.normal(0, 0.005, n)
    if kind == "stalls":
        return np.maximum.accumulate(
            times + rng.exponential(0.0005, n) + 0.08 * (rng.random(n) < 0.003)
        )
    if kind == "windows ticks":
        return np.floor(times / 0.015625) * 0.015625
    size = 73 if kind == "shared packets" else 20
    packets = times[::size] + rng.uniform(0, 0.03, len(times[::size]))
    within = 0 if kind == "shared packets" else 0.004 if kind == "filled packets" else 2e-5
    return np.repeat(packets, size)[:n] + np.arange(n) % size * within


ARRIVALS = [
    "jitter",
    "heavy jitter",
    "stalls",
    "windows ticks",
    "shared packets",
    "bursts",
    "filled packets",
]


@pytest.mark.parametrize("kind", ARRIVALS)
@pytest.mark.parametrize("lost", [0, 1460])
def test_the_times_at_which_samples_arrived_give_the_rate_and_only_true_gaps(table, kind, lost):
    times = np.r_[:7300, 7300 + lost : 14_600 + lost] / 250
    recording = read(table(map("{:.6f}".format, arrivals(kind, times))))
    assert recording.fs == pytest.approx(250, rel=1e-3)
    assert np.isnan(recording.signal).sum() == pytest.approx(lost, rel=0.01)


@pytest.mark.parametrize("share", [0.001, 0.05, 0.2])
def test_single_samples_that_were_dropped_are_missing(table, share):
    kept = np.flatnonzero(np.random.default_rng(0).random(9000) > share)
    recording = read(table(kept * 4, "ms"))
    assert recording.fs == 250
    assert_array_equal(np.flatnonzero(~np.isnan(recording.signal[:, 0])), kept - kept[0])


def test_packets_that_are_often_lost_are_missing(table):
    kept = np.flatnonzero(np.repeat(np.random.default_rng(0).random(200) > 0.3, 73))
    recording = read(table(map("{:.4f}".format, kept / 130)))
    assert recording.fs == 130
    assert_array_equal(np.flatnonzero(~np.isnan(recording.signal[:, 0])), kept - kept[0])


def test_a_slow_start_of_the_connection_does_not_bias_the_rate(table):
    times = arrivals("windows ticks", np.arange(7500) / 250)
    assert read(table(np.maximum(times, 0.5))).fs == pytest.approx(250, rel=2e-4)


def test_rows_out_of_order_are_told(table):
    path = table(np.random.default_rng(0).permutation(999) / 250)
    with pytest.raises(BeatclfError, match="sort the rows"):
        read(path)
    with pytest.warns(BeatclfWarning, match="out of order"):
        read(path, fs=250)


def test_a_misprinted_stamp_is_no_gap(table):
    stamps = np.arange(3000) * 4 + 50_000
    stamps[[700, 1900]] = 7, 99_999_999
    assert read(table(stamps)).n_samples == 3000


def test_stamps_on_only_some_rows_give_the_rate(table):
    recording = read(table("" if n % 50 else n / 250 for n in range(3000)))
    assert (recording.fs, recording.n_samples) == (250, 3000)


@pytest.mark.parametrize("jump", [-6, 1.7e9])
def test_a_clock_that_is_reset_is_told_and_leaves_no_gap(table, jump):
    with pytest.warns(BeatclfWarning, match="clock is reset 1 time"):
        recording = read(table(f"{n / 250 + jump * (n >= 1500):.3f}" for n in range(3000)))
    assert (recording.fs, recording.n_samples) == (250, 3000)


def test_a_rate_that_changes_midway_is_told(table):
    with pytest.warns(BeatclfWarning, match="stray"):
        read(table(np.r_[np.arange(5000) / 250, 20 + np.arange(5000) / 500]))


def test_rows_that_only_log_another_sensor_are_no_samples(save):
    lines = [f"{4 * n},{value}," for n, value in enumerate(values(3000))]
    for n in range(2975, 0, -25):
        lines.insert(n, f"{4 * n - 1},,9.81")
    recording = read(save("r.csv", ["ms,ecg,acc", *lines]))
    assert recording.fs == 250
    assert_allclose(recording.signal[:, 0], values(3000))


def test_cells_that_are_often_empty_stay_missing(save):
    signal = np.where(np.arange(3000) % 97 == 0, np.nan, values(3000))
    lines = [f"{4 * n},{value},9.81".replace("nan", "") for n, value in enumerate(signal)]
    assert_allclose(read(save("r.csv", ["ms,ecg,acc", *lines])).signal[:, 0], signal)


@pytest.mark.parametrize(
    ("kind", "start"),
    [
        ("iso", START),
        ("day first", START),
        ("clock", time(23, 59, 50)),
        ("unix milliseconds", START.replace(tzinfo=UTC)),
        ("seconds", None),
        ("elapsed", None),
    ],
)
def test_the_start_is_that_of_the_first_stamp(table, kind, start):
    assert read(table(STAMPS[kind](n / 250) for n in range(500))).start == start


def test_a_date_in_a_column_of_its_own_joins_the_time(table):
    recording = read(
        table((clock("%Y-%m-%d,%H:%M:%S.%f")(n / 250) for n in range(5000)), "date,time")
    )
    assert (recording.fs, recording.start, recording.n_samples) == (250, START, 5000)


def test_a_date_that_reads_two_ways_is_left_out(table):
    assert read(table(f"01/02/2024 08:00:{n / 250:06.3f}" for n in range(500))).start == time(8)


def test_a_spreadsheet_that_hid_the_seconds_still_gives_the_rate(table):
    stamps = (clock("%m/%d/%Y %H:%M")(n / 100) for n in range(15_000))
    assert read(table(stamps)).fs == 100


@pytest.mark.parametrize(
    ("name", "stamps", "cause"),
    [
        ("sample #", range(999), "no time column"),
        ("", range(1, 1000), "no time column"),
        ("time", range(999), "may count samples or milliseconds"),
        ("time (s)", range(0, 3996, 4), "gives 0.25 Hz"),
        ("time (ms)", np.arange(999) / 250, r"gives 2.5e\+05 Hz"),
        ("timestamp", ["1.71492E+18"] * 999, "time column gives none"),
    ],
)
def test_a_column_that_gives_no_rate_asks_for_one_and_is_no_lead(table, name, stamps, cause):
    path = table(stamps, name)
    with pytest.raises(BeatclfError, match=f"{cause}.*fs="):
        read(path)
    recording = read(path, fs=250)
    assert (recording.leads, recording.n_samples) == (("ecg",), 999)


@pytest.mark.parametrize("cycle", [16, 256, 2**32])
def test_a_counter_that_skips_is_a_gap_and_one_that_wraps_is_not(table, cycle):
    recording = read(table(np.r_[:1000, 1005:3000] % cycle, "nSeq"), fs=250)
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == list(range(1000, 1005))


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("Sample rate: 250 Hz", 250),
        ("# fs=360", 360),
        ("Sampling Frequency (Hz),512.5", 512.5),
        ("Sample rate,500,500", 500),
        ("Abtastrate: 1.000 Hz", 1000),
        ("sampling_rate: 1 kHz", 1000),
        ("Sample rate: 1.024 kHz", 1024),
        ("Sample rate: 1 000 samples/s", 1000),
        ("Sampling interval: 2.778 ms", 360),
        ("Interval=\t0.002 s", 500),
        ("4 msec/sample", 250),
        ("ECG recorded at 300Hz", 300),
        ("ACC sample rate: 52 Hz\nECG sample rate: 130 Hz", 130),
        ("Low-pass: 150 Hz\nSample rate: 500\nMains: 60 Hz", 500),
        ("Low-pass filter: 150 Hz", None),
        ("Sample rate: unknown, 12 leads", None),
        ("Sample rate: 1000\nOutput sample rate: 250", None),
    ],
)
def test_a_rate_above_the_table_is_read_unless_it_is_in_doubt(save, line, fs):
    path = save("r.csv", [line, "II,V1", *(f"{a},{b}" for a, b in ecg())])
    if fs:
        assert read(path).fs == fs
    else:
        with pytest.raises(BeatclfError, match="fs="):
            read(path)


def test_a_column_that_repeats_the_rate_gives_it(table):
    recording = read(table([360] * 999, "sampling_rate"))
    assert (recording.fs, recording.leads) == (360, ("ecg",))


def test_a_header_at_odds_with_the_times_is_told_and_the_user_settles_it(table):
    path = table(np.arange(999) / 250, "fs: 500\ntime")
    with pytest.warns(BeatclfWarning, match="states 500 Hz but the times give 250"):
        assert read(path).fs == 500
    with pytest.warns(BeatclfWarning):
        assert read(path, fs=250).fs == 250


def test_a_given_rate_overrules_a_time_column_but_not_a_header(table):
    with pytest.warns(BeatclfWarning, match="Using the 500 Hz of fs="):
        assert read(table(np.arange(999) / 250), fs=500).fs == 500
    with pytest.warns(BeatclfWarning, match="500 Hz given is not used"):
        assert read(table(range(999), "fs: 250\nn"), fs=500).fs == 250
