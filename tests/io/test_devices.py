"""The text that particular devices and programs write."""

import json
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatclf import BeatclfError, read
from beatclf.io.channels.names import standard_name
from tests.io.files import FS, counts, ecg

# The last three settings, how the samples are written, and a legacy code page of the language.
APPLE = {
    "en": ("Sample Rate,512.469 hertz", "Lead,Lead I", "Unit,µV", "{}.{}", "cp1252"),
    "de": ("Messrate,512,469 Hertz", "Ableitung,Ableitung I", "Einheit,µV", "{},{}", "cp1252"),
    "fr": (
        'Fréquence,"512,469\xa0hertz"',
        "Dérivation,Dérivation I",
        "Unité,µV",
        '"{},{}"',
        "cp1252",
    ),
    "es": ("Frecuencia;512,469 hercios", "Derivación;Derivación I", "Unidad;µV", "{},{}", "cp850"),
    "fi": (
        'Näytteenotto,"512,469 hertsiä"',
        "Kytkentä,Kytkentä I",
        "Yksikkö,μV",
        "{},{}",
        "utf-16",
    ),
    "ru": ('Частота,"512,469 герц"', "Отведение,Отведение I", "Единица,мкВ", "{},{}", "cp1251"),
    "ja": ("サンプルレート,512.469ヘルツ", "リード,リードI", "単位,μV", "{}.{}", "shift_jis"),
    "zh": ("采样速率,512.469赫兹", "导联,导联I", "单位,μV", "{}.{}", "gbk"),
    "ko": ("샘플률,512.469헤르츠", "유도,유도 I", "단위,μV", "{}.{}", "cp949"),
    "tr": ("Örnekleme,512,469 hertz", "Kanal,Kanal I", "Birim,µV", "{},{}", "cp1254"),
}


@pytest.fixture
def lead():
    return ecg()[:, 0]


@pytest.mark.parametrize("language", APPLE)
@pytest.mark.parametrize("legacy", [False, True])
def test_an_apple_watch_export_reads_in_any_language(save, lead, language, legacy):
    rate, name, unit, style, code_page = APPLE[language]
    microvolts = lead * 1000 + np.random.default_rng(0).integers(0, 999, len(lead)) / 1000
    samples = [style.format(*f"{value:.3f}".split(".")) for value in microvolts]
    lines = ["Name,A B", 'Born,"1 Jan 1970"', "Date,2021-03-04 22:30:05 +0100", "Symptoms,"]
    lines += ["Version,1.90", 'Device,"Watch5,1"', rate, "", "", name, unit, "", *samples]
    recording = read(save("ecg.csv", lines, code_page if legacy else "utf-8"))
    assert (recording.format, recording.fs, recording.calibrated) == ("Apple Watch", 512.469, True)
    assert recording.start.replace(tzinfo=None) == datetime(2021, 3, 4, 22, 30, 5)
    assert standard_name(recording.leads[0]) == "I"
    assert_allclose(recording.signal[:, 0], microvolts / 1000)


