"""Which channels of a file are the ECG."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import islice

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError, option, warn
from beatclf.io.channels import likeness
from beatclf.io.channels.contents import Contents, excerpt_starts
from beatclf.io.channels.names import millivolts, standard_name
from beatclf.io.limits import MAX_RATE_HZ

Lead = str | int | Sequence[str | int] | None

# More unnamed ECG channels than this are more likely to be recordings or beats, one to a row.
_MAX_LEADS = 18


def _listing(names: Sequence[str]) -> str:
    shown = ", ".join(f"{number} {name!r}" for number, name in enumerate(names[:40]))
    return shown + (", ..." if len(names) > 40 else "")


def find_leads(names: Sequence[str], lead: Lead) -> list[int]:
    """Return the places in `names` of what the user asked for, by name or by number from 0."""
    asked: list[object] = []
    for item in lead if isinstance(lead, Iterable) and not isinstance(lead, str) else [lead]:
        listed = isinstance(item, str) and item.casefold() not in map(str.casefold, names)
        asked += str(item).split(",") if listed else [item]
    return list(dict.fromkeys(_find_lead(names, item) for item in asked))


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
    raise BeatclfError(f"has no lead {wanted!r}. Give {option('lead')} one of: {_listing(names)}.")


def ecg_channels(contents: Contents, label: str) -> list[int]:
    """Return the ECG channels: by name and unit, and failing that by what looks like an ECG."""
    channels, shapes = contents.channels, _Shapes(contents)
    if named := [index for index, channel in enumerate(channels) if channel.is_ecg]:
        return _of_one_heart(shapes, named, label) if contents.laboratory else named
    unknown = [index for index, channel in enumerate(channels) if channel.is_ecg is None]
    unknown = [index for index in unknown if channels[index].n_samples] or unknown
    if not any(channel.n_samples for channel in channels):
        return unknown or [0]
    # A laboratory's only channel is as often a pulse as an ECG.
    is_alone = len(channels) == len(unknown) == 1 and not contents.laboratory
    if is_alone and not shapes.has_two_levels(0):
        return unknown
    if chosen := _by_shape(shapes, unknown, label):
        return chosen
    # WFDB takes a signal without a unit for a voltage.
    is_wfdb = contents.format.startswith("WFDB")
    only_voltages = len(unknown) == len(channels) <= _MAX_LEADS and all(
        millivolts(channel.unit) or is_wfdb for channel in channels
    )
    possible = unknown if len(unknown) == 1 or only_voltages else []
    possible = [i for i in possible if is_wfdb or not (shapes.is_trigger(i) or shapes.is_smooth(i))]
    if possible:
        _warn_of_guess(contents, possible, label)
        return possible
    raise BeatclfError(
        "no channel is named as an ECG or looks like one. "
        f"Choose with {option('lead')} from: {_listing([channel.name for channel in channels])}."
    )


class _Shapes:
    """How the channels look in a few excerpts, spread out since electrodes come and go."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.likeness = cache(self._likeness)

    def _rate(self, index: int) -> float:
        return self.contents.channels[index].fs or 0.0

    def _excerpts(self, index: int) -> list[FloatArray]:
        fs, n_samples = self._rate(index), self.contents.channels[index].n_samples
        length = min(round(likeness.EXCERPT_S * fs), n_samples)
        if not likeness.MIN_RATE_HZ <= fs <= min(MAX_RATE_HZ, length / likeness.MIN_S):
            return []
        starts = excerpt_starts(n_samples, length)
        return [self.contents.load(at, at + length, [index])[:, 0] for at in starts]

    def _measure(self, measure: Callable[[FloatArray, float], float], index: int) -> float:
        """Return a measure of the channel's better excerpts, or -1 if it is too short or slow."""
        values = [measure(likeness.unwrapped(x), self._rate(index)) for x in self._excerpts(index)]
        return float(np.percentile(values, 75)) if values else -1.0

    def _likeness(self, index: int) -> float:
        return -1.0 if self.is_trigger(index) else self._measure(likeness.likeness, index)

    def _mostly(self, test: Callable[[FloatArray], bool], index: int) -> bool:
        verdicts = list(map(test, self._excerpts(index)))
        return sum(verdicts) > len(verdicts) / 2

    def has_two_levels(self, index: int) -> bool:
        return self._mostly(likeness.has_two_levels, index)

    def is_trigger(self, index: int) -> bool:
        is_bare = partial(likeness.is_bare_pulse_train, fs=self._rate(index))
        return self.has_two_levels(index) or self._mostly(is_bare, index)

    def is_smooth(self, index: int) -> bool:
        """Return whether a channel moves, but only as slowly as a pulse wave or breathing does."""
        moves = any(len(np.unique(excerpt)) > 2 for excerpt in self._excerpts(index))
        return moves and self._measure(likeness.sharpness, index) < likeness.MAX_PULSE_SHARPNESS

    def _qrs_energies(self, index: int) -> list[FloatArray]:
        fs = self._rate(index)
        bands = (likeness.qrs_band(likeness.unwrapped(x), fs) for x in self._excerpts(index))
        return [energy - energy.mean() for energy in (likeness.energy(b, fs) for b in bands)]

    def in_step(self, index: int, best: int) -> bool:
        """Return whether a channel, however small or noisy, has its beats when `best` does."""
        channel, reference = self.contents.channels[index], self.contents.channels[best]
        if (channel.fs, channel.n_samples) != (reference.fs, reference.n_samples):
            return False
        # A pulse that comes late enough falls in step with the next beat.
        if self._measure(likeness.sharpness, index) < likeness.LIKE_AN_ECG:
            return False
        pairs = zip(self._qrs_energies(best), self._qrs_energies(index), strict=True)
        shared = [a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300) for a, b in pairs]
        # The leads of a wide complex peak at different moments.
        needed = likeness.IN_STEP / (2.5 if self.likeness(index) >= likeness.LIKE_AN_ECG else 1)
        return bool(np.percentile(shared, 75) > needed)


