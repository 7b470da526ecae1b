"""The signals of an EDF file, with the pauses between its records as gaps."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.errors import BeatclfError
from beatclf.io.binary import decode_label
from beatclf.io.channels.contents import Channel, Contents
from beatclf.io.formats.edf.layout import NO_SIGNAL, number_in, read_layout, read_onsets
from beatclf.io.limits import MAX_DAYS, check_limit
from beatclf.io.source import Source


def read_edf(source: Source) -> Contents:
    head = source.read(0, 256)
    problems: list[str] = []
    kind, signals, records = read_layout(source, head, problems)
    notes = [signal for signal in signals if signal.is_annotation]
    stored = [signal for signal in signals if signal.count and not signal.is_annotation]
    duration = number_in(head[244:252], "record duration")
    if not stored or duration <= 0:
        raise BeatclfError(NO_SIGNAL)
    variant = decode_label(head[192:197])
    variant = variant[3:] if re.fullmatch(r"[EB]DF\+[CD]", variant) else ""
    if variant == "+D" and not notes:
        problems.append("it is marked discontinuous, but has no time stamps to place its gaps")
    onsets: FloatArray = np.zeros(0)
    held = records.n
    if notes and held:
        onsets = np.append(
            read_onsets(records, notes[0], 0, 1), read_onsets(records, notes[0], held - 1)
        )
        # Some devices pause without marking the file as discontinuous.
        if variant == "+D" or onsets[1] - onsets[0] > (held - 0.5) * duration:
            onsets = read_onsets(records, notes[0], 0)
            # What follows the last time stamp is padding.
            held = int(np.flatnonzero(np.isfinite(onsets)).max(initial=-1)) + 1 or held
        else:
            onsets = onsets[:1]
    firsts, times = _stretches(onsets[:held], duration, max(s.count for s in stored), problems)
    ends, damage = np.append(firsts[1:], held), "; ".join(problems)

    def place(count: int) -> tuple[IntArray, IntArray]:
        """Return the first sample of each unbroken stretch, and the one after its last."""
        starts = np.round(times * count / duration).astype(np.int64)
        return starts, starts + (ends - firsts) * count

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        wanted = [stored[index] for index in indices]
        starts, stops = place(wanted[0].count)
        out = np.empty((len(wanted), stop - start))
        if not np.any((starts <= start) & (stop <= stops)):
            out[:] = np.nan
        for run in np.flatnonzero((starts < stop) & (stops > start)):
            low, high = max(start, starts[run]), min(stop, stops[run])
            stored_at = firsts[run] * wanted[0].count + low - starts[run]
            records.copy(wanted, int(stored_at), out[:, low - start : high - start])
        return out.T

    check_limit("samples a second", max(s.count for s in stored) / duration, 10**9)
    channels = [
        Channel(s.label, s.unit, s.count / duration, int(place(s.count)[1][-1]), None, damage)
        for s in stored
    ]
    return Contents(kind + variant, channels, load, _start(head, onsets))


def _stretches(
    onsets: FloatArray, duration: float, count: int, problems: list[str]
) -> tuple[IntArray, FloatArray]:
    """Return the first record of each unbroken stretch, and its time from the first of all."""
    stamped = np.flatnonzero(np.isfinite(onsets))
    if len(stamped) < len(onsets) > 1:
        problems.append(f"{len(onsets) - len(stamped):,} record(s) have no time stamp")
    late = np.diff(onsets[stamped]) - np.diff(stamped) * duration
    if (back := late < -duration / 2).any():
        problems.append(f"time goes backwards {back.sum():,} time(s); records are kept in order")
    # A stamp that the next one takes back is a misprint.
    misprints = np.flatnonzero((back[:-1] | back[1:]) & (abs(late[:-1] + late[1:]) < duration / 2))
    late[misprints] = late[misprints + 1] = late[back] = 0
    # Devices round their time stamps, or take them from a clock that drifts.
    pauses = late > max(1.5 * duration / count, min(0.002, duration / 2))
    delay = np.maximum.accumulate(np.append(0, np.cumsum(late)[pauses]))
    check_limit("days of signal", delay[-1] / 86400, MAX_DAYS)
    firsts = np.append(0, stamped[1:][pauses])
    return firsts, delay + firsts * duration


def _start(head: bytes, onsets: FloatArray) -> datetime | time | None:
    start: datetime | time | None = None
    with suppress(ValueError, OverflowError):
        hour, minute, second = map(int, re.findall(rb"\d+", head[176:184]))
        start = time(hour, minute, second)
        day, month, year = map(int, re.findall(rb"\d+", head[168:176]))
        # EDF+ marks a date that was removed, and gives the century of one that was not.
        stated = re.match(rb"Startdate (?:(X)|\d\d-\w{3}-(\d\d)(\d\d))", head[88:168])
        century = 1900 if year >= 85 else 2000
        if stated and stated[3] and int(stated[3]) == year:
            century = 100 * int(stated[2])
        moment = datetime.combine(datetime(century + year, month, day), start)
        if len(onsets) and np.isfinite(onsets[0]):
            moment += timedelta(seconds=onsets[0])
        start = moment.time() if stated and stated[1] else moment
    return start
