"""Train the model of atrial fibrillation, and score both its stages on unseen patients."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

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
from beatclf.rhythm.intervals import union
from beatclf.rhythm.rules import Rules
from beatclf.training import af_examples
from beatclf.training.af_examples import AF, FLUTTER, OTHER, Holter, Series
from beatclf.training.schemes import grouped_folds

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

    The second is trained on `holters`, which have signals and rhythm marks, and on `strips`,
    which have a label each: all those with AF, and `others_per_af` times as many without.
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
    series = parallel(af_examples.read_series, marked, "Reading intervals", jobs=jobs)
    timing, per_beat = _timing_stage(dict(zip(marked, series, strict=True)), settings, jobs)

    predictor = _stored(timing)
    holters = parallel(
        partial(af_examples.read_holter, timing=predictor), long, "Reading records", jobs=jobs
    )
    strips = parallel(
        partial(af_examples.strip_examples, timing=predictor), [*short.items()], "Strips", jobs=jobs
    )
    waves, episodes = _wave_stage(
        dict(zip(long, holters, strict=True)), strips, predictor, settings, jobs
    )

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


def _timing_stage(
    series: dict[Path, Series], settings: Settings, jobs: int
) -> tuple[Any, dict[str, Counter[str]]]:
    """Return the first stage, and by database how it counts the beats of unseen patients."""

    def fit(chosen: Collection[Path]) -> Any:
        rows = []
        for record in chosen:
            features, rhythm = series[record]
            every = len(features) // _ROWS_PER_SERIES + 1
            rows.append((features[::every], rhythm[:: af.STEP * every]))
        return _fit(rows, _TIMING_OPTIONS, settings.seed, jobs)

    counts: dict[str, Counter[str]] = {}
    amounts = {record: _amounts(rhythm) for record, (_, rhythm) in series.items()}
    for fold in track(grouped_folds(list(series), (), amounts, settings.folds), "Folds"):
        predictor = _stored(fit(fold.train))
        for record in fold.test:
            features, rhythm = series[record]
            called = af.decode(af.log_odds(predictor, features) + af.TIMING_LEAN, len(rhythm))
            count = counts.setdefault(record_id(record).split("/")[0], Counter())
            for name, code in (("af", AF), ("flutter", FLUTTER), ("other", OTHER)):
                count[name] += int(np.sum(rhythm == code))
                count[f"{name}_called"] += int(np.sum(called[rhythm == code]))
    return fit(series), counts


def _wave_stage(
    holters: dict[Path, Holter],
    strips: Sequence[Examples],
    timing: estimators.Predictor,
    settings: Settings,
    jobs: int,
) -> tuple[Any, EpisodeScores]:
    """Return the second stage, and the scores of its episodes on unseen patients."""

    def fit(chosen: Collection[Path]) -> Any:
        rows = [examples for record in chosen for examples in holters[record].examples]
        return _fit([*rows, *strips], _WAVE_OPTIONS, settings.seed, jobs)

    counts = {}
    amounts = {record: _amounts(holter.examples[0][1]) for record, holter in holters.items()}
    for fold in track(grouped_folds(list(holters), (), amounts, settings.folds), "Folds"):
        model = af.AfModel(timing, _stored(fit(fold.train)))
        for record in fold.test:
            holter = holters[record]
            blocked = union(holter.survey.vf, holter.survey.unreadable)
            found = find_af(holter.survey.beats, blocked, holter.duration, model, Rules())
            counts[record_id(record)] = compare_episodes(holter.af, found, excused=holter.flutter)
    title = "AF episodes, end to end on unseen patients (reference flutter is left out)"
    return fit(holters), EpisodeScores(dict(sorted(counts.items())), title)


def _fit(examples: Iterable[Examples], options: dict[str, Any], seed: int, jobs: int) -> Any:
    features, rhythm = map(np.concatenate, zip(*examples, strict=True))
    # Flutter may be as regular as sinus rhythm, so it can stand for neither side.
    kept = rhythm != FLUTTER
    estimator = estimators.build("lightgbm", seed=seed, jobs=jobs, options=options)
    return estimator.fit(features[kept], rhythm[kept])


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
