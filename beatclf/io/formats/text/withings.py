"""Withings' signal.csv: one ECG to a row, with all its samples in one cell."""

import re
from collections import Counter

import numpy as np

from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Channel, Contents, in_memory
from beatclf.io.formats.text.cells import Style, numbers
from beatclf.io.formats.text.layout import split
from beatclf.io.formats.text.rate import to_rate
from beatclf.io.formats.text.stamps import start_of
from beatclf.io.formats.text.stream import decoded
from beatclf.io.limits import MAX_DOCUMENT_BYTES
from beatclf.io.source import Source

_WRISTS = ("0", "1")
_MAX_SWING_MV = 50
_BARE_LIST = re.compile(r'"([-\d., ]{200,}+)"')


def _rows(source: Source) -> dict[str, dict[str, str]]:
    """Return the cells of each row by heading, under a name made of its date."""
    lines = "".join(decoded(source, MAX_DOCUMENT_BYTES)).split("\n")
    at = next((n for n, line in enumerate(lines) if "wearposition" in line.lower()), 0)
    separator = max(",;\t|", key=lines[at].count)
    headings = split(lines[at].lower(), separator)
    rows: dict[str, dict[str, str]] = {}
    seen: Counter[str] = Counter()
    for line in lines[at + 1 :]:
        # The csv module refuses cells this long.
        before, bracket, rest = _BARE_LIST.sub(r'"[\1]"', line).partition("[")
        if bracket:
            samples, closed, after = rest.partition("]")
            cells = split(f"{before}{after}", separator)
            row = dict(zip(headings, cells, strict=False)) | {"signal": samples + closed}
            name = "ecg_" + re.sub(r"\W+", "-", row.get("date", "")[:19].replace(" ", "_"))
            seen[name] += 1
            rows[name if seen[name] == 1 else f"{name}_{seen[name]}"] = row
    return rows


def parts(source: Source) -> list[str]:
    return list(_rows(source))


def read_withings(source: Source) -> Contents:
    if not (rows := _rows(source)):
        raise BeatclfError("is Withings' table of ECGs, but has none in it.")
    first = next(iter(rows))
    if (row := rows.get(source.part or (first if len(rows) == 1 else ""))) is None:
        raise BeatclfError(
            f"{'is not one of its' if source.part else 'holds'} {len(rows):,} recordings. "
            f"Name one of them, such as {source.path / first}."
        )
    cells, closed, _ = row["signal"].partition("]")
    values = numbers(re.split(r"[,;\t|]", cells), Style(), "")
    values = values if closed else values[:-1]
    # Watches store µV. Withings says that its blood pressure monitor, on the arm, stores mV.
    known = values[np.isfinite(values)]
    is_small = not len(known) or np.abs(known).max() < _MAX_SWING_MV
    is_watch = row.get("wearposition") in _WRISTS
    unit = "mV" if is_small and not is_watch else "µV"
    damage = "" if closed else "the file is cut short"
    if len(known) < len(values):
        damage = damage or f"{len(values) - len(known):,} sample(s) could not be read"
    fs = to_rate(row.get("frequency", "")) or None
    channels = [Channel("Lead I" if is_watch else "ECG", unit, fs, len(values), True, damage)]
    return Contents(
        "Withings", channels, in_memory(channels, [values]), start_of(row.get("date", ""))
    )
