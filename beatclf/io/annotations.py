"""WFDB annotation files, in the MIT format."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from beatclf._utils.arrays import BoolArray, IntArray, StrArray
from beatclf.errors import BeatclfError, warn
from beatclf.io.binary import integers
from beatclf.io.discovery import PathLike
from beatclf.io.formats import SUFFIXES
from beatclf.io.formats.wfdb.header import header_path, read_header
from beatclf.io.formats.wfdb.library import unpack_annotations
from beatclf.io.limits import MAX_DOCUMENT_BYTES
from beatclf.io.reader import naming, read
from beatclf.io.source import is_file, locate_raw
from beatclf.io.writers.atomic import replacing
from beatclf.labels import BEAT_SYMBOLS

# Each symbol stands at the place of its code; a blank is a code that has none.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_CODES = {symbol: code for code, symbol in enumerate(_SYMBOLS) if symbol != " "}
_NOTE, _SKIP, _SUB, _AUX = 22, 59, 61, 63
_LONGEST_STEP = 1023
_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")
_DEFINITION = re.compile(r"(\d\d?) (\S+).*")


@dataclass(frozen=True, eq=False)
class Annotations:
    """Marks at `sample` numbers that count at `fs` Hz. `aux` is a mark's text, such as "(AFIB"."""

    sample: IntArray
    symbol: StrArray
    subtype: IntArray
    aux: StrArray
    fs: float

    def __len__(self) -> int:
        return len(self.sample)

    def where(self, kept: BoolArray | IntArray) -> "Annotations":
        columns: list[Any] = [self.sample, self.symbol, self.subtype, self.aux]
        sample, symbol, subtype, aux = (np.asarray(column)[kept] for column in columns)
        return Annotations(sample, symbol, subtype, aux, self.fs)

    def beats(self) -> "Annotations":
        """Return the marks that are beats."""
        return self.where(np.isin(self.symbol, list(BEAT_SYMBOLS)))

    def at_rate(self, fs: float) -> "Annotations":
        """Return the same marks, with sample numbers that count at `fs` Hz."""
        if abs(fs / self.fs - 1) < 1e-9:
            return self
        return replace(self, sample=np.round(self.sample * (fs / self.fs)).astype(np.int64), fs=fs)


def read_annotations(
    record_path: PathLike, extension: str = "atr", *, fs: float | None = None
) -> Annotations:
    """Read `RECORD.extension`. `record_path` is the bare record, or its header or other file.

    Sample numbers count at the rate at which `read` gives the record's ECG. Without the record,
    they count at the rate that the file states, or failing that at `fs`.
    """
    given = Path(record_path)
    record = given.with_suffix("") if given.suffix.lower() in {*SUFFIXES, ".dat"} else given
    path = record.parent / f"{record.name}.{extension.lstrip('.')}"
    with naming(path):
        if not is_file(path):
            raise BeatclfError("no such annotation file. Check the record and the extension.")
        raw = locate_raw(path).read_bytes(MAX_DOCUMENT_BYTES)
        words = integers(raw, "<u2")
        samples, codes, subtypes, texts = unpack_annotations(words)
    if raw and words[-1:].tolist() != [0]:
        warn(f"{path}: has no end mark, so it is cut short or is not a WFDB annotation file.")
    sample, code = np.array(samples, np.int64), np.array(codes, np.int64)
    symbols = [symbol.strip() or f"[{n}]" for n, symbol in enumerate(_SYMBOLS.ljust(64))]
    kept, stated, defining = code != 0, None, False
    # Notes at the very start describe the file itself.
    for index in np.flatnonzero((sample == 0) & (code == _NOTE)):
        text = texts[index]
        if match := _RESOLUTION.match(text):
            stated = float(match[1])
        elif defining and (match := _DEFINITION.match(text)) and int(match[1]) < len(symbols):
            symbols[int(match[1])] = match[2]
        elif text.startswith("## "):
            defining = text == "## annotation type definitions"
        else:
            continue
        kept[index] = False
    frame_rate, ecg_rate = _rates(record, given)
    rate = stated or frame_rate or fs
    if not rate or not np.isfinite(rate):
        raise BeatclfError(f"{path}: states no sampling rate. Put the record's header beside it.")
    marks = Annotations(
        sample, np.array(symbols)[code], np.array(subtypes, np.int64), np.array(texts, str), rate
    )
    order = np.flatnonzero(kept)[np.argsort(sample[kept], kind="stable")]
    return marks.where(order).at_rate(ecg_rate or rate)


def _rates(record: Path, given: Path) -> tuple[float | None, float | None]:
    """Return the record's frame rate, at which annotations count by default, and its ECG's rate."""
    path = header_path(record)
    if not is_file(path):
        if given != record and is_file(given):
            with suppress(BeatclfError):
                return (read(given).fs,) * 2
        return None, None
    with naming(path):
        header = read_header(path)
    if header.segments or any(signal.per_frame > 1 for signal in header.signals):
        with suppress(BeatclfError):
            return header.fs, read(path).fs
    return header.fs, header.fs


def write_annotations(path: PathLike, annotations: Annotations) -> None:
    """Write the file `path`, such as out/100.bcl. It states its rate, so it needs no header."""
    with naming(path):
        content = b"".join(_encode(annotations))
    with replacing(Path(path)) as scratch:
        scratch.write_bytes(content)


def _word(code: int, data: int = 0) -> bytes:
    return struct.pack("<H", code << 10 | data)


def _text(text: str) -> bytes:
    raw = text.encode()[:255].decode(errors="ignore").encode()
    return _word(_AUX, len(raw)) + raw + b"\0" * (len(raw) % 2)


def _skip(samples: int) -> bytes:
    return _word(_SKIP) + struct.pack("<hH", samples >> 16, samples & 0xFFFF)


def _encode(marks: Annotations) -> Iterator[bytes]:
    # The null mark, reached by a step back and a step on, ends the notes about the file.
    yield _word(_NOTE) + _text(f"## time resolution: {marks.fs:.12g}") + _skip(-1) + _word(0, 1)
    if np.any(np.diff(marks.sample) < 0):
        marks = marks.where(np.argsort(marks.sample, kind="stable"))
    symbols = np.array(sorted(_CODES))
    places = np.searchsorted(symbols, marks.symbol).clip(max=len(symbols) - 1)
    for row in np.flatnonzero((symbols[places] != marks.symbol) | (marks.sample < 0))[:1]:
        symbol, sample = str(marks.symbol[row]), marks.sample[row]
        raise BeatclfError(f"WFDB cannot hold the mark {symbol!r} at sample {sample}.")
    codes = np.array([_CODES[symbol] for symbol in symbols], np.uint16)[places]
    steps = np.diff(marks.sample.astype(np.int64), prepend=0)
    # Most marks are one word. Only the others are written one by one.
    words, done = (codes << 10 | steps.astype(np.uint16)).astype("<u2"), 0
    is_longer = (steps > _LONGEST_STEP) | (marks.subtype != 0) | (marks.aux != "")
    for row in np.flatnonzero(is_longer).tolist():
        yield words[done:row].tobytes()
        step, done = int(steps[row]), row + 1
        while step > _LONGEST_STEP:
            yield _skip(jump := min(step, 2**31 - 1))
            step -= jump
        yield _word(int(codes[row]), step)
        if subtype := int(marks.subtype[row]):
            yield _word(_SUB, subtype & 255)
        if aux := str(marks.aux[row]):
            yield _text(aux)
    yield words[done:].tobytes() + _word(0)
