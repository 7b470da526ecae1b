"""Train the rhythm model, and score its episodes on unseen patients and databases."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beatclf.datasets.databases import beside, locate
from beatclf.datasets.strips import read_alarm, strip_rhythms
from beatclf.errors import BeatclfError, UsageError, require
from beatclf.io import read
from beatclf.models.af import Logistic
from beatclf.models.rhythm import CLASSES, KIND, RhythmModel
from beatclf.training.af.examples import read_intervals
from beatclf.training.af.task import fit_timing
from beatclf.training.folds import Patients
from beatclf.training.records import Records, for_each_record, gather
from beatclf.training.rhythm import fitting
from beatclf.training.rhythm.examples import Detected, Example, Reader
from beatclf.training.rhythm.scoring import Outcome, score_record, summarise
from beatclf.training.task import Report, Task, TaskSettings, Validation

# A record with annotations gives this many excerpts for each half hour, and more if it has VF.
_EXCERPTS, _VF_EXCERPTS = 4, 14
_LONGEST_DONOR_S = 60.0


@dataclass(frozen=True)
class Settings(TaskSettings):
    """`data` has annotations, alarms or diagnoses, and `noise` names records of pure noise.

    `intervals` need only beat and rhythm marks; they teach the odds of AF from timing. Each strip
    in sinus rhythm is played in `scripts` other rhythms. `shares` weighs each database, and the
    sources "excerpt", "script" and "noise", in training; the default is 1. The model is the mean
    of `networks` networks.
    """

    data: tuple[str, ...] = ("mitdb", "vfdb", "cudb", "nsrdb", "cinc2015", "chapman", "ptbxl")
    intervals: tuple[str, ...] = ("afdb", "incartdb")
    noise: tuple[str, ...] = ("nstdb/bw", "nstdb/em", "nstdb/ma")
    scripts: int = 1
    shares: dict[str, Any] = field(default_factory=lambda: {"script": 6.0, "excerpt": 3.5})
    steps: int = 2000
    networks: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.data and self.intervals):
            raise UsageError("data and intervals must each name a database or folder.")
        if min(self.steps, self.networks) < 1 or self.scripts < 0:
            raise UsageError("steps and networks must be 1 or more, and scripts 0 or more.")
        for source, share in self.shares.items():
            if isinstance(share, bool) or not isinstance(share, int | float) or not 0 < share < 1e6:
                raise UsageError(f"the share of {source} must be a positive number, not {share!r}.")


@dataclass(frozen=True)
class RecordExamples:
    """A record's beats, and its examples. The first is the record itself."""

    detected: Detected
    examples: list[Example]


class RhythmTask(Task[Settings, RecordExamples, RhythmModel, Outcome]):
    kind = KIND

    def find_records(self) -> Records:
        require("torch", extra="torch", purpose="Training a rhythm model")
        self.sources = gather(self.settings.data)
        self.intervals = gather(self.settings.intervals, "atr")
        if self.sources.keys() & self.intervals.keys():
            raise UsageError("data and intervals must each name records of their own.")
        return Records({p: source for p, source in self.sources.items() if _has_known_rhythm(p)})

    def read(self, paths: Sequence[Path]) -> Mapping[Path, RecordExamples]:
        settings = self.settings
        calls = {path: partial(read_intervals, path) for path in self.intervals}
        self.timing = fit_timing(for_each_record(calls, "intervals", jobs=self.jobs).values())
        noise = tuple(locate(name.parent) / name.name for name in map(Path, settings.noise))
        self.noise_alone = list(Reader.of(self.timing, noise, settings.seed).noise_alone())
        work = partial(_read, timing=self.timing, noise=noise, settings=settings)
        return for_each_record({p: partial(work, p) for p in paths}, "reading", jobs=self.jobs)

    def class_counts(self, example: RecordExamples) -> Mapping[str, float]:
        original = example.examples[0]
        counts = {name: np.sum(original.targets == 1 << k) for k, name in enumerate(CLASSES)}
        if span := original.somewhere:
            counts[f"{span.classes} {span.is_present}"] = 1
        return {f"{original.source} {name}": float(n) for name, n in {"": 1, **counts}.items()}

    def fit(self, examples: Mapping[Path, RecordExamples], patients: Patients) -> RhythmModel:
        settings = self.settings
        return fitting.fit(
            [e for record in examples.values() for e in record.examples] + self.noise_alone,
            self.timing,
            settings.shares,
            steps=settings.steps,
            networks=settings.networks,
            seed=settings.seed,
        )

    def score(
        self, model: RhythmModel, examples: Mapping[Path, RecordExamples]
    ) -> Mapping[Path, Outcome]:
        return {
            path: score_record(path, record.detected, model.predict([record.examples[0].inputs]))
            for path, record in examples.items()
        }

    def report(self, validation: Validation[Outcome]) -> Report:
        by_source: dict[str, dict[Path, Outcome]] = defaultdict(dict)
        for path, outcome in validation.outcomes.items():
            by_source[Path(self.sources[path]).name][path] = outcome
        parts = {
            name: summarise(outcomes, validation.patients, f"{name}, {validation.description}")
            for name, outcomes in sorted(by_source.items())
        }
        scores = {name: scores for name, (_, scores) in parts.items()}
        text = "\n\n".join(text for text, _ in parts.values())
        return Report(text, scores={"databases": scores}, manifest={"scores": scores})

    def save(self, model: RhythmModel, path: Path, manifest: dict[str, Any]) -> None:
        model.save(path, manifest)


def _has_known_rhythm(record: Path) -> bool:
    header = beside(record, "hea")
    return bool(beside(record, "atr").is_file() or read_alarm(header) or strip_rhythms(header))


def _is_ordinary_strip(record: Path) -> bool:
    rhythms = strip_rhythms(beside(record, "hea"))
    return rhythms is not None and bool(rhythms) and 1 not in rhythms.values()


def _read(
    record: Path, timing: Logistic, noise: tuple[Path, ...], settings: Settings
) -> RecordExamples:
    reader, recording = Reader.of(timing, noise, settings.seed), read(record)
    if not recording.n_samples:
        raise BeatclfError(f"{record}: has no samples.")
    detected = reader.detect(recording)
    examples = [original := reader.original(record, recording, detected.beats)]
    if beside(record, "atr").is_file():
        has_vf = (original.targets == 1 << CLASSES.index("vf")).any()
        count = (
            _VF_EXCERPTS if has_vf else _EXCERPTS * max(min(round(recording.duration / 1800), 2), 1)
        )
        examples += reader.excerpts(record, recording, original.targets, count)
    elif recording.duration <= _LONGEST_DONOR_S and _is_ordinary_strip(record):
        examples += reader.scripts(record, recording, detected.beats, settings.scripts)
    return RecordExamples(detected, examples)


TASK = RhythmTask
