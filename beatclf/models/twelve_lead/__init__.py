"""The multi-label model: a classifier or a clinical rule for each of eight conditions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf import estimators
from beatclf._utils.arrays import FloatArray
from beatclf.labels import CONDITIONS
from beatclf.models.file import ModelFile, damaged, read_once, shipped
from beatclf.models.stored import other_features
from beatclf.models.twelve_lead.features import FAMILIES, Observations
from beatclf.signal.denoise import DENOISERS

KIND = "twelve-lead"
ECTOPY = ("PAC", "PVC")
# A condition is present from this score up.
PRESENT = 0.5

LONG_PR_MS = 200.0
WIDE_QRS_MS = 120.0
_LEAST_DEPRESSION_MV = 0.02


def pr_score(pr_ms: Any, limit_ms: float = LONG_PR_MS) -> Any:
    """Score a PR interval as it is reported, in whole milliseconds."""
    return _logistic((np.rint(pr_ms) - limit_ms - 0.5) / 8)


RULES: dict[str, Callable[[pd.DataFrame], FloatArray]] = {
    "I-AVB": lambda records: pr_score(records["pr_ms"].to_numpy()),
    "STE": lambda records: _logistic(5 * (records["elevation"].to_numpy() - 1)),
}


@dataclass(frozen=True, eq=False)
class TwelveLeadModel:
    """The manifest's "features" lists the columns of each predictor, and "rules" the RULES used.

    A condition with neither is not assessed. The predictors named in "by_beat" judge single beats.
    """

    parts: dict[str, bytes]
    manifest: dict[str, Any]

    @cached_property
    def predictors(self) -> dict[str, estimators.Predictor]:
        return {name: estimators.load(self.parts[name]) for name in self.manifest["features"]}

    @staticmethod
    def load(path: Path | None = None) -> "TwelveLeadModel":
        """Read a 12-lead model, by default the shipped one."""
        return read_once(_read, path or shipped(KIND))

    def save(self, path: Path) -> None:
        ModelFile(KIND, self.manifest, self.parts).save(path)

    def score(self, seen: Observations) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return each record's score for the CONDITIONS, and each beat's for PAC and PVC.

        Scores run from 0 to 1, and are NaN for what is not assessed. They exclude one another
        as the conditions do.
        """
        records = seen.records
        found = {name: self._score_records(name, records) for name in CONDITIONS}
        _apply_definitions(found, records)
        owner = records.index.get_indexer(seen.beats["record"])
        pac, pvc = (self._score_beats(name, seen.beats, found[name], owner) for name in ECTOPY)
        pac = _unless(pac, (found["AF"][owner] >= PRESENT) | (pvc > pac))
        pvc = _unless(pvc, pac >= pvc)
        for name, scores in zip(ECTOPY, (pac, pvc), strict=True):
            found[name] = _highest(scores, owner, len(records))
        beats = pd.DataFrame({"PAC": pac, "PVC": pvc}, index=seen.beats.index)
        return pd.DataFrame(found, index=records.index), beats

    def _score_records(self, name: str, records: pd.DataFrame) -> FloatArray:
        if name in self.manifest["rules"]:
            return RULES[name](records)
        if name in self.predictors and name not in self.manifest["by_beat"]:
            return self._centred(self._probability(name, records))
        return np.full(len(records), np.nan)

    def _score_beats(
        self, name: str, beats: pd.DataFrame, of_records: FloatArray, owner: np.ndarray
    ) -> FloatArray:
        given = beats[f"p_{name}"].to_numpy() + 1e-6
        if name in self.predictors and name in self.manifest["by_beat"] and len(beats):
            # The beat model learnt from marked beats on two leads, and this one from labelled
            # records on twelve. Their mistakes differ.
            return self._centred(np.sqrt(given * self._probability(name, beats)))
        # A verdict on the record falls on the beats that the beat model suspects most.
        return of_records[owner] * given / _highest(given, owner, len(of_records))[owner]

    def _probability(self, name: str, table: pd.DataFrame) -> FloatArray:
        columns = self.manifest["features"][name]
        if not set(columns) <= set(table.columns):
            raise other_features(Path(self.manifest.get("path", KIND)))
        features = table[columns].to_numpy(np.float32)
        return estimators.probabilities(self.predictors[name], features, 2)[:, 1].astype(float)

    def _centred(self, probability: FloatArray) -> FloatArray:
        """Shift the odds so that the model's threshold becomes PRESENT."""
        threshold = self.manifest["threshold"]
        weight = probability * (1 - threshold)
        return weight / (weight + (1 - probability) * threshold)


def _apply_definitions(found: dict[str, FloatArray], records: pd.DataFrame) -> None:
    """Overrule any score that the measurements, or another condition, contradict."""
    pr, qrs, st = (records[name].to_numpy() for name in ("pr_ms", "qrs_ms", "st_lowest"))
    found["I-AVB"] = np.where(found["AF"] >= PRESENT, 0, found["I-AVB"] + 0 * pr)
    narrow = np.rint(qrs) < WIDE_QRS_MS
    found["LBBB"] = _unless(found["LBBB"], narrow | (found["RBBB"] > found["LBBB"]))
    left = found["LBBB"] >= PRESENT
    found["RBBB"] = _unless(found["RBBB"], left)
    found["STD"] = _unless(found["STD"], left | ~(st <= -_LEAST_DEPRESSION_MV))
    found["STE"] = _unless(found["STE"], left)


def _unless(scores: FloatArray, ruled_out: np.ndarray) -> FloatArray:
    """Put the scores that are ruled out below PRESENT, in the order that they had."""
    return np.where(ruled_out, 0.2 * scores, scores)


def _highest(values: FloatArray, owner: np.ndarray, n: int) -> FloatArray:
    highest = np.full(n, np.nan)
    np.fmax.at(highest, owner, values)
    return highest


def _logistic(x: Any) -> Any:
    return (1 + np.tanh(x / 2)) / 2


def _read(path: Path) -> TwelveLeadModel:
    file = ModelFile.load(path, kind=KIND)
    manifest: dict[str, Any] = file.manifest | {"path": str(path)}
    model = TwelveLeadModel(file.parts, manifest)
    try:
        known = (
            model.predictors.keys() <= set(CONDITIONS)
            and manifest["family"] in FAMILIES
            and set(manifest["rules"]) <= RULES.keys()
            and set(manifest["denoise"]) <= DENOISERS.keys()
            and set(manifest["by_beat"]) <= set(ECTOPY)
        )
        if not 0 < manifest["threshold"] < 1:
            raise ValueError("its threshold is not between 0 and 1")
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path, error) from None
    if not known:
        raise other_features(path)
    return model
