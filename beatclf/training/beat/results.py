"""What a beat model scored on the records that were held out from it."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf.analysis import analyze
from beatclf.datasets.provenance import id_of
from beatclf.errors import BeatclfWarning
from beatclf.estimators import calibration
from beatclf.evaluation.beat_scores import BeatScores, scored_classes
from beatclf.evaluation.beats import Beats, Tally, compare_beats, tally
from beatclf.evaluation.matching import match
from beatclf.models.beat import BeatModel
from beatclf.models.file import read_once
from beatclf.signal.quality import dead_stretches
from beatclf.training.beat.examples import Example, open_record, reference_mapping
from beatclf.training.beat.fitting import tally_examples
from beatclf.training.beat.settings import Settings
from beatclf.training.task import PATIENTS, Report, Validation

_TITLES = {"reference": "on reference beats", "end-to-end": "end to end, through analyze"}


@dataclass(frozen=True)
class Outcome:
    """One record's tallies, by the keys of _TITLES.

    `claims` has the label and confidence of each beat that no revision changed, and whether the
    label was right.
    """

    tallies: dict[str, Tally]
    claims: pd.DataFrame | None = None


def reference_counts(path: Path, settings: Settings) -> Counter[str]:
    return Counter(open_record(path, settings)[1].labels.tolist())


def score_record(path: Path, model_file: Path, settings: Settings) -> Outcome:
    """Label a record twice: the model alone on its reference beats, and through `analyze`."""
    recording, reference = open_record(path, settings)
    model = read_once(BeatModel.load, model_file)
    dead, column = dead_stretches(recording), "symbol" if model.symbols else "label"
    on_reference = model.label(recording, reference.samples, dead, reject=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BeatclfWarning)
        beats = analyze(recording, model=model_file).beats
    test = Beats.of(beats["sample"], beats[column], None)
    tallies = {
        "reference": tally(reference.labels, on_reference[column]),
        "end-to-end": compare_beats(reference, test, recording.fs),
    }
    ours, theirs = match(reference.samples, test.samples, recording.fs)
    right = np.zeros(len(beats), bool)
    right[theirs] = reference.labels[ours] == test.labels[theirs]
    claims = beats[["label", "confidence"]].assign(right=right)
    return Outcome(tallies, claims[beats["revised_by"] == ""])


def score_examples(
    examples: Sequence[Example], counts: Counter[str], model: BeatModel, settings: Settings
) -> Outcome:
    """Score the labelled beats of a record whose features are at hand."""
    return Outcome({"reference": tally_examples(model, examples, counts, settings)})


@dataclass(frozen=True)
class Results:
    """The outcomes of each fold, under a `scheme` that is stated in words."""

    scheme: str
    settings: Settings
    validation: Validation[Outcome]

    @cached_property
    def scores(self) -> dict[str, dict[str, BeatScores]]:
        """The scores of each database, on reference and on detected beats."""
        tallies: dict[str, dict[str, dict[str, Tally]]] = {}
        patients: dict[str, dict[str, str]] = {}
        for path in sorted(self.validation.outcomes, key=id_of):
            outcome, (database, name) = self.validation.outcomes[path], id_of(path).split("/")
            patients.setdefault(database, {})[name] = self.validation.patients[path]
            for how, counts in outcome.tallies.items():
                by_record = tallies.setdefault(database, {}).setdefault(how, {})
                by_record[name] = by_record.get(name, Counter()) + counts
        class_set, mapping = self.settings.classes, reference_mapping(self.settings)
        return {
            database: {
                how: BeatScores(
                    by_record,
                    scored_classes(class_set, by_record),
                    mapping,
                    f"{database}, {_TITLES[how]}",
                    patients=patients[database],
                )
                for how, by_record in ways.items()
            }
            for database, ways in tallies.items()
        }

    def headline(self) -> dict[str, Any]:
        """The accuracy and each class's F1, for the model's manifest."""
        return {
            scores.title: {"accuracy": scores.gross["accuracy"]}
            | {f"{label} F1": row["f1"] for label, row in scores.gross["classes"].items()}
            for ways in self.scores.values()
            for scores in ways.values()
        }

    def calibration(self, *, without: int | None = None) -> calibration.Calibration:
        """Fit the confidence to every fold, or to all but one."""
        n_folds = len(self.validation.folds)
        claims = pd.concat(self._claims(k) for k in range(n_folds) if k != without)
        return calibration.fit(*_columns(claims))

    def report(self) -> Report:
        note = f"{self.scheme}." if self.settings.scheme == "class" else ""
        patients = {id_of(p): self.validation.patients[p] for p in self.validation.outcomes}
        content: dict[str, Any] = {"scheme": self.scheme, "patients": patients, "databases": {}}
        manifest: dict[str, Any] = {"scheme": self.scheme, "scores": self.headline()}
        parts = [f"{self.scheme}."]
        plots: dict[str, Callable[[Path], None]] = {}
        for database, ways in self.scores.items():
            content["databases"][database] = {how: each.as_dict() for how, each in ways.items()}
            for how, scores in ways.items():
                plots[f"{database}.{how}"] = partial(scores.plot, note=note)
                parts.append(scores.text())
        if self.settings.calibrate and self.validation.scheme == PATIENTS:
            from beatclf.plots.reliability import save_reliability

            curves = self._reliability()
            errors = {label: calibration.expected_error(curve) for label, curve in curves.items()}
            content["calibration_error"], manifest["calibration"] = errors, self.calibration()
            plots["reliability"] = lambda path: save_reliability(path, curves)
            listed = ", ".join(f"{label} {error:.1%}" for label, error in errors.items())
            parts.append(f"Expected calibration error: {listed}")
        return Report("\n\n".join(parts), content, manifest, plots)

    def _claims(self, fold: int) -> pd.DataFrame:
        return pd.concat(outcome.claims for outcome in self.validation.folds[fold].values())

    def _reliability(self) -> dict[str, FloatArray]:
        """Each fold's confidence is calibrated on the other folds, so this is out of sample."""
        parts = []
        for fold in range(len(self.validation.folds)):
            claims = self._claims(fold)
            confidence = calibration.apply(self.calibration(without=fold), *_columns(claims)[:2])
            parts.append(claims.assign(confidence=confidence))
        return calibration.reliability(*_columns(pd.concat(parts)))


def _columns(claims: pd.DataFrame) -> tuple[Any, Any, Any]:
    return (
        claims["label"].to_numpy(str),
        claims["confidence"].to_numpy(),
        claims["right"].to_numpy(),
    )
