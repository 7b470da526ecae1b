"""Train the model of atrial fibrillation, and score both its stages on unseen patients."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.datasets.databases import record_id
from beatclf.errors import BeatclfError, UsageError
from beatclf.evaluation.episodes import EpisodeScores, compare_episodes
from beatclf.evaluation.scores import percent, ratio, table
from beatclf.models import af
from beatclf.rhythm.af import find_af
from beatclf.rhythm.rules import Rules
from beatclf.training.af import examples as reading
from beatclf.training.af.examples import AF, FLUTTER, OTHER, Example, Holter, Intervals, Strip
from beatclf.training.folds import Patients
from beatclf.training.records import Records, for_each_record, gather
from beatclf.training.task import Report, Task, TaskSettings, Validation

Rows = tuple[FloatArray, IntArray]

# Weights that are held this small carry best to other patients.
_TIMING_PENALTY, _WAVES_PENALTY = 2000.0, 100.0
# So that a long record does not outweigh the other patients.
_ROWS_PER_SERIES = 1500
_HOLTER_STRIDE = 4


@dataclass(frozen=True)
class Settings(TaskSettings):
    """`intervals` need only beat and rhythm marks, and train the first stage.

    The second is trained on `holters`, which have signals and rhythm marks, and on `strips`,
    which have a label each: all those with AF, and `others_per_af` times as many without.
    """

    intervals: tuple[str, ...] = ("afdb", "incartdb")
    holters: tuple[str, ...] = ("mitdb",)
    strips: tuple[str, ...] = ("cinc2017",)
    others_per_af: float = 3.0


class AfTask(Task[Settings, Example, af.AfModel, Mapping[str, float]]):
    kind = af.KIND

    def find_records(self) -> Records:
        settings = self.settings
        self.intervals, self.holters = (
            gather(s, "atr") for s in (settings.intervals, settings.holters)
        )
        if not (self.intervals and self.holters) or self.intervals.keys() & self.holters.keys():
            raise UsageError("intervals and holters must each name records of their own.")
        self.strips = reading.choose_strips(settings.strips, settings.others_per_af, settings.seed)
        return Records(self.intervals | self.holters, train_only=list(self.strips))

    def read(self, paths: Sequence[Path]) -> Mapping[Path, Example]:
        return for_each_record({p: self._reader(p) for p in paths}, "reading", jobs=self.jobs)

    def _reader(self, path: Path) -> Callable[[], Example]:
        if path in self.strips:
            return partial(reading.read_strip, path, self.strips[path])
        return partial(
            reading.read_holter if path in self.holters else reading.read_intervals, path
        )

    def class_counts(self, example: Example) -> Mapping[str, float]:
        """Each stage needs AF and other rhythms in every fold, so they are counted apart."""
        rhythm = example.rhythm if isinstance(example, Intervals) else example.versions[0][1]
        stage = type(example).__name__
        return {f"{stage} {code}": int(np.sum(rhythm == code)) for code in (AF, OTHER)}

    def fit(self, examples: Mapping[Path, Example], patients: Patients) -> af.AfModel:
        series = [each for each in examples.values() if isinstance(each, Intervals)]
        timing = fit_timing(series)
        rows = [
            (af.evidence(timing, beats)[::stride], rhythm[:: af.STEP * stride])
            for kind, stride in ((Strip, 1), (Holter, _HOLTER_STRIDE))
            for example in examples.values()
            if isinstance(example, kind)
            for beats, rhythm in example.versions
        ]
        return af.AfModel(timing, _fit_stage(rows, _WAVES_PENALTY))

    def score(
        self, model: af.AfModel, examples: Mapping[Path, Example]
    ) -> Mapping[Path, Mapping[str, float]]:
        outcomes: dict[Path, Mapping[str, float]] = {}
        for path, example in examples.items():
            if isinstance(example, Holter):
                episodes = find_af(example.labelled, model, Rules())
                outcomes[path] = compare_episodes(example.af, episodes, excused=example.flutter)
            elif isinstance(example, Intervals):
                outcomes[path] = _count_beats(model.timing, example)
        return outcomes

    def report(self, validation: Validation[Mapping[str, float]]) -> Report:
        per_beat: dict[str, Counter[str]] = {}
        per_holter = {}
        for path, counts in sorted(validation.outcomes.items()):
            if path in self.holters:
                per_holter[record_id(path)] = dict(counts)
            else:
                per_beat.setdefault(record_id(path).split("/")[0], Counter()).update(counts)
        how = f"on unseen patients, {validation.description}"
        title = f"AF episodes, end to end {how} (reference flutter is left out)"
        episodes = EpisodeScores(per_holter, title)
        return Report(
            f"AF per beat, from intervals alone, {how}\n\n{_per_beat_table(per_beat)}\n\n"
            f"{episodes.text(per_record=True)}",
            scores={"per_beat": per_beat, "episodes": episodes.as_dict()},
            manifest={"scores": {"per_beat": per_beat, "episodes": episodes.gross}},
        )

    def save(self, model: af.AfModel, path: Path, manifest: dict[str, Any]) -> None:
        model.save(path, manifest)


def fit_timing(series: Iterable[Intervals]) -> af.Logistic:
    """Fit the odds of AF to intervals alone."""
    return _fit_stage(map(_timing_rows, series), _TIMING_PENALTY)


def _timing_rows(series: Intervals) -> Rows:
    stride = max(len(series.features) // _ROWS_PER_SERIES + 1, 2)
    return series.features[::stride], series.rhythm[:: af.STEP * stride]


def _fit_stage(rows: Iterable[Rows], penalty: float) -> af.Logistic:
    from sklearn.linear_model import LogisticRegression

    # Flutter may be as regular as sinus rhythm, so it can stand for neither side.
    kept = [(x[rhythm != FLUTTER], rhythm[rhythm != FLUTTER]) for x, rhythm in rows]
    if len({code for _, rhythm in kept for code in np.unique(rhythm)}) < 2:
        raise BeatclfError("training needs AF and other rhythms, each in two patients or more.")
    features, rhythm = map(np.concatenate, zip(*kept, strict=True))
    centre, scale = np.nanmean(features, axis=0), np.nanstd(features, axis=0) + 1e-6
    fitted = LogisticRegression(C=1 / penalty).fit(af.standardise(features, centre, scale), rhythm)
    return af.Logistic(centre, scale, fitted.coef_[0], float(fitted.intercept_[0]))


def _count_beats(timing: af.Logistic, series: Intervals) -> dict[str, int]:
    """Count the beats of each rhythm, and those of them that the first stage calls AF."""
    called, counts = af.decode(timing(series.features), len(series.rhythm)), {}
    for name, code in (("af", AF), ("flutter", FLUTTER), ("other", OTHER)):
        counts[name] = int(np.sum(series.rhythm == code))
        counts[f"{name}_called"] = int(np.sum(called[series.rhythm == code]))
    return counts


def _per_beat_table(counts: Mapping[str, Counter[str]]) -> str:
    rows: list[list[object]] = [["%", "AF beats", "Se", "Sp", "Sp with flutter as not AF"]]
    for name, n in sorted(counts.items()):
        passed, flutter_passed = (n[key] - n[f"{key}_called"] for key in ("other", "flutter"))
        fractions = (
            ratio(n["af_called"], n["af"]),
            ratio(passed, n["other"]),
            ratio(passed + flutter_passed, n["other"] + n["flutter"]),
        )
        rows.append([name, n["af"], *map(percent, fractions)])
    return table(rows)


TASK = AfTask
