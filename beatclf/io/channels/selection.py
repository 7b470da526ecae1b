"""Which channels of a file are the ECG."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, warn
from beatclf.io.channels import likeness
from beatclf.io.channels.contents import Channel, Contents
from beatclf.io.channels.names import is_ecg, millivolts, standard_name
from beatclf.io.limits import MAX_RATE_HZ

Lead = str | int | Sequence[str | int] | None

# More unnamed ECG channels than this are more likely to be recordings or beats, one to a row.
_MOST_LEADS = 18


def _listing(names: Sequence[str]) -> str:
    shown = ", ".join(f"{number} {name!r}" for number, name in enumerate(names[:40]))
    return shown + (", ..." if len(names) > 40 else "")


def find_leads(names: Sequence[str], lead: Lead) -> list[int]:
    """Return the places in `names` of what the user asked for, by name or by number from 0."""
    asked: list[object] = []
    for one in lead if isinstance(lead, Iterable) and not isinstance(lead, str) else [lead]:
        listed = isinstance(one, str) and one.casefold() not in map(str.casefold, names)
        asked += str(one).split(",") if listed else [one]
    return list(dict.fromkeys(_find_lead(names, one) for one in asked))


def _find_lead(names: Sequence[str], lead: object) -> int:
    wanted = str(lead).strip()
    folded = [name.casefold() for name in names]
    if isinstance(lead, str):
        if wanted in names:
            return names.index(wanted)
        if wanted.casefold() in folded:
            return folded.index(wanted.casefold())
        standard = [standard_name(name) for name in names]
        if standard_name(wanted) and standard_name(wanted) in standard:
            return standard.index(standard_name(wanted))
    if wanted.isdecimal() and len(wanted) < 10:
        if int(wanted) < len(names):
            return int(wanted)
    elif wanted:
        partly = [i for i, name in enumerate(folded) if wanted.casefold() in name.split()]
        if len(partly) == 1:
            return partly[0]
    raise BeatclfError(f"has no lead {wanted!r}. Give --lead one of: {_listing(names)}.")


def ecg_channels(contents: Contents, label: str) -> list[int]:
    """Return the ECG channels: by name and unit, and failing that by what looks like an ECG."""
    channels = contents.channels
    verdicts = [is_ecg(one.name, one.unit) if one.ecg is None else one.ecg for one in channels]
    if named := [index for index, verdict in enumerate(verdicts) if verdict]:
        return named
    unknown = [index for index, verdict in enumerate(verdicts) if verdict is None]
    unknown = [index for index in unknown if channels[index].n_samples] or unknown
    if len(channels) == len(unknown) == 1 or not any(one.n_samples for one in channels):
        return unknown or [0]
    if looking := _by_look(contents, unknown, label):
        return looking
    # WFDB takes a signal without a unit for a voltage.
    is_wfdb = contents.format.startswith("WFDB")
    only_voltages = len(unknown) == len(channels) and all(
        millivolts(one.unit) or is_wfdb for one in channels
    )
    if len(unknown) == 1 or (only_voltages and len(unknown) <= _MOST_LEADS):
        names = ", ".join(channels[index].name for index in unknown)
        warn(
            f"{label}: no channel is named as an ECG or clearly looks like one. "
            f"Using {names}; choose with --lead."
        )
        return unknown
    raise BeatclfError(
        "no channel is named as an ECG or looks like one. "
        f"Choose with --lead from: {_listing([channel.name for channel in channels])}."
    )


def _excerpts(contents: Contents, index: int) -> list[FloatArray]:
    """Return up to five excerpts spread over a channel, since electrodes come and go."""
    channel = contents.channels[index]
    length = min(round(likeness.EXCERPT_S * _rate(channel)), channel.n_samples)
    if not likeness.MIN_RATE_HZ <= _rate(channel) <= min(MAX_RATE_HZ, length / likeness.MIN_S):
        return []
    count = min(channel.n_samples // length, 5)
    starts = [(channel.n_samples - length) * (2 * k + 1) // (2 * count) for k in range(count)]
    return [likeness.unwrapped(contents.load(at, at + length, [index])[:, 0]) for at in starts]


def _rate(channel: Channel) -> float:
    return channel.fs or 0.0


def _by_look(contents: Contents, candidates: list[int], label: str) -> list[int]:
    """Return the channel that looks most like an ECG, and the other leads of the same heart."""
    channels = contents.channels
    scores: dict[int, float] = {}
    for index in candidates:
        marks = [likeness.likeness(x, _rate(channels[index])) for x in _excerpts(contents, index)]
        scores[index] = float(np.percentile(marks, 75)) if marks else -1.0
        if sum(score >= likeness.LIKE_AN_ECG for score in scores.values()) > _MOST_LEADS:
            raise BeatclfError(
                f"has more than {_MOST_LEADS} unnamed channels that look like an ECG, so they may "
                "be separate recordings. Save one to a file, or choose leads with --lead."
            )
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or scores[best] < likeness.LIKE_AN_ECG:
        return []
    fs = _rate(channels[best])

    @cache
    def bursts(index: int) -> list[FloatArray]:
        energies = (
            likeness.energy(likeness.qrs_band(x, fs), fs) for x in _excerpts(contents, index)
        )
        return [energy - energy.mean() for energy in energies]

    def in_step(index: int) -> bool:
        """A small or noisy lead has its bursts when the best one does."""
        if (channels[index].fs, channels[index].n_samples) != (fs, channels[best].n_samples):
            return False
        # A pulse that comes late enough falls in step with the next beat.
        sharpness = [likeness.sharpness(x, fs) for x in _excerpts(contents, index)]
        if np.percentile(sharpness, 75) < likeness.LIKE_AN_ECG:
            return False
        pairs = zip(bursts(best), bursts(index), strict=True)
        shared = [a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300) for a, b in pairs]
        # The leads of a wide complex peak at different moments.
        needed = likeness.IN_STEP / (2.5 if scores[index] >= likeness.LIKE_AN_ECG else 1)
        return bool(np.percentile(shared, 75) > needed)

    chosen = [i for i in candidates if i == best or (scores[i] >= 0 and in_step(i))]
    if others := [
        i for i in candidates if i not in chosen and scores[i] >= likeness.CLEARLY_AN_ECG
    ]:
        warn(
            f"{label}: {channels[others[0]].name!r} also looks like an ECG, but is not in step "
            f"with {channels[best].name!r} and is not used. Choose with --lead."
        )
    return chosen
