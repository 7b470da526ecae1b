"""The `review` command."""

import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from beatclf.cli.analyze import print_outcome
from beatclf.cli.options import (
    DefaultFs,
    Detector,
    End,
    Fs,
    Jobs,
    Leads,
    Models,
    Peaks,
    Rules,
    Start,
    Unit,
)
from beatclf.cli.terminal import print_error, print_note, print_result
from beatclf.errors import UsageError

if TYPE_CHECKING:
    from beatclf.review.server import Server


def review(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="What `analyze` takes, or its results: a folder or a NAME.json."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The folder to write to. Default: that of the results."
        ),
    ] = None,
    fs: Fs = None,
    default_fs: DefaultFs = None,
    lead: Leads = None,
    unit: Unit = None,
    start: Start = None,
    end: End = None,
    peaks: Peaks = None,
    model: Models = None,
    detector: Detector = "default",
    rules: Rules = None,
    jobs: Jobs = -1,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 is any free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page, or only print its address.")] = True,
) -> None:
    """Check and correct recordings in the browser.

    Each correction is saved at once in OUTPUT/NAME.edits.csv, and the report and tables follow.
    Records are analysed first if need be. With none of the options of `analyze`, each keeps those
    that it was last analysed with.
    """
    from beatclf.cohort.run import checked_options
    from beatclf.cohort.task import Options
    from beatclf.datasets.sources import resolve
    from beatclf.review.library import open_library, recordings_of_results
    from beatclf.review.server import Server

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
    )
    given = None if options == Options() else options
    recordings, folders = recordings_of_results(resolve(paths))
    if output is None:
        if len(folders) != 1:
            raise UsageError("give the folder for the edits and results with -o.")
        [output] = folders
    library = open_library(recordings, output, given, jobs=jobs, on_outcome=print_outcome)
    if all(outcome.error for outcome in library.outcomes.values()):
        raise typer.Exit(1)
    try:
        _serve(Server(library, port), browser=browser)
    finally:
        failures = library.writer.close()
    for outcome in failures:
        print_error(outcome.error)
    if failures or any(outcome.error for outcome in library.outcomes.values()):
        raise typer.Exit(1)
    print_note(f"The results in {output} are up to date.")
    states = [outcome.figures["reviewed"] for outcome in library.outcomes.values()]
    if unfinished := states.count("partly"):
        print_note(f"Only partly reviewed, as Done was not pressed: {unfinished} of {len(states)}.")


def _serve(server: "Server", *, browser: bool) -> None:
    import webbrowser

    # Being told to end, or losing the terminal, is a way to finish like Ctrl-C.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: server.stop())
    with suppress(KeyboardInterrupt):
        print_result(f"Review at {server.url}")
        print_note("Every edit is saved at once. Press Ctrl-C here when you have finished.")
        if browser:
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.run()
