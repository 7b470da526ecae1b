"""The package's errors and warnings, and the one way to word the common ones."""

import difflib
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_on_command_line = False
_warning_logs: ContextVar[tuple[list[str], ...]] = ContextVar("warning_logs", default=())


class BeatclfError(ValueError):
    """An input cannot be used. The message names the cause and the way out."""


class UsageError(BeatclfError):
    """An option is wrong, whatever the input."""


class BeatclfWarning(UserWarning):
    """A result was given, but something about it should be known."""


def warn(message: str) -> None:
    for log in _warning_logs.get():
        log.append(message)
    # Point at the caller's line, which is the first outside this package.
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, BeatclfWarning, stacklevel=level)


@contextmanager
def logging_warnings() -> Iterator[list[str]]:
    """Yield a list that gains each warning of this block. They are still issued as usual."""
    log: list[str] = []
    token = _warning_logs.set((*_warning_logs.get(), log))
    try:
        yield log
    finally:
        _warning_logs.reset(token)


def option(name: str, value: object = None) -> str:
    """Spell the argument `name` as the caller would type it, for use in a message.

    `option("fs")` is `fs=` in Python and `--fs` on the command line, and `option("unit", "mV")`
    is `unit='mV'` or `--unit mV`. A flag has no `_s`: `start_s` is `--start`.
    """
    if not _on_command_line:
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = "--" + name.removesuffix("_s").replace("_", "-")
    return flag if value is None else f"{flag} {value}"


def in_callers_terms(*, python: str, command_line: str) -> str:
    """Return the wording that suits the caller, where more differs than an option's spelling."""
    return command_line if _on_command_line else python


@contextmanager
def command_line_terms(wanted: bool = True) -> Iterator[None]:
    """Word the messages raised in this block for the command line."""
    global _on_command_line
    before, _on_command_line = _on_command_line, wanted
    try:
        yield
    finally:
        _on_command_line = before


def keeping_terms(work: Callable[[T], R]) -> Callable[[T], R]:
    """Wrap `work` so that a worker process words its messages as this process does."""
    return partial(_call_in_terms, _on_command_line, work)


def _call_in_terms(command_line: bool, work: Callable[[T], R], item: T) -> R:
    with command_line_terms(command_line):
        return work(item)


def check_choice(what: str, name: str, choices: Collection[str]) -> None:
    """Raise unless `name` is one of `choices`, suggesting the nearest."""
    if name in choices:
        return
    nearest = difflib.get_close_matches(str(name), list(choices), n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise UsageError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def choose(what: str, name: str, table: Mapping[str, T]) -> T:
    """Return the row of `table` called `name`."""
    check_choice(what, name, table)
    return table[name]


def check_version(path: object, what: str, version: object, newest: int) -> None:
    """Raise for a file in a later format than `newest`, which may be neither read nor replaced."""
    if isinstance(version, int) and version > newest:
        raise BeatclfError(
            f"{path}: {what} format {version} is newer than this beatclf reads ({newest}). "
            "Upgrade beatclf."
        )


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say in one line what to install.

    Each extra is one package, which pip knows by the name of its module.
    """
    try:
        return import_module(module)
    except ImportError:
        raise BeatclfError(
            f"{purpose} needs the {extra!r} extra. Run: pip install {module.partition('.')[0]} "
            f"or, in a clone of beatclf: pip install '.[{extra}]'"
        ) from None
