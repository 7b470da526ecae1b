"""Claiming outputs before the work, so that two runs never write the same file.

A run lists the files that it will write in a hidden file, which it keeps locked. A list that is
not locked was left by a killed run. The next run removes it, and that run's scratch files too.
"""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from beatclf.errors import BeatclfError, UsageError, in_callers_terms
from beatclf.io.writers.atomic import scratch_files, unwritable
from beatclf.io.writers.locks import holding, remove_if_abandoned
from beatclf.io.writers.ownership import Outputs, check_replaceable

# The names of files in one folder, each with the source that it is made from, or "".
Claims = Mapping[str, str]

_CLAIM_PREFIX = ".beatclf-claim-"


@contextmanager
def claim(outputs: Outputs, *, inputs: Iterable[Path] = ()) -> Iterator[None]:
    """Hold `outputs`, each a path with the way to recognise an earlier output there.

    Raises, before any work is done, if one of them is among the `inputs`, is a file that beatclf
    did not write, is claimed by another run, or cannot be written.
    """
    check_replaceable(outputs, inputs)
    with ExitStack() as stack:
        for folder in dict.fromkeys(path.parent for path in outputs):
            names = [path.name for path in outputs if path.parent == folder]
            stack.enter_context(_reserve_exactly(folder, names))
        yield


def _reserve_exactly(folder: Path, names: list[str]) -> AbstractContextManager[None]:
    def choose(others: Claims) -> Claims:
        for name in filter(others.__contains__, names):
            raise BeatclfError(
                f"{folder / name}: another run of beatclf is writing it. "
                "Wait for that to end, or write elsewhere."
            )
        return dict.fromkeys(names, "")

    return reserve(folder, choose)


@contextmanager
def reserve(folder: Path, choose: Callable[[Claims], Claims]) -> Iterator[None]:
    """Hold the files that `choose` picks, given those that other runs hold.

    No other run chooses at the same time. The folder is made, and removed again if left empty.
    """
    with ExitStack() as stack:
        stack.enter_context(_made(folder))
        with folder_lock(folder):
            scratch = scratch_files(folder)
            live, abandoned = _read_claims(folder)
            chosen = choose(live or {})
            path = folder / f"{_CLAIM_PREFIX}{os.urandom(8).hex()}"
            stack.enter_context(holding(path, json.dumps(chosen).encode()))
            for path, name in scratch.items():
                if live is None or (name not in live and (name in chosen or name in abandoned)):
                    with suppress(OSError):
                        path.unlink()
        try:
            yield
        finally:
            # A worker that died has left its scratch files.
            for path, name in scratch_files(folder).items():
                if name in chosen:
                    with suppress(OSError):
                        path.unlink()


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Keep other runs waiting, for a short change to something that all runs in `folder` share."""
    try:
        with holding(folder / ".beatclf-lock"):
            yield
    except OSError as error:
        raise unwritable(folder, error) from None


def _read_claims(folder: Path) -> tuple[Claims | None, Claims]:
    """Return the claims of running runs, or None if there is no such run, and of killed runs."""
    live: dict[str, str] | None = None
    abandoned: dict[str, str] = {}
    for path in folder.glob(f"{_CLAIM_PREFIX}*"):
        claims = {}
        with suppress(OSError, ValueError, TypeError):
            claims = dict(json.loads(path.read_bytes()))
        if remove_if_abandoned(path):
            abandoned |= claims
        else:
            live = (live or {}) | claims
    return live, abandoned


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    try:
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        way_out = in_callers_terms(python="Give a folder.", command_line="Choose another -o.")
        raise UsageError(f"{folder}: is not a folder. {way_out}") from None
    except OSError as error:
        raise unwritable(folder, error) from None
    try:
        yield
    finally:
        for path in missing:
            with suppress(OSError):
                path.rmdir()
