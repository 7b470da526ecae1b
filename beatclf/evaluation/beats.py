"""Beat-by-beat comparison of one record with its reference annotations, under ANSI/AAMI EC57."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from beatclf._utils.arrays import IntArray, StrArray, within
from beatclf.errors import choose
from beatclf.evaluation.episodes import bracketed_spans, merge
from beatclf.evaluation.matching import match
from beatclf.io.annotations import Annotations
from beatclf.labels import DEFAULT_MAPPING, MAPPINGS

LEARNING_S = 300.0

# The test label of a missed beat, and the reference label of an extra one.
NO_BEAT = "none"

# How often each (reference label, test label) was seen. Records are pooled by adding.
Tally = Counter[tuple[str, str]]


@dataclass(frozen=True)
class Beats:
    """One side of a comparison: beats, their labels, and [start, stop) samples of VF."""

    samples: IntArray
    labels: StrArray
    vf: IntArray

    @classmethod
    def of(
        cls, samples: ArrayLike, labels: ArrayLike, mapping: str | None, vf: ArrayLike = ()
    ) -> "Beats":
        """Map symbols to classes, unless `mapping` is None, and leave out the beats within VF."""
        samples, names = np.asarray(samples, dtype=np.int64), np.asarray(labels, dtype=str)
        if mapping is not None:
            classes = choose("mapping", mapping, MAPPINGS)
            names = np.array([classes.get(name, name) for name in names.tolist()], dtype=str)
        spans = merge(vf).astype(np.int64)
        kept = ~within(samples, spans)
        return cls(samples[kept], names[kept], spans)

    @classmethod
    def annotated(cls, annotations: Annotations, mapping: str | None) -> "Beats":
        beats = annotations.beats()
        return cls.of(beats.sample, beats.symbol, mapping, bracketed_spans(annotations))


def tally(reference_labels: Iterable[str], labels: Iterable[str]) -> Tally:
    """Count the labels of beats that are paired already."""
    return Counter(zip(map(str, reference_labels), map(str, labels), strict=True))


def compare(
    reference: Annotations,
    samples: ArrayLike,
    labels: ArrayLike,
    *,
    mapping: str | None = DEFAULT_MAPPING,
    start_s: float = 0.0,
) -> Tally:
    """Match test beats to a record's annotations and count their labels from `start_s` on.

    `labels` are classes or WFDB symbols. With `mapping=None`, symbols are compared as they are.
    """
    return compare_beats(
        Beats.annotated(reference, mapping),
        Beats.of(samples, labels, mapping),
        reference.fs,
        start_s=start_s,
    )


def compare_beats(reference: Beats, test: Beats, fs: float, *, start_s: float = 0.0) -> Tally:
    start = round(start_s * fs)
    reference_index, test_index = match(reference.samples, test.samples, fs)
    test_labels = np.full(len(reference.samples), NO_BEAT, dtype=object)
    test_labels[reference_index] = test.labels[test_index]
    scored = reference.samples >= start
    extra = (test.samples >= start) & ~within(test.samples, reference.vf)
    extra[test_index] = False
    return tally(reference.labels[scored], test_labels[scored]) + Counter(
        (NO_BEAT, label) for label in test.labels[extra].tolist()
    )
