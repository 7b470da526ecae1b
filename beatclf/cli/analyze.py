"""The `analyze` command."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from beatclf.cli.options import (
    DefaultFs,
    Detector,
    Edits,
    End,
    Fs,
    Jobs,
    Leads,
    Models,
    Output,
    Paths,
    Peaks,
    Rules,
    Start,
    Unit,
)
from beatclf.cli.terminal import print_error, print_note, print_result, print_warning
from beatclf.labels import AAMI
from beatclf.plots.words import lead_words, length

if TYPE_CHECKING:
    from beatclf.cohort.task import Outcome


def analyze(
    paths: Paths,
    output: Output,
    fs: Fs = None,
    default_fs: DefaultFs = None,
    lead: Leads = None,
    unit: Unit = None,
    start: Start = None,
    end: End = None,
    peaks: Peaks = None,
    edits: Edits = None,
    model: Models = None,
    detector: Detector = "default",
    rules: Rules = None,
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
    from beatclf.datasets.sources import resolve

    options = checked_options(
        fs=fs,
        default_fs=default_fs,
        unit=unit,
        leads=lead or (),
        models=model or (),
        detector=detector,
        rules=rules,
        start_s=start,
        end_s=end,
        peaks=peaks,
        edits=edits,
    )
    try:
        outcomes = run_cohort(
            resolve(paths),
            output,
            options,
            jobs=jobs,
            scheduler=scheduler,
            redo=redo,
            on_outcome=print_outcome,
        )
    except KeyboardInterrupt:
        print_note("Interrupted. Run the same command again to resume.")
        raise typer.Exit(130) from None
    conclude(outcomes, output)


def print_outcome(outcome: "Outcome") -> None:
    for warning in outcome.warnings:
        print_warning(warning)
    if outcome.error:
        print_error(outcome.error)
        return
    row = outcome.figures
    classes = ", ".join(f"{label} {row[label]:,}" for label in AAMI if row[label])
    leads = row["leads"].split("; ")
    facts = [
        row["label"] + (f" ({row['findings'].replace(' ', ', ')})" if row["findings"] else ""),
        f"class {row['record_class']}" if row["record_class"] else "",
        f"{length(row['duration_s'])} of {lead_words(leads)}",
        f"{row['beats']:,} beat{'s' * (row['beats'] > 1)} ({classes})" if classes else "no beats",
        f"{row['mean_bpm']:.0f} bpm" if row["mean_bpm"] else "",
    ]
    print_result(f"{outcome.name}: {'; '.join(filter(None, facts))}")


def conclude(outcomes: Sequence["Outcome"], folder: Path) -> None:
    """Say where the results are, and exit with 1 if a record failed."""
    from beatclf.cohort.table import FOLDER_TABLE

    failed = sum(bool(outcome.error) for outcome in outcomes)
    if resumed := sum(outcome.resumed for outcome in outcomes):
        kept = f"{resumed:,} of {len(outcomes):,}"
        print_note(f"Already finished, and not analysed again: {kept}. See --redo.")
    if len(outcomes) > 1:
        labels = Counter(outcome.figures.get("label", "failed") for outcome in outcomes)
        counts = ", ".join(f"{count:,} {label}" for label, count in labels.most_common())
        print_result(f"{len(outcomes):,} records: {counts}. See {folder / 'summary.csv'}")
    elif not failed:
        print_result(f"Report: {folder / outcomes[0].name}.html")
    if (folder / FOLDER_TABLE).exists():
        print_note(f"The records of earlier runs are listed too in {folder / FOLDER_TABLE}")
    if failed:
        raise typer.Exit(1)
