"""Dialects of a text table. Each must read like the clean one, or say what is unclear."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from beatclf import BeatclfError, BeatclfWarning, read
from tests.io.files import FS, counts, ecg

HEADER = "time (s),II (µV),V1 (µV)"


@pytest.fixture
def rows():
    return [f"{n / FS:.3f},{a:.1f},{b:.1f}" for n, (a, b) in enumerate(ecg() * 1000)]


@pytest.fixture
def lead():
    return ecg()[:, 0]


def assert_clean(path, signal=None):
    recording = read(path)
    assert (recording.fs, recording.calibrated) == (FS, True)
    assert_allclose(recording.signal, ecg() if signal is None else signal, atol=1e-9)


def each(change):
    return lambda lines: [change(line) for line in lines]


def above(*titles):
    return lambda lines: [*titles, *lines]


def headed(*header):
    return lambda lines: [*header, *lines[1:]]


def german(line):
    return line.replace(",", ";").replace(".", ",")


def quoted(line):
    return '"' + line.replace(",", '","') + '"'


DIALECTS = {
    "clean": list,
    "tabs": each(lambda line: line.replace(",", "\t")),
    "semicolons": each(lambda line: line.replace(",", ";")),
    "bars": each(lambda line: line.replace(",", " | ")),
    "blanks": each(lambda line: line.replace(",", " ")),
    "aligned": each(lambda line: "".join(cell.rjust(12) for cell in line.split(","))),
    "aligned between tabs": each(lambda line: "\t".join(c.rjust(9) for c in line.split(","))),
    "padded": each(lambda line: f" {line.replace(',', ' , ')} "),
    "decimal commas": each(german),
    "decimal commas and tabs": each(lambda line: german(line).replace(";", "\t")),
    "decimal commas and blanks": each(lambda line: german(line).replace(";", " ")),
    "quoted decimal commas": each(lambda line: quoted(line).replace(".", ",")),
    "quotes": each(quoted),
    "single quotes": each(lambda line: quoted(line).replace('"', "'")),
    "whole rows in quotes": each(lambda line: f'"{line}"'),
    "true minus": each(lambda line: line.replace("-", "\u2212")),
    "exponents": lambda x: [
        x[0],
        *(",".join(f"{float(c):+.6E}" for c in r.split(",")) for r in x[1:]),
    ],
    "trailing separators": each(lambda line: line + ",,"),
    "empty first column": each(lambda line: "," + line),
    "windows": each(lambda line: line + "\r"),
    "windows twice": each(lambda line: line + "\r\r"),
    "old mac": lambda lines: ["\r".join(lines)],
    "title": above("ECG export 2024, ward 3", ""),
    "title from a spreadsheet": above("Resting ECG,,", ",,"),
    "settings": above("Patient,123", "Age,45", "Filter,0.05-150 Hz", "Notch,50 Hz"),
    "numbers above": above("3000", "2"),
    "comments": above("# made by a logger", "# gain 200"),
    "excel's hint": above("sep=,"),
    "commented header": headed("# " + HEADER),
    "units in a second row": headed("time,II,V1", "s,uV,uV"),
    "bracketed units in a second row": headed("Time,II,V1", ",[µV],[µV]"),
    "only units": headed("s,uV,uV"),
    "one unit for all": headed("Units: microvolts", "t,II,V1"),
    "unit in a column": lambda x: ["t,II,V1,unit", *(row + ",uV" for row in x[1:])],
    "suffixed units": headed("time_s,II_uV,V1_uV"),
    "camel case": headed("timeSec,leadMicrovolts,ecguV"),
    "rate in the names": headed("time,ECG 1 (250 Hz) [uV],ECG 2 (250 Hz) [uV]"),
    "band in the names": headed("time,ECG 1 (0.05-150 Hz) [uV],ECG 2 (0.05-150 Hz) [uV]"),
    "blank rows": lambda x: [x[0], "", *x[1:900], "", ",,", *x[900:], "", ""],
    "many blank rows": lambda x: [*x[:900], *[",,"] * 9, *x[900:]],
    "pandas index": lambda x: ["," + x[0], *(f"{n},{row}" for n, row in enumerate(x[1:]))],
    "r index": lambda x: [x[0], *(f'"{n}",{row}' for n, row in enumerate(x[1:], 1))],
    "text column": lambda x: [x[0] + ",note", *(row + ',"at rest, supine"' for row in x[1:])],
    "rare note": lambda x: [x[0] + ",event", *x[1:2500], x[2500] + ",button", *x[2501:]],
    "dashes for units": headed(HEADER, "s,-,-"),
    "units in the cells": lambda x: [
        "t,II,V1",
        *("{} sec,{}uV,{} µV".format(*r.split(",")) for r in x[1:]),
    ],
    "fenced": lambda lines: ["```csv", *lines, "```"],
    "comment between rows": lambda x: [*x[:900], "# stands up", *x[900:]],
    "total under a text column": lambda x: [*(f"a,{row}" for row in x), "Total,,9999,9999"],
    "newest first": lambda x: [x[0], *x[:0:-1]],
    "time last": each(lambda line: ",".join(np.roll(line.split(","), -1))),
    "padded with zeros": lambda lines: [*lines, "\0" * 600],
    "end of file mark": lambda lines: [*lines, "\x1a"],
    "on its side": lambda x: map(",".join, zip(*(row.split(",") for row in x), strict=True)),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_dialect_reads_like_the_clean_table(save, rows, dialect):
    assert_clean(save("r.csv", DIALECTS[dialect]([HEADER, *rows])))


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"],
)
def test_an_encoding_reads_like_utf8(save, rows, encoding):
    assert_clean(save("r.txt", ["Gerät 7", HEADER, *rows], encoding))


@pytest.mark.parametrize(
    "style",
    [
        "{:.1f}".format,
        "{:.0f}".format,
        "{:,.1f}".format,
        "{:,.0f}".format,
        '"{:,.1f}"'.format,
        lambda value: f"{value:.3f}".replace(".", ","),
        lambda value: f'"{value:.3f}"'.replace(".", ","),
        lambda value: f"{value:.3f},".replace(".", ","),
        lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
        lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\xa0,")),
    ],
    ids=range(10),
)
def test_one_column_reads_in_any_number_style(save, lead, style):
    lines = ["fs = 250", "ECG (uV)", *map(style, lead * 2000)]
    assert_clean(save("r.csv", lines), 2 * lead[:, None])


@pytest.mark.parametrize("joint", ["\n", ",", " ", ";", ", ", "\t"])
def test_bare_numbers_need_a_rate_and_claim_no_scale(save, lead, joint):
    path = save("r.txt", joint.join(map(str, lead)))
    with pytest.raises(BeatclfError, match=r"r\.txt: no sampling rate .* Give it with fs="):
        read(path)
    recording = read(path, fs=FS)
    assert not recording.calibrated
    assert_allclose(recording.signal[:, 0], lead)


@pytest.mark.parametrize("header", ["0", "ECG time series of patient 5", "# lead II", "value"])
def test_what_heads_one_column_is_no_sample(save, lead, header):
    assert_allclose(read(save("r.csv", [header, *lead]), fs=FS).signal[:, 0], lead)


def test_a_lead_that_drifts_upwards_is_not_a_time(save, lead):
    drifting = lead + np.arange(3000) / FS
    assert_allclose(read(save("r.csv", drifting), fs=FS).signal[:, 0], drifting)


def test_a_list_as_python_prints_it_is_one_lead(save, lead):
    assert_allclose(read(save("r.txt", str(lead.tolist())), fs=FS).signal[:, 0], lead)


def test_two_columns_of_integers_are_not_one_with_decimal_commas(save):
    digital = counts(ecg()) + 512
    assert_array_equal(read(save("r.csv", [f"{a},{b}" for a, b in digital]), fs=FS).signal, digital)
    padded = ["millis,ecg", *(f"{1000 + 4 * n},{a:04}" for n, a in enumerate(digital[:, 0]))]
    assert_array_equal(read(save("padded.csv", padded)).signal, digital[:, :1])


def test_decimal_commas_after_a_long_flat_start_are_read(save, lead):
    lines = ["ecg", *["0"] * 140_000, *(str(value).replace(".", ",") for value in lead)]
    assert_allclose(read(save("r.csv", lines), fs=FS).signal[140_000:, 0], lead)


@pytest.mark.parametrize("cell", ["", " ", "NaN", "NA", "null", "-", "#N/A", "inf"])
def test_an_empty_cell_is_a_missing_sample(save, rows, cell):
    expected = ecg().copy()
    for n in (0, 700, 701, 2999):
        stamp, _, second = rows[n].split(",")
        rows[n], expected[n, 0] = f"{stamp},{cell},{second}", np.nan
    assert_clean(save("r.csv", [HEADER, *rows]), expected)


@pytest.mark.parametrize(("cell", "count"), [('""', 1), ("nan", 1), ("", 40)])
def test_missing_samples_in_one_column_keep_their_place(save, lead, cell, count):
    lines = ["ecg", *lead[:500], *[cell] * count, *lead[500 + count :]]
    expected = np.where((np.arange(3000) - 500) // count == 0, np.nan, lead)
    assert_allclose(read(save("r.csv", lines), fs=FS).signal[:, 0], expected)


@pytest.mark.parametrize("line", [HEADER, "End of block", '"oops'])
def test_a_stray_line_is_told_and_moves_nothing(save, rows, line):
    with pytest.warns(BeatclfWarning, match="line 1,502"):
        assert_clean(save("r.csv", [HEADER, *rows[:1500], line, *rows[1500:]]))


@pytest.mark.parametrize("at", [3, 1500, 2991])
def test_two_rows_run_together_are_told(save, rows, at):
    rows[at : at + 2] = [rows[at] + "," + rows[at + 1]]
    with pytest.warns(BeatclfWarning, match="too many cells"):
        recording = read(save("r.csv", [HEADER, *rows]))
    assert (recording.fs, recording.signal.shape) == (FS, (3000, 2))


@pytest.mark.parametrize("at", [0, 1500])
def test_a_garbled_cell_is_told_and_missing(save, rows, at):
    expected = ecg().copy()
    rows[at], expected[at] = f"{at / FS},1x2,1.2.3", np.nan
    with pytest.warns(BeatclfWarning, match=f"2 cell.* line {at + 2:,}: '1x2'"):
        assert_clean(save("r.csv", [HEADER, *rows]), expected)


@pytest.mark.parametrize("header", [[], [HEADER]])
def test_commas_for_both_columns_and_decimals_are_refused(save, rows, header):
    with pytest.raises(BeatclfError, match="semicolons"):
        read(save("r.csv", [*header, *(row.replace(".", ",") for row in rows)]))


@pytest.mark.parametrize("labels", [("II", "V1"), (1, 2)])
def test_leads_that_take_turns_in_one_column_are_refused(save, labels):
    lines = [f"{n / FS},{labels[k]},{value}" for (n, k), value in np.ndenumerate(ecg())]
    with pytest.raises(BeatclfError, match="one column to a lead"):
        read(save("r.csv", ["time,lead,value", *lines]))


def test_a_table_of_one_beat_to_a_row_is_not_a_recording(save, lead):
    beats = [",".join(map(str, np.roll(lead, -13 * n * n)[:187])) + ",0.0" for n in range(600)]
    with pytest.raises(BeatclfError, match="600 cut beats, one to a row"):
        read(save("mitbih_train.csv", beats), fs=125)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("ECG/mV", 1),
        ("ecg in µV", 1e-3),
        ("Voltage (V)", 1e3),
        ("ЭКГ (мкВ)", 1e-3),
        ("ECG (raw)", None),
        ("ECG (0.1 mV)", None),
        ("ECG [4.88 uV/LSB]", None),
        ("ECG (ADC/mV)", None),
        ("ecg_counts_per_mV", None),
        ("ecg_10uV", None),
        ("ECG V", None),
    ],
)
def test_a_scale_is_claimed_only_where_the_name_gives_a_plain_voltage(save, lead, name, unit):
    recording = read(save("r.csv", [name, *lead / (unit or 1)]), fs=FS)
    assert recording.calibrated == bool(unit)
    assert_allclose(recording.signal[:, 0], lead)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,ecg\n", "no column of numbers"),
        ("Dear colleague,\nhere is the ECG.\n", "no column of numbers"),
        ("time\n" + "\n".join(str(n / FS) for n in range(99)), "no column of samples"),
        ("1,2\n" * 5000 + "\n", "fs="),
        ("n,ecg\n" + "\n".join(f"{n},({n})" for n in range(99)), "'ecg' holds text"),
        ('{"ecg": "none"}', "JSON without a list of samples"),
        ("%PDF-1.7", "picture of an ECG"),
        ("PK\x03\x04", "ends in .zip"),
        ("version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    ],
    ids=range(10),
)
def test_what_is_no_table_of_samples_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(BeatclfError, match=cause):
        read(save("r.csv", content))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,ecg", lambda t, count: f'{t:.3f},"{count:,}"'),
        ("time;ecg", lambda t, count: f"{t:.3f};{count:,}".translate(str.maketrans(",.", ".,"))),
    ],
    ids=["commas", "points"],
)
def test_grouped_counts_are_known_by_the_decimal_mark_of_another_column(save, lead, header, row):
    digital = counts(lead) + 32_000
    lines = [header, *(row(n / FS, count) for n, count in enumerate(digital))]
    assert_array_equal(read(save("r.csv", lines)).signal[:, 0], digital)


@pytest.mark.parametrize("style", ["{:,}", '"{:,}"'])
def test_grouped_counts_on_their_own_are_read_with_a_warning(save, lead, style):
    digital = counts(lead) + 32_000
    with pytest.warns(BeatclfWarning, match="group thousands"):
        recording = read(save("r.csv", ["ecg", *map(style.format, digital)]), fs=FS)
    assert_array_equal(recording.signal[:, 0], digital)


@pytest.mark.parametrize(
    ("header", "row", "mark"),
    [("ecg", "{1:.3f}", "."), ("ecg (mV)", "{1:.3f}", ","), ("time;ecg", "{0:.3f};{1:.3f}", ",")],
)
def test_three_decimals_on_an_offset_stay_decimals(save, lead, header, row, mark):
    lines = [row.format(n / FS, value).replace(".", mark) for n, value in enumerate(lead + 5)]
    assert_allclose(read(save("r.csv", [header, *lines]), fs=FS).signal[:, 0], lead + 5)


def test_rows_of_bare_separators_under_one_column_are_no_samples(save, lead):
    assert_clean(save("r.csv", ["fs = 250", "ECG (mV)", *lead, ",", ",", ";;"]), lead[:, None])
