"""Training a beat model, under the subject-oriented or the class-oriented scheme."""

import tempfile
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beatclf import estimators
from beatclf._utils.progress import track
from beatclf.datasets.catalogue import VF_ONLY
from beatclf.datasets.databases import DS1, DS2, record_id
from beatclf.datasets.provenance import id_of, recipe_of
from beatclf.errors import BeatclfError
from beatclf.models.beat import KIND, BeatModel
from beatclf.training.beat import results, search
from beatclf.training.beat.examples import (
    UNUSED,
    Example,
    examples_of,
    noise_records,
    strip_examples,
)
from beatclf.training.beat.fitting import fit
from beatclf.training.beat.results import Outcome, Results
from beatclf.training.beat.sampling import sampled_examples
from beatclf.training.beat.sequence import Options
from beatclf.training.beat.settings import SEQUENCE, Settings
from beatclf.training.beat.strips import plain_strips
from beatclf.training.folds import Patients
from beatclf.training.records import Records, for_each_record, gather
from beatclf.training.task import HELD_OUT, PATIENTS, Report, Task, Validation

CLASS_TEST_SHARE = 0.4


@dataclass(frozen=True)
class RecordBeats:
    """A record's reference beats of each class, and its examples.

    It is scored on its `test` examples, or from its file if they are None.
    """

    counts: Counter[str]
    train: list[Example]
    test: list[Example] | None


class BeatTask(Task[Settings, RecordBeats, BeatModel, Outcome]):
    """A search runs on the Dask cluster at `scheduler`. `trials` are those of the last fit."""

    kind = KIND
    scheduler: str | None = None
    trials: Sequence[search.Trial] = ()

    def find_records(self) -> Records:
        settings = self.settings
        # A wrong option or a missing extra should not wait for the features.
        for _, point in settings.grid():
            if point.estimator == SEQUENCE:
                Options.of(point.options)
            else:
                estimators.build(point.estimator, seed=point.seed, options=point.options)
        sources = (settings.data, settings.also, settings.test)
        data, annotated, test = (gather(source, settings.reference) for source in sources)
        if any(id_of(path).startswith(f"{VF_ONLY}/") for path in [*data, *annotated, *test]):
            raise BeatclfError(f"{VF_ONLY}: marks every beat N, even in VT. Leave it out.")
        self.strips = plain_strips(settings.strips)
        also = [*annotated, *self.strips]
        noise_records(settings)
        if settings.scheme == "class":
            self.records = Records({}, [*data, *also], list(data), class_oriented=True)
        elif settings.folds is None and (split := de_chazal_split(list(data))):
            if settings.calibrate:
                raise BeatclfError(
                    "calibrate would be fitted to DS2, the test side. Set folds as well."
                )
            self.records = Records(train_only=[*split[0], *also], test_only=[*split[1], *test])
        else:
            self.records = Records(data, train_only=also, test_only=list(test))
        return self.records

    def read(self, paths: Sequence[Path]) -> Mapping[Path, RecordBeats]:
        settings, trainable = search.with_every_family(self.settings), set(self.records.trainable)
        calls = {path: partial(_read, path, settings, train=path in trainable) for path in paths}
        calls |= {path: partial(_read_strip, path, settings) for path in self.strips}
        beats = for_each_record(calls, "features", jobs=self.jobs)
        if self.records.class_oriented:
            scored = {path: beats[path] for path in self.records.test_only if path in beats}
            beats |= _split_beats(scored, settings.seed)
        return beats

    def class_counts(self, example: RecordBeats) -> Mapping[str, float]:
        return example.counts

    def fit(self, examples: Mapping[Path, RecordBeats], patients: Patients) -> BeatModel:
        """Search, if the recipe asks for it, and fit. Both see these records alone."""
        settings, training = self.settings, {path: e.train for path, e in examples.items()}
        if settings.search:
            counts = {path: example.counts for path, example in examples.items()}
            self.trials = search.search(
                training, counts, patients, settings, jobs=self.jobs, scheduler=self.scheduler
            )
            settings = search.best(self.trials).settings
        blocks, started = [b for each in training.values() for b in each], time.process_time()
        model = fit(blocks, settings, jobs=self.jobs, owners=patients)
        self.fit_cpu_seconds = time.process_time() - started
        origin = {"recipe": recipe_of(settings), "seed": settings.seed}
        return replace(model, manifest=origin | {"class_set": settings.classes})

    def score(
        self, model: BeatModel, examples: Mapping[Path, RecordBeats]
    ) -> Mapping[Path, Outcome]:
        settings = self.settings
        if settings.sample or self.records.class_oriented:
            return {
                path: results.score_examples(e.test or [], e.counts, model, settings)
                for path, e in track(examples.items(), "scoring")
            }
        with tempfile.TemporaryDirectory() as folder:
            model.save(file := Path(folder, "beat.model"))
            calls = {path: partial(results.score_record, path, file, settings) for path in examples}
            return for_each_record(calls, "scoring", jobs=self.jobs)

    def report(self, validation: Validation[Outcome]) -> Report:
        report = Results(self._describe(validation), self.settings, validation).report()
        details = {
            "fit_cpu_seconds": round(self.fit_cpu_seconds, 2),  # without the search
            "search": [trial.as_dict() for trial in self.trials],
        }
        text = f"{search.text(self.trials)}\n\n{report.text}" if self.trials else report.text
        return replace(report, text=text, scores=report.scores | details)

    def save(self, model: BeatModel, path: Path, manifest: dict[str, Any]) -> None:
        calibration = manifest.get("calibration", {})
        replace(model, manifest=model.manifest | manifest, calibration=calibration).save(path)

    def _describe(self, validation: Validation[Outcome]) -> str:
        settings, scheme = self.settings, f"Subject-oriented: {validation.description}"
        if self.records.class_oriented:
            scheme = (
                f"Class-oriented: a stratified random {CLASS_TEST_SHARE:.0%} of the beats is held "
                "out. The same patients are on both sides, so these scores flatter the model"
            )
        elif validation.scheme == HELD_OUT and not self.records.cross_validated:
            also = "".join(f" + {Path(source).name}" for source in settings.also + settings.strips)
            scheme = (
                f"Subject-oriented: trained on DS1{also} "
                "(without record 201, whose patient is in DS2), scored on DS2"
            ) + "".join(f" and {Path(source).name}" for source in settings.test)
        elif validation.scheme == PATIENTS:
            scheme += ". The saved model is trained on all the records"
        if settings.sample:
            drawn = f"at most {settings.sample:,} beats of each class in each record"
            scheme += f". Counts are scaled up from a sample of {drawn}"
        return scheme


