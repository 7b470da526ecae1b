"""Fitting a beat model to examples. Scaling and balancing see those examples alone."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from beatclf.arrays import IntArray
from beatclf.errors import BeatclfError, UsageError
from beatclf.labels import AAMI
from beatclf.models import estimators
from beatclf.models.balancing import BALANCES
from beatclf.models.beat import BeatModel
from beatclf.models.judges import Judge, LeadVote, Scaler
from beatclf.training.beat_settings import SEQUENCE, Settings
from beatclf.training.examples import UNUSED, Example


def fit(examples: Sequence[Example], settings: Settings, *, jobs: int) -> BeatModel:
    classes = _classes(examples)
    scaler = Scaler.fit([example.features for example in examples])
    numbers = [_numbers(example, classes) for example in examples]
    judge: Judge
    if settings.estimator == SEQUENCE:
        from beatclf.training.sequence import fit_sequence

        scaled = (scaler(example.features) for example in examples)
        design, judge = SEQUENCE, fit_sequence(scaled, numbers, len(classes), settings)
    else:
        stored = _fit_rows(examples, numbers, scaler, settings, jobs)
        design, judge = "lead-vote", LeadVote.load(stored, len(classes))
    symbols = settings.classes == "symbols"
    return BeatModel(settings.features, classes, scaler, design, judge, symbols, settings.mapping)


def _classes(examples: Sequence[Example]) -> tuple[str, ...]:
    counts: Counter[str] = Counter()
    for example in examples:
        counts.update(np.unique(example.labels).tolist())
    seen = set(counts) - {UNUSED}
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


def _fit_rows(
    examples: Sequence[Example],
    numbers: Sequence[IntArray],
    scaler: Scaler,
    settings: Settings,
    jobs: int,
) -> bytes:
    """Fit an estimator to one row for each beat and lead, and return its stored form."""
    rows, targets = [], []
    for example, own in zip(examples, numbers, strict=True):
        for lead in scaler(example.features).leads:
            used = own[lead.beats] >= 0
            rows.append(lead.values[used])
            targets.append(own[lead.beats][used].astype(np.int64))
    balance = BALANCES[settings.balance]
    x, y, weights = balance(np.concatenate(rows), np.concatenate(targets), settings.seed)
    estimator = estimators.build(
        settings.estimator, seed=settings.seed, jobs=jobs, options=settings.options
    )
    try:
        estimator.fit(x, y, sample_weight=weights)
    except Exception as error:  # each library has its own error for an option that it refuses
        if not settings.options:
            raise
        raise UsageError(f"options of {settings.estimator}: {error}") from None
    return estimators.dump(estimator)
