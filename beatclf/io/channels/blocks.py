"""Joining parts of a recording: blocks that follow one another, and devices that ran together."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.io.channels.contents import Channel, Contents, at_rate, blank, with_distinct_names
from beatclf.io.channels.names import millivolts
from beatclf.io.limits import MAX_CHANNELS, MAX_DAYS, check_limit

# Clocks round, so a block may seem to start this much before the end of the last.
_MAX_OVERLAP_S = 0.1


def in_sequence(blocks: Sequence[Contents]) -> Contents:
    """Put each block at its `start`, with gaps between them. Channels are matched by name."""
    if len(blocks) == 1:
        return blocks[0]
    offsets, unplaced = [0.0], 0
    for before, block in pairwise(blocks):
        duration = max((c.n_samples / c.fs for c in before.channels if c.fs), default=0.0)
        step = -np.inf
        if isinstance(before.start, datetime) and isinstance(block.start, datetime):
            step = (block.start - before.start).total_seconds()
        is_placed = duration - _MAX_OVERLAP_S <= step < MAX_DAYS * 86400 / 2
        unplaced += not is_placed
        offsets.append(offsets[-1] + (max(step, duration) if is_placed else duration))
    damage = f"the pause before {unplaced} of its blocks is not known, and is left out"
    return _joined([with_distinct_names(b) for b in blocks], offsets, damage if unplaced else "")


def _joined(blocks: Sequence[Contents], offsets_s: Sequence[float], damage: str) -> Contents:
    # For each name: the block, the channel's place in it, and the block's offset.
    parts: dict[str, list[tuple[Contents, int, float]]] = {}
    for block, offset in zip(blocks, offsets_s, strict=True):
        for index, channel in enumerate(block.channels):
            if channel.n_samples and channel.fs:
                parts.setdefault(channel.name, []).append((block, index, offset))
    check_limit("channels", len(parts), MAX_CHANNELS)
    channels = [_merged(stretches, damage) for stretches in parts.values()]

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        out = blank(stop - start, len(indices))
        for lead, channel in zip(out.T, (channels[index] for index in indices), strict=True):
            for block, index, offset in parts[channel.name]:
                first, last = _extent(block.channels[index], offset, channel.fs or 1)
                if (low := max(start, first)) < (high := min(stop, last)):
                    values = at_rate(block, index, channel.fs or 1, low - first, high - first)
                    lead[low - start : high - start] = values
        return out

    return replace(blocks[0], channels=channels, load=load)


def _extent(channel: Channel, offset_s: float, fs: float) -> tuple[int, int]:
    first = round(offset_s * fs)
    return first, first + round(channel.n_samples * fs / (channel.fs or fs))


def _merged(parts: Sequence[tuple[Contents, int, float]], damage: str) -> Channel:
    """Return the channel at the rate of most of its samples, with a scale if it always has one."""
    channels = [block.channels[index] for block, index, _ in parts]
    votes: Counter[float] = Counter()
    for channel in channels:
        votes[channel.fs or 1] += channel.n_samples
    fs = votes.most_common(1)[0][0]
    is_scaled = len({millivolts(channel.unit) is None for channel in channels}) == 1
    damages = dict.fromkeys([*(channel.damage for channel in channels), damage])
    return replace(
        channels[0],
        unit=channels[0].unit if is_scaled else "",
        fs=fs,
        n_samples=_extent(channels[-1], parts[-1][2], fs)[1],
        damage="; ".join(filter(None, damages)),
    )


def side_by_side(devices: Sequence[Contents]) -> Contents:
    """Return the channels of several devices. Each counts its samples from its own start."""
    places = [(device, index) for device in devices for index in range(len(device.channels))]

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        leads = [places[i][0].load(start, stop, [places[i][1]])[:, 0] for i in indices]
        return np.array(leads).T

    return replace(devices[0], channels=[device.channels[i] for device, i in places], load=load)
