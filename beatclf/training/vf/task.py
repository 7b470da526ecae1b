"""Train the model of ventricular fibrillation and noise, and score it on unseen patients."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beatclf import estimators
from beatclf._utils.progress import parallel, track
from beatclf.datasets.databases import locate, patient, record_id, records
from beatclf.datasets.provenance import provenance, recipe_of
from beatclf.evaluation.episodes import EpisodeScores, compare_episodes, rhythm_spans, vf_spans
from beatclf.evidence import label_beats
from beatclf.features.vf import FEATURES
from beatclf.io import read
from beatclf.io.annotations import read_annotations
from beatclf.models.beat import BeatModel
from beatclf.models.stored import save_predictors
from beatclf.models.vf import CLASSES, KIND, VF, VfModel
from beatclf.training.schemes import grouped_folds
from beatclf.training.vf import examples
from beatclf.training.vf.examples import Examples

_OPTIONS = {"n_estimators": 60, "learning_rate": 0.15, "max_depth": 6, "extra_trees": True}


@dataclass(frozen=True)
class Settings:
    """`data` has rhythm marks, `strips` no VF, and `noise` names records of pure noise.

    The annotated records of `stress` are scored by a model that saw neither their patients nor
    the noise that they were made with, `stress_noise`.
    """

    data: tuple[str, ...] = ("vfdb", "mitdb")
    strips: tuple[str, ...] = ("chapman", "ptbxl")
    noise: tuple[str, ...] = ("nstdb/bw", "nstdb/ma")
    stress: tuple[str, ...] = ("nstdb",)
    stress_noise: tuple[str, ...] = ("nstdb/em",)
    folds: int = 5
    seed: int = 0


def run(settings: Settings, model_path: Path, *, jobs: int) -> str:
    annotated = [record for name in settings.data for record in records(name, annotator="atr")]
    stressed = [record for name in settings.stress for record in records(name, annotator="atr")]
    strips = [record for name in settings.strips for record in records(name)]
    plain = parallel(examples.strip_examples, strips, "Reading strips", jobs=jobs)
    by_record, noise = _examples(annotated, settings.noise + settings.stress_noise, settings, jobs)

    def fit(chosen: Iterable[Examples]) -> Any:
        estimator = estimators.build("lightgbm", seed=settings.seed, jobs=jobs, options=_OPTIONS)
        return estimator.fit(*examples.join([*chosen, *plain]))

    counts: dict[Path, Any] = {}
    amounts = {r: Counter(vf=int(np.sum(by_record[r][1] == VF)), all=1) for r in annotated}
    for fold in track(grouped_folds(annotated, (), amounts, settings.folds), "Folds"):
        counts |= _score(fold.test, fit([noise, *(by_record[r] for r in fold.train)]), jobs)
    if stressed:
        seen = set(map(patient, stressed))
        others = [record for record in annotated if patient(record) not in seen]
        unaware, other_noise = _examples(others, settings.noise, settings, jobs)
        counts |= _score(stressed, fit([other_noise, *unaware.values()]), jobs)

    scores = _by_database(counts)
    manifest = {
        "classes": CLASSES,
        "settings": recipe_of(settings),
        **provenance(annotated + strips),
        "scores": {name: one.gross for name, one in scores.items()},
    }
    final = fit([noise, *by_record.values()])
    save_predictors(model_path, KIND, manifest, {"windows": (final, FEATURES)})
    return "\n\n".join(map(_text, scores.values()))


def _examples(
    annotated: Sequence[Path], noises: Sequence[str], settings: Settings, jobs: int
) -> tuple[dict[Path, Examples], Examples]:
    """Return each record's examples, and those of pure noise."""
    rng = np.random.default_rng(settings.seed)
    files = [locate(name.parent) / name.name for name in map(Path, noises)]
    noise = examples.noise_track(files, rng)
    work = partial(examples.annotated_examples, noise=noise, seed=settings.seed)
    found = parallel(work, annotated, "Reading records", jobs=jobs)
    return dict(zip(annotated, found, strict=True)), examples.noise_examples(noise, rng)


def _score(held_out: Sequence[Path], estimator: Any, jobs: int) -> dict[Path, dict[str, float]]:
    model = VfModel(estimators.load(estimators.dump(estimator)))
    found = parallel(partial(_count, model=model), held_out, "Scoring", jobs=jobs)
    return dict(zip(held_out, found, strict=True))


def _count(record: Path, model: VfModel) -> dict[str, float]:
    recording, marks = read(record), read_annotations(record)
    found = label_beats(recording, BeatModel.load(), model)
    wanted = vf_spans(marks, recording.n_samples) / recording.fs
    vt = rhythm_spans(marks, ["(VT"], recording.n_samples) / recording.fs
    return compare_episodes(wanted, found.vf) | {
        "in_vt_s": compare_episodes(vt, found.vf)["overlap_s"],
        "unreadable_s": compare_episodes(wanted, found.unreadable)["overlap_s"],
    }


def _by_database(counts: Mapping[Path, dict[str, float]]) -> dict[str, EpisodeScores]:
    grouped: dict[str, dict[str, dict[str, float]]] = {}
    for record in sorted(counts):
        database, name = record_id(record).split("/")
        grouped.setdefault(database, {})[name] = counts[record]
    title = "Ventricular flutter and fibrillation in {}, on unseen patients"
    return {name: EpisodeScores(each, title.format(name)) for name, each in grouped.items()}


def _text(scores: EpisodeScores) -> str:
    gross = scores.gross
    return (
        f"{scores.text(per_record=True)}\n\n{gross['in_vt_s']:.0f} s of the test episodes are VT "
        f"in the reference. {gross['unreadable_s']:.0f} s of the reference are called unreadable."
    )
