"""The package's errors and warnings, and the one way to word the common ones."""

import difflib
import warnings
from collections.abc import Collection, Mapping
from importlib import import_module
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


class BeatclfError(ValueError):
    """An input cannot be used. The message names the cause and the way out."""


class UsageError(BeatclfError):
    """An option is wrong, whatever the input."""


class BeatclfWarning(UserWarning):
    """A result was given, but something about it should be known."""


def warn(message: str) -> None:
    warnings.warn(message, BeatclfWarning, stacklevel=3)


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
    """Import an optional dependency, or say in one line what to install."""
    try:
        return import_module(module)
    except ImportError:
        raise BeatclfError(
            f"{purpose} needs the {extra!r} extra. "
            f"In a clone of beatclf, run: pip install '.[{extra}]'"
        ) from None
