from datetime import datetime, time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from beatclf import BeatclfError, BeatclfWarning, read
from beatclf.io.formats.edf import read_events
from tests.io.files import FS, channel, counts, ecg, edf_bytes


@pytest.fixture
def lead():
    return ecg()[:, 0]


@pytest.fixture
def channels(lead):
    return [channel("Resp", np.arange(120), 10, "mV"), channel("EKG", counts(lead))]


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_what_edfio_writes_reads_the_same(tmp_path, lead, kind):
    import edfio

    signal = getattr(edfio, f"{kind}Signal")
    signals = [
        signal(np.sin(np.arange(1200)), 100, label="EEG Fpz-Cz", physical_dimension="uV"),
        signal(lead * 1000 + 40, FS, label="ECG II", physical_dimension="uV"),
        signal(np.arange(12.0), 1, label="ECG HR", physical_dimension="bpm"),
    ]
    notes = [edfio.EdfAnnotation(3.5, None, "Lights off")]
    getattr(edfio, kind)(signals, annotations=notes).write(path := tmp_path / f"r.{kind}")
    recording = read(path)
    assert (recording.format, recording.leads) == (f"{kind.upper()}+C", ("ECG II",))
    assert (recording.fs, recording.calibrated) == (FS, True)
    assert_allclose(recording.signal[:, 0], signals[1].data / 1000, atol=1e-12)
    assert_array_equal(recording.span(249, 1003), recording.signal[249:1003])


