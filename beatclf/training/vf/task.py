"""Train the model of ventricular fibrillation and noise, and score it on unseen patients."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beatclf import estimators
from beatclf.datasets.databases import locate, record_id
from beatclf.errors import UsageError
from beatclf.evaluation.episodes import EpisodeScores, compare_episodes, rhythm_spans, vf_spans
from beatclf.evidence import label_beats, load_models
from beatclf.features.vf import FEATURES
from beatclf.io import read
from beatclf.io.annotations import read_annotations
from beatclf.models.stored import save_predictors
from beatclf.models.vf import CLASSES, KIND, VF, VfModel
from beatclf.training.driver import fit_and_score
from beatclf.training.folds import Patients
from beatclf.training.records import Records, for_each_record, gather
from beatclf.training.task import Report, Task, TaskSettings, Validation
from beatclf.training.vf import examples as windows
from beatclf.training.vf.examples import Examples

Counts = dict[str, float]

_OPTIONS = {"n_estimators": 60, "learning_rate": 0.15, "max_depth": 6, "extra_trees": True}


@dataclass(frozen=True)
class Settings(TaskSettings):
    """`data` has rhythm marks, `strips` no VF, and `noise` names records of pure noise.

    The annotated records of `stress` are scored by a model that saw neither their patients nor
    the noise that they were made with, `stress_noise`.
    """

    data: tuple[str, ...] = ("vfdb", "mitdb")
    strips: tuple[str, ...] = ("chapman", "ptbxl")
    noise: tuple[str, ...] = ("nstdb/bw", "nstdb/ma")
    stress: tuple[str, ...] = ("nstdb",)
    stress_noise: tuple[str, ...] = ("nstdb/em",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.data:
            raise UsageError("data must name at least one database or folder.")


class VfTask(Task[Settings, Examples, estimators.Fitted, Counts]):
    kind = KIND

    def find_records(self) -> Records:
        settings = self.settings
        self.annotated, self.strips = gather(settings.data, "atr"), gather(settings.strips)
        self.stressed = list(gather(settings.stress, "atr"))
        return Records(self.annotated, train_only=list(self.strips))

    def read(self, paths: Sequence[Path]) -> Mapping[Path, Examples]:
        settings, rng = self.settings, np.random.default_rng(self.settings.seed)
        names = map(Path, settings.noise + settings.stress_noise)
        noise = windows.noise_track([locate(name.parent) / name.name for name in names], rng)
        self.noise_windows = windows.noise_examples(noise, rng)

        def reader(path: Path) -> Callable[[], Examples]:
            if path in self.strips and path not in self.annotated:
                return partial(windows.strip_examples, path)
            return partial(windows.annotated_examples, path, noise, settings.seed)

        return for_each_record({path: reader(path) for path in paths}, "reading", jobs=self.jobs)

    def class_counts(self, example: Examples) -> Mapping[str, float]:
        return {"vf": int(np.sum(example[1] == VF)), "records": 1}

    def fit(self, examples: Mapping[Path, Examples], patients: Patients) -> estimators.Fitted:
        rows, classes = windows.join([self.noise_windows, *examples.values()])
        return estimators.fit(
            "lightgbm", rows, classes, seed=self.settings.seed, jobs=self.jobs, options=_OPTIONS
        )

    def score(
        self, model: estimators.Fitted, examples: Mapping[Path, Examples]
    ) -> Mapping[Path, Counts]:
        calls = {path: partial(_count, path, VfModel(model)) for path in examples}
        return for_each_record(calls, "scoring", jobs=self.jobs)

    def further_validations(self) -> Sequence[Validation[Counts]]:
        if not self.stressed:
            return ()
        settings = replace(self.settings, stress_noise=(), leave_out_databases=False)
        without_stress_noise = VfTask(settings, jobs=self.jobs)
        trainable = without_stress_noise.find_records().trainable
        records = Records(train_only=trainable, test_only=self.stressed)
        return fit_and_score(without_stress_noise, records).validations

    def report(self, validation: Validation[Counts]) -> Report:
        by_database: dict[str, dict[str, Counts]] = {}
        for path, counts in sorted(validation.outcomes.items()):
            database, name = record_id(path).split("/")
            by_database.setdefault(database, {})[name] = counts
        title = "Ventricular flutter and fibrillation in {}, on unseen patients, {}"
        scores = {
            name: EpisodeScores(counts, title.format(name, validation.description))
            for name, counts in by_database.items()
        }
        return Report(
            "\n\n".join(map(_text, scores.values())),
            scores={"databases": {name: each.as_dict() for name, each in scores.items()}},
            manifest={"scores": {name: each.gross for name, each in scores.items()}},
        )

    def save(self, model: estimators.Fitted, path: Path, manifest: dict[str, Any]) -> None:
        save_predictors(path, KIND, {"classes": CLASSES} | manifest, {"windows": (model, FEATURES)})


def _count(record: Path, model: VfModel) -> Counts:
    recording, marks = read(record), read_annotations(record)
    labelled = label_beats(recording, load_models(None), vf_model=model)
    reference = vf_spans(marks, recording.n_samples) / recording.fs
    vt = rhythm_spans(marks, ["(VT"], recording.n_samples) / recording.fs
    return compare_episodes(reference, labelled.vf) | {
        "in_vt_s": compare_episodes(vt, labelled.vf)["overlap_s"],
        "unreadable_s": compare_episodes(reference, labelled.unreadable)["overlap_s"],
    }


def _text(scores: EpisodeScores) -> str:
    gross = scores.gross
    return (
        f"{scores.text(per_record=True)}\n\n{gross['in_vt_s']:.0f} s of the test episodes are VT "
        f"in the reference. {gross['unreadable_s']:.0f} s of the reference are called unreadable."
    )


TASK = VfTask
