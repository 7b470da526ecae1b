"""Printing, so that no name or header from a file can stop a command or control the terminal."""

import io
import sys
from typing import TextIO


def tolerate_any_text() -> None:
    """Print an escape for a character that the terminal's encoding lacks, instead of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def print_result(line: object) -> None:
    _print(str(line), sys.stdout)


def print_note(line: object) -> None:
    _print(str(line), sys.stderr)


def print_warning(message: object) -> None:
    _print(f"warning: {message}", sys.stderr)


def print_error(message: object) -> None:
    _print(f"error: {message}", sys.stderr)


def _print(line: str, stream: TextIO) -> None:
    """Print one line, past any progress bar, with its control characters escaped."""
    from tqdm import tqdm

    line = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)
    tqdm.write(line, stream, nolock=True)
    stream.flush()
