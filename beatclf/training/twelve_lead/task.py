"""Training the 12-lead model, and scoring it on patients and databases that it has not seen."""

import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from beatclf._utils.progress import parallel, track
from beatclf.datasets.diagnoses import diagnosed, read_in_mv
from beatclf.datasets.provenance import provenance, recipe_of
from beatclf.errors import BeatclfError, BeatclfWarning, warn
from beatclf.evaluation.diagnoses import DiagnosisScores
from beatclf.evaluation.scores import write_scores
from beatclf.labels import DIAGNOSES
from beatclf.models.twelve_lead import ECTOPY, PRESENT
from beatclf.models.twelve_lead.features import Observations, observe
from beatclf.models.waves.measuring import measure, stack_record
from beatclf.rhythm.examination import is_resting, with_standard_names
from beatclf.signal.denoise import denoised
from beatclf.training.augment.electrode_noise import with_noise
from beatclf.training.schemes import people
from beatclf.training.twelve_lead.fitting import Settings, fit

# The noise seed of a record as it is.
_CLEAN = -1


def run(settings: Settings, model_path: Path, *, jobs: int) -> str:
    """Train and save a 12-lead model, and return its cross-validated scores."""
    examples = _examples(settings)
    work = list(zip(examples["file"], examples["noise_seed"], strict=True))
    found = parallel(partial(_observe, settings=settings), work, "measuring", jobs=jobs)
    originals = examples.index[examples["noise_seed"] == _CLEAN]
    failures = [found[i] for i in originals if isinstance(found[i], str)]
    if len(failures) == len(originals):
        raise BeatclfError(f"no record can be trained on. {failures[0]}")
    if failures:
        warn(f"{len(failures):,} of {len(originals):,} records are not trained on. {failures[0]}")
    seen = Observations.joined({i: one for i, one in enumerate(found) if not isinstance(one, str)})

    scores = _cross_validate(seen, examples, settings, jobs)
    told = {name: one.as_dict() for name, one in scores.items()}
    began = time.process_time()
    model = fit(seen, examples, settings, jobs)
    details = {
        "fit_cpu_seconds": time.process_time() - began,
        "predictions": _predictions(scores["patients"], examples["patient"][originals]),
    }
    manifest = model.manifest | provenance(set(examples.loc[seen.records.index, "file"]))
    manifest |= {"settings": recipe_of(settings), "scores": told}
    replace(model, manifest=manifest).save(model_path)
    content = {"scores": told, **details}
    write_scores(model_path.with_suffix(".scores.json"), content, kind="twelve-lead")
    return "\n\n\n".join(one.text() for one in scores.values())


def _predictions(scores: DiagnosisScores, patients: pd.Series) -> list[list[object]]:
    """Return each record's patient, reference and out-of-fold calls, in the order of DIAGNOSES."""
    reference = [[None if np.isnan(x) else int(x) for x in row] for row in scores.reference]
    rows = zip(patients.tolist(), reference, scores.called.astype(int).tolist(), strict=True)
    return [list(row) for row in rows]


def _examples(settings: Settings) -> pd.DataFrame:
    """Return a row for each record, then for each noisy copy: its labels, and whose it is."""
    rows = {
        file: {"file": file, "database": number, "noise_seed": _CLEAN, **labels}
        for number, data in enumerate(settings.data)
        for file, labels in diagnosed(data).items()
    }
    records = pd.DataFrame(rows.values())
    records["patient"] = pd.factorize(records["file"].map(people(list(rows))))[0]
    if not settings.noisy_every:
        return records
    copies = records[:: settings.noisy_every].copy()
    copies["noise_seed"] = copies.index + settings.seed * len(records)
    # In a noisy copy, the beat that looks most premature may be an artefact.
    copies[list(ECTOPY)] = copies[list(ECTOPY)].replace(1.0, np.nan)
    return pd.concat([records, copies], ignore_index=True)


def _observe(work: tuple[Path, int], settings: Settings) -> Observations | str:
    """Return what the model sees of a record, or else why it sees nothing."""
    from beatclf.evidence import label_beats, load_models

    (file, noise_seed), models = work, load_models(None)
    try:
        with warnings.catch_warnings(action="ignore", category=BeatclfWarning):
            recording = with_standard_names(read_in_mv(file))
            if not is_resting(recording) or not recording.calibrated:
                return f"{file}: is not a short 12-lead recording in mV."
            if noise_seed != _CLEAN and recording.n_samples:
                recording = with_noise(recording, noise_seed)
            beats = label_beats(recording, models["beat"], models["vf"]).beats
    except BeatclfError as error:
        return str(error)
    recording = denoised(recording, settings.denoise)
    stack = stack_record(recording, beats, np.empty((0, 2)))
    measured = stack and measure(recording, stack)
    if not stack or not measured:
        return f"{file}: has too few clean beats of one shape."
    return observe(recording, beats, stack, measured, whole=True, family=settings.features)


def _cross_validate(
    seen: Observations, examples: pd.DataFrame, settings: Settings, jobs: int
) -> dict[str, DiagnosisScores]:
    """Score on folds of patients, and then with each database left out, if there are several."""
    patients, database = examples["patient"].to_numpy(), examples["database"].to_numpy()
    clean, n_patients = examples["noise_seed"].to_numpy() == _CLEAN, patients.max() + 1
    if n_patients == 1:
        raise BeatclfError("all the records are of one patient, so none is left to score on.")
    n_folds = min(settings.folds, n_patients)
    folds = np.random.default_rng(settings.seed).permutation(n_patients)[patients] % n_folds
    schemes = {"patients": (f"{n_folds} folds of patients", folds)}
    if database.min() < database.max():
        schemes["databases"] = "each database by a model of the others", database
    results, labels = {}, examples.loc[clean, list(DIAGNOSES)]
    for name, (how, parts) in schemes.items():
        scores = pd.DataFrame(np.nan, labels.index, labels.columns)
        for part in track(np.unique(parts), "cross-validating"):
            tested = clean & (parts == part)
            model = fit(seen.of(~np.isin(patients, patients[tested])), examples, settings, jobs)
            scores.update(model.score(seen.of(tested))[0])
        scores["normal"] = 1 - scores.max(axis=1)
        values, title = scores.to_numpy(), f"12-lead labels of {len(labels):,} records, {how}"
        results[name] = DiagnosisScores(labels.to_numpy(), values >= PRESENT, values, title)
    return results
