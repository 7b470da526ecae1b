"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer


def _not_zero(jobs: int) -> int:
    if jobs == 0:
        raise typer.BadParameter("give a number of processes, or -1 for one per core.")
    return jobs


Output = Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")]
Jobs = Annotated[
    int,
    typer.Option("--jobs", "-j", callback=_not_zero, help="Processes to use; -1 is one per core."),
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
Detector = Annotated[
    str, typer.Option("--detector", help="The R-peak detector: default, pan-tompkins or neurokit.")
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
