"""The `info` command."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from beatclf.cli.options import DefaultFs, Fs, Leads
from beatclf.cli.terminal import print_error, print_result
from beatclf.errors import BeatclfError, UsageError

_GAPS_SHOWN = 10


def info(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="ECG files or folders.")],
    fs: Fs = None,
    default_fs: DefaultFs = None,
    lead: Leads = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON a file.")] = False,
) -> None:
    """Print what is understood of a file: format, rate, length, start, channels, units and gaps."""
    from beatclf.datasets.sources import resolve
    from beatclf.io import find_records
    from beatclf.io.description import describe

    failed, is_first = False, True
    for path in find_records(resolve(paths)):
        try:
            facts = describe(path, fs=fs, default_fs=default_fs, lead=lead)
        except UsageError:
            raise
        except BeatclfError as error:
            print_error(error)
            failed = True
            continue
        for line in [json.dumps(facts)] if as_json else [""] * (not is_first) + [*_lines(facts)]:
            print_result(line)
        is_first = False
    if failed:
        raise typer.Exit(1)


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    yield facts["file"]
    yield f"  format    {facts['format']}"
    if facts["fs"]:
        source = facts["fs_from"]
        where = "" if source == "file" else f", from {'' if source[0] == '-' else 'the '}{source}"
        seconds, samples = facts["duration_s"], facts["n_samples"]
        yield f"  rate      {facts['fs']:g} Hz{where}"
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
            channel["name"],
            channel["unit"] or "no unit",
            f"{channel['fs']:g} Hz" if channel["fs"] else f"{channel['n_samples']:,} samples",
            "used" * channel["used"]
            + (f", {channel['missing']:,} missing" if channel["missing"] else ""),
        ]
        for number, channel in enumerate(channels)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        cells = "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield f"  {'' if number else 'channels':10}{cells}".rstrip()
