"""The `evaluate` command."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from beatclf.cli.options import Detector, Fs, Jobs, Leads, Reference
from beatclf.cli.terminal import print_error, print_result


def evaluate(
    data: Annotated[
        list[str],
        Argument(
            metavar="DATA...",
            help="Records, folders, reviewed results, mitdb, mitdb/208, mitdb:DS2, ...",
        ),
    ],
    split: Annotated[
        str | None, Option(help="A part of mitdb: DS1, DS2, unpaced or paced.")
    ] = None,
    score: Annotated[
        list[str] | None,
        Option(
            help="reference-beats, beats, runs, shutdown, af, vf, findings, alarms, records, "
            "waves or diagnoses. May be repeated. Default: all that the reference allows."
        ),
    ] = None,
    model: Annotated[
        list[Path] | None, Option(help="A model file in place of the shipped one. May be repeated.")
    ] = None,
    test: Annotated[
        str | None,
        Option(metavar="EXT", help="Score the annotation files RECORD.EXT instead of a model."),
    ] = None,
    test_dir: Annotated[
        Path | None,
        Option(help="Where those files are, if not beside the records. EXT is bcl unless given."),
    ] = None,
    answers: Annotated[
        Path | None, Option(help="Score this table of record labels instead of a model.")
    ] = None,
    reference: Reference = "atr",
    labels: Annotated[
        Path | None, Option(help="The table of reference record labels: RECORD,LABEL lines.")
    ] = None,
    mapping: Annotated[
        str | None,
        Option(
            help="Escape beats (j, e) count as N under de-chazal, and as S under bxb. "
            "Default: the model's, or de-chazal."
        ),
    ] = None,
    classes: Annotated[
        str | None, Option(help="aami, nsv or symbols. Default: the model's, or aami.")
    ] = None,
    learning_period: Annotated[
        bool, Option("--learning-period", help="Leave out the first 5 minutes, as EC57 does.")
    ] = False,
    unseen: Annotated[
        bool, Option("--unseen", help="Leave out the patients that a model was trained on.")
    ] = False,
    per_record: Annotated[bool, Option("--per-record", help="Print each record's scores.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A folder for the text, JSON and plots.")
    ] = None,
    detector: Detector = "default",
    fs: Fs = None,
    lead: Leads = None,
    jobs: Jobs = -1,
) -> None:
    """Score a model, or anyone's annotation files, against reference annotations."""
    from beatclf.evaluation import run, selection
    from beatclf.evaluation.beats import LEARNING_S
    from beatclf.evaluation.case import Request
    from beatclf.io.writers import claim

    models = selection.model_files(model or [])
    model_classes, model_mapping = selection.beat_classes(models)
    request = Request(
        models=models,
        test=test.lstrip(".") if test else "bcl" if test_dir else None,
        test_folder=test_dir,
        answers=answers,
        reference=reference.lstrip("."),
        labels=labels,
        mapping=mapping or model_mapping,
        classes=classes or model_classes,
        start_s=LEARNING_S if learning_period else 0.0,
        detector=detector,
        fs=fs,
        leads=lead,
        own_classes=selection.record_classes(models),
    )
    run.check(request, score or [])
    cases = selection.find_cases(data, split, request)
    inputs = [*models.values(), *filter(None, (answers, labels)), *(case.file for case in cases)]
    with claim(run.outputs(output) if output else {}, inputs=inputs):
        evaluation = run.evaluate(request, cases, score or [], unseen=unseen, jobs=jobs)
        for line in evaluation.text(per_record=per_record).split("\n"):
            print_result(line)
        for cause in evaluation.failed.values():
            print_error(cause)
        if output:
            evaluation.save(output)
    if evaluation.failed:
        raise typer.Exit(1)
