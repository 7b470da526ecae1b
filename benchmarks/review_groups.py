"""What a reviewer gains by giving one label to each of a record's first groups.

The reviewer is simulated: they know the reference labels, and give each group its commonest one.
Each record is analysed with the first of the given beat models that never saw its patient, such
as the fold models of a recipe with `keep_folds = true`.
"""

import argparse
import sys
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import beatclf
from beatclf.beats.similar import similar_beats
from beatclf.beats.traits import traits
from beatclf.datasets.databases import records
from beatclf.datasets.provenance import identity, learned_from
from beatclf.evaluation.beat_scores import BeatScores
from beatclf.evaluation.beats import Beats, compare
from beatclf.evaluation.matching import match
from beatclf.io.annotations import read_annotations
from beatclf.labels import DEFAULT_MAPPING
from beatclf.models.file import ModelFile

REVIEWS = [("group", 0), ("group", 5), ("group", 10), ("group", 20), ("family", 20)]
CORRECTIONS_PER_RECORD = 5


def reviewed(labels: np.ndarray, truth: np.ndarray, groups: np.ndarray, first: int) -> np.ndarray:
    labels = labels.copy()
    for group in range(first):
        members = groups == group
        for label, _ in Counter(filter(None, truth[members])).most_common(1):
            labels[members] = label
    return labels


def offers(points: np.ndarray, labels: np.ndarray, truth: np.ndarray) -> list[np.ndarray]:
    """Correct some wrong beats, and return which of the beats on offer need the same correction."""
    wrong = np.flatnonzero((labels != truth) & (truth != ""))
    verdicts = []
    for beat in np.random.default_rng(0).permutation(wrong)[:CORRECTIONS_PER_RECORD]:
        candidates = (labels == labels[beat]) & (np.arange(len(labels)) != beat)
        verdicts.append(truth[similar_beats(points, np.array([beat]), candidates)] == truth[beat])
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, nargs="+", help="beat models")
    parser.add_argument("--data", default="svdb")
    options = parser.parse_args()
    learned = {path: learned_from(ModelFile.load(path).manifest) for path in options.models}
    warnings.simplefilter("ignore", beatclf.BeatclfWarning)

    tallies, verdicts = defaultdict(dict), []
    for record in records(options.data):
        unseen = [m for m, seen in learned.items() if seen and seen.isdisjoint(identity(record))]
        if not unseen:
            sys.exit(f"{record}: every model has seen it, or does not say what it has seen.")
        beats, annotations = (
            beatclf.analyze(record, model=unseen[0]).beats,
            read_annotations(record),
        )
        reference = Beats.annotated(annotations, DEFAULT_MAPPING)
        labels, truth = beats["label"].to_numpy().astype("U1"), np.full(len(beats), "")
        in_reference, in_test = match(reference.samples, beats["sample"], annotations.fs)
        truth[in_test] = reference.labels[in_reference]
        for column, first in REVIEWS:
            after = reviewed(labels, truth, beats[column].to_numpy(), first)
            tallies[column, first][record.name] = compare(annotations, beats["sample"], after)
        verdicts += offers(traits(beats), labels, truth)

    print("labels given to      S F1   V F1   median patient: S      V")
    for (column, first), by_record in tallies.items():
        scores = BeatScores(by_record)
        gross = [100 * scores.gross["classes"][label]["f1"] for label in "SV"]
        median = [100 * scores.median_patient[label]["f1"] for label in "SV"]
        what = f"{first} by {column}" if first else "none"
        print(f"{what:18} {gross[0]:6.1f} {gross[1]:6.1f} {median[0]:19.1f} {median[1]:6.1f}")
    made = [verdict for verdict in verdicts if len(verdict)]
    print(
        f"Of {len(verdicts)} corrections, {len(made)} brought an offer, of "
        f"{np.median(list(map(len, made))):.0f} beats in the median. On average, "
        f"{np.mean(list(map(np.mean, made))):.0%} of an offer needed the same correction."
    )


if __name__ == "__main__":
    try:
        main()
    except beatclf.BeatclfError as error:
        sys.exit(f"error: {error}")
