"""The `info` command."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from beatclf.cli.options import Fs, Leads
from beatclf.errors import BeatclfError, UsageError

_GAPS_SHOWN = 10


def info(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="ECG files or folders.")],
    fs: Fs = None,
    lead: Leads = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON a file.")] = False,
) -> None:
    """Print what is understood of a file: format, rate, length, start, channels, units and gaps."""
    from beatclf.io import find_records
    from beatclf.io.description import describe

    failed, before = False, ""
    for path in find_records(paths):
        try:
            facts = describe(path, fs=fs, lead=lead)
        except UsageError:
            raise
        except BeatclfError as error:
            print(f"error: {error}", file=sys.stderr)
            failed = True
            continue
        text = json.dumps(facts) if as_json else before + "\n".join(map(_printable, _lines(facts)))
        print(text)
        before = "\n"
    if failed:
        raise typer.Exit(1)


def _printable(line: str) -> str:
    """Keep a file's control characters, and what the terminal cannot show, from reaching it."""
    encoding = sys.stdout.encoding or "ascii"
    shown = "".join(letter if letter.isprintable() else "?" for letter in line)
    return shown.encode(encoding, errors="replace").decode(encoding)


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    yield facts["file"]
    yield f"  format    {facts['format']}"
    if facts["fs"]:
        source = {"file": "", "time column": ", from the time column", "--fs": ", from --fs"}
        seconds, samples = facts["duration_s"], facts["n_samples"]
        yield f"  rate      {facts['fs']:g} Hz{source[facts['fs_from']]}"
        yield f"  length    {seconds:.3f} s ({_clock(seconds)}), {samples:,} samples"
        yield f"  units     {'mV' if facts['calibrated'] else 'not known, so there is no scale'}"
    yield f"  start     {(facts['start'] or 'not given').replace('T', ' ')}"
    if gaps := facts["gaps_s"]:
        yield f"  gaps      {len(gaps):,}, {sum(stop - start for start, stop in gaps):.3f} s in all"
        for start, stop in gaps[:_GAPS_SHOWN]:
            yield f"            {_clock(start)} to {_clock(stop)} ({stop - start:.3f} s)"
        if len(gaps) > _GAPS_SHOWN:
            yield f"            and {len(gaps) - _GAPS_SHOWN:,} more, which --json lists"
    elif facts["fs"]:
        yield "  gaps      none"
    yield from _channels(facts["channels"])
    for need in facts["needs"]:
        yield f"  needs     {need}"


def _channels(channels: list[dict[str, Any]]) -> Iterator[str]:
    rows = [
        [
            str(number),
            one["name"],
            one["unit"] or "no unit",
            f"{one['fs']:g} Hz" if one["fs"] else f"{one['n_samples']:,} samples",
            "used" * one["used"] + (f", {one['missing']:,} missing" if one["missing"] else ""),
        ]
        for number, one in enumerate(channels)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        cells = "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield f"  {'' if number else 'channels':10}{cells}".rstrip()
