"""Fitting the 12-lead model's classifiers to one set of labelled records."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from beatclf import estimators
from beatclf._utils.arrays import BoolArray, FloatArray
from beatclf.errors import UsageError, check_choice
from beatclf.estimators.feature_selection import SELECTORS, select
from beatclf.models.twelve_lead import TwelveLeadModel
from beatclf.models.twelve_lead.conditions import CONDITIONS, ECTOPY, RULES
from beatclf.models.twelve_lead.features import FAMILIES, Observations
from beatclf.signal.denoise import DENOISERS
from beatclf.training.task import TaskSettings

# Each condition is weighted to this share of the records, whatever the databases hold of it.
PREVALENCE = 1 / 9

# The beat model's probabilities that make a beat of a labelled record an example: the likeliest
# from the first, and any from the second. From the third, a record without the label is left out.
_MIN_LIKELIEST, _LIKELY, _CERTAIN = 0.05, 0.6, 0.9
# Few labels call for small trees with random cuts, which average to smooth curves.
_SMALL_TREES = {
    "n_estimators": 200,
    "learning_rate": 0.05,
    "num_leaves": 6,
    "min_child_samples": 10,
    "reg_lambda": 5.0,
    "extra_trees": True,
}


@dataclass(frozen=True)
class Settings(TaskSettings):
    """The keys of a "twelve-lead" recipe. docs/twelve-lead.md explains each."""

    data: tuple[str, ...] = ("ptbxl", "chapman", "ludb")
    features: str = "clinical"
    rules: tuple[str, ...] = ("I-AVB", "STE")
    denoise: tuple[str, ...] = ()
    select: tuple[str, ...] = ()
    keep: int = 60
    estimator: str = "lightgbm"
    options: dict[str, Any] = field(default_factory=dict)
    noisy_every: int = 3
    threshold: float = 0.2
    # By default, they are left out in turn if there are several.
    leave_out_databases: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for what, names, choices in (
            ("feature family", [self.features], FAMILIES),
            ("rule", self.rules, RULES),
            ("denoiser", self.denoise, DENOISERS),
            ("selector", self.select, SELECTORS),
        ):
            for name in names:
                check_choice(what, name, choices)
        if not self.data:
            raise UsageError("data must name at least one database or folder.")
        if not 0 < self.threshold < 1:
            raise UsageError(f"threshold must be between 0 and 1, not {self.threshold}.")
        if self.keep < 1 or self.noisy_every < 0:
            raise UsageError("keep must be 1 or more, and noisy_every 0 or more.")
        usable = [name for name, row in estimators.ESTIMATORS.items() if not row.reads_signal]
        if self.estimator in estimators.ESTIMATORS.keys() - usable:
            raise UsageError(
                f"{self.estimator} reads the signal itself, and the 12-lead model has only "
                f"measurements. Choose from: {', '.join(usable)}."
            )
        estimators.build(self.estimator, seed=self.seed, options=self.options)


def fit(
    observations: Observations, labels: pd.DataFrame, settings: Settings, jobs: int
) -> TwelveLeadModel:
    """Fit a classifier for each condition that has no rule, and has examples of both kinds.

    `labels` has a row for each record, with a column for each condition and for its `patient`.
    """
    clinical = settings.features == "clinical"
    predictors, features = {}, {}
    for name in (name for name in CONDITIONS if name not in settings.rules):
        if clinical and name in ECTOPY:
            table, is_positive, weights = _beat_examples(
                name, observations.beats, labels, settings.seed
            )
            records = observations.beats.loc[table.index, "record"].to_numpy()
        else:
            prefixes = CONDITIONS[name].features if clinical else settings.features
            columns = [column for column in observations.records if column.startswith(prefixes)]
            is_stated = labels[name].reindex(observations.records.index).notna()
            table = observations.records.loc[is_stated, columns]
            records = table.index.to_numpy()
            is_positive = labels.loc[records, name].to_numpy() == 1
            odds = PREVALENCE / (1 - PREVALENCE) * np.sum(~is_positive) / max(is_positive.sum(), 1)
            weights = np.where(is_positive, odds, 1.0)
        if is_positive.any() and not is_positive.all():
            values = table.to_numpy(np.float32)
            kept = select(
                values, is_positive, settings.select, keep=settings.keep, seed=settings.seed
            )
            features[name] = list(table.columns[kept])
            predictors[name] = estimators.fit(
                settings.estimator,
                values[:, kept],
                is_positive.astype(int),
                names=features[name],
                patients=labels.loc[records, "patient"].to_numpy(str),
                weights=weights,
                seed=settings.seed,
                jobs=jobs,
                options=_options(name, features[name], settings),
            )
    manifest = {
        "family": settings.features,
        "features": features,
        "by_beat": list(ECTOPY) if clinical else [],
        "rules": list(settings.rules),
        "denoise": list(settings.denoise),
        "threshold": settings.threshold,
    }
    return TwelveLeadModel({name: fitted.content for name, fitted in predictors.items()}, manifest)


def _beat_examples(
    name: str, beats: pd.DataFrame, labels: pd.DataFrame, seed: int
) -> tuple[pd.DataFrame, BoolArray, FloatArray]:
    """Give a record's label to its likeliest beats by the beat model, and leave out its others.

    The databases leave many premature beats unlabelled, so a record without the label is left out
    if the beat model is sure of one.
    """
    of_record = labels.loc[beats["record"]]
    probability = beats[f"p_{name}"]
    highest = probability.groupby(beats["record"]).transform("max").to_numpy()
    label, probability = of_record[name].to_numpy(), probability.to_numpy()
    positive = (label == 1) & (
        ((probability == highest) & (highest > _MIN_LIKELIEST)) | (probability > _LIKELY)
    )
    negative = label == 0
    if name == "PAC":
        negative &= (of_record["AF"].to_numpy() == 0) & (highest < _CERTAIN)
    # Plain beats are nine in ten, and a few of them teach as much as all.
    plain = (probability < 0.01) & (beats["rr"] > 0.95) & (beats["qrs_match"] > 0.95)
    drawn = np.random.default_rng(seed).random(len(beats)) < 0.2
    kept = positive | (negative & (drawn | ~plain.to_numpy()))
    table = beats[kept].drop(columns=["record", *(f"p_{kind}" for kind in ECTOPY)])
    return table, positive[kept], np.ones(len(table))


def _options(name: str, columns: Sequence[str], settings: Settings) -> dict[str, Any]:
    options = settings.options
    if settings.estimator == "lightgbm":
        rising, falling = CONDITIONS[name].rising.split(), CONDITIONS[name].falling.split()
        trends = [(column in rising) - (column in falling) for column in columns]
        options = _SMALL_TREES | {"monotone_constraints": trends} | options
    return options
