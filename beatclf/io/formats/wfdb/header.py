"""The WFDB header file."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path, PureWindowsPath

from beatclf.errors import BeatclfError
from beatclf.io.encoding import decode
from beatclf.io.limits import MAX_CHANNELS, MAX_HEADER_BYTES, MAX_SEGMENTS, check_limit
from beatclf.io.source import is_file, locate

# What WFDB divides by where a header says that a signal is not calibrated.
DEFAULT_GAIN = 200.0

_FORMAT = re.compile(r"(\d+)(?:x(\d{1,5}))?(?::(\d{1,9}))?(?:\+(\d{1,15}))?")
_GAIN = re.compile(r"([^(/]+)(?:\(([-+]?\d+\.?\d*)\))?(?:/(.*))?")
_INTEGER = re.compile(r"[-+]?\d+")
_CLOCK = re.compile(r"(?:(?:(\d+):)?(\d+):)(\d+)(\.\d+)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass(frozen=True)
class Signal:
    """One signal line. `unit` is empty where the signal is not calibrated."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    unit: str
    initial: int
    name: str


@dataclass(frozen=True)
class Header:
    """A record of `signals`, or of `segments` (name and frames). `fs` is frames a second."""

    fs: float | None
    n_frames: int | None
    start: datetime | time | None
    signals: list[Signal]
    segments: list[tuple[str, int]]


def header_path(record: Path) -> Path:
    """Return the header of a record, whose name may have dots in it."""
    if record.suffix.lower() == ".hea":
        return record
    lower, upper = (record.parent / f"{record.name}{suffix}" for suffix in (".hea", ".HEA"))
    return upper if not is_file(lower) and is_file(upper) else lower


def signal_path(header: Path, name: str) -> Path | None:
    """Return the signal file that `header` calls `name`.

    A copy from another system may have lost its folder or changed its case, and people rename a
    header and its signal file without editing the header.
    """
    bare = PureWindowsPath(name)
    names = (name, bare.name, bare.name.lower(), bare.name.upper(), header.stem + bare.suffix)
    paths = (header.parent / candidate for candidate in names)
    return next((path for path in paths if is_file(path) and path != header), None)


def read_header(path: Path) -> Header:
    text = decode(locate(path).read_bytes(MAX_HEADER_BYTES))
    lines = [line.strip() for line in text.splitlines()]
    lines = [line for line in lines if line.strip("\x1a\0") and not line.startswith("#")]
    line = lines[0] if lines else ""
    try:
        # A record's name may have spaces in it; its number of signals is the first number after.
        spaced = " " in path.stem and line.startswith(f"{path.stem} ")
        words = ["", *line.removeprefix(path.stem).split()] if spaced else line.split()
        n_signals, n_segments = int(words[1]), int(words[0].partition("/")[2] or 0)
        fs = _finite(re.split(r"[/(]", words[2])[0]) if len(words) > 2 else 0
        n_frames = int(words[3]) if len(words) > 3 else 0
        if min(n_signals, n_segments, fs, n_frames) < 0:
            raise ValueError
        check_limit("channels", n_signals, MAX_CHANNELS)
        check_limit("segments", n_segments, MAX_SEGMENTS)
        listed = n_segments or n_signals
        if len(lines) <= listed:
            raise BeatclfError(
                f"the header announces {listed} {'segments' if n_segments else 'signals'} "
                f"but describes {len(lines) - 1}. Copy it again."
            )
        signals, segments = [], []
        for number, line in enumerate(lines[1 : listed + 1]):
            if n_segments:
                name, length = line.split()[:2]
                segments.append((name, _count(length)))
            else:
                signals.append(_signal(line, number, path.stem))
    except BeatclfError:
        raise
    except (ValueError, IndexError, OverflowError):
        raise BeatclfError(
            f"not a WFDB header, or a damaged one: the line {line[:80]!r} cannot be read."
        ) from None
    return Header(fs or None, n_frames or None, _start(words[4:]), signals, segments)


def _finite(text: str) -> float:
    number = float(text)
    if not math.isfinite(number) or (number and not 1e-30 < abs(number) < 1e30):
        raise ValueError
    return number


def _count(text: str) -> int:
    if not 0 <= int(text) < 2**62:
        raise ValueError
    return int(text)


def _signal(line: str, number: int, record: str) -> Signal:
    stem = record if " " in record and line.startswith(record) else ""
    file, *words = line.removeprefix(stem).split()
    storage = _FORMAT.fullmatch(words[0])
    scaling = _GAIN.fullmatch(words[1] if len(words) > 1 else "0")
    if not storage or not scaling:
        raise ValueError
    # Resolution, zero, first value, checksum and block size: writers stop after any of them.
    numbers: list[int] = []
    for word in words[2:7]:
        if not _INTEGER.fullmatch(word):
            break
        numbers.append(int(_finite(word)))
    gain = _finite(scaling[1])
    zero = numbers[1] if len(numbers) > 1 else 0
    return Signal(
        file=stem + file,
        format=int(storage[1]),
        per_frame=int(storage[2] or 1) or 1,
        skew=int(storage[3] or 0),
        offset=int(storage[4] or 0),
        gain=gain or DEFAULT_GAIN,
        baseline=_finite(scaling[2]) if scaling[2] else zero,
        unit=(scaling[3] or "mV") if gain else "",
        initial=(numbers[2] if len(numbers) > 2 else zero) % 2**32,
        name=" ".join(words[2 + len(numbers) :]) or str(number),
    )


def _start(words: list[str]) -> datetime | time | None:
    """Read `TIME DD/MM/YYYY`, or the `DD-Mon-YYYY TIME` of the PhysioNet challenges."""
    clock = next(filter(None, map(_CLOCK.fullmatch, words[:2])), None)
    if not clock:
        return None
    start: datetime | time | None = None
    with suppress(ValueError, OverflowError, IndexError):
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
        start = time(hour, minute, second, min(round(float(clock[4] or 0) * 1e6), 999_999))
        day, month, year = re.split("[-/]", words[1] if words[0] == clock[0] else words[0])
        number = int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
        start = datetime.combine(datetime(int(year), number, int(day)), start)
    return start
