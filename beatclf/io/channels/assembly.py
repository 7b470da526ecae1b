"""From the channels of a file to a `Recording` of its ECG."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, UsageError, option, warn
from beatclf.io.channels.contents import Channel, Contents, at_rate, blank, excerpt_starts
from beatclf.io.channels.names import millivolts
from beatclf.io.channels.selection import Lead, ecg_channels, find_leads
from beatclf.io.limits import MAX_CHANNELS, MAX_DAYS, MAX_RATE_HZ, MAX_SAMPLES, check_limit
from beatclf.recording import Recording

# A rate from the user that is within this fraction of the file's is the same rate, rounded.
SAME_RATE = 0.01
# No ECG swings so little in any two seconds, or so much in most of them.
_PLAUSIBLE_MV = (0.005, 100.0)


def check_rate(fs: object) -> None:
    if fs is not None and not (isinstance(fs, Real) and 0 < float(fs) <= MAX_RATE_HZ):
        raise UsageError(
            f"the sampling rate must be above 0 and at most {MAX_RATE_HZ:,} Hz, not {fs!r}."
        )


def check_unit(unit: object) -> None:
    if unit is not None and not (isinstance(unit, str) and millivolts(unit)):
        raise UsageError(f"{option('unit')} must be V, mV or uV, not {unit!r}.")


def wants_any(lead: Lead) -> bool:
    return lead is not None and not (isinstance(lead, list | tuple) and not lead)


def with_rate(contents: Contents, fs: float | None, default_fs: float | None = None) -> Contents:
    """Give either rate to the channels that have none, and `fs` to those with an inferred one."""

    def rate(channel: Channel) -> float | None:
        if channel.fs is None:
            return fs or default_fs
        overruled = fs and contents.inferred and abs(channel.fs / fs - 1) > SAME_RATE
        return fs if overruled else channel.fs

    return replace(contents, channels=[replace(c, fs=rate(c)) for c in contents.channels])


def with_unit(contents: Contents, chosen: Sequence[int], unit: str | None, label: str) -> Contents:
    """Give the user's unit to the `chosen` channels that state no voltage of their own."""
    if not unit or not (factor := millivolts(unit)):
        return contents
    stated = {index: millivolts(contents.channels[index].unit) for index in chosen}
    if set(stated.values()) - {None, factor}:
        warn(f"{label}: states its own unit, so the {unit} given is not used for it.")
    factors = {index: factor for index in chosen if stated[index] is None}

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        return contents.load(start, stop, indices) * [factors.get(i, 1.0) for i in indices]

    channels = [
        replace(c, unit=unit) if i in factors else c for i, c in enumerate(contents.channels)
    ]
    return replace(contents, channels=channels, load=load)


def choose_channels(contents: Contents, label: str, lead: Lead) -> list[int]:
    """Return the channels to use, and tell of any damage to them."""
    channels = contents.channels
    check_limit("channels", len(channels), MAX_CHANNELS)
    if not channels:
        raise BeatclfError("holds no signal.")
    check_limit("samples a second", max(c.fs or 0 for c in channels), 100 * MAX_RATE_HZ)
    if wants_any(lead):
        chosen = find_leads([channel.name for channel in channels], lead)
    else:
        chosen = ecg_channels(contents, label)
    damages = list(dict.fromkeys(channels[i].damage for i in chosen if channels[i].damage))
    chosen = [index for index in chosen if channels[index].n_samples]
    if not chosen:
        raise BeatclfError(f"{damages[0] if damages else 'holds no samples'}.")
    for damage in damages:
        warn(f"{label}: {damage}.")
    return chosen


def assemble(contents: Contents, chosen: Sequence[int], label: str, name: str) -> Recording:
    """Return the `chosen` channels at the rate that most of them have, the higher on a tie."""
    channels = [contents.channels[index] for index in chosen]
    rates = [channel.fs or math.nan for channel in channels]
    votes = Counter(rates)
    fs = max(votes, key=lambda rate: (votes[rate], rate))
    check_limit("samples a second", max(rates), MAX_RATE_HZ)
    days = max(c.n_samples / rate for c, rate in zip(channels, rates, strict=True)) / 86400
    check_limit("days of signal", days, MAX_DAYS)
    check_limit("samples in a channel", max(c.n_samples for c in channels), MAX_SAMPLES)

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        if all(rates[i] == fs for i in indices):
            return contents.load(start, stop, [chosen[i] for i in indices])
        out = blank(stop - start, len(indices))
        for lead, i in zip(out.T, indices, strict=True):
            lead[:] = at_rate(contents, chosen[i], fs, start, stop)
        return out

    recording = Recording(
        load,
        fs,
        max(channel.n_samples for channel in channels if channel.fs == fs),
        tuple(channel.name for channel in channels),
        calibrated=all(millivolts(channel.unit) for channel in channels),
        name=name,
        format=contents.format,
        start=contents.start,
    )
    if recording.calibrated and (swing := _implausible_swing(recording)):
        warn(
            f"{label}: by the unit that it states, the signal swings {swing:.2g} mV, "
            "which no ECG does. It is used without a scale."
        )
        return replace(recording, calibrated=False)
    return recording


def _implausible_swing(recording: Recording) -> float | None:
    """Return the signal's size if it shows a wrong unit, or an amplifier's output in volts."""
    length = max(round(2 * recording.fs), 1)
    starts = excerpt_starts(recording.n_samples, length)
    with np.errstate(all="ignore"):
        swings = np.array([np.ptp(recording.span(at, at + length), axis=0) for at in starts])
    swings = swings[np.isfinite(swings) & (swings > 0)]
    low, high = _PLAUSIBLE_MV
    if min(len(starts), len(swings)) < 3 or (
        swings.max() > low and np.percentile(swings, 25) < high
    ):
        return None
    return float(np.median(swings))
