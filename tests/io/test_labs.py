"""The files of physiology laboratories."""

import gzip
import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io import find_records, record_files
from beatclf.io.description import describe
from tests.io.device_files import (
    acq_bytes,
    labchart_block,
    matlab_73_bytes,
    needs,
    write_opensignals,
    xdf_bytes,
)
from tests.io.files import FS, counts, ecg

START = datetime(2021, 3, 4, 22, 30, 5)


def rows(mv, fs=FS):
    return [f"{n / fs:g}\t{np.sin(n / 40):.3f}\t{value:.3f}" for n, value in enumerate(mv)]


def with_gap(mv, seconds):
    return np.concatenate([mv, np.full(seconds * FS, np.nan), mv])[:, None]


@pytest.mark.parametrize("dialect", [{}, {".": ","}, {"\t": ";"}, {"\t": ","}], ids=range(4))
def test_labchart_blocks_keep_their_places_in_time(save, mv, dialect):
    first = rows(mv)
    first[99] += "\t#* stands up\t#2 again"
    lines = [*labchart_block("22:30:05.0", first), *labchart_block("22:31:05.0", rows(mv))]
    recording = read(save("r.txt", [line.translate(str.maketrans(dialect)) for line in lines]))
    assert (recording.fs, recording.leads, recording.start) == (FS, ("ECG",), START)
    assert recording.calibrated
    assert_allclose(recording.signal, with_gap(mv, 48))


def test_labchart_blocks_may_differ_in_rate_and_unit_and_one_may_be_empty(save, mv):
    lines = [
        *labchart_block("22:30:05", rows(mv)),
        *labchart_block("22:30:20", []),
        *labchart_block(
            "22:30:25", rows(mv[::2] * 1000, 125), interval="8 ms", ranges="5 V\t900 µV"
        ),
    ]
    recording = read(save("r.txt", lines, "cp1252"))
    assert (recording.fs, recording.duration) == (FS, 32)
    assert_allclose(recording.signal[20 * FS :: 2, 0], mv[::2])


def test_labchart_blocks_without_dates_are_joined_with_a_warning(save, mv):
    block = [line for line in labchart_block("1:0:0", rows(mv)) if "Excel" not in line]
    with pytest.warns(BeatclfWarning, match="pause before 1 of its blocks is not known"):
        assert_allclose(read(save("r.txt", block * 2)).signal, with_gap(mv, 0))


@pytest.mark.parametrize("times", ["", "10:00:{t:06.3f}\t", "{t}\t3/4/2021\t"])
def test_labchart_rows_may_start_with_no_time_or_with_a_date(save, mv, times):
    lines = [times.format(t=n / FS) + f"{n % 7}\t{value}" for n, value in enumerate(mv)]
    assert_allclose(read(save("r.txt", labchart_block("22:30:05", lines))).signal[:, 0], mv)


def test_an_empty_last_labchart_channel_does_not_shift_the_names(save, mv):
    block = labchart_block("22:30:05", rows(mv), titles="Pulse\tECG\tOff", ranges="5 V\t2 mV\t*")
    assert_allclose(read(save("r.txt", block)).signal[:, 0], mv)


def test_labchart_times_that_belie_the_interval_are_told(save, mv):
    with pytest.warns(BeatclfWarning, match="states 1000 Hz but the times give 250"):
        read(save("r.txt", labchart_block("22:30:05", rows(mv), interval="0.001 s")))


@pytest.mark.parametrize(("empty", "interval"), [("NaN", "2 ms"), ("", "500 Hz")])
def test_a_slower_channel_may_leave_rows_empty(save, mv, empty, interval):
    lines = [f"{n / 500}\t{n % 7}\t{empty if n % 2 else mv[n // 2]}" for n in range(2 * len(mv))]
    recording = read(save("r.txt", labchart_block("22:30:05", lines, interval=interval)))
    assert recording.fs == FS
    assert_allclose(recording.signal[:, 0], mv)


def test_a_temperature_that_keeps_rising_is_no_clock(save, mv):
    lines = [f"{n / FS}\t{30 + n // 100 / 4}\t{value}" for n, value in enumerate(mv)]
    facts = describe(save("r.txt", labchart_block("22:30:05", lines, titles="Skin temp\tECG")))
    assert [channel["name"] for channel in facts["channels"]] == ["Skin temp", "ECG"]


def test_labchart_without_an_ecg_lists_its_channels(save, mv):
    with pytest.raises(BeatclfError, match="from: 0 'Stim', 1 'Flow'"):
        read(save("r.txt", labchart_block("22:30:05", rows(mv), titles="Stim\tFlow")))


