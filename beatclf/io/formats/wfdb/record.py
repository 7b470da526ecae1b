"""A WFDB record of one segment or of many."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Channel, Contents, blank, by_blocks, calibrate, scale
from beatclf.io.formats.wfdb.header import Header, Signal, header_path, read_header, signal_path
from beatclf.io.formats.wfdb.storage import Digital, SignalFile, open_signal_file
from beatclf.io.source import Source, is_file, locate_raw

_NULL = "~"


def read_wfdb(source: Source) -> Contents:
    path = source.path
    header = read_header(path)
    if header.segments:
        return _join_segments(path.parent, header)
    if not header.signals:
        raise BeatclfError("the record has no signals; it may hold annotations only.")
    return _read_segment(path, header)


def _read_segment(path: Path, header: Header) -> Contents:
    signals = header.signals
    groups: dict[str, list[int]] = defaultdict(list)
    for index, signal in enumerate(signals):
        if signal.format and signal.file != _NULL:
            groups[signal.file].append(index)
    # For each signal that is stored: its file, and its first column in that file's frames.
    places: dict[int, tuple[SignalFile, int]] = {}
    for name, members in groups.items():
        if stored := signal_path(path, name):
            file = open_signal_file(locate_raw(stored), [signals[index] for index in members])
            columns = accumulate((signals[index].per_frame for index in members), initial=0)
            places |= {i: (file, column) for i, column in zip(members, columns, strict=False)}

    channels = []
    for index, signal in enumerate(signals):
        held = places[index][0].n_frames if index in places else 0
        claimed = header.n_frames or held
        damage = ""
        if index not in places and signal.file in groups:
            damage = f"its signal file {signal.file} is missing; put it beside the header"
        elif index in places and held < claimed:
            damage = f"{signal.file} is cut short: it holds {held:,} of {claimed:,} frames"
        elif index in places and not _is_named(places[index][0].source.path, signal.file):
            damage = (
                f"{signal.file} is missing, so {places[index][0].source.path.name} is read for it"
            )
        channels.append(_channel(signal, header.fs, min(held, claimed), damage))

    def fill(start: int, indices: Sequence[int], out: FloatArray) -> None:
        stop = start + out.shape[1]
        blocks: dict[tuple[SignalFile, int], Digital] = {}
        for lead, index in zip(out, indices, strict=True):
            if index not in places:
                lead[:] = np.nan
                continue
            signal, (file, column) = signals[index], places[index]
            first, skip = divmod(start, signal.per_frame)
            if (file, signal.skew) not in blocks:
                last = min(-(-stop // signal.per_frame) + signal.skew, header.n_frames or 2**62)
                blocks[file, signal.skew] = file.frames(first + signal.skew, last)
            frames = blocks[file, signal.skew][:, column : column + signal.per_frame]
            digital = frames.reshape(-1)[skip : skip + len(lead)]
            step = scale(signal.unit) / signal.gain
            calibrate(digital, signal.baseline, step, file.missing, lead)

    return Contents("WFDB", channels, by_blocks(fill), header.start)


def _is_named(path: Path, name: str) -> bool:
    return name.lower().endswith(path.name.lower())


def _channel(signal: Signal, fs: float | None, n_frames: int, damage: str = "") -> Channel:
    rate = fs * signal.per_frame if fs else None
    return Channel(signal.name, signal.unit, rate, n_frames * signal.per_frame, damage=damage)


def _join_segments(folder: Path, header: Header) -> Contents:
    """Join segments by signal name, so that one that lacks a signal leaves a gap in it."""
    edges = list(accumulate((length for _, length in header.segments), initial=0))
    channels: dict[tuple[str, int], Channel] = {}
    per_frame: dict[tuple[str, int], int] = {}
    parts: dict[str, tuple[Contents, dict[tuple[str, int], int]]] = {}
    lost: list[str] = []
    for name, length in header.segments:
        if name == _NULL or name in parts:
            continue
        path = header_path(folder / name)
        if not is_file(path):
            lost.append(f"its segment {path.name} is missing; put it beside the header")
            continue
        try:
            inner = read_header(path)
            if inner.segments:
                raise BeatclfError("it has segments of its own, which WFDB does not allow.")
            if inner.fs and header.fs and abs(inner.fs / header.fs - 1) > 1e-6:
                raise BeatclfError(f"its rate is {inner.fs:g} Hz, not the record's {header.fs:g}.")
            part = _read_segment(path, inner)
        except BeatclfError as error:
            raise BeatclfError(f"segment {name}: {error}") from None
        seen: Counter[str] = Counter()
        parts[name] = part, {}
        for index, signal in enumerate(inner.signals):
            seen[signal.name] += 1
            key = signal.name, seen[signal.name]
            if per_frame.setdefault(key, signal.per_frame) != signal.per_frame:
                raise BeatclfError(f"segment {name} changes the rate of {signal.name}.")
            channel = channels.setdefault(key, _channel(signal, header.fs, 0))
            if length:
                parts[name][1][key] = index
                # A signal has a scale only if it has one in every segment.
                unit = signal.unit if channel.unit or not channel.n_samples else ""
                damage = channel.damage or part.channels[index].damage
                n_samples = edges[-1] * signal.per_frame if part.channels[index].n_samples else 0
                n_samples = max(n_samples, channel.n_samples)
                channels[key] = replace(channel, unit=unit, n_samples=n_samples, damage=damage)
    if not channels:
        raise BeatclfError(f"{lost[0] if lost else 'none of its segments has a signal'}.")
    keys = list(channels)

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        out = blank(stop - start, len(indices))
        each = per_frame[keys[indices[0]]]
        for number in range(bisect_right(edges, start // each) - 1, len(header.segments)):
            offset = edges[number] * each
            if offset >= stop:
                break
            first, last = max(start, offset), min(stop, edges[number + 1] * each)
            part, places = parts.get(header.segments[number][0], (None, {}))
            present = {i: places[keys[k]] for i, k in enumerate(indices) if keys[k] in places}
            if part and present and first < last:
                values = part.load(first - offset, last - offset, list(present.values()))
                out[first - start : last - start, list(present)] = values
        return out

    listed = [replace(c, damage=lost[0]) if lost else c for c in channels.values()]
    return Contents("WFDB, multi-segment", listed, load, header.start)
