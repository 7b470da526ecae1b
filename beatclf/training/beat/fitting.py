"""Fitting a beat model to examples. Scaling and balancing see those examples alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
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
from beatclf.models.beat.classifiers import Judge, LeadVote, Scaler
from beatclf.training.beat.examples import UNUSED, Example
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
    judge: Judge
    if settings.estimator == SEQUENCE:
        from beatclf.training.beat.sequence import fit_sequence

        design, judge = SEQUENCE, fit_sequence(examples, numbers, scaler, classes, settings)
    else:
        rows, targets, source = _rows(examples, numbers, scaler)
        names = [(owners or {}).get(one.record, str(one.record)) for one in examples]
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
        design, judge = "lead-vote", LeadVote.load(stored, len(classes))
    symbols = settings.classes == "symbols"
    return BeatModel(settings.features, classes, scaler, design, judge, symbols, settings.mapping)


def tally_examples(
    model: BeatModel, examples: Sequence[Example], counts: Mapping[str, int], settings: Settings
) -> Tally:
    """Count how a model labels one record's examples.

    A beat of a sample stands for its share of the record's `counts` of each class.
    """
    found: Tally = Counter()
    for example in examples:
        used = example.labels != UNUSED
        shares = model.judge(model.scaler(example.features))[used]
        given = np.array(model.classes)[np.nan_to_num(shares).argmax(axis=1)]
        found += tally(example.labels[used], np.where(np.isnan(shares[:, 0]), "Q", given))
    if settings.sample:
        for pair in found:
            found[pair] = round(found[pair] * max(counts[pair[0]] / settings.sample, 1))
    return found


def _only(scaler: Scaler, kept: BoolArray) -> Scaler:
    if not kept.any():
        raise BeatclfError("no feature passes the relevance filter. Add records, or turn it off.")
    return Scaler(tuple(compress(scaler.names, kept)), scaler.centre[kept], scaler.scale[kept])


def _classes(examples: Sequence[Example]) -> tuple[str, ...]:
    seen = {label for one in examples for label in np.unique(one.labels).tolist()} - {UNUSED}
    if len(seen) < 2:
        held = f"only {seen.pop()} beats" if seen else "no labelled beats"
        raise BeatclfError(
            f"the training side holds {held}, and a classifier needs two classes. "
            "Add records of patients with other beats."
        )
    return (*(label for label in AAMI if label in seen), *sorted(seen - set(AAMI)))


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
    for source, (example, own) in enumerate(zip(examples, numbers, strict=True)):
        for lead in scaler(example.features).leads:
            used = own[lead.beats] >= 0
            rows.append(lead.values[used])
            targets.append(own[lead.beats][used].astype(np.int64))
            sources.append(np.full(used.sum(), source))
    return np.concatenate(rows), np.concatenate(targets), np.concatenate(sources)