def _by_shape(shapes: _Shapes, candidates: list[int], label: str) -> list[int]:
    """Return the channel that looks most like an ECG, and the other leads of the same heart."""
    alike = (index for index in candidates if shapes.likeness(index) >= likeness.LIKE_AN_ECG)
    leads = list(islice(alike, _MAX_LEADS + 1))
    if len(leads) > _MAX_LEADS:
        raise BeatclfError(
            f"has more than {_MAX_LEADS} unnamed channels that look like an ECG, so they may "
            f"be separate recordings. Save one to a file, or choose leads with {option('lead')}."
        )
    if not leads:
        return []
    best = max(leads, key=shapes.likeness)
    measured = [index for index in candidates if shapes.likeness(index) >= 0]
    chosen = [index for index in measured if index == best or shapes.in_step(index, best)]
    if shapes.likeness(best) < likeness.PROBABLY_AN_ECG:
        _warn_of_guess(shapes.contents, chosen, label)
    clear = [index for index in leads if shapes.likeness(index) >= likeness.CLEARLY_AN_ECG]
    _warn_of_other_hearts(shapes, [index for index in clear if index not in chosen], best, label)
    return chosen


def _of_one_heart(shapes: _Shapes, named: list[int], label: str) -> list[int]:
    """Leave out the ECGs of other people, who are often recorded together in an experiment."""
    channels = shapes.contents.channels
    standard = [name for index in named if (name := standard_name(channels[index].name))]
    is_one_montage = len(standard) == len(set(standard)) > 1
    if is_one_montage or not 1 < len(named) <= _MAX_LEADS:
        return named
    clear = [index for index in named if shapes.likeness(index) >= likeness.LIKE_AN_ECG]
    first = clear[0] if clear else named[0]
    others = [index for index in clear[1:] if not shapes.in_step(index, first)]
    _warn_of_other_hearts(shapes, others, first, label)
    # Devices that were started apart have no sample in common.
    timing = channels[first].fs, channels[first].n_samples
    return [
        i for i in named if i not in others and (channels[i].fs, channels[i].n_samples) == timing
    ]


def _warn_of_guess(contents: Contents, used: list[int], label: str) -> None:
    names = ", ".join(contents.channels[index].name for index in used)
    warn(
        f"{label}: no channel is named as an ECG or clearly looks like one. "
        f"Using {names}; choose with {option('lead')}."
    )


def _warn_of_other_hearts(shapes: _Shapes, others: list[int], used: int, label: str) -> None:
    channels = shapes.contents.channels
    if others:
        warn(
            f"{label}: {channels[others[0]].name!r} also looks like an ECG, but is not in step "
            f"with {channels[used].name!r} and is not used. Choose with {option('lead')}."
        )
