"""Episode and duration scores of rhythms, as WFDB's epicmp gives them for ANSI/AAMI EC57.

Spans are arrays of [start, stop) rows, in samples or seconds alike.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beatclf._utils.arrays import BoolArray, IntArray, joined
from beatclf._utils.intervals import subtract
from beatclf.evaluation.matching import window
from beatclf.evaluation.scores import average, percent, ratio, table
from beatclf.io.annotations import Annotations
from beatclf.labels import BEAT_SYMBOLS

Spans = NDArray[Any]

AF = ("(AFIB",)
FLUTTER = ("(AFL",)
VF = ("(VF", "(VFL", "(VFIB")
VT = ("(VT",)

# A noise mark with both of these bits set starts a shutdown: a stretch that was not analysed.
_SHUTDOWN_BITS = 0x30

# The stop of a span that no annotation ends, where the record's length is not known.
OPEN = 2**53

# Each ratio, with the counts that it divides.
_RATIOS = {
    "episode_se": ("found_episodes", "reference_episodes"),
    "episode_ppv": ("true_episodes", "test_episodes"),
    "duration_se": ("overlap_s", "reference_s"),
    "duration_ppv": ("overlap_s", "test_s"),
}


def merge(spans: ArrayLike) -> Spans:
    """Return the spans in order, with those that touch joined and the empty ones left out."""
    rows = np.asarray(spans).reshape(-1, 2)
    return joined(rows[rows[:, 1] > rows[:, 0]])


def overlaps(spans: Spans, others: Spans) -> Spans:
    """Return how much of each of `spans` the sorted, disjoint `others` cover."""
    if not len(others):
        return np.zeros(len(spans))
    lengths = others[:, 1] - others[:, 0]
    covered = np.cumsum(lengths)
    before = np.interp(spans, others.ravel(), np.column_stack([covered - lengths, covered]).ravel())
    return before[:, 1] - before[:, 0]


def rhythm_spans(
    annotations: Annotations, names: Collection[str] | None, end: int = OPEN
) -> IntArray:
    """Return the samples from each rhythm label in `names`, or of any name, to the next other."""
    notes = [str(note).strip("\0 ") for note in annotations.aux]
    changes = [i for i in np.flatnonzero(annotations.symbol == "+") if notes[i].startswith("(")]
    edges = np.append(annotations.sample[changes], end).astype(np.int64)
    is_named = np.array([names is None or notes[i] in names for i in changes], dtype=bool)
    return merge(np.column_stack([edges[:-1], edges[1:]])[is_named])


def vf_spans(annotations: Annotations, end: int = OPEN) -> IntArray:
    """Return the samples of ventricular flutter and fibrillation.

    They run from each "[" to the next "]". A file without these marks is read by its rhythm labels.
    """
    spans = bracketed_spans(annotations, end)
    return spans if len(spans) else rhythm_spans(annotations, VF, end)


def bracketed_spans(annotations: Annotations, end: int = OPEN) -> IntArray:
    """Return the samples from each "[" to the next "]", within which no beat is scored."""
    starts, stops = (annotations.sample[annotations.symbol == mark] for mark in "[]")
    stops = np.append(stops, end)[np.searchsorted(stops, starts)]
    return merge(np.column_stack([starts, stops]).astype(np.int64))


def starts_shutdown(annotations: Annotations) -> BoolArray:
    bits = annotations.subtype.astype(int) & _SHUTDOWN_BITS
    return (annotations.symbol == "~") & (bits == _SHUTDOWN_BITS)


def shutdown_spans(annotations: Annotations, end: int = OPEN) -> IntArray:
    """Return the samples that were not analysed, from a mark that says so to the next noise mark.

    Where another mark comes first, as in the AHA database, the gap around it is the shutdown.
    """
    is_start, reach = starts_shutdown(annotations), window(annotations.fs)
    is_stop = np.append((annotations.symbol == "~") & ~is_start, True)
    samples = np.append(annotations.sample, end).astype(np.int64)
    is_beat = np.isin(annotations.symbol, [*BEAT_SYMBOLS, "]"])
    last_beat = np.maximum.accumulate(np.where(is_beat, annotations.sample, 0))
    at = np.flatnonzero(is_start)
    marked = np.column_stack([samples[at], samples[at + 1]])
    gaps = np.column_stack([last_beat[at] + reach, samples[at + 1] - reach])
    return merge(np.where(is_stop[at + 1, None], marked, gaps))


def compare_af(
    reference: Annotations, test: ArrayLike, end: int, *, start_s: float = 0.0, strict: bool = False
) -> dict[str, float]:
    """Compare the seconds of `test` with AF. Reference flutter is left out, unless `strict`."""
    af, flutter = (rhythm_spans(reference, names, end) / reference.fs for names in (AF, FLUTTER))
    return compare_episodes(af, test, start_s=start_s, excused=() if strict else flutter)


def compare_vf(
    reference: Annotations, test: ArrayLike, end: int, *, start_s: float = 0.0, strict: bool = False
) -> dict[str, float]:
    """Compare the seconds of `test` with VF. Reference VT is left out, unless `strict`."""
    vf, vt = (
        vf_spans(reference, end) / reference.fs,
        rhythm_spans(reference, VT, end) / reference.fs,
    )
    return compare_episodes(vf, test, start_s=start_s, excused=() if strict else subtract(vt, vf))


def compare_episodes(
    reference: ArrayLike, test: ArrayLike, *, start_s: float = 0.0, excused: ArrayLike = ()
) -> dict[str, float]:
    """Count one record's episodes and overlap from `start_s` on. All spans are in seconds.

    Any overlap finds an episode. Test time within `excused`, which lies outside the reference
    episodes, is neither right nor wrong, nor is an episode that lies wholly within it.
    """
    actual, reported, left_out = (
        merge(np.maximum(np.asarray(spans, dtype=float), start_s))
        for spans in (reference, test, excused)
    )
    overlap, forgiven = overlaps(reported, actual), overlaps(reported, left_out)
    return {
        "reference_episodes": len(actual),
        "found_episodes": int(np.count_nonzero(overlaps(actual, reported))),
        "test_episodes": int(
            np.count_nonzero(~np.isclose(forgiven, np.diff(reported)[:, 0], rtol=0))
        ),
        "true_episodes": int(np.count_nonzero(overlap)),
        "reference_s": float(np.diff(actual).sum()),
        "test_s": float(np.diff(reported).sum() - forgiven.sum()),
        "overlap_s": float(overlap.sum()),
    }


@dataclass(frozen=True)
class EpisodeScores:
    """The scores of what `compare_episodes` counted in each record, and of all together.

    `variants` are the scores of the same episodes under other rules, by their key in the JSON.
    """

    records: Mapping[str, Mapping[str, float]]
    title: str = "Episodes"
    variants: Mapping[str, "EpisodeScores"] = field(default_factory=dict)

    @property
    def gross(self) -> dict[str, Any]:
        """The pooled counts, and fractions such as `gross["duration_se"]`."""
        pooled: Counter[str] = Counter(dict.fromkeys(sum(_RATIOS.values(), ()), 0))
        for counts in self.records.values():
            pooled.update(counts)
        return _with_ratios(pooled)

    def as_dict(self) -> dict[str, Any]:
        by_record = {name: _with_ratios(counts) for name, counts in self.records.items()}
        means = {key: average(stats[key] for stats in by_record.values()) for key in _RATIOS}
        scores = {"title": self.title, "gross": self.gross, "average": means, "records": by_record}
        return scores | {key: variant.as_dict() for key, variant in self.variants.items()}

    def text(self, *, per_record: bool = False) -> str:
        def row(name: str, stats: Mapping[str, Any]) -> list[object]:
            sizes = ("reference_episodes", "test_episodes", "reference_s", "test_s")
            return [
                name,
                *(round(stats[key]) if key in stats else "" for key in sizes),
                *(percent(stats[key]) for key in _RATIOS),
            ]

        scores = self.as_dict()
        if not scores["gross"]["reference_episodes"] and not scores["gross"]["test_episodes"]:
            return f"{self.title}\n\nNo episode on either side."
        heading = ["%", "episodes", "test", "seconds", "test"]
        rows: list[list[object]] = [
            [*heading, "episode Se", "episode +P", "duration Se", "duration +P"],
            row("gross", scores["gross"]),
            row("average", scores["average"]),
        ]
        differing = (variant for variant in self.variants.values() if variant.gross != self.gross)
        rows += [row(f"gross, {variant.title}", variant.gross) for variant in differing]
        for name, stats in scores["records"].items():
            if per_record and (stats["reference_episodes"] or stats["test_episodes"]):
                rows.append(row(name, stats))
        return f"{self.title}\n\n{table(rows)}"


def _with_ratios(counts: Mapping[str, float]) -> dict[str, Any]:
    return {**counts, **{key: ratio(counts[a], counts[b]) for key, (a, b) in _RATIOS.items()}}
