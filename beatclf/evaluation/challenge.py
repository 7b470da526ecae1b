"""The score of the PhysioNet/CinC Challenge 2017, for one label to a record."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from beatclf.datasets.label_table import CODES
from beatclf.errors import BeatclfError
from beatclf.evaluation.scores import average, percent, rates, table

_SCORED = ("normal", "af", "other")


@dataclass(frozen=True)
class ChallengeScores:
    """The scores of record labels: the challenge's codes or their names, or else `own_classes`."""

    reference: Sequence[str]
    test: Sequence[str]
    title: str = "Record labels, CinC 2017 score"
    own_classes: Sequence[str] = ()

    @property
    def score(self) -> float | None:
        """The mean F1 of normal, AF and other, or of `own_classes`, where either side uses them."""
        return self.as_dict()["score"]

    def as_dict(self) -> dict[str, Any]:
        labels, name = list(self.own_classes or CODES.values()), str if self.own_classes else _name
        pairs = Counter(zip(map(name, self.reference), map(name, self.test), strict=True))
        counts = [[pairs[row, column] for column in labels] for row in labels]
        sizes, classes = Counter(map(name, self.reference)), {}
        for i, label in enumerate(labels):
            tp, actual, predicted = counts[i][i], sizes[label], sum(row[i] for row in counts)
            classes[label] = {"records": actual, **rates(tp, actual - tp, predicted - tp)}
        return {
            "title": self.title,
            "score": average(classes[label]["f1"] for label in self.own_classes or _SCORED),
            "classes": classes,
            "confusion": {"reference": labels, "test": labels, "counts": counts},
        }

    def text(self, *, per_record: bool = False) -> str:
        scores = self.as_dict()
        rows = [["%", "records", "Se", "+P", "F1", *(f"as {name}" for name in scores["classes"])]]
        for (label, stats), row in zip(
            scores["classes"].items(), scores["confusion"]["counts"], strict=True
        ):
            rows.append(
                [label, stats["records"], *(percent(stats[k]) for k in ("se", "ppv", "f1"))]
            )
            rows[-1] += row
        score = "-" if scores["score"] is None else f"{scores['score']:.3f}"
        scored = "all classes" if self.own_classes else "normal, af and other"
        return f"{self.title}\n\n{table(rows)}\n\nScore {score} (mean F1 of {scored})"

    def plot(self, path: Path, *, note: str = "") -> None:
        from beatclf.plots.scores import save_confusion

        save_confusion(path, **self.as_dict()["confusion"], title=self.title, note=note)


def _name(label: str) -> str:
    name = CODES.get(label, str(label))
    if name not in CODES.values():
        choices = ", ".join([*CODES, *CODES.values()])
        raise BeatclfError(f"{name!r} is not a record label. Use one of: {choices}.")
    return name
