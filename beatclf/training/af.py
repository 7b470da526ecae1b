"""Train the model of atrial fibrillation, and score both its stages on unseen patients."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from beatclf.arrays import FloatArray, IntArray
from beatclf.datasets.databases import patient, record_id, records
from beatclf.evaluation.episodes import EpisodeScores, compare_episodes
from beatclf.evaluation.scores import percent, ratio, table
from beatclf.features.af import TIMING
from beatclf.models import af, estimators
from beatclf.models.stored import save_predictors
from beatclf.progress import parallel, track
from beatclf.rhythm.fibrillation import find_af
from beatclf.rhythm.rules import Rules
from beatclf.training import af_examples
from beatclf.training.af_examples import AF, FLUTTER, OTHER, Beats, Holter, Series
from beatclf.training.schemes import grouped_folds

T = TypeVar("T")
Examples = tuple[FloatArray, IntArray]

_TIMING_OPTIONS = {
    "n_estimators": 150,
    "learning_rate": 0.1,
    "num_leaves": 16,
    "min_child_samples": 100,
    "colsample_bytree": 0.25,
    "extra_trees": True,
}
# Few patients stand behind each corner of this space, so the direction of each cue is imposed.
_DIRECTIONS = {"timing": 1, "conducted_timing": 1, "p_similarity": -1}
_WAVE_OPTIONS = {
    "n_estimators": 100,
    "learning_rate": 0.1,
    "num_leaves": 8,
    "min_child_samples": 200,
    "colsample_bytree": 0.6,
    "monotone_constraints": [
        _DIRECTIONS.get(name.rstrip("_0123456789"), 0) for name in af.EVIDENCE
    ],
}
_ROWS_PER_SERIES = 3000


@dataclass(frozen=True)
class Settings:
    """`intervals` need only beat and rhythm marks, and train the first stage.

    `holters` have signals too, and train both. `strips` have a label each, and train the second:
    all those with AF, and `others_per_af` times as many without.
    """

    intervals: tuple[str, ...] = ("afdb", "incartdb")
    holters: tuple[str, ...] = ("mitdb",)
    strips: tuple[str, ...] = ("cinc2017",)
    others_per_af: float = 3.0
    folds: int = 5
    seed: int = 0


def run(settings: Settings, model_path: Path, *, jobs: int) -> str:
    marked, long = (
        [record for name in names for record in records(name, annotator="atr")]
        for names in (settings.intervals, settings.holters)
    )
    short = af_examples.choose_strips(settings.strips, settings.others_per_af, settings.seed)
    series = _read(af_examples.read_series, marked + long, "Reading intervals", jobs)
    holters = _read(af_examples.read_holter, long, "Reading records", jobs)
    strips = parallel(af_examples.read_strip, [*short.items()], "Reading strips", jobs=jobs)
    trainer = _Trainer(series, holters, strips, settings, jobs)
    per_beat, episodes = trainer.count_beats(), trainer.score_episodes()
    timing, waves = trainer.fit(without=())

    trained = [*marked, *long, *(file.with_suffix("") for file in short)]
    manifest = {
        "settings": asdict(settings),
        "training_records": list(map(record_id, trained)),
        "training_patients": sorted(set(map(patient, trained))),
        "scores": {"per_beat": per_beat, "episodes": episodes.gross},
    }
    fitted = {"timing": (timing, TIMING), "waves": (waves, af.EVIDENCE)}
    save_predictors(model_path, af.KIND, manifest, fitted)
    return f"{_per_beat_text(per_beat)}\n\n{episodes.text(per_record=True)}"


@dataclass(frozen=True)
class _Trainer:
    series: dict[Path, Series]
    holters: dict[Path, Holter]
    strips: Sequence[Beats]
    settings: Settings
    jobs: int

    def count_beats(self) -> dict[str, Counter[str]]:
        """Return, by database, how the first stage calls the beats of unseen patients."""
        counts: dict[str, Counter[str]] = {}
        for held_out in self._folds(self.series):
            predictor = _stored(self._fit_timing(held_out))
            for record in held_out:
                features, rhythm = self.series[record]
                called = af.decode(af.log_odds(predictor, features) + af.TIMING_LEAN, len(rhythm))
                count = counts.setdefault(record_id(record).split("/")[0], Counter())
                for name, code in (("af", AF), ("flutter", FLUTTER), ("other", OTHER)):
                    count[name] += int(np.sum(rhythm == code))
                    count[f"{name}_called"] += int(np.sum(called[rhythm == code]))
        return counts

    def score_episodes(self) -> EpisodeScores:
        """Score the episodes of patients that neither stage saw."""
        counts = {}
        for held_out in self._folds(self.holters):
            model = af.AfModel(*map(_stored, self.fit(without=held_out)))
            for record in held_out:
                one = self.holters[record]
                found = find_af(one.survey, model, Rules())
                counts[record_id(record)] = compare_episodes(one.af, found, excused=one.flutter)
        title = "AF episodes, end to end on unseen patients (reference flutter is left out)"
        return EpisodeScores(dict(sorted(counts.items())), title)

    def fit(self, *, without: Collection[Path]) -> tuple[Any, Any]:
        timing = self._fit_timing(without)
        predictor = _stored(timing)
        long = [one.examples for record, one in self.holters.items() if record not in without]
        rows = [
            (af.evidence(predictor, beats)[::every], rhythm[:: af.STEP * every])
            for tables, every in ((chain(*long), 4), (self.strips, 1))
            for beats, rhythm in tables
        ]
        return timing, self._fit(rows, _WAVE_OPTIONS)

    def _fit_timing(self, without: Collection[Path]) -> Any:
        rows = []
        for record, (features, rhythm) in self.series.items():
            every = len(features) // _ROWS_PER_SERIES + 1
            if record not in without:
                rows.append((features[::every], rhythm[:: af.STEP * every]))
        return self._fit(rows, _TIMING_OPTIONS)

    def _fit(self, examples: Iterable[Examples], options: dict[str, Any]) -> Any:
        features, rhythm = map(np.concatenate, zip(*examples, strict=True))
        # Flutter may be as regular as sinus rhythm, so it can stand for neither side.
        kept = rhythm != FLUTTER
        fresh = estimators.build("lightgbm", seed=self.settings.seed, jobs=self.jobs)
        return fresh.set_params(**options).fit(features[kept], rhythm[kept])

    def _folds(self, scored: Collection[Path]) -> Iterator[tuple[Path, ...]]:
        amounts = {record: _amounts(self.series[record][1]) for record in scored}
        folds = grouped_folds(list(scored), (), amounts, self.settings.folds)
        return track([fold.test for fold in folds], "Folds")


def _read(work: Callable[[Path], T], paths: list[Path], what: str, jobs: int) -> dict[Path, T]:
    return dict(zip(paths, parallel(work, paths, what, jobs=jobs), strict=True))


def _stored(estimator: Any) -> estimators.Predictor:
    return estimators.load(estimators.dump(estimator))


def _amounts(rhythm: IntArray) -> Counter[str]:
    return Counter(af=int(np.sum(rhythm == AF)), other=int(np.sum(rhythm == OTHER)))


def _per_beat_text(counts: dict[str, Counter[str]]) -> str:
    rows: list[list[object]] = [["%", "AF beats", "Se", "Sp", "Sp with flutter as not AF"]]
    for name, n in sorted(counts.items()):
        passed, flutter_passed = (n[key] - n[f"{key}_called"] for key in ("other", "flutter"))
        shares = (
            ratio(n["af_called"], n["af"]),
            ratio(passed, n["other"]),
            ratio(passed + flutter_passed, n["other"] + n["flutter"]),
        )
        rows.append([name, n["af"], *map(percent, shares)])
    return f"AF per beat, from intervals alone, on unseen patients\n\n{table(rows)}"
