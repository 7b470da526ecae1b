"""Calling another library's parser on a file that may be damaged."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from beatclf.errors import BeatclfError, warn
from beatclf.io.source import Source

# The extra with the libraries that are too heavy to be dependencies.
EXTRA = "formats"


def can_look_into(source: Source, library: str) -> bool:
    """Return whether a table in a folder can be opened. Most are no ECG, so it is no error."""
    if not (is_installed := find_spec(library) is not None):
        warn(f"{source.path}: passed over. If it is an ECG, it needs the {EXTRA!r} extra.")
    return is_installed


@contextmanager
def library_errors(what: str, *, logger: str = "") -> Iterator[list[str]]:
    """Turn whatever a parser raises into one error, as none has a single class for damage.

    Its warnings are dropped. The errors that it sends to `logger` are collected, not printed.
    """
    logged: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            logged.append(record.getMessage())
        return False

    log = logging.getLogger(logger or __name__)
    log.addFilter(collect)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield logged
    except BeatclfError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise BeatclfError(f"not {what}, or a damaged one ({cause:.100}).") from None
    finally:
        log.removeFilter(collect)
