"""The `analyze` command."""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from beatclf.cli.options import Detector, Fs, Jobs, Leads
from beatclf.labels import AAMI
from beatclf.plots.words import lead_words, length

if TYPE_CHECKING:
    from beatclf.cohort.job import Outcome

Output = Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")]


def analyze(
    paths: Annotated[list[Path], typer.Argument(help="ECG files, or folders to search for them.")],
    output: Output,
    fs: Fs = None,
    lead: Leads = None,
    model: Annotated[
        list[Path] | None,
        typer.Option(help="A model of your own, in place of the shipped one. May be repeated."),
    ] = None,
    detector: Detector = "default",
    rules: Annotated[
        Path | None, typer.Option(help="A TOML file that changes the definitions of episodes.")
    ] = None,
    jobs: Jobs = -1,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, in place of --jobs."),
    ] = None,
    redo: Annotated[
        bool, typer.Option("--redo", help="Analyse again the records that are already finished.")
    ] = False,
) -> None:
    """Label the beats and rhythms of ECG files, and write a report on each.

    Each record gets NAME.html, NAME.json, NAME.beats.csv, NAME.episodes.csv and the WFDB
    annotations NAME.bcl; the run gets summary.csv. Run the same command again to resume.
    """
    from beatclf.cohort.run import checked_options, run_cohort

    options = checked_options(
        fs=fs, leads=lead or (), models=model or (), detector=detector, rules=rules
    )
    try:
        outcomes = run_cohort(
            paths,
            output,
            options,
            jobs=jobs,
            scheduler=scheduler,
            redo=redo,
            on_outcome=print_outcome,
        )
    except KeyboardInterrupt:
        _say("Interrupted. Run the same command again to resume.", sys.stderr)
        raise typer.Exit(130) from None
    conclude(outcomes, output)


def print_outcome(outcome: "Outcome") -> None:
    for warning in outcome.warnings:
        _say(f"warning: {warning}", sys.stderr)
    if outcome.error:
        _say(f"error: {outcome.error}", sys.stderr)
        return
    row = outcome.figures
    classes = ", ".join(f"{label} {row[label]:,}" for label in AAMI if row[label])
    leads = row["leads"].split("; ")
    facts = [
        row["label"] + (f" ({row['findings'].replace(' ', ', ')})" if row["findings"] else ""),
        f"{length(row['duration_s'])} of {lead_words(leads)}",
        f"{row['beats']:,} beat{'s' * (row['beats'] > 1)} ({classes})" if classes else "no beats",
        f"{row['mean_bpm']:.0f} bpm" if row["mean_bpm"] else "",
    ]
    _say(f"{outcome.name}: {'; '.join(filter(None, facts))}", sys.stdout)


def conclude(outcomes: Sequence["Outcome"], folder: Path) -> None:
    """Say where the results are, and exit with 1 if a record failed."""
    failed = sum(bool(outcome.error) for outcome in outcomes)
    if resumed := sum(outcome.resumed for outcome in outcomes):
        kept = f"{resumed:,} of {len(outcomes):,}"
        _say(f"Already finished, and not analysed again: {kept}. See --redo.", sys.stderr)
    if len(outcomes) > 1:
        labels = Counter(outcome.figures.get("label", "failed") for outcome in outcomes)
        counts = ", ".join(f"{count:,} {label}" for label, count in labels.most_common())
        _say(f"{len(outcomes):,} records: {counts}. See {folder / 'summary.csv'}", sys.stdout)
    elif not failed:
        _say(f"Report: {folder / outcomes[0].name}.html", sys.stdout)
    if failed:
        raise typer.Exit(1)


def _say(line: str, stream: TextIO) -> None:
    """Print past the progress bar, with nothing from a file's name or header taken as control."""
    from tqdm import tqdm

    line = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)
    encoding = stream.encoding or "utf-8"
    tqdm.write(line.encode(encoding, "backslashreplace").decode(encoding), stream, nolock=True)
    stream.flush()
