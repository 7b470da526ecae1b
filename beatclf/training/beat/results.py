"""What a beat model scored on the records that were held out from it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf.datasets.databases import patient, record_id
from beatclf.detection import find_peaks
from beatclf.estimators import calibration
from beatclf.evaluation.beat_scores import BeatScores, scored_classes
from beatclf.evaluation.beats import Beats, Tally, compare_beats, tally
from beatclf.evaluation.matching import match
from beatclf.evaluation.scores import write_scores
from beatclf.models.beat import BeatModel
from beatclf.signal.quality import dead_stretches
from beatclf.training.beat.examples import Example, open_record, reference_mapping
from beatclf.training.beat.fitting import tally_examples
from beatclf.training.beat.settings import Settings

_TITLES = {"reference": "on reference beats", "end-to-end": "end to end, on detected beats"}


@dataclass(frozen=True)
class Outcome:
    """One record's tallies, by the keys of _TITLES.

    `claims` has the label and confidence of each detected beat, and whether the label was right.
    """

    record: str
    patient: str
    tallies: dict[str, Tally]
    claims: pd.DataFrame | None = None


def reference_counts(path: Path, settings: Settings) -> Counter[str]:
    return Counter(open_record(path, settings)[1].labels.tolist())


def score_record(path: Path, *, model: BeatModel, settings: Settings) -> Outcome:
    """Label a record twice: on its reference beats, as papers do, and on detected ones."""
    recording, reference = open_record(path, settings)
    dead, column = dead_stretches(recording), "symbol" if model.symbols else "label"
    on_reference = model.label(recording, reference.samples, dead, reject=False)
    peaks = find_peaks(recording, unreadable=dead)
    found = model.label(recording, peaks, dead)
    test = Beats.of(found["sample"], found[column], None)
    tallies = {
        "reference": tally(reference.labels, on_reference[column]),
        "end-to-end": compare_beats(reference, test, recording.fs),
    }
    ours, theirs = match(reference.samples, test.samples, recording.fs)
    right = np.zeros(len(found), bool)
    right[theirs] = reference.labels[ours] == test.labels[theirs]
    claims = found[["label", "confidence"]].assign(right=right)
    return Outcome(record_id(path), patient(path), tallies, claims)


def score_examples(
    path: Path, examples: Sequence[Example], *, model: BeatModel, settings: Settings
) -> Outcome:
    """Score the labelled beats of a record whose features are at hand."""
    counts = tally_examples(model, examples, reference_counts(path, settings), settings)
    return Outcome(record_id(path), patient(path), {"reference": counts})


@dataclass(frozen=True)
class Results:
    """The outcomes of each fold, under a `scheme` that is stated in words."""

    scheme: str
    settings: Settings
    folds: Sequence[Sequence[Outcome]]

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return sorted((one for fold in self.folds for one in fold), key=lambda one: one.record)

    @cached_property
    def scores(self) -> dict[str, dict[str, BeatScores]]:
        """The scores of each database, on reference and on detected beats."""
        tallies: dict[str, dict[str, dict[str, Tally]]] = {}
        for outcome in self.outcomes:
            database, name = outcome.record.split("/")
            for how, counts in outcome.tallies.items():
                own = tallies.setdefault(database, {}).setdefault(how, {})
                own[name] = own.get(name, Counter()) + counts
        class_set, mapping = self.settings.classes, reference_mapping(self.settings)
        return {
            database: {
                how: BeatScores(
                    own, scored_classes(class_set, own), mapping, f"{database}, {_TITLES[how]}"
                )
                for how, own in ways.items()
            }
            for database, ways in tallies.items()
        }

    def headline(self) -> dict[str, Any]:
        """The accuracy and each class's F1, for the model's manifest."""
        return {
            scores.title: {"accuracy": scores.gross["accuracy"]}
            | {f"{label} F1": own["f1"] for label, own in scores.gross["classes"].items()}
            for ways in self.scores.values()
            for scores in ways.values()
        }

    def calibration(self, *, without: int | None = None) -> calibration.Calibration:
        """Fit the confidence to every fold, or to all but one."""
        claims = pd.concat(self._claims(k) for k in range(len(self.folds)) if k != without)
        return calibration.fit(*_columns(claims))

    def save(self, model_path: Path, *, more: dict[str, Any]) -> str:
        """Write the scores, `more` and the plots beside the model, and return them as text."""
        stem = model_path.with_suffix("")
        note = f"{self.scheme}." if self.settings.scheme == "class" else ""
        content: dict[str, Any] = {
            "scheme": self.scheme,
            **more,
            "patients": {one.record: one.patient for one in self.outcomes},
            "databases": {},
        }
        parts = [f"{self.scheme}."]
        for database, ways in self.scores.items():
            content["databases"][database] = {how: own.as_dict() for how, own in ways.items()}
            for how, scores in ways.items():
                scores.plot(Path(f"{stem}.{database}.{how}.png"), note=note)
                parts.append(scores.text())
        if self.settings.calibrate:
            content["calibration_error"] = self._plot_reliability(Path(f"{stem}.reliability.png"))
            errors = (f"{label} {e:.1%}" for label, e in content["calibration_error"].items())
            parts.append(f"Expected calibration error: {', '.join(errors)}")
        write_scores(Path(f"{stem}.scores.json"), content, kind="beat")
        return "\n\n".join(parts)

    def _claims(self, fold: int) -> pd.DataFrame:
        return pd.concat(outcome.claims for outcome in self.folds[fold])

    def _plot_reliability(self, path: Path) -> dict[str, float]:
        """Each fold's confidence is calibrated on the other folds, so the plot is out of sample."""
        from beatclf.plots.reliability import save_reliability

        parts = []
        for fold in range(len(self.folds)):
            claims = self._claims(fold)
            confidence = calibration.apply(self.calibration(without=fold), *_columns(claims)[:2])
            parts.append(claims.assign(confidence=confidence))
        curves = calibration.reliability(*_columns(pd.concat(parts)))
        save_reliability(path, curves)
        return {label: calibration.expected_error(curve) for label, curve in curves.items()}


def _columns(claims: pd.DataFrame) -> tuple[Any, Any, Any]:
    return (
        claims["label"].to_numpy(str),
        claims["confidence"].to_numpy(),
        claims["right"].to_numpy(),
    )
