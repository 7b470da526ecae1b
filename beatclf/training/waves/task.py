"""Training the wave model, and scoring it on patients that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from beatclf.datasets.patients import patients as patients_of
from beatclf.errors import BeatclfError, UsageError, require
from beatclf.evaluation.waves import WaveReport, compare_waves, read_marked
from beatclf.models.waves import KIND, WaveModel
from beatclf.training.folds import Patients
from beatclf.training.records import Records, for_each_record, gather
from beatclf.training.task import Report, Task, TaskSettings, Validation
from beatclf.training.waves.examples import MarkedBeat, marked_beats
from beatclf.training.waves.fitting import fit

Example = list[MarkedBeat]


@dataclass(frozen=True)
class Settings(TaskSettings):
    """Without `folds`, one patient in `test_every` is kept out of training, and scored."""

    data: str = "ludb"
    folds: int | None = None
    test_every: int = 4
    steps: int = 8000

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.test_every < 2 or self.steps < 1:
            raise UsageError("test_every must be 2 or more, and steps 1 or more.")


class WaveTask(Task[Settings, Example, WaveModel, WaveReport]):
    kind = KIND

    def find_records(self) -> Records:
        require("torch", extra="torch", purpose="Training a wave model")
        records = gather([self.settings.data])
        if self.settings.folds:
            return Records(records)
        patients = patients_of(records)
        tested = set(list(dict.fromkeys(patients.values()))[:: self.settings.test_every])
        return Records({}, list(records), [path for path in records if patients[path] in tested])

    def read(self, paths: Sequence[Path]) -> Mapping[Path, Example]:
        return for_each_record({p: partial(_read, p) for p in paths}, "reading", jobs=self.jobs)

    def fit(self, examples: Mapping[Path, Example], patients: Patients) -> WaveModel:
        settings, beats = self.settings, [beat for each in examples.values() for beat in each]
        if not beats:
            raise BeatclfError(f"{settings.data}: needs marked beats from at least two patients.")
        return WaveModel(fit(beats, steps=settings.steps, seed=settings.seed), {})

    def score(
        self, model: WaveModel, examples: Mapping[Path, Example]
    ) -> Mapping[Path, WaveReport]:
        calls = {path: partial(compare_waves, model, path) for path in examples}
        return for_each_record(calls, "scoring", jobs=self.jobs)

    def report(self, validation: Validation[WaveReport]) -> Report:
        scores = WaveReport.pooled(list(validation.outcomes.values()))
        return Report(scores.text(), scores.as_dict(), {"scores": scores.as_dict()})

    def save(self, model: WaveModel, path: Path, manifest: dict[str, Any]) -> None:
        replace(model, manifest=manifest).save(path)


def _read(record: Path) -> Example:
    return marked_beats(*read_marked(record))


TASK = WaveTask
