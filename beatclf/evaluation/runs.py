"""Scores of couplets and runs of ectopic beats, as WFDB's rxr gives them for ANSI/AAMI EC57."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from beatclf._utils.arrays import BoolArray, IntArray, runs, within
from beatclf.evaluation.beats import Beats
from beatclf.evaluation.episodes import AF, FLUTTER, rhythm_spans
from beatclf.evaluation.matching import window
from beatclf.evaluation.scores import average, percent, ratio, table
from beatclf.io.annotations import Annotations

LONG = 6

# The fewest and the most beats of each size of run. The other side must reach the fewest.
SIZES = {"couplet": (2, 2), "short": (3, LONG - 1), "long": (LONG, LONG)}
_MEMBERS = {"V": ("V", "F"), "S": ("S",)}
# A noise mark with both of these bits set starts a stretch that was not analysed.
_SHUTDOWN = 0x30
_NAMES = [f"{kind} {size}" for kind in _MEMBERS for size in SIZES]


@dataclass(frozen=True)
class _Side:
    """One file's beats, which of them are ectopic, and the spans that count as long runs."""

    samples: IntArray
    ectopic: BoolArray
    spans: IntArray

    @classmethod
    def of(cls, annotations: Annotations, kind: str, mapping: str, start: int) -> "_Side":
        beats = Beats.annotated(annotations, mapping)
        spans = beats.vf if kind == "V" else rhythm_spans(annotations, AF + FLUTTER)
        spans = np.maximum(spans[spans[:, 1] > start], start)
        kept = (beats.samples >= start) & ~within(beats.samples, spans)
        # A span's ends stand in for its beats, so that it joins the ectopic beats next to it.
        samples = np.append(spans - (0, 1), beats.samples[kept])
        ectopic = np.append(np.ones(spans.size, bool), np.isin(beats.labels[kept], _MEMBERS[kind]))
        noise = annotations.where(annotations.symbol == "~")
        breaks = noise.sample[noise.subtype.astype(int) & _SHUTDOWN == _SHUTDOWN]
        breaks = breaks[~within(breaks, spans)]
        samples, ectopic = (
            np.append(samples, breaks),
            np.append(ectopic, np.zeros(len(breaks), bool)),
        )
        order = np.argsort(samples, kind="stable")
        return cls(samples[order], ectopic[order], spans)

    def longest(self, first: int, last: int) -> int:
        """Return the length of the longest run between two samples, at most LONG."""
        if np.any((self.spans[:, 0] <= last) & (self.spans[:, 1] > first)):
            return LONG
        start, stop = np.searchsorted(self.samples, (first, last + 1))
        return min(int(np.diff(runs(self.ectopic[start:stop])).max(initial=0)), LONG)


def compare_runs(
    reference: Annotations, test: Annotations, *, mapping: str, start_s: float = 0.0
) -> Counter[tuple[str, str]]:
    """Count each side's runs, and those that the other side confirms, by name and role."""
    counts: Counter[tuple[str, str]] = Counter()
    reach, start = window(reference.fs), round(start_s * reference.fs)
    for kind in _MEMBERS:
        wanted, given = (_Side.of(side, kind, mapping, start) for side in (reference, test))
        passes = (wanted, given, "reference", "found"), (given, wanted, "test", "true")
        for own, other, role, confirmed in passes:
            bounds = runs(own.ectopic)
            for first, last in own.samples[bounds[bounds[:, 1] - bounds[:, 0] > 1] - (0, 1)]:
                length, seen = own.longest(first, last), other.longest(first - reach, last + reach)
                for size, (fewest, most) in SIZES.items():
                    if fewest <= length <= most:
                        counts[f"{kind} {size}", role] += 1
                        counts[f"{kind} {size}", confirmed] += seen >= fewest
    return counts


@dataclass(frozen=True)
class RunScores:
    """The scores of what `compare_runs` counted in each record, and of all together."""

    records: Mapping[str, Counter[tuple[str, str]]]
    title: str = "Runs"

    def as_dict(self) -> dict[str, Any]:
        each = {name: _statistics(counts) for name, counts in self.records.items()}
        means = {
            run: {key: average(one[run][key] for one in each.values()) for key in ("se", "ppv")}
            for run in _NAMES
        }
        gross = _statistics(sum(self.records.values(), Counter()))
        return {"title": self.title, "gross": gross, "average": means, "records": each}

    def text(self, *, per_record: bool = False) -> str:
        def row(name: str, one: Mapping[str, Any], mean: Mapping[str, Any]) -> list[object]:
            shares = [percent(of[k]) if of else "" for of in (one, mean) for k in ("se", "ppv")]
            return [name, one["reference"], one["test"], *shares]

        scores = self.as_dict()
        rows: list[list[object]] = [["%", "runs", "test", "Se", "+P", "avg Se", "avg +P"]]
        rows += [row(run, scores["gross"][run], scores["average"][run]) for run in _NAMES]
        for name, found in scores["records"].items() if per_record else ():
            seen = (run for run in _NAMES if found[run]["reference"] or found[run]["test"])
            rows += [row(f"{name} {run}", found[run], {}) for run in seen]
        return f"{self.title}\n\n{table(rows)}"


def _statistics(counts: Counter[tuple[str, str]]) -> dict[str, Any]:
    return {
        run: {
            **{role: counts[run, role] for role in ("reference", "found", "test", "true")},
            "se": ratio(counts[run, "found"], counts[run, "reference"]),
            "ppv": ratio(counts[run, "true"], counts[run, "test"]),
        }
        for run in _NAMES
    }
