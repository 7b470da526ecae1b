"""The shape of a text table, from its first lines: separator, columns, and the first row."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from beatclf.errors import BeatclfError
from beatclf.io.channels.names import SECONDS, is_ecg, millivolts, names_time
from beatclf.io.formats.text.cells import PADDING, Style, commonest_kind, kind_of, plain, suffix_of
from beatclf.io.limits import MAX_CHANNELS, check_limit

# A separator that no file has, for a table of one column.
ONE_COLUMN = "\x1f"
BLANKS = " "
_SEPARATORS = ("\t", ";", "|", ",", BLANKS, ONE_COLUMN)
_WORDY = re.compile(r"(?:[\W\d]*+[^\W\d]){4}")
_WHICH_LEAD = re.compile(r"(lead|ch|chan|channel)[ _]?(id|no|number)?", re.IGNORECASE)
_LIST_OF_SAMPLES = re.compile(r"\[\s*(?:[-+.\deE]+[,\s]+){3}")
_IN_CELLS = (
    "holds packets or whole recordings in cells. "
    "Save it with one sample a row, and one recording to a file."
)
_FILLER = PADDING + ",;|"


@dataclass(frozen=True)
class Layout:
    """The data starts at line `first`, after the `preamble`. `rows` are some of its rows."""

    separator: str
    first: int
    preamble: list[str]
    kinds: list[str]
    styles: list[Style | None]
    rows: list[list[str]]
    quoted: bool

    def suffix(self, column: int) -> str:
        """Return the unit that the cells of a column have after their numbers, or ""."""
        return suffix_of(self.rows[-1][column]) if column < len(self.rows[-1]) else ""


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without padding or the empty cells at its end."""
    if separator == ONE_COLUMN:
        line = line.rstrip(",; ")
    if separator == BLANKS:
        line = line.replace("\t", " ").strip()
    cells = line.split(separator) if separator != BLANKS else line.split()
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    cells = [cell.strip(PADDING) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _spread(items: Sequence[str], count: int) -> list[str]:
    """Return about `count` of `items`, in short runs spread over all of them."""
    step = max(len(items) // (count // 5), 5)
    return [item for start in range(0, len(items), step) for item in items[start : start + 5]]


def choose_separator(lines: Sequence[str]) -> str:
    """Return the separator under which most of the text is numbers and times."""

    def score(separator: str) -> float:
        marks = ("\t", " ") if separator == BLANKS else (separator,)
        if separator != ONE_COLUMN and (
            sum(any(mark in line for mark in marks) for line in lines) < len(lines) / 2
        ):
            return -1
        cells = [cell for line in lines for cell in split(line, separator)[:50]]
        digits = [(kind_of(cell), sum(map(str.isdigit, cell))) for cell in cells]
        read = sum(count for kind, count in digits if kind != "text")
        return round(read / max(sum(count for _, count in digits), 1), 1)

    return max(_SEPARATORS, key=score)


def _has_decimal_commas(rows: Sequence[list[str]], column: int) -> bool:
    """Return whether the cells of `column` are the decimals of those before them."""
    pairs = [row[column - 1 : column + 1] for row in rows if len(row) > column]
    whole = re.compile(r"[-+]?(?:0|[1-9][\d.]*)")
    if not pairs or not all(
        whole.fullmatch(plain(a)) and re.fullmatch(r"\d+(?:[eE][-+]?\d+)?", b) for a, b in pairs
    ):
        return False
    if any("." in a and not re.fullmatch(r"-?\d{1,3}(\.\d{3})+", a) for a, _ in pairs):
        return False
    rising = [float(plain(b[0])) - float(plain(a[0])) for a, b in pairwise(pairs)]
    if rising.count(1) > len(rising) / 2:
        return False
    # No integer is written 05 or -0; and a flag does not take every digit.
    return any(plain(a) == "-0" or (b[0] == "0" and len(b) > 1) for a, b in pairs) or (
        {len(b) for _, b in pairs} == {1} and len({b for _, b in pairs}) > 7
    )


def find_layout(lines: Sequence[str]) -> Layout:
    filled = [(n, line) for n, line in enumerate(lines) if line.strip(_FILLER)]
    # A spreadsheet that took each row for one cell saves it in quotes.
    if filled and all(_is_wrapped(line) for _, line in filled[-3:]):
        filled = [(n, line.strip('"').replace('""', "")) for n, line in filled]
    kept = [line for _, line in filled]
    texts = [line for line in kept if not line.lstrip().startswith("#")]
    # A preamble is a small part of a long file, and the first part of a short one.
    numeric = [line for line in texts if not _WORDY.match(line, 0, 200)] or texts
    body = numeric if len(numeric) > len(texts) / 2 else texts[len(texts) // 2 :]
    if body and all(re.search(r'[,;\t]"\[(?:-?[\d.]+, ){8}', line[:999]) for line in body[-9:]):
        raise BeatclfError(_IN_CELLS)
    separator = choose_separator(_spread(body, 40))
    sample = _spread(body, max(min(1500, 10**5 // len(body[-1])), 10)) if body else []
    if separator == ",":
        separator = _meaning_of_commas(sample, texts)
    rows = [split(line, separator) for line in sample]
    check_limit("columns", max(map(len, rows), default=0), MAX_CHANNELS)
    columns = [[(kind_of(c), c) for c in cells] for cells in zip_longest(*rows, fillvalue="")]
    kinds = [commonest_kind(kind for kind, _ in column) for column in columns]
    if "number" not in kinds:
        example = f" in lines such as {sample[-1][:40]!r}" if sample else ""
        raise BeatclfError(
            f"has no column of numbers{example}. "
            "Export the ECG as EDF, or as CSV with one sample a row."
        )
    first = _first_row(kept, separator, kinds, rows)
    return Layout(
        separator,
        filled[first][0],
        kept[:first],
        kinds,
        [Style.of([cell for kind, cell in column if kind == "number"]) for column in columns],
        [split(line, separator) for line in kept[first : first + 40]],
        any(line.count('"') > 1 for line in kept[first:]),
    )


def _meaning_of_commas(sample: Sequence[str], lines: Sequence[str]) -> str:
    """Return "," if the commas in `sample` separate columns, and ONE_COLUMN if they do not."""
    rows = [split(line, ",") for line in sample]
    if _header_fits(lines, rows) or any(re.search(r'",|, +\d', line) for line in sample[-9:]):
        return ","
    widths = Counter(map(len, rows))
    usual = [row for row in rows if "text" not in map(kind_of, row[:4])]
    if widths.most_common(1)[0][0] <= 2 and (
        _has_decimal_commas(usual, 1) or _only_some_have_commas(usual)
    ):
        return ONE_COLUMN
    if any(_has_decimal_commas(usual, n) for n in range(1, min(max(widths), 30))):
        raise BeatclfError(
            f"commas both separate its columns and mark decimals, as in {sample[-1][:60]!r}. "
            "Save it with semicolons between columns, or with decimal points."
        )
    return ","


def _first_row(lines: list[str], separator: str, kinds: list[str], rows: list[list[str]]) -> int:
    """Return the place in `lines` of the first sample. `rows` are samples from all over."""
    usual_width = sorted(map(len, rows))[len(rows) // 2]

    def pairs(line: str) -> list[tuple[str, str, str]]:
        cells = zip(split(line, separator), kinds, strict=False)
        return [
            (cell, kind_of(cell), usual)
            for cell, usual in cells
            if usual not in ("text", "missing")
        ]

    def is_data(line: str) -> bool:
        filled = [(kind, usual) for _, kind, usual in pairs(line) if kind != "missing"]
        return bool(filled) and all(kind == usual for kind, usual in filled)

    def is_gap(line: str) -> bool:
        return all(kind_of(cell) == "missing" for cell in split(line, separator))

    def is_garbled(line: str) -> bool:
        cells = pairs(line)
        all_digits = all(re.search(r"\d", cell) for cell, _, _ in cells)
        sound = sum(kind == usual for _, kind, usual in cells)
        return all_digits and len(split(line, separator)) >= usual_width and 0 < sound < len(cells)

    for place, line in enumerate(lines):
        cells = split(line, separator)
        if is_data(line) and not (place == 0 and _numbered(cells, rows)):
            after = [is_data(text) or is_gap(text) for text in lines[place + 1 : place + 9]]
            # A short row of numbers above the names is a count, as is AcqKnowledge's below them.
            counts = len(cells) < usual_width and not all(after)
            counts |= kinds[0] == "number" and cells[:1] == [""] and _is_count(cells[1:])
            if all(after[:1]) and sum(after) >= 0.7 * len(after) and not counts:
                break
    else:
        raise BeatclfError("has no rows of numbers. Export the ECG as a table, one sample a row.")
    while place and is_gap(lines[place - 1]) and re.search("[a-z]", lines[place - 1], re.I):
        place -= 1
    return place - (place > 1 and is_garbled(lines[place - 1]))


def _is_wrapped(line: str) -> bool:
    return bool(re.fullmatch(r'"[^"]*"', line)) and kind_of(line.strip(PADDING)) == "text"


def _header_fits(lines: Sequence[str], rows: Sequence[list[str]]) -> bool:
    """Return whether the line above the numbers has a name for each cell between commas."""
    above: list[str] = []
    for cells in (split(line, ",") for line in lines[:200]):
        if "number" in map(kind_of, cells[:1]):
            break
        above = cells
    # "Unit,uV" and "ECG, mV" head one column.
    if len(above) < 2 or millivolts("".join(above[1:])) or {*map(kind_of, above[1:])} != {"text"}:
        return False
    fitting = sum(len(row) == len(above) for row in rows)
    return fitting > 0.9 * len(rows) and any(names_time(name) or is_ecg(name, "") for name in above)


def _only_some_have_commas(rows: Sequence[list[str]]) -> bool:
    """Return whether rows such as 995 and 1,011.5 are one column with its digits grouped."""
    pairs = [row for row in rows if len(row) > 1]
    grouped = re.compile(r"-?[1-9]\d?,\d{3}(?:\.\d+)?")
    return 0 < len(pairs) < len(rows) and all(grouped.fullmatch(",".join(row)) for row in pairs)


def _is_count(cells: list[str]) -> bool:
    return len(set(cells)) == 1 and cells[0].isdecimal() and len(cells[0]) > 3


def _numbered(cells: list[str], rows: Sequence[list[str]]) -> bool:
    """Return whether a first row is the 0, 1, 2 that pandas writes over unnamed columns."""
    numbers = cells[1:] if cells[:1] == [""] else cells
    if numbers != [str(n) for n in range(len(numbers))]:
        return False
    return len(cells) > min(len(numbers), 2) or all("." in "".join(row) for row in rows[1:])


def check_columns(names: Sequence[str], kinds: Sequence[str], rows: Sequence[list[str]]) -> None:
    """Raise if the first `rows` show a table that does not have one lead to a column."""
    for index, kind in enumerate(kinds):
        name = names[index] if index < len(names) else ""
        cells = [row[index] for row in rows if len(row) > index]
        # Leads that take turns in one column would pass for one faster lead.
        if kind == "text" or _WHICH_LEAD.fullmatch(name):
            period = len(set(cells))
            if 1 < period < len(cells) - 4 and cells[period:] == cells[:-period]:
                raise BeatclfError(
                    f"its rows take turns between {', '.join(cells[:period]):.60}. "
                    "Save it with one column to a lead and one row to a sample."
                )
        is_signal = is_ecg(name, "") or re.fullmatch("(?i)samples|signal|data|values", name)
        if is_signal and cells and all(map(_LIST_OF_SAMPLES.match, cells)):
            raise BeatclfError(_IN_CELLS)
        if kind == "text" and is_ecg(name, "") and len(set(cells)) > 3:
            raise BeatclfError(
                f"its column {name!r} holds text, such as {cells[-1][:30]!r}. "
                "Save it as plain numbers."
            )


def has_device_clock(names_and_units: Iterable[tuple[str, str]]) -> bool:
    """Return whether a column counts time: it is steadier than the time of day that loggers add."""
    return any(unit in SECONDS and names_time(name) for name, unit in names_and_units)