@pytest.mark.parametrize("version", ["4", "5"])
@pytest.mark.parametrize("as_counts", [False, True])
def test_labcharts_matlab_export_is_cut_into_channels_and_blocks(tmp_path, mv, version, as_counts):
    stored = counts(mv) - 9 if as_counts else mv / 1000
    variables = {
        "data": np.concatenate([np.zeros(120), stored, stored]),
        "datastart": [[1.0, -1], [121, 3121]],
        "dataend": [[120.0, -1], [3120, 6120]],
        "samplerate": [[10.0, 0], [FS, FS]],
        "titles": np.array(["Resp", "ECG "]),
        "unittext": np.array(["mmHg", "V   "]),
        "unittextmap": [[1.0, -1], [2, 2]],
        "blocktimes": 738219 + (81005 + np.array([0, 20])) / 86400,
    }
    if as_counts:
        variables |= {"scaleunits": np.full((2, 2), 5e-6), "scaleoffset": np.full((2, 2), 9.0)}
    savemat(tmp_path / "r.mat", variables, format=version)
    recording = read(tmp_path / "r.mat")
    assert (recording.fs, recording.leads, recording.start) == (FS, ("ECG",), START)
    assert_allclose(recording.signal, with_gap(mv, 8), atol=1e-9)


def test_labcharts_simple_matlab_export_is_read(tmp_path, mv):
    variables = {
        "data_block1": np.array([np.zeros(len(mv)), mv]),
        "titles_block1": np.array(["Resp", "ECG "]),
        "units_block1": np.array(["V ", "mV"]),
        "ticktimes_block1": np.arange(len(mv)) / FS,
    }
    savemat(tmp_path / "r.mat", variables)
    recording = read(tmp_path / "r.mat")
    assert (recording.fs, recording.calibrated) == (FS, True)
    assert_allclose(recording.signal[:, 0], mv)


@pytest.mark.parametrize(
    ("heading", "time"),
    [
        (["min\tCH1\tCH2\t", "\t3000\t3000\t"], "{:.3g}\t"),
        (["CH1\tCH2", "3000\t3000"], ""),
        (["sec\tCH1\tCH2", "\t3000 samples\t3000 samples"], "{:.3g}\t"),
        ([], ""),
    ],
)
def test_acqknowledge_text_gives_names_and_units(save, mv, heading, time):
    header = ["a.acq", "Recording on: 2021-03-04 22:30:05.000"]
    header += ["4 msec/sample", "2 channels", "PPG100C", "", "ECG100C", "mV", *heading]
    lines = [time.format(n / FS / 60) + f"{n % 9}\t{value}\t" for n, value in enumerate(mv)]
    recording = read(save("r.txt", header + lines))
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("ECG100C",), True)
    assert recording.start == START
    assert_allclose(recording.signal[:, 0], mv)


@needs("bioread")
def test_acqknowledge_gives_the_ecg_at_its_own_rate(save, mv, capfd):
    channels = [("EDA", "microsiemens", np.arange(6000), 1, 1), ("ECG", "mV", counts(mv), 0.005, 2)]
    raw = acq_bytes(channels, 2 * FS)
    recording = read(save("r.acq", raw))
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("ECG",), True)
    assert_allclose(recording.signal[:, 0], mv)
    with pytest.raises(BeatclfError, match="cut short"):
        read(save("r.acq", raw[:9000]))
    assert capfd.readouterr() == ("", "")


@needs("bioread")
def test_appended_acqknowledge_segments_keep_their_times_or_are_told(save, mv, monkeypatch):
    channels = [("ECG", "mV", counts(np.tile(mv, 2)), 0.005, 2), ("EDA", "", range(12000), 1, 1)]
    markers = [(0, "Segment 1"), (99, "stands up"), (6000, "Segment 2")]
    path = save("r.acq", acq_bytes(channels, 2 * FS, markers))
    with pytest.warns(BeatclfWarning, match="pause before 1 of its blocks is not known"):
        assert_allclose(read(path).signal, with_gap(mv, 0))
    # From version 4, each marker has the time at which it was made.
    made = property(lambda m: START + timedelta(minutes=m.sample_index / 6000), lambda *_: None)
    monkeypatch.setattr("bioread.biopac.EventMarker.date_created_utc", made, raising=False)
    recording = read(path)
    assert recording.start == START
    assert_allclose(recording.signal, with_gap(mv, 48))


