"""Training the 12-lead model, and scoring it on patients and databases that it has not seen."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf.datasets.diagnoses import diagnosed, read_in_mv
from beatclf.errors import BeatclfError, BeatclfWarning, warn
from beatclf.evaluation.diagnoses import DiagnosisScores
from beatclf.evidence import label_beats, load_models
from beatclf.labels import DIAGNOSES
from beatclf.models.twelve_lead import KIND, TwelveLeadModel
from beatclf.models.twelve_lead.conditions import ECTOPY
from beatclf.models.twelve_lead.criteria import PRESENT
from beatclf.models.twelve_lead.features import Observations, extract_features
from beatclf.models.waves.measuring import measure, stack_record
from beatclf.recording import Recording
from beatclf.rhythm.examination import is_resting, with_standard_names
from beatclf.signal.denoise import denoised
from beatclf.training.augment.electrode_noise import with_noise
from beatclf.training.folds import Patients
from beatclf.training.records import Records, for_each_record
from beatclf.training.task import PATIENTS, Report, Task, Validation
from beatclf.training.twelve_lead.fitting import Settings, fit


@dataclass(frozen=True)
class Example:
    """A record's row of the task's tables, and that of its noisy copy if it has one."""

    original: int
    noisy_copy: int


class TwelveLeadTask(Task[Settings, Example, TwelveLeadModel, FloatArray]):
    """`labels` and `observations` have a row for each record, then for each noisy copy."""

    kind = KIND

    def find_records(self) -> Records:
        by_source = {source: diagnosed(source) for source in self.settings.data}
        self.diagnoses = {f: row for rows in by_source.values() for f, row in rows.items()}
        if self.settings.leave_out_databases is None:
            self.settings = replace(self.settings, leave_out_databases=len(by_source) > 1)
        return Records({file: source for source, rows in by_source.items() for file in rows})

    def read(self, paths: Sequence[Path]) -> Mapping[Path, Example]:
        settings, n = self.settings, len(paths)
        calls = {}
        for i, path in enumerate(paths):
            has_copy = settings.noisy_every and i % settings.noisy_every == 0
            noise_seed = i + settings.seed * n if has_copy else None
            calls[path] = partial(_measure_record, path, noise_seed, settings)
        measured = for_each_record(calls, "measuring", jobs=self.jobs)
        examples = {path: Example(i, n + i) for i, path in enumerate(paths) if path in measured}
        rows = {e.original: measured[path][0] for path, e in examples.items()}
        rows |= {e.noisy_copy: measured[path][1] for path, e in examples.items()}
        _check_measured([path for path in measured if not measured[path][0]], len(measured))
        self.observations = Observations.joined({i: row for i, row in rows.items() if row})

        originals = pd.DataFrame([self.diagnoses[path] for path in paths])
        copies = originals.copy()
        # In a noisy copy, the beat that looks most premature may be an artefact.
        copies[list(ECTOPY)] = copies[list(ECTOPY)].replace(1.0, np.nan)
        self.labels = pd.concat([originals, copies], ignore_index=True)
        return examples

    def class_counts(self, example: Example) -> Mapping[str, float]:
        labels = self.labels.iloc[example.original]
        return {str(name): 1 for name, value in labels.items() if value == 1}

    def fit(self, examples: Mapping[Path, Example], patients: Patients) -> TwelveLeadModel:
        patient = {
            row: patients[path]
            for path, e in examples.items()
            for row in (e.original, e.noisy_copy)
        }
        labels = self.labels.assign(patient=pd.Series(patient))
        return fit(self._observations_of(list(patient)), labels, self.settings, self.jobs)

    def score(
        self, model: TwelveLeadModel, examples: Mapping[Path, Example]
    ) -> Mapping[Path, FloatArray]:
        rows = [example.original for example in examples.values()]
        scores = model.score(self._observations_of(rows))[0].reindex(rows, columns=list(DIAGNOSES))
        scores["normal"] = 1 - scores.max(axis=1)
        return dict(zip(examples, scores.to_numpy(), strict=True))

    def report(self, validation: Validation[FloatArray]) -> Report:
        paths = sorted(validation.outcomes)
        reference = pd.DataFrame([self.diagnoses[p] for p in paths])[list(DIAGNOSES)].to_numpy()
        values = np.array([validation.outcomes[path] for path in paths])
        title = f"12-lead labels of {len(paths):,} records, {validation.description}"
        scores = DiagnosisScores(reference, values >= PRESENT, values, title)
        patients = np.unique([validation.patients[path] for path in paths], return_inverse=True)[1]
        stated = [[None if np.isnan(x) else int(x) for x in row] for row in reference]
        predictions = zip(
            patients.tolist(), stated, scores.called.astype(int).tolist(), strict=True
        )
        return Report(scores.text(), {"predictions": list(predictions)}, scores.as_dict())

    def combine(self, reports: Mapping[str, Report]) -> Report:
        scores = {"scores": {scheme: report.manifest for scheme, report in reports.items()}}
        text = "\n\n\n".join(report.text for report in reports.values())
        return Report(text, scores | reports[PATIENTS].scores, scores)

    def save(self, model: TwelveLeadModel, path: Path, manifest: dict[str, Any]) -> None:
        replace(model, manifest=model.manifest | manifest).save(path)

    def _observations_of(self, rows: Sequence[int]) -> Observations:
        return self.observations.of(np.isin(self.labels.index, rows))


def _check_measured(unmeasured: Sequence[Path], n_records: int) -> None:
    """A record that cannot be measured teaches nothing, but is scored, as a user would meet it."""
    if unmeasured:
        cause = f"{unmeasured[0]}: has too few clean beats of one shape."
        if len(unmeasured) == n_records:
            raise BeatclfError(f"no record can be trained on. {cause}")
        warn(f"{len(unmeasured):,} of {n_records:,} records are not trained on. {cause}")


def _measure_record(
    file: Path, noise_seed: int | None, settings: Settings
) -> tuple[Observations | None, Observations | None]:
    """Return the features of a record, and with a `noise_seed` those of a noisy copy."""
    with warnings.catch_warnings(action="ignore", category=BeatclfWarning):
        recording = with_standard_names(read_in_mv(file))
        if not is_resting(recording) or not recording.calibrated:
            raise BeatclfError(f"{file}: is not a short 12-lead recording in mV.")
        original = _measure(recording, settings)
        if noise_seed is None or not recording.n_samples:
            return original, None
        try:
            return original, _measure(with_noise(recording, noise_seed), settings)
        except BeatclfError:  # the noise hid its beats
            return original, None


def _measure(recording: Recording, settings: Settings) -> Observations | None:
    models = load_models(None)
    beats = label_beats(recording, models).beats
    recording = denoised(recording, settings.denoise)
    stack = stack_record(recording, beats, np.empty((0, 2)))
    measured = stack and measure(recording, stack)
    if not stack or not measured:
        return None
    return extract_features(recording, beats, stack, measured, whole=True, family=settings.features)


TASK = TwelveLeadTask
