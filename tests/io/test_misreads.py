"""Files that could pass for something else are read rightly, or are named for what they are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io.description import describe
from beatclf.io.formats.identify import IntervalsError
from tests.io.files import FS, counts, ecg

RANDOM = np.random.default_rng(0)
INTERVALS = np.round(850 + 40 * np.sin(np.arange(900)) + RANDOM.normal(0, 20, 900))
NOISE = RANDOM.normal(0, 0.002, 3000)


def timed(mv):
    return [f"{n / FS},{value}" for n, value in enumerate(mv)]


@pytest.mark.parametrize(
    "comment", ["# Sample rate: ~200 Hz", "# target fs = 200", "approx. 200 Hz"]
)
def test_a_rough_rate_gives_way_to_the_times(save, mv, comment):
    with pytest.warns(BeatclfWarning, match="the 250 Hz of the times is used"):
        facts = describe(save("r.csv", [comment, "time,ecg", *timed(mv)]))
    assert (facts["fs"], facts["fs_from"]) == (FS, "time column")
    assert read(save("r.csv", [comment, "ecg", *mv])).fs == 200


@pytest.mark.filterwarnings("ignore::beatclf.BeatclfWarning")
@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        (["fs: 200", "time,ecg"], {}, (200, "file")),
        (["fs: 200", "time,ecg"], {"default_fs": 100}, (200, "file")),
        (["time,ecg"], {"fs": 251}, (FS, "time column")),
        (["time,ecg"], {"fs": 100}, (100, "--fs")),
        (["time,ecg"], {"default_fs": 100}, (FS, "time column")),
        (["ecg"], {"default_fs": 100}, (100, "--default-fs")),
        (["ecg"], {}, (None, None)),
    ],
)
def test_the_source_of_the_rate_is_told_truly(save, mv, header, options, expected):
    facts = describe(save("r.csv", [*header, *(mv if header == ["ecg"] else timed(mv))]), **options)
    assert (facts["fs"], facts["fs_from"]) == expected


def test_a_default_rate_is_silent_where_it_is_not_needed(save, mv):
    assert read(save("a.csv", ["time,ecg", *timed(mv)]), default_fs=100).fs == FS
    assert read(save("b.csv", ["fs: 250", "ecg", *mv]), default_fs=100).fs == FS
    assert read(save("c.csv", ["ecg", *mv]), default_fs=100).fs == 100


def test_a_unit_is_given_only_to_a_signal_without_one(save, mv):
    recording = read(save("r.csv", ["ecg", *mv * 1000]), fs=FS, unit="uV")
    assert recording.calibrated
    assert_allclose(recording.signal[:, 0], mv)
    with pytest.warns(BeatclfWarning, match="states its own unit"):
        assert_allclose(read(save("r.csv", ["ecg (mV)", *mv]), fs=FS, unit="V").signal[:, 0], mv)
    with pytest.raises(BeatclfError, match="must be V, mV or uV"):
        read(save("r.csv", ["ecg", *mv]), fs=FS, unit="kg")


@pytest.mark.parametrize("name", ["rrIntervalList", "peak_time", "x"])
def test_beat_times_at_the_top_of_a_column_are_no_clock(save, mv, name):
    rows = [f"{value},{0.85 * n + 1:.3f}" if n < 14 else f"{value}," for n, value in enumerate(mv)]
    with pytest.raises(BeatclfError, match="no sampling rate"):
        read(save("r.csv", [f"ecg,{name}", *rows]))


def test_each_sensor_may_have_times_of_its_own(save, mv):
    rows = [
        f"{n / 400},{n % 7}," + (f"{n / FS},{mv[n]}" if n < len(mv) else ",") for n in range(4800)
    ]
    assert read(save("r.csv", ["acc time (s),acc,ecg time (s),ecg", *rows])).fs == FS


def test_a_later_header_gives_no_samples(save, mv):
    header = ["Sample rate,250", "Gain,1000", "ecg,resp"]
    rows = [f"{value},{n % 5}" for n, value in enumerate(mv)]
    with pytest.warns(BeatclfWarning, match="line 3,004: 'Sample rate'"):
        assert np.nanmax(read(save("r.csv", (header + rows) * 2), lead="resp").signal) == 4


def test_a_row_of_units_is_not_taken_for_the_names(save, mv):
    rows = [f"{value},{n % 5}" for n, value in enumerate(counts(mv))]
    assert read(save("r.csv", ["ecg,resp", "no_units,a.u.", *rows]), fs=FS).leads == ("ecg",)


def pulses(shape):
    return np.convolve(np.arange(3000) % 200 == 50, shape)[:3000] + NOISE


NO_ECG = {
    "one sample": pulses([5]),
    "square": pulses(np.full(25, 5)),
    "filtered": pulses(5 * np.hanning(7)),
    "inverted": 5 - pulses(np.full(3, 5)),
    "pulse wave": pulses(np.arange(200) ** 3 * np.exp(-np.arange(200) / 15) / 4000),
}


@pytest.mark.parametrize("kind", NO_ECG)
def test_a_trigger_or_a_pulse_is_never_chosen(save, mv, kind):
    def table(names, *columns):
        return save("r.csv", [names, *(",".join(map(str, row)) for row in np.transpose(columns))])

    assert read(table("ch1,ch2", NO_ECG[kind], mv + 20 * NOISE), fs=FS).leads == ("ch2",)
    with pytest.raises(BeatclfError, match="no channel is named as an ECG or looks like one"):
        read(table("resp,cardiac", NOISE, NO_ECG[kind]), fs=FS)


@pytest.mark.parametrize(
    "lines",
    [
        ["RR (ms)", *INTERVALS],
        list(INTERVALS),
        list(INTERVALS / 1000),
        ["time,hr,rr", *(f"{n * 0.85:.2f},70,{rr}" for n, rr in enumerate(INTERVALS))],
        [f"{t / 1000}\t{rr / 1000}" for t, rr in zip(np.cumsum(INTERVALS), INTERVALS, strict=True)],
        ["[Params]", "Version=106", "[HRData]", *INTERVALS],
        ["1600000000.0, IBI", *(f"{n * 0.85:.2f},{rr / 1000}" for n, rr in enumerate(INTERVALS))],
        ['{"data": [{"heartRate": {"average": 70, "rrData": [850]}}]}'],
    ],
    ids=range(8),
)
def test_intervals_point_to_the_hrv_command(save, lines):
    with pytest.raises(IntervalsError, match=r"RR intervals.*`beatclf hrv`"):
        read(save("r.txt", lines))


@pytest.mark.parametrize("fs", [100, 250, 1000, 4000])
def test_an_ecg_in_counts_is_not_called_intervals(save, fs):
    lead = counts(ecg(fs=fs)[:, 0]) + 512 + np.random.default_rng(0).integers(-6, 7, 12 * fs)
    with pytest.raises(BeatclfError, match="no sampling rate"):
        read(save("r.txt", lead))


def test_results_and_arrays_are_told_from_files_of_ecg(save, mv):
    with pytest.raises(BeatclfError, match="holds results of beatclf"):
        read(save("r.json", '{"beatclf_version": "0.1.0", "hrv": {"mean_nn_ms": 850}}'))
    with pytest.raises(BeatclfError, match=r"takes a path, not a ndarray.*analyze"):
        read(mv)


def test_packets_in_cells_are_not_taken_for_channels(save, mv):
    rows = [f'{4 * at},"{counts(mv)[at : at + 20].tolist()}"' for at in range(0, 3000, 20)]
    with pytest.raises(BeatclfError, match="packets or whole recordings in cells"):
        read(save("r.csv", ["timestamp,samples", *rows]), fs=FS)


def test_cut_beats_are_named_but_many_channels_are_not(tmp_path, mv):
    peaks = np.flatnonzero(np.diff(mv > 0.6 * mv.max(), prepend=0) > 0)[1:-1]
    beats = np.array(
        [mv[peak : peak + 187] * RANDOM.uniform(0.8, 1.2) for peak in np.tile(peaks, 30)]
    )
    np.save(tmp_path / "r.npy", beats)
    with pytest.raises(BeatclfError, match=f"{len(beats)} cut beats, one to a row"):
        read(tmp_path / "r.npy", fs=125)
    montage = np.cumsum(RANDOM.normal(size=(3000, 1)) + RANDOM.normal(size=(3000, 64)) / 9, axis=0)
    np.save(tmp_path / "r.npy", np.column_stack([montage, mv]))
    assert read(tmp_path / "r.npy", fs=FS).leads == ("64",)


@pytest.mark.parametrize(
    ("name", "start", "what"),
    [
        ("r.adicht", b"\0", "LabChart document"),
        ("r.gdf", b"GDF 2.20", "GDF"),
        ("r.vhdr", b"Brain Vision Data Exchange", "BrainVision"),
        ("r.fit", b"\x0e" + bytes(7) + b".FIT", "FIT file"),
        ("r.tar", bytes(257) + b"ustar", "tar archive"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(save, name, start, what):
    with pytest.raises(BeatclfError, match=what):
        read(save(name, start + bytes(99)))
