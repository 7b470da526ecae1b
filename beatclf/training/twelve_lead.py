"""Training the 12-lead model, and scoring it on patients and databases that it has not seen."""

import warnings
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from beatclf.arrays import IntArray
from beatclf.datasets.diagnoses import diagnosed, in_true_scale
from beatclf.datasets.provenance import provenance
from beatclf.errors import BeatclfError, BeatclfWarning, warn
from beatclf.evaluation.diagnoses import DiagnosisScores
from beatclf.labels import DIAGNOSES
from beatclf.models.measuring import measure, stack_record
from beatclf.models.observation import Observations, observe
from beatclf.models.twelve_lead import PRESENT
from beatclf.progress import parallel, track
from beatclf.rhythm.examination import is_resting, with_standard_names
from beatclf.signal.denoise import denoised
from beatclf.training.schemes import people
from beatclf.training.twelve_lead_fitting import Settings, fit


def run(settings: Settings, model_path: Path, *, jobs: int) -> str:
    """Train and save a 12-lead model, and return its cross-validated scores."""
    databases = [diagnosed(data) for data in settings.data]
    source = {file: number for number, files in enumerate(databases) for file in files}
    files = list(source)
    labels = pd.DataFrame([databases[source[file]][file] for file in files], columns=DIAGNOSES)
    found = parallel(partial(_observe, settings=settings), files, "measuring", jobs=jobs)
    failures = [one for one in found if isinstance(one, str)]
    if len(failures) == len(found):
        raise BeatclfError(f"no record can be trained on. {failures[0]}")
    if failures:
        warn(f"{len(failures):,} of {len(found):,} records are left out of training. {failures[0]}")
    seen = Observations.joined({i: one for i, one in enumerate(found) if not isinstance(one, str)})

    patients = pd.factorize(np.array(list(people(files).values())))[0]
    scores = _cross_validate(seen, labels, patients, np.array([*source.values()]), settings, jobs)
    model = fit(seen, labels, settings, jobs)
    manifest = model.manifest | provenance(files[i] for i in seen.records.index)
    manifest |= {"settings": asdict(settings), "scores": [one.as_dict() for one in scores]}
    replace(model, manifest=manifest).save(model_path)
    return "\n\n\n".join(one.text() for one in scores)


def _observe(file: Path, settings: Settings) -> Observations | str:
    """Return what the model sees of a record, or else why it sees nothing."""
    from beatclf.analysis import load_models, survey
    from beatclf.io import read

    models = load_models(None)
    try:
        with warnings.catch_warnings(action="ignore", category=BeatclfWarning):
            recording = with_standard_names(in_true_scale(read(file), file))
            if not is_resting(recording) or not recording.calibrated:
                return f"{file}: is not a short 12-lead recording in mV."
            beats = survey(recording, models["beat"], models["vf"]).beats
    except BeatclfError as error:
        return str(error)
    recording = denoised(recording, settings.denoise)
    stack = stack_record(recording, beats, np.empty((0, 2)))
    measured = stack and measure(recording, stack)
    if not stack or not measured:
        return f"{file}: has too few clean beats of one shape."
    return observe(recording, beats, stack, measured, whole=True, family=settings.features)


def _cross_validate(
    seen: Observations,
    labels: pd.DataFrame,
    patients: IntArray,
    database: IntArray,
    settings: Settings,
    jobs: int,
) -> list[DiagnosisScores]:
    """Score on folds of patients, and then with each database left out, if there are several."""
    if patients.max() == 0:
        raise BeatclfError("all the records are of one patient, so none is left to score on.")
    n_folds = min(settings.folds, patients.max() + 1)
    folds = np.random.default_rng(settings.seed).permutation(patients.max() + 1)[patients] % n_folds
    schemes = {f"{n_folds} folds of patients": folds}
    if database.min() < database.max():
        schemes["each database by a model of the others"] = database
    results = []
    for title, parts in schemes.items():
        scores = pd.DataFrame(np.nan, labels.index, labels.columns)
        for part in track(np.unique(parts), "cross-validating"):
            tested = parts == part
            training, test = (
                seen.of(rows) for rows in (~np.isin(patients, patients[tested]), tested)
            )
            scores.update(fit(training, labels, settings, jobs).score(test)[0])
        scores["normal"] = 1 - scores.max(axis=1)
        values, title = scores.to_numpy(), f"12-lead labels of {len(labels):,} records, {title}"
        results.append(DiagnosisScores(labels.to_numpy(), values >= PRESENT, values, title))
    return results