def test_what_acqknowledge_computes_from_the_ecg_is_no_lead(save, mv):
    header = ["4 msec/sample", "2 channels", "ECG, Y, RSPEC-R", "mV", "ECG R Height", "mV"]
    lines = [f"{value}\t{1 + n // 200 % 3 / 9}" for n, value in enumerate(mv)]
    assert read(save("r.txt", header + lines)).leads == ("ECG, Y, RSPEC-R",)


@needs("bioread")
def test_the_ecgs_of_two_people_are_not_taken_for_leads_of_one(save, mv):
    signals = {"ECG A": mv, "ECG B": np.roll(mv, 90), "ECG A2": ecg()[:, 1]}
    path = save("r.acq", acq_bytes([(n, "mV", counts(x), 0.005, 1) for n, x in signals.items()]))
    with pytest.warns(BeatclfWarning, match="'ECG B' also looks like an ECG, but is not in step"):
        assert read(path).leads == ("ECG A", "ECG A2")


def test_xdf_gives_the_ecg_stream_with_its_gaps(save, mv):
    stamps = 5000 + np.arange(len(mv)) / FS + (np.arange(len(mv)) >= 1000) * 0.4
    eeg = ("Amp", "EEG", ["Fz", "Cz"], 100, 5000 + np.arange(900) / 100, np.ones((900, 2)))
    markers = ("Keys", "Markers", [], 0, [5001.0, 5003.0, 5009.0], np.ones((3, 1)))
    strap = ("Strap 1", "ECG", ["ch"], FS, stamps, mv[:, None] * 1000)
    raw = xdf_bytes(eeg, markers, strap)
    recording = read(save("r.xdf", raw))
    assert (recording.fs, recording.calibrated) == (FS, True)
    assert_allclose(recording.signal[:, 0], np.insert(mv, 1000, np.full(100, np.nan)))
    assert read(save("r.xdfz", gzip.compress(raw))).n_samples == 3100
    with pytest.warns(BeatclfWarning, match="cut short"):
        assert read(save("r.xdf", raw[:-9])).n_samples == 2600


def test_xdf_finds_an_ecg_among_an_amplifiers_channels_or_says_what_it_holds(save, mv):
    samples = np.column_stack([mv[::-1], mv]) * 1000
    amplifier = ("Amp", "EEG", ["Fz", "EKG"], FS, np.arange(len(mv)) / FS, samples)
    assert read(save("r.xdf", xdf_bytes(amplifier))).leads == ("EKG",)
    intervals = ("RR", "Misc", [], 0, np.arange(50) * 0.8, np.full((50, 1), 800))
    with pytest.raises(BeatclfError, match="beatclf hrv"):
        read(save("r.xdf", xdf_bytes(intervals)))


@needs("h5py")
def test_matlab_7_3_reads_as_earlier_versions_do(save):
    struct = {"data": ecg() * 1000, "fs": float(FS), "labels": ["II", "V1"], "unit": "uV"}
    recording = read(save("r.mat", matlab_73_bytes({"s": struct})))
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("II", "V1"), True)
    assert_allclose(recording.signal, ecg())


@needs("h5py")
def test_opensignals_hdf5_gives_the_ecg_sensor(tmp_path, mv):
    digital = (counts(mv) + 512).astype("u2")
    recording = read(
        write_opensignals(tmp_path / "r.h5", {"EMG": digital[::-1], "ECGBIT": digital})
    )
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("CH2",), False)
    assert recording.start == START.replace(microsecond=500_000)
    assert_allclose(recording.signal[:, 0], digital)


@needs("h5py")
def test_hdf5_is_read_without_following_links_to_other_files(tmp_path, mv):
    import h5py

    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["weights"] = np.ones(9000)
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file["ecg"], file["ecg2"] = mv, h5py.ExternalLink(tmp_path / "other.h5", "weights")
        file.create_dataset("ecg3", (9,), "u1", external=[(tmp_path / "other.h5", 0, 9)])
        file["ecg"].attrs.update({"sampling_rate": FS, "units": "mV"})
    recording = read(tmp_path / "r.h5")
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("ecg",), True)
    assert find_records(tmp_path) == [tmp_path / "r.h5"]


@needs("h5py")
def test_hdf5_that_claims_more_than_it_can_hold_is_refused(tmp_path):
    import h5py

    with h5py.File(tmp_path / "r.h5", "w") as file:
        file.create_dataset("ecg", (10**8,), "f8", chunks=True)
    with pytest.raises(BeatclfError, match="claims 800,000,000 bytes"):
        read(tmp_path / "r.h5")


