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
from beatclf.labels import CONDITIONS
from beatclf.models.twelve_lead import ECTOPY, RULES, TwelveLeadModel
from beatclf.models.twelve_lead.features import FAMILIES, Observations
from beatclf.signal.denoise import DENOISERS

# Each condition is weighted to this share of the records, whatever the databases hold of it.
PREVALENCE = 1 / 9

_QRS = ("qrs_ms", "i_", "v1_", "v2_", "v6_")
_ST = ("qrs_ms", "rr_ms", "elevation", "j_", "st_", "t_")
# The clinical features that a condition may use, by the start of their names. Keeping the rest
# away stops a classifier from learning what only happens to go with it in one database.
_RELEVANT = {
    "AF": ("af_",),
    "I-AVB": ("pr_ms", "p_peak_ms", "rr_ms"),
    "LBBB": _QRS,
    "RBBB": _QRS,
    "STD": _ST,
    "STE": _ST,
}
# The features with which a condition can only grow more likely, and those with which only less.
_RISING = {
    "AF": "af_rr_step af_rr_step_low af_rr_step_pattern af_rr_spread",
    "I-AVB": "pr_ms p_peak_ms",
    "LBBB": "qrs_ms i_area i_broad_ms i_late i_end i_q v6_broad_ms v6_peak_ms v6_q",
    "RBBB": "qrs_ms v1_late_r v1_second_r v1_end v1_late v1_late_r_ms v2_end i_s_ms v6_s_ms",
    "PAC": "rr_rebound rr_surprise p_match_drop p_error p_surprise",
    "PVC": "qrs_error qrs_error_low qrs_surprise t_error t_error_low t_surprise width_ratio",
    "STD": "st_avr j_avr",
    "STE": "elevation j_highest st_highest j_beyond_qrs",
}
_FALLING = {
    "AF": "af_p_repeats af_p_repeats_best af_p_repeats_pooled af_p_clarity af_p_marked",
    "LBBB": "v1_area v1_late v1_late_r v2_area i_s_ms",
    "RBBB": "i_end v6_end",
    "PAC": "rr rr_drop",
    "PVC": "qrs_match t_match noise turns_match turns_match_high",
    "STD": "st_lowest st_share_lowest j_lowest st_lateral j_lateral st_inferior st_anterior",
}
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
class Settings:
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
    folds: int = 5
    seed: int = 0

    def __post_init__(self) -> None:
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
        if self.folds < 2 or self.keep < 1 or min(self.seed, self.noisy_every) < 0:
            raise UsageError("folds must be at least 2, keep 1, and seed and noisy_every 0.")
        estimators.build(self.estimator, seed=self.seed, options=self.options)


def fit(seen: Observations, labels: pd.DataFrame, settings: Settings, jobs: int) -> TwelveLeadModel:
    """Fit a classifier for each condition that has no rule, and has examples of both kinds."""
    clinical = settings.features == "clinical"
    predictors, features = {}, {}
    for name in (name for name in CONDITIONS if name not in settings.rules):
        if clinical and name in ECTOPY:
            table, wanted, weights = _beat_examples(name, seen.beats, labels, settings.seed)
        else:
            prefixes = _RELEVANT[name] if clinical else settings.features
            columns = [column for column in seen.records if column.startswith(prefixes)]
            table = seen.records.loc[labels[name].reindex(seen.records.index).notna(), columns]
            wanted = labels.loc[table.index, name].to_numpy() == 1
            odds = PREVALENCE / (1 - PREVALENCE) * np.sum(~wanted) / max(wanted.sum(), 1)
            weights = np.where(wanted, odds, 1.0)
        if wanted.any() and not wanted.all():
            values = table.to_numpy(np.float32)
            kept = select(values, wanted, settings.select, keep=settings.keep, seed=settings.seed)
            features[name] = list(table.columns[kept])
            estimator = _estimator(name, features[name], settings, jobs)
            predictors[name] = estimator.fit(
                values[:, kept], wanted.astype(int), sample_weight=weights
            )
    manifest = {
        "family": settings.features,
        "features": features,
        "by_beat": list(ECTOPY) if clinical else [],
        "rules": list(settings.rules),
        "denoise": list(settings.denoise),
        "threshold": settings.threshold,
    }
    return TwelveLeadModel({n: estimators.dump(one) for n, one in predictors.items()}, manifest)


def _beat_examples(
    name: str, beats: pd.DataFrame, labels: pd.DataFrame, seed: int
) -> tuple[pd.DataFrame, BoolArray, FloatArray]:
    """Give a record's label to the beats that the beat model suspects, and leave out its others.

    The databases leave many premature beats unlabelled, so a record without the label is left out
    if the beat model is sure of one.
    """
    of_record = labels.loc[beats["record"]]
    suspicion = beats[f"p_{name}"]
    most = suspicion.groupby(beats["record"]).transform("max").to_numpy()
    label, suspicion = of_record[name].to_numpy(), suspicion.to_numpy()
    positive = (label == 1) & (((suspicion == most) & (most > 0.05)) | (suspicion > 0.6))
    negative = label == 0
    if name == "PAC":
        negative &= (of_record["AF"].to_numpy() == 0) & (most < 0.9)
    # Plain beats are nine in ten, and a few of them teach as much as all.
    plain = (suspicion < 0.01) & (beats["rr"] > 0.95) & (beats["qrs_match"] > 0.95)
    drawn = np.random.default_rng(seed).random(len(beats)) < 0.2
    kept = positive | (negative & (drawn | ~plain.to_numpy()))
    table = beats[kept].drop(columns=["record", *(f"p_{kind}" for kind in ECTOPY)])
    return table, positive[kept], np.ones(len(table))


def _estimator(name: str, columns: Sequence[str], settings: Settings, jobs: int) -> Any:
    options = settings.options
    if settings.estimator == "lightgbm":
        rising, falling = (table.get(name, "").split() for table in (_RISING, _FALLING))
        trends = [(column in rising) - (column in falling) for column in columns]
        options = _SMALL_TREES | {"monotone_constraints": trends} | options
    return estimators.build(settings.estimator, seed=settings.seed, jobs=jobs, options=options)
