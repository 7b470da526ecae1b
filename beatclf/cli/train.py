"""The `train` command."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from beatclf.cli.options import Fs, Jobs, Leads, Mapping, Reference
from beatclf.cli.terminal import print_result
from beatclf.errors import UsageError
from beatclf.labels import DEFAULT_MAPPING

_BEATS_ONLY = (
    *("scheme", "also", "features", "estimator", "balance"),
    *("classes", "mapping", "reference", "lead"),
)


def train(
    context: typer.Context,
    data: Annotated[
        list[str] | None,
        typer.Argument(help="Folders, or names such as mitdb/208 and mitdb:DS1. Default: mitdb."),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file.")] = Path(
        "runs/beat.model"
    ),
    scheme: Annotated[
        str,
        typer.Option(
            help="subject: score on unseen patients (DS1 to DS2 on mitdb, else grouped folds). "
            "class: a random split of beats, which flatters."
        ),
    ] = "subject",
    folds: Annotated[
        int | None, typer.Option(help="Use this many patient-grouped folds, on mitdb too.")
    ] = None,
    also: Annotated[
        list[str] | None, typer.Option(help="A database or folder to train on but not to score.")
    ] = None,
    features: Annotated[
        str | None, typer.Option(help="Feature families, such as rr,shape,p-wave.")
    ] = None,
    estimator: Annotated[
        str,
        typer.Option(
            help="sequence, lightgbm, random-forest, ... auto is the shipped model's design, "
            "or lightgbm if you choose features, balance or symbols."
        ),
    ] = "auto",
    balance: Annotated[str, typer.Option(help="weights, smote, smote+under or none.")] = "weights",
    classes: Annotated[str, typer.Option(help="aami, nsv or symbols.")] = "aami",
    mapping: Mapping = DEFAULT_MAPPING,
    reference: Reference = "atr",
    lead: Leads = None,
    labels: Annotated[
        Path | None,
        typer.Option(help="A table of records and their classes: train a record model instead."),
    ] = None,
    fs: Fs = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same model.")] = 0,
    jobs: Jobs = -1,
) -> None:
    """Train, score and save a model. Scores and plots go beside it."""
    from beatclf.training import driver

    if labels is None:
        from beatclf.training.beat import task

        named = tuple(name.strip() for name in (features or "").split(",") if name.strip())
        settings = task.Settings(
            data=tuple(data or ["mitdb"]),
            also=tuple(also or ()),
            reference=reference.lstrip("."),
            leads=tuple(lead or ()),
            fs=fs,
            scheme=scheme,
            folds=folds,
            classes=classes,
            mapping=mapping,
            features=task.Settings.features if features is None else named,
            estimator=estimator,
            balance=balance,
            seed=seed,
        )
        scores = driver.train(task.BeatTask(settings, jobs=jobs), output)
    else:
        _refuse(context, _BEATS_ONLY, "--labels trains the record model; a recipe sets its options")
        if data is None or len(data) != 1:
            raise UsageError("with --labels, give the one folder that holds the records.")
        from beatclf.training.record import task as record

        recipe = record.Settings(data=data[0], labels=labels, folds=folds, seed=seed, fs=fs)
        scores = driver.train(record.RecordTask(recipe, jobs=jobs), output, inputs=[labels])
    for line in [*scores.split("\n"), "", f"Saved {output}"]:
        print_result(line)


def _refuse(context: typer.Context, names: Collection[str], reason: str) -> None:
    """Raise for an option that was given but would have no effect."""
    for option in context.command.params:
        value = context.params[str(option.name)]
        if option.name in names and value and value != option.default:
            raise UsageError(f"--{option.name} has no effect here: {reason}.")
