"""Calling another library's parser on a file that may be damaged."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from beatclf.errors import BeatclfError

# The extra with the libraries that are too heavy to be dependencies.
EXTRA = "formats"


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
