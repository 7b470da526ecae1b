"""The `segment` command."""

from functools import partial
from typing import Annotated

import typer

from beatclf.cli.options import (
    DefaultFs,
    Detector,
    Fs,
    Jobs,
    Leads,
    Mapping,
    Output,
    Paths,
    Reference,
    Unit,
)
from beatclf.cli.terminal import print_error, print_result
from beatclf.errors import BeatclfError
from beatclf.labels import DEFAULT_MAPPING


def segment(
    paths: Paths,
    output: Output,
    before: Annotated[float, typer.Option(help="Seconds of signal before each R peak.")] = 0.25,
    after: Annotated[float, typer.Option(help="Seconds of signal from each R peak on.")] = 0.45,
    beats: Annotated[
        str, typer.Option(help="Cut around detected beats, or around reference beats.")
    ] = "detected",
    reference: Reference = "atr",
    images: Annotated[
        bool,
        typer.Option("--images", help="Add each window as three images, and draw a gallery."),
    ] = False,
    mapping: Mapping = DEFAULT_MAPPING,
    detector: Detector = "default",
    fs: Fs = None,
    default_fs: DefaultFs = None,
    lead: Leads = None,
    unit: Unit = None,
    jobs: Jobs = -1,
) -> None:
    """Cut a window around each beat into NAME.npz, with reference labels where there are any."""
    from beatclf.beats.segments import earlier_segments, is_segments
    from beatclf.cohort.names import claim_names
    from beatclf.datasets.sources import resolve
    from beatclf.evaluation.attempts import attempt_each
    from beatclf.evaluation.segments import Segmenter
    from beatclf.io import find_records
    from beatclf.io.origin import absolute

    annotator = reference.lstrip(".")
    segmenter = Segmenter(
        before, after, beats, annotator, mapping, detector, fs, lead, images, default_fs, unit
    )
    # An earlier run may have written into a folder of inputs.
    sources = [source for source in find_records(resolve(paths)) if not is_segments(source)]
    if not sources:
        raise BeatclfError(f"{paths[0]}: holds segments already. Give the recordings.")
    known = list(map(absolute, sources))
    earlier = partial(earlier_segments, output, known)
    with claim_names(output, known, (".npz", ".images.png"), earlier=earlier) as names:
        files = [(source, output / f"{names[absolute(source)]}.npz") for source in sources]
        outcomes = attempt_each(segmenter, files, "segmenting", jobs=jobs)
    for (_, target), outcome in zip(files, outcomes, strict=True):
        if isinstance(outcome, BeatclfError):
            print_error(outcome)
        else:
            print_result(f"{target}: {outcome[0]:,} beats, {outcome[1]:,} with a reference label")
    if any(isinstance(outcome, BeatclfError) for outcome in outcomes):
        raise typer.Exit(1)
