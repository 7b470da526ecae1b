"""Scores of the nine CPSC 2018 labels, several of which may hold for one record."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray
from beatclf.evaluation.scores import average, rates, ratio, table
from beatclf.labels import DIAGNOSES

BETA = 2

_MEASURES = {"f1": "F1", "f_beta": "Fbeta", "g_beta": "Gbeta", "auroc": "AUROC"}


@dataclass(frozen=True)
class DiagnosisScores:
    """Each array is (records, DIAGNOSES). A `reference` of NaN is left out of that label's score.

    A label that was not assessed is not `called`, and has NaN in `scores`, which ranks last.
    """

    reference: FloatArray
    called: BoolArray
    scores: FloatArray
    title: str

    @classmethod
    def of_assessments(
        cls, pairs: Collection[tuple[Mapping[str, float], Sequence[Mapping[str, Any]]]]
    ) -> "DiagnosisScores":
        """Score each record's reference labels against the assessments in its summary."""
        reference = np.array([[labels[name] for name in DIAGNOSES] for labels, _ in pairs])
        assessed = [{row["code"]: row for row in assessments} for _, assessments in pairs]
        status, stated = (
            np.array([[by_code[name][key] for name in DIAGNOSES] for by_code in assessed], kind)
            for key, kind in (("status", str), ("score", float))
        )
        called = status == "present"
        scores = np.where(
            status == "not assessed", np.nan, np.where(np.isnan(stated), called, stated)
        )
        title = f"12-lead labels of {len(pairs):,} record{'s' * (len(pairs) != 1)}"
        return cls(reference, called, scores, title)

    def as_dict(self) -> dict[str, Any]:
        # As in the PhysioNet/CinC Challenge 2020, a record's labels share a weight of one.
        weights = 1 / np.maximum(np.sum(self.reference == 1, axis=1), 1)
        classes = {}
        for k, name in enumerate(DIAGNOSES):
            positive, negative, called = (
                self.reference[:, k] == 1,
                self.reference[:, k] == 0,
                self.called[:, k],
            )
            outcomes = positive & called, positive & ~called, negative & called
            tp, fn, fp = (weights[outcome].sum() for outcome in outcomes)
            classes[name] = {
                "positives": int(positive.sum()),
                "negatives": int(negative.sum()),
                "not_assessed": int(np.isnan(self.scores[positive | negative, k]).sum()),
                **rates(*(int(outcome.sum()) for outcome in outcomes)),
                "f_beta": ratio((1 + BETA**2) * tp, (1 + BETA**2) * tp + fp + BETA**2 * fn),
                "g_beta": ratio(tp, tp + fp + BETA * fn),
                "auroc": _auroc(self.scores[positive, k], self.scores[negative, k]),
            }
        occurring = [stats for stats in classes.values() if stats["positives"]]
        mean = {key: average(stats[key] for stats in occurring) for key in _MEASURES}
        return {"title": self.title, "beta": BETA, "mean": mean, "classes": classes}

    def text(self, *, per_record: bool = False) -> str:
        scores = self.as_dict()
        counts = ("positives", "negatives", "not_assessed")
        rows = [["label", *(c.replace("_", " ") for c in counts), "Se", "+P", *_MEASURES.values()]]
        for name, stats in scores["classes"].items():
            fractions = [_fraction(stats[key]) for key in ("se", "ppv", *_MEASURES)]
            rows.append([name, *(stats[count] for count in counts), *fractions])
        rows.append(["mean", *[""] * 5, *map(_fraction, scores["mean"].values())])
        note = f"Beta is {BETA}. The mean is over the labels with positives."
        return f"{self.title}\n\n{table(rows)}\n\n{note}"


def _auroc(positives: FloatArray, negatives: FloatArray) -> float | None:
    from sklearn.metrics import roc_auc_score

    if not len(positives) or not len(negatives):
        return None
    truth = np.repeat([1, 0], [len(positives), len(negatives)])
    return float(roc_auc_score(truth, np.nan_to_num(np.append(positives, negatives), nan=-1)))


def _fraction(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
