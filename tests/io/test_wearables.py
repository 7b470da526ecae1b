"""The files of watches, handheld recorders, shirts and straps."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io import find_records, record_files
from tests.io.device_files import atc_bytes, movesense_packets, movesense_text, withings_text
from tests.io.files import FS, counts, ecg

MOVESENSE_STEP_MV = 0.000381469726563


def test_kardia_gives_its_strip_and_not_its_average_beat(save, mv):
    recording = read(save("r.atc", atc_bytes({b"avg ": [1, 2], b"ecg ": counts(mv)})))
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("I",), True)
    assert recording.start.isoformat() == "2021-03-04T22:30:05+01:00"
    assert_allclose(recording.signal[:, 0], mv)


def test_kardia_with_two_leads_gives_all_six_and_tells_of_damage(save):
    raw = atc_bytes(dict(zip([b"ecg ", b"ecg2"], counts(ecg()).T, strict=True)))
    assert_allclose(read(save("r.atc", raw), lead="III").signal, np.diff(ecg()), atol=1e-9)
    with pytest.warns(BeatclfWarning, match="'ecg2' fails its checksum"):
        read(save("r.atc", raw[:-1] + b"\1"))
    with pytest.warns(BeatclfWarning, match="cut short"):
        read(save("r.atc", raw[:-99]))


def test_withings_gives_one_recording_to_a_row(tmp_path, save, mv):
    days = {"2021-03-04 22:30:05": counts(mv) * 5, "2021-03-05 08:00:00": counts(-mv) * 5}
    path = save("signal.csv", withings_text(days))
    for name in ("user.csv", "weight.csv"):
        save(name, ["date,value", "2021-03-04,70"])
    first, second = find_records(tmp_path)
    recording = read(second)
    assert (recording.name, recording.fs) == ("ecg_2021-03-05_08-00-00", FS)
    assert (recording.start, recording.calibrated) == (datetime(2021, 3, 5, 8), True)
    assert_allclose(recording.signal[:, 0], -mv)
    assert record_files(first) == [path]
    with pytest.raises(BeatclfError, match=f"holds 2 recordings.*{first.name}"):
        read(path)


def test_withings_with_one_long_recording_needs_no_name(save, mv):
    path = save("signal.csv", withings_text({"2021-03-04 22:30:05": np.tile(counts(mv) * 5, 20)}))
    assert find_records(path) == [path]
    assert read(path).duration == 240


@pytest.mark.parametrize(
    "write",
    [
        lambda packets: json.dumps({"data": [{"ecg": p} for p in packets]}, indent=1),
        lambda packets: json.dumps({"Meas": {"Acc": [{"Timestamp": 1}], "ECG": packets}}),
        lambda packets: "\n".join(
            json.dumps({"Body": p, "Uri": "1/Meas/ECG/250"}) for p in packets
        ),
        lambda packets: json.dumps(
            {"ecg": [p | {"Timestamp": str(p["Timestamp"])} for p in packets]}
        ),
    ],
    ids=["app", "logbook", "notifications", "times as text"],
)
def test_movesense_packets_give_the_rate_the_scale_and_the_gaps(tmp_path, save, mv, write):
    packets = movesense_packets(np.round(mv / MOVESENSE_STEP_MV).astype(int))
    recording = read(path := save("r.json", write(packets[:50] + packets[53:])))
    assert (recording.fs, recording.calibrated) == (FS, True)
    expected = np.where(np.isin(np.arange(len(mv)) // 16, [50, 51, 52]), np.nan, mv)
    assert_allclose(recording.signal[:, 0], expected, atol=2e-4)
    save("settings.json", '{"ecg": {"rate": 250}}')
    assert find_records(tmp_path) == [path]


def test_movesense_in_millivolts_is_not_scaled_again(save, mv):
    clock = {"TimeDetailed": {"relativeTime": 69_000, "utcTime": 1_614_897_004_000_000}}
    samples = [clock, *({"MeasECGmV": packet} for packet in movesense_packets(mv))]
    recording = read(save("r.json", json.dumps({"Samples": samples})))
    assert recording.start == datetime(2021, 3, 4, 22, 30, 5, tzinfo=UTC)
    assert_allclose(recording.signal[:, 0], mv)
    with pytest.raises(BeatclfError, match="not valid JSON"):
        read(save("r.json", movesense_text(mv)[:-9]))


def test_the_packets_of_another_strap_do_not_get_movesenses_scale(save, mv):
    packets = [
        {"time": 4 * at, "ecg": counts(mv)[at : at + 73].tolist()} for at in range(0, 3000, 73)
    ]
    recording = read(save("r.json", json.dumps(packets)))
    assert (recording.fs, recording.calibrated) == (FS, False)
    assert_allclose(recording.signal[:, 0], counts(mv))


def test_other_json_may_hold_a_list_of_samples_or_of_rows(save, mv):
    listed = {"body": {"signal": list(mv), "sampling_frequency": FS}}
    rows = [{"time_ms": 4 * n, "ecg": value} for n, value in enumerate(mv)]
    clocked = [{"at": f"10:00:{n / FS:06.3f}", "ecg": value} for n, value in enumerate(mv)]
    packed = [{"phone": at, "data": rows[at : at + 73]} for at in range(0, len(mv), 73)]
    stamped = {"timestamp": 1_614_897_004, "samples": list(mv), "samplingFrequencyHz": "250"}
    for document in (listed, rows, clocked, packed, stamped):
        recording = read(save("r.json", json.dumps(document)))
        assert recording.fs == FS
        assert_allclose(recording.signal[:, 0], mv)


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_wav_gives_its_stored_values_and_no_scale(tmp_path, mv, subtype):
    stored = mv / 4 if subtype == "FLOAT" else counts(mv)
    shift = {"PCM_16": 2**16, "PCM_24": 2**8}.get(subtype)
    written = (stored * shift).astype("i4") if shift else stored
    soundfile.write(tmp_path / "ECG_I.wav", written, FS, subtype)
    recording = read(tmp_path / "ECG_I.wav")
    assert (recording.fs, recording.leads, recording.calibrated) == (FS, ("ECG_I",), False)
    assert_allclose(recording.span(5, 2000)[:, 0], stored[5:2000], atol=1e-6)


def test_of_a_shirts_sound_files_only_the_ecg_is_a_recording(tmp_path, mv):
    for name in ("ECG_I", "cadence", "respiration_thoracic"):
        soundfile.write(tmp_path / f"{name}.wav", mv / 4, FS)
    assert find_records(tmp_path) == [tmp_path / "ECG_I.wav"]
    with pytest.raises(BeatclfError, match="no channel is named as an ECG"):
        read(tmp_path / "respiration_thoracic.wav")
