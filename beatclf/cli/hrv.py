"""The `hrv` command."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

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
    Peaks,
    Start,
    Unit,
)
from beatclf.cli.terminal import print_error, print_note, print_result, print_warning
from beatclf.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd

    from beatclf.variability.cohort import Result


def hrv(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...",
            help="ECG files, files of RR intervals, results (NAME.json), folders or databases.",
        ),
    ],
    output: Output,
    window: Annotated[float, Option(metavar="SECONDS", help="The length of a window.")] = 300,
    step: Annotated[
        float | None,
        Option(metavar="SECONDS", help="From one window to the next. Default: --window."),
    ] = None,
    whole: Annotated[bool, Option("--whole", help="Give one row for the whole record.")] = False,
    segments: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Give one row for each named segment: of a table with name, start_s and end_s, "
            "of a WFDB annotator such as atr, or of each record's own `annotations`.",
        ),
    ] = None,
    ectopic: Annotated[str, Option(help="leave-out or interpolate.")] = "leave-out",
    correction: Annotated[
        str, Option(help="How artefacts are found in intervals alone: lipponen or none.")
    ] = "lipponen",
    detrend: Annotated[str, Option(help="none or smoothness-priors.")] = "none",
    smoothing: Annotated[float, Option(help="The lambda of smoothness priors.")] = 500.0,
    spectrum: Annotated[str, Option(help="welch, lomb or ar.")] = "welch",
    band: Annotated[
        list[str] | None,
        Option(metavar="NAME=LOW-HIGH", help="Change a band, as in hf=0.15-1. May be repeated."),
    ] = None,
    dfa_split: Annotated[int, Option(help="The longest box of DFA alpha 1, in beats.")] = 12,
    min_usable_percent: Annotated[
        float, Option(help="A window with less in normal intervals gets no figures.")
    ] = 50.0,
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
    jobs: Jobs = -1,
) -> None:
    """Measure heart rate variability by window or named segment, into one table: hrv.csv."""
    from beatclf.cohort.plan import check_files_of_one_record
    from beatclf.cohort.run import checked_options
    from beatclf.datasets.sources import resolve
    from beatclf.variability import Request
    from beatclf.variability.cohort import NAME, measure_cohort
    from beatclf.variability.settings import Settings
    from beatclf.variability.sources import find_sources

    bands = dict(map(_band, band or ()))
    settings = Settings(
        ectopic, correction, detrend, smoothing, spectrum, bands, dfa_split, min_usable_percent
    )
    shared: dict[str, Any] = {"fs": fs, "default_fs": default_fs, "unit": unit, "peaks": peaks}
    shared["edits"] = edits
    checked = checked_options(leads=lead or (), models=model or (), detector=detector, **shared)
    options = shared | {"lead": lead, "model": model, "start_s": start, "end_s": end}
    options["detector"] = None if detector == "default" else detector
    request = Request(None if whole else window, step, segments, settings, options)
    sources = find_sources(resolve(paths))
    if segments and Path(segments).is_file():
        sources = [path for path in sources if not (path.is_file() and path.samefile(segments))]
    check_files_of_one_record(checked, len(sources))
    failed: list[Path] = []
    usable: list[float] = []

    def report(result: "Result") -> None:
        source, rows, warnings, error = result
        for warning in warnings:
            print_warning(warning)
        if rows is None:
            failed.append(source)
            print_error(error)
        else:
            print_result(_line(rows))
            usable.extend(rows["usable_percent"])

    others = measure_cohort(sources, output, request, jobs=jobs, on_result=report)
    if few := sum(percent < min_usable_percent for percent in usable):
        print_note(
            f"Rows with no figures, as under {min_usable_percent:g}% is normal intervals: {few:,}. "
            "See --min-usable-percent."
        )
    if others:
        print_note(f"The table keeps the rows of {others:,} more from earlier runs.")
    if len(failed) < len(sources):
        print_result(f"Table: {output / NAME}")
    if failed:
        raise typer.Exit(1)


def _band(text: str) -> tuple[str, tuple[float, float]]:
    match = re.fullmatch(r"(\w+)=(\d*\.?\d+)[-,:](\d*\.?\d+)", text.replace(" ", ""))
    if not match:
        raise UsageError(f"--band takes a name and two edges in Hz, as in hf=0.15-1, not {text!r}.")
    return match[1], (float(match[2]), float(match[3]))


def _line(rows: "pd.DataFrame") -> str:
    measured = rows["rmssd_ms"].dropna()
    facts = [
        f"{len(measured):,} of {len(rows):,} row{'s' * (len(rows) > 1)} with figures",
        f"{rows['usable_percent'].mean():.0f}% usable",
        f"median RMSSD {measured.median():.1f} ms" if len(measured) else "",
        "with a reviewer's edits" if rows["reviewed"].iloc[0] != "no" else "",
    ]
    return f"{rows['record'].iloc[0]}: {'; '.join(filter(None, facts))}"