@pytest.mark.parametrize("language", ["en", "ja"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_an_apple_watch_export_with_its_columns_swapped_keeps_its_scale(
    save, lead, language, separator
):
    rows = [setting.split(",") for setting in ("Name,A B", *APPLE[language][:3])]
    rows += [[f"{value * 1000:.3f}", ""] for value in lead]
    recording = read(save("ecg.csv", [separator.join(row[::-1]) for row in rows]))
    assert (recording.format, recording.fs, recording.calibrated) == ("Apple Watch", 512.469, True)
    assert_allclose(recording.signal[:, 0], lead)


def test_an_apple_watch_export_split_at_its_decimal_commas_is_refused(save, lead):
    samples = (f"{value * 1000 + 0.053:.3f}".replace(".", ";") for value in lead)
    lines = ["Messrate;512;469 Hertz", "Ableitung;Ableitung I", "Einheit;µV", *samples]
    with pytest.raises(BeatclfError, match="split in two"):
        read(save("ecg.csv", lines))


def opensignals(sensors):
    columns = ["nSeq", "DI", *(f"A{n}" for n in range(1, len(sensors) + 1))]
    device = {"sensor": sensors, "column": columns, "sampling rate": FS, "date": "2021-3-4"}
    header = json.dumps({"00:00": device | {"time": "22:30:5.0"}})
    return ["# OpenSignals Text File Format. Version 1", f"# {header}", "# EndOfHeader"]


# The lines above the samples, one row from its number, seconds, mV and counts, and the lead.
LAYOUTS = {
    "polar sensor logger": (
        ["Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]"],
        lambda n, t, mv, c: f"2024-01-01T12:00:{t:06.3f};{6e17 + n * 4e6:.0f};{4.0 * n};{5 * c}",
        "ecg [uV]",
    ),
    "polar sensor logger, with blanks": (
        ["timestamp [ns] ecg [uV]"],
        lambda n, t, mv, c: f"{6 * 10**17 + n * 4_000_000} {5 * c}",
        "ecg [uV]",
    ),
    "ecglogger": (
        ["time,ecg,hr,rr,marker"],
        lambda n, t, mv, c: f"{17 * 10**17 + n * 4_000_000},{c}" + ",70,857" * (n % 214 == 213),
        "ecg",
    ),
    "opensignals": (
        opensignals(["EMGBITREV", "ECGBIT", "RAW"]),
        lambda n, t, mv, c: f"{n % 16}\t0\t{c * 2}\t{c}\t{c}\t",
        "A2",
    ),
    "opensignals, sensors not set": (
        opensignals(["RAW", "RAW"]),
        lambda n, t, mv, c: f"{n % 16}\t0\t{round(99 * np.sin(t))}\t{c}\t",
        "A2",
    ),
    "physionet, elapsed": (
        ["'Elapsed time','MLII'", "'hh:mm:ss.mmm','mV'"],
        lambda n, t, mv, c: f"'0:{t:06.3f}',{mv}",
        "MLII",
    ),
    "physionet, intervals": (
        ["'sample interval','MLII'", "'0.004 sec','mV'"],
        lambda n, t, mv, c: f"{n},{mv}",
        "MLII",
    ),
    "rdsamp": (
        ["   Elapsed time\t   MLII\t    ABP", "      (seconds)\t   (mV)\t (mmHg)"],
        lambda n, t, mv, c: f"{t:15.3f}\t{mv:7.3f}\t{80 + c:7.3f}",
        "MLII",
    ),
    "bidmc": (
        ["Time [s], RESP, PLETH, II"],
        lambda n, t, mv, c: f"{t:.5g},{np.sin(t):.4f},{np.sin(7 * t):.4f},{c}",
        "II",
    ),
    "samsung": (
        [
            "Name,A",
            "Average heart rate,70 bpm",
            "Sample rate,250.000 Hz",
            "Lead,Lead I",
            "Unit,mV",
            "",
        ],
        lambda n, t, mv, c: mv,
        "Lead I",
    ),
    "movesense": (["timestamp,sample"], lambda n, t, mv, c: f"{81234 + 4 * n},{c}", "sample"),
    "zephyr": (
        ["Time,EcgWaveform"],
        lambda n, t, mv, c: f"15/03/2014 09:12:{t:06.3f},{c}",
        "EcgWaveform",
    ),
    "arduino": ([], lambda n, t, mv, c: f"12:34:{n // 8 * 0.032:06.3f} -> {c}", "0"),
    "shimmer": (
        [
            '"sep=\t"',
            "S_Timestamp\tS_ECG_EMG_Status1\tS_ECG_LL-RA\t",
            "CAL\tCAL\tCAL\t",
            "ms\tno_units\tmV\t",
        ],
        lambda n, t, mv, c: f"{1.7e12 + 4 * n:.12E}\t128.0\t{mv}\t",
        "S_ECG_LL-RA",
    ),
    "labchart": (
        [
            "Interval=\t0.004 s",
            "TimeFormat=\tStartOfBlock",
            "ChannelTitle=\tECG\tPulse",
            "UnitName=\tmV\tV",
            "Range=\t2.000 mV\t10.000 V",
        ],
        lambda n, t, mv, c: f"{t:.3f}\t{mv}\t{np.sin(7 * t):.3f}" + "\t#* stands up" * (n == 900),
        "ECG",
    ),
    "acqknowledge": (
        [
            "a.acq",
            "4 msec/sample",
            "2 channels",
            "RSP",
            "Volts",
            "ECG",
            "mV",
            "min\tCH1\tCH2\t",
            "\t3000\t3000\t",
        ],
        lambda n, t, mv, c: f"{t / 60:.6g}\t{np.sin(t):.4f}\t{mv}\t",
        "ECG",
    ),
    "openbci": (
        [
            "%OpenBCI Raw EXG Data",
            "%Sample Rate = 250 Hz",
            "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Timestamp",
        ],
        lambda n, t, mv, c: (
            f"{n % 256}.0, -187500.02, {c}, 0.02, {1.7e9 + n // 120 * 0.48 + n % 120 * 1e-5:.6f}"
        ),
        "EXG Channel 1",
    ),
    "neurokit": (
        [",ECG_Raw,ECG_Rate,ECG_Quality,ECG_R_Peaks,Time"],
        lambda n, t, mv, c: f"{n},{c},70.1,0.9,{int(n % 214 == 0)},{t}",
        "ECG_Raw",
    ),
    "r": (['"","V1","V2"'], lambda n, t, mv, c: f'"{n + 1}",{t},{c}', "V2"),
}


@pytest.mark.parametrize("device", LAYOUTS)
def test_a_devices_table_gives_its_ecg_at_its_rate(save, lead, device):
    header, row, name = LAYOUTS[device]
    rows = map(row, range(3000), np.arange(3000) / FS, lead, counts(lead))
    recording = read(save("r.txt", [*header, *rows]))
    assert (recording.fs, recording.leads) == (FS, (name,))
    assert_allclose(recording.signal[:, 0], lead if recording.calibrated else counts(lead))


def test_kaggles_sample_numbers_are_neither_a_time_nor_a_lead(save):
    digital = counts(ecg()) + 1024
    lines = ["'sample #','MLII','V5'", *(f"{n},{a},{b}" for n, (a, b) in enumerate(digital))]
    with pytest.raises(BeatclfError, match="fs="):
        read(save("100.csv", lines))
    for kept in (lines, lines[1:]):
        recording = read(save("100.csv", kept), fs=FS)
        assert not recording.calibrated
        assert_allclose(recording.signal, digital)


def test_a_list_of_recordings_with_their_samples_in_one_cell_is_refused(save, lead):
    cell = ",".join(map(str, counts(lead)))
    lines = ["date,type,frequency,signal", *[f'2024-01-01 12:00:00,ecg,300,"[{cell}]"'] * 3]
    with pytest.raises(BeatclfError, match="one sample a row"):
        read(save("signal.csv", lines), fs=300)


def test_one_row_to_a_packet_is_not_taken_for_many_slow_leads(save, lead):
    lines = [
        f"{n * 64}," + ",".join(map(str, packet))
        for n, packet in enumerate(np.resize(lead, (900, 16)))
    ]
    with pytest.raises(BeatclfError, match=r"15\.6 Hz"):
        read(save("r.csv", ["time_ms," + ",".join(f"s{n}" for n in range(16)), *lines]))
