"""Scores of couplets and runs of ectopic beats, as WFDB's rxr gives them for ANSI/AAMI EC57."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from beatclf._utils.arrays import IntArray, StrArray, runs
from beatclf.evaluation.episodes import OPEN, starts_shutdown
from beatclf.evaluation.matching import window
from beatclf.evaluation.scores import average, percent, ratio, table
from beatclf.io.annotations import Annotations
from beatclf.labels import MAPPINGS

LONG = 6

# The fewest and the most beats of each size of run. The other side must reach the fewest.
SIZES = {"couplet": (2, 2), "short": (3, LONG - 1), "long": (LONG, LONG)}
_MEMBERS = {"V": ("V", "F"), "S": ("S",)}
_NAMES = [f"{kind} {size}" for kind in _MEMBERS for size in SIZES]

# What a mark does to a run. An episode is VF for runs of V, and AF or flutter for runs of S.
_MEMBER, _BREAK, _ONSET, _OFFSET = "x", ".", "[", "]"
_RUN = re.compile(r"[x\[][^.]*")


@dataclass(frozen=True)
class _Marks:
    """One file's marks that bear on one kind of run, with a letter of `roles` for each."""

    samples: IntArray
    roles: str
    episodes: IntArray

    @classmethod
    def of(cls, annotations: Annotations, kind: str, mapping: str, start: int) -> "_Marks":
        classes = MAPPINGS[mapping]
        labels = np.array([classes.get(symbol, "") for symbol in annotations.symbol.tolist()], str)
        fibrillating = _fibrillating(annotations)
        in_episode = fibrillating == kind
        is_member = np.isin(labels, _MEMBERS[kind]) | ((labels == "N") & in_episode & (kind == "S"))
        was_in_episode = np.r_[False, in_episode][:-1]
        is_shutdown = starts_shutdown(annotations)
        roles = np.select(
            [
                is_member,
                (labels != "") | is_shutdown,
                in_episode > was_in_episode,
                in_episode < was_in_episode,
            ],
            [_MEMBER, _BREAK, _ONSET, _OFFSET],
            "",
        )
        edges = np.append(annotations.sample, OPEN)
        episodes = edges[runs(in_episode)]
        kept = (roles != "") & (annotations.sample >= start)
        samples, letters = annotations.sample[kept], "".join(roles[kept].tolist())
        if np.any((episodes[:, 0] < start) & (episodes[:, 1] >= start)):
            samples, letters = np.r_[start, samples], _ONSET + letters
        if len(episodes) and episodes[-1, 1] == OPEN:
            samples, letters = np.r_[samples, OPEN], letters + _OFFSET
        return cls(samples, letters, episodes)

    def runs(self) -> Iterator[tuple[int, int, int]]:
        """Yield each run's first and last sample, and its length. An episode starts a long one."""
        for run in _RUN.finditer(self.roles):
            last = max(run[0].rfind(_MEMBER), run[0].rfind(_OFFSET), 0)
            length = LONG if run[0][0] == _ONSET else min(run[0].count(_MEMBER), LONG)
            if length > 1:
                yield self.samples[run.start()], self.samples[run.start() + last], length

    def longest(self, first: int, last: int) -> int:
        """Return the length of the longest run between two samples. Any of an episode is LONG."""
        if np.any((self.episodes[:, 0] <= last) & (self.episodes[:, 1] > first)):
            return LONG
        start, stop = np.searchsorted(self.samples, (first, last + 1))
        return max(part.count(_MEMBER) for part in self.roles[start:stop].split(_BREAK))


def _fibrillating(annotations: Annotations) -> StrArray:
    """Return "V" for each mark from which there is VF, "S" for AF or flutter, and otherwise ""."""
    states, state = np.full(len(annotations), ""), ""
    changes = np.flatnonzero(np.isin(annotations.symbol, ["+", "[", "]"]))
    for index, following in pairwise([*changes, len(annotations)]):
        symbol, note = annotations.symbol[index], str(annotations.aux[index])
        if symbol == "+":
            state = {"(VF": "V", "(AF": "S"}.get(note[:3], "")
        elif symbol == "[":
            state = "V"
        elif state == "V":
            state = ""
        states[index:following] = state
    return states


def compare_runs(
    reference: Annotations, test: Annotations, *, mapping: str, start_s: float = 0.0
) -> Counter[tuple[str, str]]:
    """Count each side's runs, and those that the other side confirms, by name and role."""
    counts: Counter[tuple[str, str]] = Counter()
    reach, start = window(reference.fs), round(start_s * reference.fs)
    for kind in _MEMBERS:
        for sides, role, confirmed in (
            ((reference, test), "reference", "found"),
            ((test, reference), "test", "true"),
        ):
            counted, other = (
                _Marks.of(sides[0], kind, mapping, start),
                _Marks.of(sides[1], kind, mapping, 0),
            )
            for first, last, length in counted.runs():
                longest = other.longest(first - reach, last + reach)
                for size, (fewest, most) in SIZES.items():
                    if fewest <= length <= most:
                        counts[f"{kind} {size}", role] += 1
                        counts[f"{kind} {size}", confirmed] += longest >= fewest
    return counts


@dataclass(frozen=True)
class RunScores:
    """The scores of what `compare_runs` counted in each record, and of all together."""

    records: Mapping[str, Counter[tuple[str, str]]]
    title: str = "Runs"

    def as_dict(self) -> dict[str, Any]:
        by_record = {name: _statistics(counts) for name, counts in self.records.items()}
        means = {
            run: {
                key: average(stats[run][key] for stats in by_record.values())
                for key in ("se", "ppv")
            }
            for run in _NAMES
        }
        gross = _statistics(sum(self.records.values(), Counter()))
        return {"title": self.title, "gross": gross, "average": means, "records": by_record}

    def text(self, *, per_record: bool = False) -> str:
        def row(name: str, stats: Mapping[str, Any], mean: Mapping[str, Any]) -> list[object]:
            percents = [
                percent(part[k]) if part else "" for part in (stats, mean) for k in ("se", "ppv")
            ]
            return [name, stats["reference"], stats["test"], *percents]

        scores = self.as_dict()
        rows: list[list[object]] = [["%", "runs", "test", "Se", "+P", "avg Se", "avg +P"]]
        rows += [row(run, scores["gross"][run], scores["average"][run]) for run in _NAMES]
        for name, record in scores["records"].items() if per_record else ():
            seen = (run for run in _NAMES if record[run]["reference"] or record[run]["test"])
            rows += [row(f"{name} {run}", record[run], {}) for run in seen]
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
