"""Scores of wave boundaries against marks in the style of ludb, one annotation file to a lead."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.beats.delineation import MARKS, WAVES
from beatclf.datasets.databases import beside
from beatclf.errors import BeatclfError
from beatclf.evaluation.matching import match
from beatclf.evaluation.scores import percent, rates, table
from beatclf.labels import BEAT_SYMBOLS
from beatclf.recording import Recording
from beatclf.signal.leads import STANDARD_LEADS

if TYPE_CHECKING:
    from beatclf.models.waves import WaveModel

# For each of WAVES, the samples of its onset, peak and end as (waves, 3); NaN where unmarked.
Reference = dict[str, FloatArray]

_WAVE_OF = {"p": "p", "t": "t", **dict.fromkeys(BEAT_SYMBOLS, "qrs")}


def is_marked(record: Path) -> bool:
    """Return whether a record has a file of wave marks for one of the standard leads."""
    return any(beside(record, lead.lower()).is_file() for lead in STANDARD_LEADS)


def read_marked(record: Path) -> tuple[Recording, list[Reference]]:
    """Return the leads of a WFDB record that have a file of wave marks, and those marks."""
    from beatclf.io import read
    from beatclf.io.annotations import read_annotations

    recording = read(beside(record, "hea"))
    extensions = [lead.lower() for lead in recording.leads]
    marked = [i for i, extension in enumerate(extensions) if beside(record, extension).is_file()]
    if not marked:
        raise BeatclfError(
            f"{record}: has no wave marks. They go in one annotation file to a lead, "
            f"such as {beside(record, extensions[0]).name}, as in ludb."
        )
    files = [read_annotations(record, extensions[i]) for i in marked]
    return recording.select(marked), [parse_marks(f.sample, list(f.symbol)) for f in files]


def parse_marks(samples: Sequence[int] | Any, symbols: Sequence[str]) -> Reference:
    """Group annotations into waves: a peak, with "(" just before it and ")" just after."""
    rows: dict[str, list[list[float]]] = {wave: [] for wave in WAVES}
    padded = ["", *symbols, ""]
    for i, symbol in enumerate(symbols):
        if symbol in _WAVE_OF:
            on = samples[i - 1] if padded[i] == "(" else np.nan
            off = samples[i + 1] if padded[i + 2] == ")" else np.nan
            rows[_WAVE_OF[symbol]].append([on, samples[i], off])
    return {wave: np.array(triples, float).reshape(-1, 3) for wave, triples in rows.items()}


@dataclass
class WaveScores:
    """The errors of each of MARKS, pooled over every lead that is added."""

    title: str = ""
    errors_ms: dict[str, list[float]] = field(default_factory=lambda: {m: [] for m in MARKS})
    missed: dict[str, int] = field(default_factory=lambda: dict.fromkeys(MARKS, 0))
    extra: dict[str, int] = field(default_factory=lambda: dict.fromkeys(MARKS, 0))

    @classmethod
    def pooled(cls, title: str, parts: Collection["WaveScores"]) -> "WaveScores":
        return cls(
            title,
            {name: [ms for scores in parts for ms in scores.errors_ms[name]] for name in MARKS},
            {name: sum(scores.missed[name] for scores in parts) for name in MARKS},
            {name: sum(scores.extra[name] for scores in parts) for name in MARKS},
        )

    def add(self, reference: Reference, marks: FloatArray, fs: float) -> None:
        """Count one lead's (beats, MARKS). Two marks match if they are within 150 ms.

        A mark before the first marked wave or after the last is not held against the test.
        """
        marked = np.concatenate(list(reference.values()))
        if not len(marked):
            return
        first, last = np.nanmin(marked), np.nanmax(marked)
        for k, name in enumerate(MARKS):
            waves = reference[WAVES[k // 3]]
            predicted = np.rint(marks[np.isfinite(marks[:, k]), k])
            # A wave whose onset or end is unmarked still excuses the mark near its peak.
            known = np.isfinite(waves[:, k % 3])
            actual = np.where(known, waves[:, k % 3], waves[:, 1])
            i, j = match(actual, predicted, fs)
            unmatched = np.delete(predicted, j)
            self.errors_ms[name] += list((predicted[j] - actual[i])[known[i]] * 1000 / fs)
            self.missed[name] += int(known.sum() - known[i].sum())
            self.extra[name] += int(np.sum((unmatched > first) & (unmatched < last)))

    def as_dict(self) -> dict[str, Any]:
        marks = {
            name: {
                **rates(len(errors), self.missed[name], self.extra[name]),
                "mean_ms": float(np.mean(errors)) if errors else None,
                "sd_ms": float(np.std(errors)) if errors else None,
            }
            for name, errors in self.errors_ms.items()
        }
        return {"title": self.title, "marks": marks}

    def text(self) -> str:
        rows: list[list[object]] = [["mark", "marked", "Se %", "+P %", "mean ms", "SD ms"]]
        for name, stats in self.as_dict()["marks"].items():
            errors = ["-" if stats[k] is None else f"{stats[k]:.1f}" for k in ("mean_ms", "sd_ms")]
            percents = [percent(stats["se"]), percent(stats["ppv"])]
            rows.append([name, stats["tp"] + stats["fn"], *percents, *errors])
        return f"{self.title}\n\n{table(rows)}"


@dataclass(frozen=True)
class WaveReport:
    """The scores of each lead delineated alone, and with the record's other leads to help."""

    alone: WaveScores
    together: WaveScores

    @classmethod
    def pooled(cls, reports: Collection["WaveReport"]) -> "WaveReport":
        title = f"Waves of {len(reports):,} record{'s' * (len(reports) != 1)}, each lead"
        return cls(
            WaveScores.pooled(f"{title} alone", [report.alone for report in reports]),
            WaveScores.pooled(
                f"{title} beside the others", [report.together for report in reports]
            ),
        )

    def as_dict(self) -> dict[str, Any]:
        return {"alone": self.alone.as_dict(), "together": self.together.as_dict()}

    def text(self, *, per_record: bool = False) -> str:
        return f"{self.alone.text()}\n\n{self.together.text()}"


def compare_waves(model: "WaveModel", record: Path, *, detector: str = "default") -> WaveReport:
    """Score each marked lead of a record, from the detector on."""
    from beatclf.detection import find_peaks

    report = WaveReport(WaveScores(), WaveScores())
    recording, references = read_marked(record)
    marks = model.mark(recording, find_peaks(recording, detector=detector))
    for i, reference in enumerate(references):
        lead = recording.select([i])
        alone = model.mark(lead, find_peaks(lead, detector=detector))
        report.alone.add(reference, alone[:, 0], recording.fs)
        report.together.add(reference, marks[:, i], recording.fs)
    return report
