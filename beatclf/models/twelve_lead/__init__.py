"""The multi-label model: a classifier or a clinical rule for each condition."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf import estimators
from beatclf._utils.arrays import FloatArray
from beatclf.models.file import ModelFile, damaged, read_once, shipped
from beatclf.models.stored import other_features
from beatclf.models.twelve_lead.conditions import CONDITIONS, ECTOPY, RULES
from beatclf.models.twelve_lead.criteria import PRESENT, unless
from beatclf.models.twelve_lead.features import FAMILIES, Observations
from beatclf.signal.denoise import DENOISERS

KIND = "twelve-lead"


@dataclass(frozen=True, eq=False)
class TwelveLeadModel:
    """The manifest's "features" lists the columns of each predictor, and "rules" the RULES used.

    A condition with neither is not assessed. Predictors named in "by_beat" score single beats.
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

    def score(self, observations: Observations) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return each record's score for the CONDITIONS, and each beat's for PAC and PVC.

        Scores run from 0 to 1, and are NaN for what is not assessed. They exclude one another
        as the conditions do.
        """
        records = observations.records
        by_record = {name: self._score_records(name, records) for name in CONDITIONS}
        for name, condition in CONDITIONS.items():
            if condition.constrain:
                by_record[name] = condition.constrain(by_record, records)
        owner = records.index.get_indexer(observations.beats["record"])
        pac, pvc = (
            self._score_beats(name, observations.beats, by_record[name], owner) for name in ECTOPY
        )
        pac = unless(pac, (by_record["AF"][owner] >= PRESENT) | (pvc > pac))
        pvc = unless(pvc, pac >= pvc)
        for name, scores in zip(ECTOPY, (pac, pvc), strict=True):
            by_record[name] = _highest(scores, owner, len(records))
        beats = pd.DataFrame({"PAC": pac, "PVC": pvc}, index=observations.beats.index)
        return pd.DataFrame(by_record, index=records.index), beats

    def _score_records(self, name: str, records: pd.DataFrame) -> FloatArray:
        if name in self.manifest["rules"]:
            return RULES[name](records)
        if name in self.predictors and name not in self.manifest["by_beat"]:
            return self._centred(self._probability(name, records))
        return np.full(len(records), np.nan)

    def _score_beats(
        self, name: str, beats: pd.DataFrame, record_scores: FloatArray, owner: np.ndarray
    ) -> FloatArray:
        given = beats[f"p_{name}"].to_numpy() + 1e-6
        if name in self.predictors and name in self.manifest["by_beat"] and len(beats):
            # The beat model learnt from marked beats on two leads, and this one from labelled
            # records on twelve. Their mistakes differ.
            return self._centred(np.sqrt(given * self._probability(name, beats)))
        # A score for the record falls on the beats that the beat model suspects most.
        return record_scores[owner] * given / _highest(given, owner, len(record_scores))[owner]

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


def _highest(values: FloatArray, owner: np.ndarray, n: int) -> FloatArray:
    highest = np.full(n, np.nan)
    np.fmax.at(highest, owner, values)
    return highest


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
