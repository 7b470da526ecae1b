"""Train the model of atrial fibrillation, and score both its stages on unseen patients."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.progress import parallel
from beatclf.datasets.databases import patient, record_id, records
from beatclf.datasets.provenance import provenance, recipe_of
from beatclf.errors import BeatclfError
from beatclf.evaluation.episodes import EpisodeScores, compare_episodes
from beatclf.evaluation.scores import percent, ratio, table
from beatclf.models import af
from beatclf.rhythm.af import find_af
from beatclf.rhythm.rules import Rules
from beatclf.training.af import examples
from beatclf.training.af.examples import AF, FLUTTER, OTHER, Beats, Holter, Series
from beatclf.training.schemes import grouped_folds

Examples = tuple[FloatArray, IntArray]

# Weights that are held this small carry best to other patients.
_TIMING_PENALTY, _WAVES_PENALTY = 2000.0, 100.0
# So that a long record does not outweigh the other patients.
_ROWS_PER_SERIES = 1500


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
    if set(map(patient, marked)) & set(map(patient, long)):
        raise BeatclfError("intervals and holters share patients, who could not be scored unseen.")
    short = examples.choose_strips(settings.strips, settings.others_per_af, settings.seed)
    series = parallel(examples.read_series, marked, "Reading intervals", jobs=jobs)
    holters = parallel(examples.read_holter, long, "Reading records", jobs=jobs)
    strips = parallel(examples.read_strip, [*short.items()], "Reading strips", jobs=jobs)
    timing, per_beat = _timing_stage(dict(zip(marked, series, strict=True)), settings.folds)
    model, episodes = _wave_stage(
        dict(zip(long, holters, strict=True)), strips, timing, settings.folds
    )

    manifest = {
        "settings": recipe_of(settings),
        **provenance([*marked, *long, *short]),
        "scores": {"per_beat": per_beat, "episodes": episodes.gross},
    }
    model.save(model_path, manifest)
    return f"{_per_beat_text(per_beat)}\n\n{episodes.text(per_record=True)}"


def _timing_stage(
    series: dict[Path, Series], n_folds: int
) -> tuple[af.Logistic, dict[str, Counter[str]]]:
    """Return the first stage, and by database how it calls the beats of unseen patients."""

    def fit(chosen: Iterable[Path]) -> af.Logistic:
        rows = []
        for features, rhythm in map(series.__getitem__, chosen):
            every = max(len(features) // _ROWS_PER_SERIES + 1, 2)
            rows.append((features[::every], rhythm[:: af.STEP * every]))
        return _fit(rows, _TIMING_PENALTY)

    counts: dict[str, Counter[str]] = {}
    amounts = {record: _amounts(rhythm) for record, (_, rhythm) in series.items()}
    for fold in grouped_folds(list(series), (), amounts, n_folds):
        stage = fit(fold.train)
        for record in fold.test:
            features, rhythm = series[record]
            called = af.decode(stage(features), len(rhythm))
            count = counts.setdefault(record_id(record).split("/")[0], Counter())
            for name, code in (("af", AF), ("flutter", FLUTTER), ("other", OTHER)):
                count[name] += int(np.sum(rhythm == code))
                count[f"{name}_called"] += int(np.sum(called[rhythm == code]))
    return fit(series), counts


def _wave_stage(
    holters: dict[Path, Holter], strips: Sequence[Beats], timing: af.Logistic, n_folds: int
) -> tuple[af.AfModel, EpisodeScores]:
    """Return the whole model, and the scores of its episodes on unseen patients."""

    def rows(tables: Iterable[Beats], every: int) -> list[Examples]:
        return [(af.evidence(timing, beats)[::every], y[:: af.STEP * every]) for beats, y in tables]

    short, long = rows(strips, 1), {r: rows(one.examples, 4) for r, one in holters.items()}

    def fit(chosen: Iterable[Path]) -> af.AfModel:
        examples = chain(short, *(long[record] for record in chosen))
        return af.AfModel(timing, _fit(examples, _WAVES_PENALTY))

    counts = {}
    amounts = {record: _amounts(one.examples[0][1]) for record, one in holters.items()}
    for fold in grouped_folds(list(holters), (), amounts, n_folds):
        model = fit(fold.train)
        for record in fold.test:
            one = holters[record]
            found = find_af(one.labelled, model, Rules())
            counts[record_id(record)] = compare_episodes(one.af, found, excused=one.flutter)
    title = "AF episodes, end to end on unseen patients (reference flutter is left out)"
    return fit(holters), EpisodeScores(dict(sorted(counts.items())), title)


def _fit(examples: Iterable[Examples], penalty: float) -> af.Logistic:
    from sklearn.linear_model import LogisticRegression

    features, rhythm = map(np.concatenate, zip(*examples, strict=True))
    # Flutter may be as regular as sinus rhythm, so it can stand for neither side.
    features, rhythm = features[rhythm != FLUTTER], rhythm[rhythm != FLUTTER]
    if len(set(rhythm)) < 2:
        raise BeatclfError("training needs AF and other rhythms, each in two patients or more.")
    centre, scale = np.nanmean(features, axis=0), np.nanstd(features, axis=0) + 1e-6
    fitted = LogisticRegression(C=1 / penalty).fit(af.standardise(features, centre, scale), rhythm)
    return af.Logistic(centre, scale, fitted.coef_[0], float(fitted.intercept_[0]))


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
