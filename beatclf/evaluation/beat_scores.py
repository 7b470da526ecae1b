"""EC57 beat statistics over many records: gross, average and per record."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import Any

from beatclf.evaluation.beats import NO_BEAT, Tally
from beatclf.evaluation.scores import average, percent, rates, ratio, scope, table
from beatclf.labels import AAMI, CLASS_SETS, DEFAULT_MAPPING

RATES = ("se", "ppv", "f1")
# With fewer beats of a class, one error decides a patient's F1.
MIN_PATIENT_BEATS = 10

# (reference, test) pairs that EC57 does not hold against the test class.
_EXCUSED = {("F", "V"), ("Q", "V"), ("Q", "S")}
_MAPPING_NOTES = {
    "de-chazal": "de-chazal mapping (escape beats j and e are N)",
    "bxb": "bxb mapping (escape beats j and e are S)",
    None: "original beat symbols",
}


def scored_classes(class_set: str, tallies: Mapping[str, Tally]) -> tuple[str, ...]:
    """Return the classes of one of CLASS_SETS; for symbols, the reference's, commonest first."""
    if classes := CLASS_SETS[class_set]:
        return classes
    sizes: Counter[str] = Counter()
    for counts in tallies.values():
        for (symbol, _), n in counts.items():
            sizes[symbol] += n
    return tuple(symbol for symbol, _ in sizes.most_common() if symbol != NO_BEAT)


