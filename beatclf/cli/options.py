"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer


def _not_zero(jobs: int) -> int:
    if jobs == 0:
        raise typer.BadParameter("give a number of processes, or -1 for one per core.")
    return jobs


Paths = Annotated[
    list[Path],
    typer.Argument(
        metavar="PATH...",
        help="Files, folders to search, or databases such as mitdb, mitdb/208 and mitdb:DS2.",
    ),
]
Output = Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")]
Jobs = Annotated[
    int,
    typer.Option("--jobs", "-j", callback=_not_zero, help="Cores to use; -1 is all of them."),
]
Fs = Annotated[
    float | None, typer.Option("--fs", help="The sampling rate in Hz, where the file has none.")
]
DefaultFs = Annotated[
    float | None,
    typer.Option(
        "--default-fs", help="A rate in Hz for only those files with no rate and no time column."
    ),
]
Leads = Annotated[
    list[str] | None,
    typer.Option("--lead", help="A lead to use, by name or by number from 0. May be repeated."),
]
Unit = Annotated[
    str | None,
    typer.Option("--unit", help="The signal's unit (V, mV or uV), where the file states none."),
]
Start = Annotated[
    float | None,
    typer.Option("--start", metavar="SECONDS", help="Leave out the signal before this time."),
]
End = Annotated[
    float | None,
    typer.Option("--end", metavar="SECONDS", help="Leave out the signal from this time on."),
]
Peaks = Annotated[
    str | None,
    typer.Option(
        "--peaks",
        metavar="FILE",
        help="Your own R peaks: WFDB annotations, or a list of sample numbers. "
        "An extension alone, such as atr, names the file beside each record.",
    ),
]
Models = Annotated[
    list[Path] | None,
    typer.Option(
        "--model", help="A model of your own, in place of the shipped one. May be repeated."
    ),
]
Detector = Annotated[
    str, typer.Option("--detector", help="The R-peak detector: default, pan-tompkins or neurokit.")
]
Rules = Annotated[
    Path | None,
    typer.Option("--rules", help="A TOML file that changes the definitions of episodes."),
]
Edits = Annotated[
    Path | None,
    typer.Option("--edits", help="A reviewer's corrections. Default: OUTPUT/NAME.edits.csv."),
]
Reference = Annotated[
    str,
    typer.Option("--reference", metavar="EXT", help="The extension of the reference annotations."),
]
Mapping = Annotated[
    str,
    typer.Option(
        "--mapping", help="Escape beats (j, e) count as N under de-chazal, and as S under bxb."
    ),
]
