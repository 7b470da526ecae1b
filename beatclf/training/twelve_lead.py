"""Training the 12-lead model, and scoring it on patients and databases that it has not seen."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from beatclf.arrays import IntArray
from beatclf.datasets.diagnoses import Diagnosed, diagnosed, in_true_scale
from beatclf.datasets.provenance import identity, provenance
from beatclf.errors import BeatclfError, BeatclfWarning, warn
from beatclf.evaluation.diagnoses import DiagnosisScores
from beatclf.labels import DIAGNOSES
from beatclf.models.measuring import measure, stack_record
from beatclf.models.observation import Observations, observe
from beatclf.models.twelve_lead import PRESENT
from beatclf.progress import parallel, track
from beatclf.rhythm.examination import is_resting, with_standard_names
from beatclf.signal.denoise import denoised
from beatclf.training.twelve_lead_fitting import Settings, fit


def run(settings: Settings, model_path: Path, *, jobs: int) -> str:
    """Train and save a 12-lead model, and return its cross-validated scores."""
    sources = {
        one.file: (one, k) for k, data in enumerate(settings.data) for one in diagnosed(data)
    }
    found = parallel(partial(_observe, settings=settings), list(sources), "measuring", jobs=jobs)
    failures = [one for one in found if isinstance(one, str)]
    if len(failures) == len(found):
        raise BeatclfError(f"no record can be trained on. {failures[0]}")
    if failures:
        warn(f"{len(failures):,} of {len(found):,} records are left out of training. {failures[0]}")
    records, database = zip(*sources.values(), strict=True)
    seen = Observations.joined({i: o for i, o in enumerate(found) if not isinstance(o, str)})
    labels = pd.DataFrame([one.labels for one in records], columns=DIAGNOSES)

    scores = _cross_validate(seen, labels, _people(records), np.array(database), settings, jobs)
    model = fit(seen, labels, settings, jobs)
    manifest = model.manifest | provenance(records[i].file for i in seen.records.index)
    manifest["training_patients"] = sorted({records[i].patient for i in seen.records.index})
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


def _people(records: Sequence[Diagnosed]) -> IntArray:
    """Number the patients. Copies of one signal file are of one patient too."""
    by_digest: dict[str, str] = {}
    names = [by_digest.setdefault(identity(r.file)[2] or r.patient, r.patient) for r in records]
    return pd.factorize(np.array(names))[0]


def _cross_validate(
    seen: Observations,
    labels: pd.DataFrame,
    people: IntArray,
    database: IntArray,
    settings: Settings,
    jobs: int,
) -> list[DiagnosisScores]:
    """Score on folds of patients, and then with each database left out, if there are several."""
    if people.max() == 0:
        raise BeatclfError("all the records are of one patient, so none is left to score on.")
    n_folds = min(settings.folds, people.max() + 1)
    folds = np.random.default_rng(settings.seed).permutation(people.max() + 1)[people] % n_folds
    schemes = {f"{n_folds} folds of patients": folds}
    if database.min() < database.max():
        schemes["each database by a model of the others"] = database
    results = []
    for title, parts in schemes.items():
        scores = pd.DataFrame(np.nan, labels.index, labels.columns)
        for part in track(np.unique(parts), "cross-validating"):
            tested = parts == part
            training, test = (seen.of(rows) for rows in (~np.isin(people, people[tested]), tested))
            scores.update(fit(training, labels, settings, jobs).score(test)[0])
        scores["normal"] = 1 - scores.max(axis=1)
        values, title = scores.to_numpy(), f"12-lead labels of {len(labels):,} records, {title}"
        results.append(DiagnosisScores(labels.to_numpy(), values >= PRESENT, values, title))
    return results