@dataclass(frozen=True)
class BeatScores:
    """The scores of each record's `Tally`, and of all together.

    Reference beats that are not of `classes` count toward QRS detection only. `mapping` and
    `start_s` state how the tallies were made; `mapping` is None for the original symbols. A record
    that is not in `patients` is a patient of its own.
    """

    records: Mapping[str, Tally]
    classes: Sequence[str] = AAMI
    mapping: str | None = DEFAULT_MAPPING
    title: str = "Beats"
    start_s: float = 0.0
    patients: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def pooled(self) -> Tally:
        return sum(self.records.values(), Counter())

    @cached_property
    def gross(self) -> dict[str, Any]:
        """Fractions such as `gross["accuracy"]` and `gross["classes"]["V"]["f1"]`."""
        return self._statistics(self.pooled)

    @cached_property
    def per_record(self) -> dict[str, dict[str, Any]]:
        return {name: self._statistics(counts) for name, counts in self.records.items()}

    @cached_property
    def average(self) -> dict[str, Any]:
        """The mean over the records in which each ratio is defined."""
        records = self.per_record.values()
        return {
            "accuracy": average(stats["accuracy"] for stats in records),
            "qrs": {rate: average(stats["qrs"][rate] for stats in records) for rate in RATES},
            "classes": {
                label: {
                    rate: average(stats["classes"][label][rate] for stats in records)
                    for rate in RATES
                }
                for label in self.classes
            },
        }

    @cached_property
    def median_patient(self) -> dict[str, dict[str, Any]]:
        """For each class, the median F1 of the patients who have MIN_PATIENT_BEATS of it."""
        tallies: dict[str, Tally] = {}
        for name, counts in self.records.items():
            tallies.setdefault(self.patients.get(name, name), Counter()).update(counts)
        records = [self._statistics(counts)["classes"] for counts in tallies.values()]
        medians = {}
        for label in self.classes:
            f1 = [row[label]["f1"] for row in records if row[label]["beats"] >= MIN_PATIENT_BEATS]
            medians[label] = {"patients": len(f1), "f1": median(f1) if f1 else None}
        return medians

    @cached_property
    def without_dominant(self) -> dict[str, dict[str, Any]]:
        """For each class after the first that one record holds most of, its scores without it."""
        remainders = {}
        for label, gross in list(self.gross["classes"].items())[1:]:
            counts = {name: stats["classes"][label] for name, stats in self.per_record.items()}
            for name, record in counts.items():
                if gross["beats"] / 2 < record["beats"] < gross["beats"]:
                    remainders[label] = {
                        "record": name,
                        "share": record["beats"] / gross["beats"],
                        "beats": gross["beats"] - record["beats"],
                        **rates(*(gross[key] - record[key] for key in ("tp", "fn", "fp"))),
                    }
        return remainders

    @cached_property
    def confusion(self) -> dict[str, Any]:
        """Reference labels down, test labels across. Extra and missed beats come last."""
        rows, columns = (
            [*self.classes, *sorted(set(seen) - {*self.classes, NO_BEAT})]
            for seen in ([pair[side] for pair in self.pooled] for side in (0, 1))
        )
        counts = [[self.pooled[r, c] for c in [*columns, NO_BEAT]] for r in [*rows, NO_BEAT]]
        return {"reference": [*rows, "extra"], "test": [*columns, "missed"], "counts": counts}

    def as_dict(self) -> dict[str, Any]:
        return {
            "title": self.title,
            "mapping": self.mapping,
            "classes": list(self.classes),
            "start_s": self.start_s,
            "gross": self.gross,
            "average": self.average,
            "median_patient": self.median_patient,
            "without_dominant_record": self.without_dominant,
            "confusion": self.confusion,
            "records": self.per_record,
        }

    def text(self, *, per_record: bool = False) -> str:
        matrix = self.confusion
        rows = ([n, *row] for n, row in zip(matrix["reference"], matrix["counts"], strict=True))
        accuracy = (
            f"Accuracy {percent(self.gross['accuracy'])} "
            f"(average per record {percent(self.average['accuracy'])})"
        )
        parts = [
            f"{self.title}\n{self._method()}",
            self._class_table(),
            self._patient_table(),
            accuracy,
            table([["reference \\ test", *matrix["test"]], *rows]),
        ]
        return "\n\n".join([*parts, self._record_table()] if per_record else parts)

    def plot(self, path: Path, *, note: str = "") -> None:
        """Save the confusion matrix as a picture, with `note` as a warning across its foot."""
        from beatclf.plots.scores import save_confusion

        save_confusion(path, **self.confusion, title=f"{self.title}\n{self._method()}", note=note)

    def _method(self) -> str:
        return f"{scope(len(self.records), self.start_s)}, {_MAPPING_NOTES[self.mapping]}"

    def _statistics(self, counts: Tally) -> dict[str, Any]:
        missed = sum(n for (_, test), n in counts.items() if test == NO_BEAT)
        extra = sum(n for (reference, _), n in counts.items() if reference == NO_BEAT)
        scored = Counter({p: n for p, n in counts.items() if p[0] in (*self.classes, NO_BEAT)})
        excused = _EXCUSED if self.mapping else set()
        classes = {}
        for label in self.classes:
            beats = sum(n for (reference, _), n in scored.items() if reference == label)
            called = sum(n for p, n in scored.items() if p[1] == label and p not in excused)
            negatives = sum(n for p, n in scored.items() if label not in p and p[1] != NO_BEAT)
            tp = scored[label, label]
            classes[label] = {
                "beats": beats,
                **rates(tp, beats - tp, called - tp),
                "fpr": ratio(called - tp, called - tp + negatives),
                "false_per_1000": ratio(1000 * (called - tp), counts.total() - extra),
            }
        return {
            "beats": counts.total() - extra,
            "accuracy": ratio(sum(stats["tp"] for stats in classes.values()), scored.total()),
            "qrs": rates(counts.total() - missed - extra, missed, extra),
            "classes": classes,
        }

    def _class_table(self) -> str:
        def row(name: str, beats: int, *scores: Mapping[str, Any]) -> list[object]:
            return [name, beats, *(percent(stats.get(rate)) for stats in scores for rate in RATES)]

        rows: list[list[object]] = [
            ["%", "beats", "Se", "+P", "F1", "avg Se", "avg +P", "avg F1"],
            row("QRS", self.gross["beats"], self.gross["qrs"], self.average["qrs"]),
        ]
        for label, gross in self.gross["classes"].items():
            rows.append(row(label, gross["beats"], gross, self.average["classes"][label]))
        for label, rest in self.without_dominant.items():
            name = f"{label} without {rest['record']} ({rest['share']:.0%})"
            rows.append([*row(name, rest["beats"], rest), "", "", ""])
        return table(rows)

    def _patient_table(self) -> str:
        rows: list[list[object]] = [
            ["", "false", "per 1,000 beats", "median patient's F1", "patients"]
        ]
        for label, gross in self.gross["classes"].items():
            rate, typical = gross["false_per_1000"], self.median_patient[label]
            false = [gross["fp"], "-" if rate is None else f"{rate:.2f}"]
            rows.append([label, *false, percent(typical["f1"]), typical["patients"]])
        return table(rows)

    def _record_table(self) -> str:
        # The three largest classes after the first keep the table within a terminal's width.
        sizes = {label: self.gross["classes"][label]["beats"] for label in self.classes[1:]}
        largest = sorted(sizes, key=lambda label: -sizes[label])[:3]
        shown = [label for label in sizes if label in largest and sizes[label]]
        rows: list[list[object]] = [["record", "beats", "missed", "extra", "accuracy"]]
        rows[0] += [heading for c in shown for heading in (c, f"{c} Se", f"{c} +P", f"{c} F1")]
        for name, stats in self.per_record.items():
            row = [
                name,
                stats["beats"],
                stats["qrs"]["fn"],
                stats["qrs"]["fp"],
                percent(stats["accuracy"]),
            ]
            for scores in (stats["classes"][label] for label in shown):
                row += [scores["beats"], *(percent(scores[rate]) for rate in RATES)]
            rows.append(row)
        return table(rows)
