"""Fitting a beat model to examples. Scaling and balancing see those examples alone."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from beatclf import estimators
from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.errors import BeatclfError
from beatclf.evaluation.beats import Tally, tally
from beatclf.features.tsfresh import relevant
from beatclf.labels import AAMI
from beatclf.models.beat import BeatModel
from beatclf.models.beat.classifiers import BlockClassifier, LeadVote, Scaler
from beatclf.training.beat.examples import UNUSED, Example, Origin
from beatclf.training.beat.sequence import fit_sequence
from beatclf.training.beat.settings import SEQUENCE, Settings


def fit(
    examples: Sequence[Example],
    settings: Settings,
    *,
    jobs: int,
    owners: Mapping[Path, str] | None = None,
) -> BeatModel:
    """`owners` names the patient of each record. Without it each record is one."""
    classes = _classes(examples)
    numbers = [_numbers(example, classes) for example in examples]
    scaler = Scaler.fit([example.features for example in examples])
    if families := examples[0].features.families:
        scaler = _only(scaler, np.isin(families, settings.features))
    if settings.relevance_filter:
        scaler = _only(scaler, relevant(*_rows(examples, numbers, scaler)[:2]))
    classifier: BlockClassifier
    if settings.estimator == SEQUENCE:
        design = SEQUENCE
        classifier = fit_sequence(examples, numbers, scaler, classes, settings, jobs=jobs)
    else:
        rows, targets, source = _rows(examples, numbers, scaler)
        names = [(owners or {}).get(example.record, str(example.record)) for example in examples]
        stored = estimators.fit(
            settings.estimator,
            rows,
            targets,
            names=scaler.names,
            patients=np.unique(names, return_inverse=True)[1][source],
            balance=settings.balance,
            seed=settings.seed,
            jobs=jobs,
            options=settings.options,
        ).content
        design, classifier = "lead-vote", LeadVote.load(stored, len(classes))
    symbols = settings.classes == "symbols"
    return BeatModel(
        settings.features,
        classes,
        scaler,
        design,
        classifier,
        symbols,
        settings.mapping,
        doubtful_are_normal=True,
    )


def tally_examples(
    model: BeatModel, examples: Sequence[Example], counts: Mapping[str, int], settings: Settings
) -> Tally:
    """Count how a model labels one record's examples.

    A beat of a sample stands for its share of the record's `counts` of each class.
    """
    tallied: Tally = Counter()
    for example in examples:
        used = example.labels != UNUSED
        probabilities = model.classifier(model.scaler(example.features))[used]
        given = np.array(model.classes)[np.nan_to_num(probabilities).argmax(axis=1)]
        tallied += tally(example.labels[used], np.where(np.isnan(probabilities[:, 0]), "Q", given))
    if settings.sample:
        for pair in tallied:
            tallied[pair] = round(tallied[pair] * max(counts[pair[0]] / settings.sample, 1))
    return tallied


def _only(scaler: Scaler, kept: BoolArray) -> Scaler:
    if not kept.any():
        raise BeatclfError("no feature passes the relevance filter. Add records, or turn it off.")
    return Scaler(tuple(compress(scaler.names, kept)), scaler.centre[kept], scaler.scale[kept])


def _classes(examples: Sequence[Example]) -> tuple[str, ...]:
    real = _labels_in(example for example in examples if example.origin == Origin.RECORD)
    if len(real) < 2:
        held = f"only {real.pop()} beats" if real else "no labelled beats"
        raise BeatclfError(
            f"the training side holds {held}, and a classifier needs two classes. "
            "Add records of patients with other beats."
        )
    seen = _labels_in(examples)
    return (*(label for label in AAMI if label in seen), *sorted(seen - set(AAMI)))


def _labels_in(examples: Iterable[Example]) -> set[str]:
    return {label for example in examples for label in np.unique(example.labels).tolist()} - {
        UNUSED
    }


def _numbers(example: Example, classes: Sequence[str]) -> IntArray:
    """Return each beat's class number, or -1."""
    numbers = np.full(len(example.labels), -1, np.int8)
    for number, label in enumerate(classes):
        numbers[example.labels == label] = number
    return numbers


def _rows(
    examples: Sequence[Example], numbers: Sequence[IntArray], scaler: Scaler
) -> tuple[FloatArray, IntArray, IntArray]:
    """Return a row for each labelled beat and lead, its class number and its example's number."""
    rows, targets, sources = [], [], []
    for source, (example, of_beat) in enumerate(zip(examples, numbers, strict=True)):
        for lead in scaler(example.features).leads:
            used = of_beat[lead.beats] >= 0
            rows.append(lead.values[used])
            targets.append(of_beat[lead.beats][used].astype(np.int64))
            sources.append(np.full(used.sum(), source))
    return np.concatenate(rows), np.concatenate(targets), np.concatenate(sources)
