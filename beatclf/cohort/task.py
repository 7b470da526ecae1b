"""A record's task and its outcome, which pass between the run and its workers."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from beatclf.cohort.outputs import EDITS_SUFFIX, review_state
from beatclf.io.discovery import record_files
from beatclf.io.origin import sha256
from beatclf.io.peaks import peak_file
from beatclf.labels import AAMI


@dataclass(frozen=True)
class Options:
    """Everything that decides a record's results, beside the record itself."""

    fs: float | None = None
    leads: tuple[str, ...] = ()
    models: tuple[Path, ...] = ()
    detector: str = "default"
    rules: dict[str, float] | None = None
    note: str = ""
    default_fs: float | None = None
    unit: str | None = None
    start_s: float | None = None
    end_s: float | None = None
    peaks: str | None = None
    edits: Path | None = None


@dataclass(frozen=True)
class Task:
    """Paths are absolute, since a worker may have another working folder.

    `setting` describes the version, the options and the models.
    """

    source: Path
    folder: Path
    name: str
    options: Options
    setting: str
    announce_compiling: bool = False
    redo: bool = False

    @property
    def edits(self) -> Path | None:
        """The file of edits to apply: the one given, or else the one beside the results."""
        beside = self.folder / f"{self.name}{EDITS_SUFFIX}"
        return self.options.edits or (beside if beside.exists() else None)

    def fingerprint(self, *, edits: bool = True) -> str:
        """Return a digest of the `setting` and of every input, as they are at this moment."""
        files = record_files(self.source)
        if self.options.peaks:
            files = [*files, peak_file(self.options.peaks, self.source)]
        stamps: list[object] = []
        for file in files:
            with suppress(OSError, ValueError):
                status = file.stat()
                stamps.append((file.name, status.st_size, status.st_mtime_ns))
        if edits and self.edits:
            stamps.append(sha256(self.edits))
        return hashlib.sha256(ascii((self.setting, stamps)).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Outcome:
    """What became of a record. `figures` are its cells of summary.csv, and empty if it failed."""

    name: str
    source: Path
    figures: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str = ""
    resumed: bool = False


def earlier_outcome(name: str, summary: dict[str, Any]) -> Outcome | None:
    """Return the outcome that a stored summary tells of. One that was edited may lack anything."""
    with suppress(KeyError, TypeError, AttributeError):
        run = summary["run"]
        told = tuple(map(str, run["warnings"]))
        return Outcome(name, Path(run["source"]), figures(summary), told, resumed=True)
    return None


def earlier_options(summary: dict[str, Any]) -> Options | None:
    """Return the options that a stored summary was made with, as far as it tells them."""
    with suppress(KeyError, TypeError, AttributeError):
        run = summary["run"]
        stored = run.get("options") or {"detector": run["detector"], "models": run["models"]}
        known = {f.name: stored[f.name] for f in fields(Options) if f.name in stored}
        known["leads"] = tuple(known.get("leads", ()))
        known["models"] = tuple(map(Path, known.get("models", ())))
        known["edits"] = Path(known["edits"]) if known.get("edits") else None
        return Options(**known)
    return None


def figures(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the figures of a record's summary that go into the cohort's table."""
    record, rate, measured = summary["record"], summary["rate"], summary["measurements"] or {}
    episodes, part = summary["episodes"], summary.get("part")
    return {
        "label": summary["label"],
        "findings": " ".join(summary["findings"]),
        "duration_s": round(part["end_s"] - part["start_s"], 4) if part else record["duration_s"],
        "fs": record["fs"],
        "leads": "; ".join(record["leads"]),
        "analysable_percent": summary["quality"]["analysable_percent"],
        "beats": summary["beats"]["total"],
        **{label: summary["beats"]["counts"][label] for label in AAMI},
        "min_bpm": rate["min"] and rate["min"]["bpm"],
        "mean_bpm": rate["mean_bpm"],
        "max_bpm": rate["max"] and rate["max"]["bpm"],
        "af_burden_percent": summary["af_burden_percent"],
        **{f"{k}_episodes": episodes.get(k, {}).get("count", 0) for k in ("vt", "svt", "pause")},
        **{key: summary["hrv"].get(key) for key in ("sdnn_ms", "rmssd_ms")},
        **{key: measured.get(key) for key in ("pr_ms", "qrs_ms", "qt_ms")},
        "qtc_fridericia_ms": measured.get("qtc_ms", {}).get("fridericia"),
        "record_class": (summary.get("record_class") or {}).get("class"),
        "reviewed": review_state(summary),
    }
