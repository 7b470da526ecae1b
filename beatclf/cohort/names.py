"""Naming each record's outputs so that no record overwrites another's."""

import hashlib
import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path

# File systems allow 255 bytes; the rest is for a suffix and the prefix of a scratch file.
_MAX_BYTES = 200


def assign_names(
    sources: Sequence[Path], *, kept: Mapping[Path, str], taken: Iterable[str]
) -> dict[Path, str]:
    """Return a distinct name for each of the absolute paths `sources`.

    A source in `kept` keeps the name that an earlier run gave it, and no other gets a name in
    `taken`. A name is the file's stem, with as much of its path as tells it from its namesakes.
    """
    namesakes = defaultdict(list)
    for source in sources:
        namesakes[_folded(source.stem)].append(source)
    wanted: dict[Path, str] = {}
    for group in namesakes.values():
        wanted |= _telling_names(group)

    used = {_folded(name) for name in (*taken, *kept.values())}
    names = {}
    for source in sources:
        if source in kept:
            names[source] = kept[source]
            continue
        digest = hashlib.sha256(os.fsencode(source)).hexdigest()
        choices = [_tidy(wanted[source]), _tidy(f"{source.parent.name}_{wanted[source]}")]
        choices += [f"{choices[0]}_{digest[:length]}" for length in range(6, 17)]
        names[source] = next(name for name in choices if _folded(name) not in used)
        used.add(_folded(names[source]))
    return names


def _telling_names(group: Sequence[Path]) -> dict[Path, str]:
    """Name files of one stem by the nearest folders that differ, and if need be by extension."""
    levels = zip(*(source.parent.parts for source in group), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    folders = {source: source.parent.parts[max(shared, 1) :] for source in group}
    depth = 1
    while len({parts[-depth:] for parts in folders.values()}) < len(set(folders.values())):
        depth += 1
    names = {source: "_".join([*folders[source][-depth:], source.stem]) for source in group}
    counts = Counter(map(_folded, names.values()))
    return {
        source: name + source.suffix.replace(".", "_") if counts[_folded(name)] > 1 else name
        for source, name in names.items()
    }


def _tidy(name: str) -> str:
    printable = "".join(letter if letter.isprintable() else "_" for letter in name)
    return printable.encode()[-_MAX_BYTES:].decode(errors="ignore").lstrip(".") or "record"


def _folded(name: str) -> str:
    """Return the name as macOS and Windows compare it, since outputs get copied there."""
    return unicodedata.normalize("NFC", name).casefold()