def de_chazal_split(paths: Sequence[Path]) -> tuple[list[Path], list[Path]] | None:
    """Return DS1 and DS2, if the records are those of mitdb."""
    by_id = {record_id(path): path for path in paths}
    is_mitdb = all(name.startswith("mitdb/") for name in by_id)
    if not is_mitdb or any(f"mitdb/{name}" not in by_id for name in DS1 + DS2):
        return None
    return [by_id[f"mitdb/{name}"] for name in DS1], [by_id[f"mitdb/{name}"] for name in DS2]


def _read(path: Path, settings: Settings, *, train: bool) -> RecordBeats:
    counts = results.reference_counts(path, settings)
    if settings.sample:
        sampled = sampled_examples(path, settings)
        return RecordBeats(counts, sampled, sampled)
    return RecordBeats(counts, examples_of(path, settings) if train else [], None)


def _read_strip(path: Path, settings: Settings) -> RecordBeats:
    return RecordBeats(Counter(), strip_examples(path, settings), None)


def _split_beats(records: Mapping[Path, RecordBeats], seed: int) -> dict[Path, RecordBeats]:
    """Hold out a stratified random share of the beats, whoever they belong to."""
    blocks = [block for record in records.values() for block in record.train]
    labels = np.concatenate([block.labels for block in blocks] or [np.array([], str)])
    rng, is_test = np.random.default_rng(seed), np.zeros(len(labels), bool)
    for label in Counter(labels[labels != UNUSED].tolist()):
        members = rng.permutation(np.flatnonzero(labels == label))
        is_test[members[: round(CLASS_TEST_SHARE * len(members))]] = True
    masks = iter(np.split(is_test, np.cumsum([len(block.labels) for block in blocks])))
    split = {}
    for path, record in records.items():
        pairs = [(block, next(masks)) for block in record.train]
        split[path] = RecordBeats(
            record.counts,
            train=[replace(b, labels=np.where(mask, UNUSED, b.labels)) for b, mask in pairs],
            test=[replace(b, labels=np.where(mask, b.labels, UNUSED)) for b, mask in pairs],
        )
    return split


TASK = BeatTask
