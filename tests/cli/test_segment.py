import numpy as np
import pytest

from beatclf.beats.segments import windows
from beatclf.datasets.simulate import simulate
from beatclf.features.images import encode
from beatclf.io import read
from beatclf.recording import SPAN_S, Recording


@pytest.fixture(scope="module")
def simulation():
    return simulate(30, fs=250, leads=("II", "V1"), pvc=0.2)


@pytest.fixture
def record(simulation, tmp_path):
    return simulation.write(tmp_path / "in" / "one")


@pytest.fixture
def segment(cli, tmp_path):
    return lambda *arguments: cli("segment", "-j", 1, "-o", tmp_path / "out", *arguments)


@pytest.fixture
def load(tmp_path):
    def arrays(name="one"):
        with np.load(tmp_path / "out" / f"{name}.npz") as file:
            return dict(file)

    return arrays


def test_reference_beats_give_the_signal_itself_with_labels(segment, load, record, simulation):
    assert segment(record, "--beats", "reference", "--before", 0.2, "--after", 0.4).status == 0
    saved, at = load(), simulation.samples
    assert saved["windows"].shape == (len(at), 150, 2)
    np.testing.assert_allclose(saved["windows"][5], read(record).span(at[5] - 50, at[5] + 100))
    assert saved["window_time_s"][50] == 0
    np.testing.assert_array_equal(saved["label"], simulation.labels)
    np.testing.assert_allclose(saved["rr_before_s"], np.r_[np.nan, np.diff(at) / 250])
    np.testing.assert_allclose(saved["rr_after_s"], np.r_[np.diff(at) / 250, np.nan])
    assert (saved["format_version"], saved["fs"], saved["leads"].tolist()) == (1, 250, ["II", "V1"])


def test_detected_beats_take_the_labels_of_the_reference_beats_they_match(segment, load, record):
    segment(record, "--beats", "reference")
    reference = load()
    segment(record, "--lead", "V1")
    detected = load()
    inner = [
        one["label"][(one["time_s"] > 2) & (one["time_s"] < 28)] for one in (reference, detected)
    ]
    np.testing.assert_array_equal(*inner)
    assert detected["windows"].shape[2] == 1


def test_beats_at_the_edges_are_kept_and_flagged(segment, load, record, simulation):
    segment(record, "--beats", "reference", "--before", 2, "--after", 2)
    saved, at = load(), simulation.samples
    np.testing.assert_array_equal(saved["edge"], (at < 500) | (at > 7000))
    assert np.ptp(saved["windows"][0, : 500 - at[0], 0]) == 0


def test_a_gap_stays_missing_and_no_interval_crosses_it(segment, load, simulation, tmp_path):
    signal = simulation.recording.signal.copy()
    signal[2500:4000] = np.nan
    np.save(tmp_path / "gap.npy", signal)
    assert (
        "0 with a reference label" in segment(tmp_path / "gap.npy", "--fs", 250, "--after", 2).out
    )
    saved = load("gap")
    after = np.searchsorted(saved["sample"], 4000)
    assert np.flatnonzero(np.isnan(saved["rr_before_s"])).tolist() == [0, after]
    assert np.isnan(saved["windows"][after - 1, -1]).all()


def test_where_a_span_ends_does_not_show():
    end = round(SPAN_S * 10)
    ramp = Recording.from_array(np.arange(2.5 * end), 10)
    samples, offsets = np.arange(40, 2 * end + 40, 5), np.arange(-30, 20)
    cut = np.concatenate(list(windows(ramp, samples, offsets)))
    np.testing.assert_array_equal(cut[:, :, 0], samples[:, None] + offsets)


def test_a_bad_file_fails_alone_and_namesakes_are_kept_apart(segment, simulation, tmp_path):
    for folder in "ab":
        simulation.write(tmp_path / "in" / folder / "one")
    (tmp_path / "in" / "bad.edf").write_text("no ECG")
    result = segment(tmp_path / "in", "--beats", "reference")
    assert result.status == 1
    assert "bad.edf" in result.err
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"a_one.npz", "b_one.npz"}


def test_a_second_run_into_the_folder_of_inputs_gives_the_same_files(segment, record):
    first, second = (segment(record.parent, "-o", record.parent) for _ in range(2))
    assert (second.status, second.out) == (0, first.out)


def test_a_recording_is_never_overwritten(segment, simulation, tmp_path):
    source = tmp_path / "ecg.npz"
    np.savez(source, ecg=simulation.recording.signal, fs=250)
    before = source.read_bytes()
    assert "is in the way" in segment(source, "-o", tmp_path).err
    assert source.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--before", -1], 2, "seconds from 0 to 30"),
        (["--after", "nan"], 2, "seconds from 0 to 30"),
        (["--beats", "all"], 2, "unknown kind of beats"),
        (["--beats", "reference", "--reference", "ref"], 1, "one.ref: no such annotation file"),
    ],
)
def test_a_wrong_option_is_named(segment, record, tmp_path, options, status, message):
    result = segment(record, *options)
    assert (result.status, (tmp_path / "out").exists()) == (status, False)
    assert message in result.err


def test_images_encode_each_lead_of_each_window_and_get_a_gallery(segment, load, record, tmp_path):
    gallery = tmp_path / "out" / "one.images.png"
    for _ in range(2):  # the second run replaces its own gallery
        assert segment(record, "--images").status == 0
    saved = load()
    assert saved["images"].shape == (len(saved["sample"]), 2, 32, 32, 3)
    assert saved["encodings"].tolist() == ["gaf", "mtf", "rp"]
    expected = encode(saved["windows"][:, :, 1])
    np.testing.assert_allclose(saved["images"][:, 1], expected, atol=2e-3)
    assert gallery.read_bytes().startswith(b"\x89PNG")
    gallery.write_text("mine")
    assert "is in the way" in segment(record, "--images").err
    assert gallery.read_text() == "mine"


def test_a_recording_without_labels_or_with_a_dead_lead_has_a_gallery(
    segment, load, simulation, tmp_path
):
    np.save(tmp_path / "one.npy", simulation.recording.signal * [0, 1])
    assert segment(tmp_path / "one.npy", "--fs", 250, "--images").status == 0
    assert np.isfinite(load()["images"]).all()
    assert (tmp_path / "out" / "one.images.png").is_file()


@pytest.mark.parametrize("release", ["this", "0.1.0"])
def test_namesakes_in_separate_runs_keep_their_own_segments(segment, tmp_path, release):
    first, second = (simulate(10, fs=200, seed=k).write(tmp_path / f"p{k}" / "ecg") for k in (1, 2))
    path = tmp_path / "out" / "ecg.npz"
    segment(first)
    if release == "0.1.0":
        with np.load(path) as file:
            arrays = {key: file[key] for key in file if key != "source"}
        np.savez(path, **arrays)
    before = path.read_bytes()
    assert "p2_ecg.npz" in segment(second).out
    assert path.read_bytes() == before
    assert segment(first).out.startswith(str(path))
