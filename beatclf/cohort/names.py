"""Naming each record's outputs so that no record overwrites another's."""

import hashlib
import os
import time
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import takewhile
from pathlib import Path

from beatclf.errors import warn
from beatclf.io.discovery import record_name
from beatclf.io.writers.claims import Claims, reserve

# File systems allow 255 bytes; the rest is for a suffix and the prefix of a scratch file.
_MAX_BYTES = 200
_WAIT_S = 0.5


class _SourceInUse(Exception):
    pass


@contextmanager
def claim_names(
    folder: Path,
    sources: Sequence[Path],
    suffixes: Sequence[str],
    *,
    earlier: Callable[[], Mapping[str, Path | None]],
    is_free: Callable[[str], bool] = lambda _: True,
) -> Iterator[dict[Path, str]]:
    """Name the outputs of each absolute path in `sources`, and hold the names against other runs.

    `earlier` gives the source, where known, of each name that has outputs in the folder already.
    If another run is at work on one of the same sources, this waits for it to end.
    """
    names: dict[Path, str] = {}

    def choose(others: Claims) -> Claims:
        busy = {
            file.removesuffix(suffixes[0]): source
            for file, source in others.items()
            if file.endswith(suffixes[0])
        }
        if not set(busy.values()).isdisjoint(map(str, sources)):
            raise _SourceInUse
        owners = earlier()
        kept = {source: name for name, source in owners.items() if source}
        if any(kept.get(source) in busy for source in sources):
            raise _SourceInUse
        names.update(assign_names(sources, kept=kept, taken=[*owners, *busy], is_free=is_free))
        return {name + end: str(source) for source, name in names.items() for end in suffixes}

    with ExitStack() as stack:
        waited = False
        while True:
            try:
                stack.enter_context(reserve(folder, choose))
                break
            except _SourceInUse:
                if not waited:
                    warn(f"{folder}: another run is writing the same records. Waiting for it.")
                waited = True
                time.sleep(_WAIT_S)
        yield names


def assign_names(
    sources: Sequence[Path],
    *,
    kept: Mapping[Path, str],
    taken: Iterable[str],
    is_free: Callable[[str], bool] = lambda _: True,
) -> dict[Path, str]:
    """Return a distinct name for each of the absolute paths `sources`.

    A source in `kept` keeps the name that an earlier run gave it, and no other gets a name in
    `taken` or one that is not free. A name is the file's stem, with as much of its path as tells
    it from its namesakes.
    """
    namesakes = defaultdict(list)
    for source in sources:
        namesakes[_folded(record_name(source))].append(source)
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
        unused = [name for name in choices if _folded(name) not in used]
        names[source] = next(filter(is_free, unused), unused[0])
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
    names = {source: "_".join([*folders[source][-depth:], record_name(source)]) for source in group}
    counts = Counter(map(_folded, names.values()))
    return {
        source: name + source.suffix.replace(".", "_") if counts[_folded(name)] > 1 else name
        for source, name in names.items()
    }


def _tidy(name: str) -> str:
    printable = "".join(c if c.isprintable() and c not in "/\\" else "_" for c in name)
    return printable.encode()[-_MAX_BYTES:].decode(errors="ignore").lstrip(".") or "record"


def _folded(name: str) -> str:
    """Return the name as macOS and Windows compare it, since outputs get copied there."""
    return unicodedata.normalize("NFC", name).casefold()
