"""From the channels of a file to a `Recording` of its ECG."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, UsageError, warn
from beatclf.io.channels.contents import Contents, blank
from beatclf.io.channels.names import is_ecg, millivolts
from beatclf.io.channels.selection import Lead, ecg_channels, find_leads
from beatclf.io.limits import MAX_CHANNELS, MAX_DAYS, MAX_RATE_HZ, MAX_SAMPLES, check_limit
from beatclf.recording import Recording

# A rate from --fs that is within this fraction of the file's is the same rate, rounded.
SAME_RATE = 0.01
_MOST_AVERAGED = 64
# No ECG swings so little in any two seconds, or so much in most of them.
_PLAUSIBLE_MV = (0.005, 100.0)


def check_rate(fs: object) -> None:
    if fs is not None and not (isinstance(fs, Real) and 0 < float(fs) <= MAX_RATE_HZ):
        raise UsageError(
            f"the sampling rate must be above 0 and at most {MAX_RATE_HZ:,} Hz, not {fs!r}."
        )


def wants_any(lead: Lead) -> bool:
    return lead is not None and not (isinstance(lead, list | tuple) and not lead)


def with_distinct_names(contents: Contents) -> Contents:
    """Call a second channel named ECG "ECG (2)", so that results by lead keep both."""
    seen: Counter[str] = Counter()
    channels = []
    for one in contents.channels:
        seen[one.name] += 1
        if seen[one.name] > 1:
            ecg = is_ecg(one.name, one.unit) if one.ecg is None else one.ecg
            one = replace(one, name=f"{one.name} ({seen[one.name]})", ecg=ecg)
        channels.append(one)
    return replace(contents, channels=channels)


def with_rate(contents: Contents, fs: float | None) -> Contents:
    """Give the user's rate to the channels that have none, or only an inferred one."""
    if fs is None:
        return contents
    channels = [
        replace(one, fs=fs)
        if one.fs is None or (contents.inferred and abs(one.fs / fs - 1) > SAME_RATE)
        else one
        for one in contents.channels
    ]
    return replace(contents, channels=channels)


def choose_channels(contents: Contents, label: str, lead: Lead) -> list[int]:
    """Return the channels to use, and tell of any damage to them."""
    channels = contents.channels
    check_limit("channels", len(channels), MAX_CHANNELS)
    if not channels:
        raise BeatclfError("holds no signal.")
    check_limit("samples a second", max(one.fs or 0 for one in channels), 100 * MAX_RATE_HZ)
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


def assemble(contents: Contents, chosen: Sequence[int], file: Path) -> Recording:
    """Return the `chosen` channels at the rate that most of them have, the higher on a tie."""
    channels = [contents.channels[index] for index in chosen]
    rates = [channel.fs or math.nan for channel in channels]
    votes = Counter(rates)
    fs = max(votes, key=lambda rate: (votes[rate], rate))
    check_limit("samples a second", max(rates), MAX_RATE_HZ)
    days = max(one.n_samples / rate for one, rate in zip(channels, rates, strict=True)) / 86400
    check_limit("days of signal", days, MAX_DAYS)
    check_limit("samples in a channel", max(one.n_samples for one in channels), MAX_SAMPLES)

    def load(start: int, stop: int, indices: Sequence[int]) -> FloatArray:
        if all(rates[i] == fs for i in indices):
            return contents.load(start, stop, [chosen[i] for i in indices])
        out = blank(stop - start, len(indices))
        for lead, i in zip(out.T, indices, strict=True):
            lead[:] = _at_rate(contents, chosen[i], rates[i] / fs, start, stop)
        return out

    recording = Recording(
        load,
        fs,
        max(channel.n_samples for channel in channels if channel.fs == fs),
        tuple(channel.name for channel in channels),
        calibrated=all(millivolts(channel.unit) for channel in channels),
        name=file.stem,
        format=contents.format,
        start=contents.start,
    )
    if recording.calibrated and (swing := _implausible_swing(recording)):
        warn(
            f"{file}: by the unit that it states, the signal swings {swing:.2g} mV, "
            "which no ECG does. It is used without a scale."
        )
        return replace(recording, calibrated=False)
    return recording


def _implausible_swing(recording: Recording) -> float | None:
    """Return the signal's size if it shows a wrong unit, or an amplifier's output in volts."""
    length = max(round(2 * recording.fs), 1)
    count = min(recording.n_samples // length, 5)
    starts = [(recording.n_samples - length) * (2 * k + 1) // (2 * count) for k in range(count)]
    with np.errstate(all="ignore"):
        swings = np.array([np.ptp(recording.span(at, at + length), axis=0) for at in starts])
    swings = swings[np.isfinite(swings) & (swings > 0)]
    low, high = _PLAUSIBLE_MV
    if min(count, len(swings)) < 3 or (swings.max() > low and np.percentile(swings, 25) < high):
        return None
    return float(np.median(swings))


def _at_rate(contents: Contents, index: int, ratio: float, start: int, stop: int) -> FloatArray:
    """Return a span of a channel that has `ratio` times the recording's rate.

    A whole multiple is averaged, as WFDB does with a frame; any other is interpolated.
    """
    if math.isclose(ratio, each := round(ratio)) and each <= _MOST_AVERAGED:
        return contents.load(start * each, stop * each, [index]).reshape(-1, each).mean(axis=1)
    last = contents.channels[index].n_samples - 1
    places = np.arange(start, stop) * ratio
    low, high = min(int(places[0]), last), min(int(places[-1]) + 1, last) + 1
    values = np.interp(places, np.arange(low, high), contents.load(low, high, [index])[:, 0])
    return np.where(places < last + 1, values, np.nan)