@pytest.fixture
def bids(save, mv):
    table = "".join(f"{n % 500 == 0:d}\t{value}\n" for n, value in enumerate(mv))
    save("dataset_description.json", "{}")
    save("sub-01/func/sub-01_task-rest_bold.nii.gz", gzip.compress(bytes(400)))
    return save("sub-01/func/sub-01_task-rest_physio.tsv.gz", gzip.compress(table.encode()))


def test_bids_inherits_from_every_sidecar_that_fits(tmp_path, save, bids, mv):
    general = {
        "SamplingFrequency": 50,
        "Columns": ["trigger", "cardiac"],
        "cardiac": {"Units": "mV"},
    }
    sidecars = [
        save("task-rest_physio.json", json.dumps(general)),
        save("sub-01/func/sub-01_task-rest_physio.json", json.dumps({"SamplingFrequency": FS})),
    ]
    save("sub-01/func/sub-01_task-other_physio.json", json.dumps({"SamplingFrequency": 9}))
    recording = read(bids)
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("cardiac",), True)
    assert (recording.name, describe(bids)["fs_from"]) == ("sub-01_task-rest_physio", "sidecar")
    assert_allclose(recording.signal[:, 0], mv)
    assert find_records(tmp_path) == [bids]
    assert set(record_files(bids)) == {bids, *sidecars}


def test_a_lone_bids_channel_named_cardiac_may_be_an_ecg_or_a_pulse(save, mv):
    sidecar = {"SamplingFrequency": FS, "Columns": ["cardiac"], "Units": ["mV"]}
    save("sub-1_physio.json", json.dumps(sidecar))
    assert read(save("sub-1_physio.tsv", mv)).calibrated
    beat = np.arange(200) ** 3 * np.exp(-np.arange(200) / 15) / 4000
    with pytest.raises(BeatclfError, match="no channel is named as an ECG or looks like one"):
        read(save("sub-1_physio.tsv", np.tile(beat, 15)))


def test_bids_without_a_sound_sidecar_is_not_guessed_at(save, bids):
    with pytest.raises(BeatclfError, match="no sampling rate"):
        read(bids)
    save("task-rest_physio.json", "{")
    with pytest.raises(BeatclfError, match=r"task-rest_physio\.json is not valid JSON"):
        read(bids)
    save("task-rest_physio.json", '{"SamplingFrequency": 250, "Columns": ["cardiac"]}')
    with pytest.raises(BeatclfError, match=r"names 1 column.*rows have 2"):
        read(bids)


@pytest.mark.parametrize(
    ("clock", "unit", "step"), [("Unix_CAL", "ms", 1000 / 256), ("UNCAL", "no_units", 128)]
)
def test_shimmer_is_read_whatever_the_device_is_called(save, mv, clock, unit, step):
    signals = [f"Timestamp_{clock}", "Battery_CAL", "ECG_LL-RA_24BIT_CAL", "ECG_RESP_24BIT_CAL"]
    header = ['"sep=\t"', "".join(f"id7_ecg_{name}\t" for name in signals), f"{unit}\tmV\tmV\tmV\t"]
    lines = [f"{n * step:.3f}\t{3700 + n % 3}\t{x}\t{n % 11}\t" for n, x in enumerate(mv)]
    recording = read(save("r.csv", header + lines), lead=None)
    assert (recording.fs, recording.leads) == (256, ("id7_ecg_ECG_LL-RA_24BIT_CAL",))
    assert_allclose(read(save("r.csv", header + lines), lead="II").signal[:, 0], mv)


def test_of_shimmers_raw_and_calibrated_columns_the_calibrated_are_used(save, mv):
    header = ["S,S,S,S", "Timestamp,Timestamp,ECG LL-RA,ECG LL-RA", "RAW,CAL,RAW,CAL"]
    header.append("no units,mSecs,no units,mVolts*")
    lines = [f"{n * 131 % 2**16},{n * 4},{x * 2773:.0f},{x}" for n, x in enumerate(mv)]
    recording = read(save("r.csv", header + lines))
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("ECG LL-RA (2)",), True)


@pytest.mark.parametrize("labels", [["ECG"], ["EDA", "ECG"]])
def test_biosppy_text_gives_its_labels_and_rate(save, mv, labels):
    header = ["# Simple Text Format", "# Sampling Rate (Hz):= 250.00", "# Resolution:= 12"]
    header += ["# Date:= 2021-03-04T22:30:05", "# Labels:= " + "\t".join(labels)]
    recording = read(save("r.txt", header + ["7\t" * (len(labels) - 1) + str(x) for x in mv]))
    assert (recording.fs, recording.leads, recording.start) == (FS, ("ECG",), START)
    assert_allclose(recording.signal[:, 0], mv)