def test_ecg_leads_at_other_rates_are_brought_to_the_commonest(save):
    ramp = [channel(f"ECG{n}", np.arange(2 * fs) * (1000 // fs), fs) for n, fs in enumerate(RATES)]
    recording = read(save("r.edf", edf_bytes(ramp)))
    assert recording.fs == 250
    assert_allclose(recording.signal[:-2].T, [np.arange(498) / 50] * 4, atol=0.0051)
    assert_array_equal(recording.span(101, 333), recording.signal[101:333])


RATES = (500, 250, 250, 200)


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("marked", ["+D", "+C"])
def test_a_pause_between_records_is_missing_signal(save, channels, lead, bdf, marked):
    onsets = [0.5 + n + 2.4 * (n > 4) for n in range(12)]
    reserved = ("BDF" if bdf else "EDF") + marked
    recording = read(save("r.edf", edf_bytes(channels, onsets=onsets, bdf=bdf, reserved=reserved)))
    assert_allclose(recording.signal[:, 0], [*lead[:1250], *[np.nan] * 600, *lead[1250:]])
    assert recording.start == datetime(2021, 3, 4, 22, 30, 5, 500_000)
    for start, stop in [(1200, 1300), (1300, 1400), (1800, 2100), (1, 3599)]:
        assert_array_equal(recording.span(start, stop), recording.signal[start:stop])


def test_jitter_in_the_time_stamps_is_no_gap(save, channels, lead):
    onsets = [n + 0.001 * (n % 3) for n in range(12)]
    assert_allclose(read(save("r.edf", edf_bytes(channels, onsets=onsets))).signal[:, 0], lead)


@pytest.mark.parametrize(
    ("stamp", "cause"), [(None, "no time stamp"), (0, "backwards"), (500, "backwards")]
)
def test_one_wrong_time_stamp_moves_nothing(save, channels, lead, stamp, cause):
    onsets = [stamp if n == 5 else n for n in range(12)]
    with pytest.warns(BeatclfWarning, match=cause):
        assert_allclose(read(save("r.edf", edf_bytes(channels, onsets=onsets))).signal[:, 0], lead)


@pytest.mark.parametrize(
    "fields",
    [
        {"n_records": -1},
        {"n_records": 0},
        {"n_records": ""},
        {"duration": "1,0"},
        {"duration": b"1\0\0\0\0\0\0\0"},
        {"header_bytes": 12},
        {"version": ""},
        {"patient": "Müller"},
        {"date": "00.00.00", "time": "--:--:--"},
        {"bdf": True, "version": "0", "reserved": "24BIT"},
    ],
    ids=str,
)
def test_a_sloppy_header_reads_like_a_clean_one(save, channels, lead, fields):
    recording = read(save("r.edf", edf_bytes(channels, **fields)))
    assert recording.fs == FS
    assert_allclose(recording.signal[:, 0], lead)


def test_a_padded_header_is_stepped_over(save, channels, lead):
    raw = edf_bytes(channels, header_bytes=1024)
    assert_allclose(read(save("r.edf", raw[:768] + bytes(256) + raw[768:])).signal[:, 0], lead)


@pytest.mark.parametrize("ranges", [(0, 0, 0, 0), (1, 1, -5, 5), (0, 1, 5, 5), ("", "", "", "")])
def test_a_dummy_channel_with_an_empty_range_does_no_harm(save, channels, lead, ranges):
    dummy = channel("-", np.zeros(12), 1, "", ranges)
    assert_allclose(read(save("r.edf", edf_bytes([dummy, *channels]))).signal[:, 0], lead)


def test_an_ecg_with_an_empty_range_has_no_scale(save, lead):
    recording = read(save("r.edf", edf_bytes([channel("ECG", counts(lead), ranges=(0, 0, 0, 0))])))
    assert not recording.calibrated
    assert_array_equal(recording.signal[:, 0], counts(lead))


@pytest.mark.parametrize("unit", ["uV", "UV", "µV", "μV", b"\xb5V", b"\xe6V", b"\x83\xcaV"])
def test_microvolts_in_any_spelling_become_millivolts(save, lead, unit):
    degrees = channel("Temp", np.zeros(12), 1, b"\xb0C")
    micro = channel("ECG", counts(lead), unit=unit, ranges=(-10_000, 10_000, -2000, 2000))
    recording = read(save("r.edf", edf_bytes([micro, degrees])))
    assert recording.calibrated
    assert_allclose(recording.signal[:, 0], lead)


@pytest.mark.parametrize("unit", ["uV", "V"])
def test_a_unit_that_makes_the_signal_impossible_is_not_believed(save, lead, unit):
    with pytest.warns(BeatclfWarning, match="which no ECG does"):
        recording = read(save("r.edf", edf_bytes([channel("ECG", counts(lead), unit=unit)])))
    assert not recording.calibrated


def test_channels_of_one_name_are_told_apart(save, lead):
    path = save("r.edf", edf_bytes([channel("II", counts(lead)), channel("II", -counts(lead))]))
    assert read(path).leads == ("II", "II (2)")
    assert_allclose(read(path, lead="ii (2)").signal[:, 0], -lead)


def test_an_inverted_range_inverts_the_signal(save, lead):
    raw = edf_bytes([channel("ECG", counts(lead), ranges=(10, -10, -2000, 2000))])
    assert_allclose(read(save("r.edf", raw)).signal[:, 0], -lead)


def test_counts_stored_unsigned_do_not_wrap(save, lead):
    raw = edf_bytes([channel("ECG", counts(lead) + 32768, ranges=(-163.84, 163.835, 0, 65535))])
    assert_allclose(read(save("r.edf", raw)).signal[:, 0], lead, atol=1e-9)


@pytest.mark.parametrize(
    ("claimed", "change", "seconds", "cause"),
    [
        (12, -700, 10, "cut short: it holds 10 of 12"),
        (99_999_999, 0, 12, "cut short"),
        (8, 0, 12, "counts 8 records, but the file holds 12"),
        (12, 33, 12, "33 bytes"),
    ],
)
def test_a_file_of_another_length_than_claimed_gives_what_is_there(
    save, channels, lead, claimed, change, seconds, cause
):
    raw = edf_bytes(channels, n_records=claimed)
    with pytest.warns(BeatclfWarning, match=cause):
        recording = read(save("r.edf", (raw + bytes(99))[: len(raw) + change]))
    assert_allclose(recording.signal[:, 0], lead[: seconds * FS])


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({}, datetime(2021, 3, 4, 22, 30, 5)),
        ({"date": "04.03.89", "recording": ""}, datetime(1989, 3, 4, 22, 30, 5)),
        ({"date": "01.01.85", "recording": "Startdate X X X X"}, time(22, 30, 5)),
    ],
)
def test_the_start_has_a_date_unless_it_was_removed(save, channels, fields, start):
    assert read(save("r.edf", edf_bytes(channels, **fields))).start == start


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"n_signals": 9999}, "limit is 4,096"),
        ({"n_signals": 900}, "header is cut short"),
        ({"n_signals": "two"}, "number of signals is 'two'"),
        ({"duration": 0}, "no signal"),
        ({"duration": "1e-9"}, "samples a second"),
        ({"duration": 99_999_999}, "days of signal"),
        ({"onsets": [*range(11), 10**12]}, "days of signal"),
    ],
)
def test_an_impossible_header_is_refused_with_its_cause(save, channels, fields, cause):
    with pytest.raises(BeatclfError, match=cause):
        read(save("r.edf", edf_bytes(channels, **fields)))


def test_the_first_bytes_count_for_more_than_the_suffix(save, channels):
    assert read(save("r.txt", edf_bytes(channels, bdf=True))).format == "BDF"


def test_annotations_are_timed_from_the_first_sample(save):
    onsets = ["0.5", "1.5\x14\x14\0+2\x153.5\x14rest\x14Ruhe", "2.5\x14\x14\0+1\x14go"]
    raw = edf_bytes([channel("ECG", np.arange(3 * FS))], onsets=onsets)
    expected = [(0.5, None, "go"), (1.5, 3.5, "rest"), (1.5, 3.5, "Ruhe")]
    assert read_events(save("r.edf", raw)) == expected
    assert read_events(save("r.edf", edf_bytes([channel("ECG", np.arange(FS))]))) == []
