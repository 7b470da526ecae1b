"""The one way from a recording to its beats, episodes, label and findings."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from beatclf import __version__
from beatclf.detection import check_plausible, find_peaks
from beatclf.io import as_recording
from beatclf.io.choice import Lead
from beatclf.io.finding import PathLike
from beatclf.labels import DISCLAIMER
from beatclf.models.beat import BeatModel
from beatclf.models.file import ModelFile
from beatclf.recording import Recording
from beatclf.rhythm import summary
from beatclf.rhythm.episodes import find_episodes, tabulate
from beatclf.rhythm.findings import find, judge
from beatclf.rhythm.intervals import NONE
from beatclf.rhythm.rules import RulesSource, load_rules
from beatclf.signal.quality import dead_stretches

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Analysis:
    recording: Recording
    beats: pd.DataFrame
    episodes: pd.DataFrame
    label: str
    findings: list[str]
    summary: dict[str, Any]
    measurements: Any

    def plot(self, start: float = 0.0, stop: float | None = None) -> "Figure":
        from beatclf.plots.strip import plot_strip

        stop = start + 10 if stop is None else stop
        return plot_strip(self.recording, self.beats, self.episodes, start, stop)


def load_models(model: PathLike | Sequence[PathLike] | None) -> BeatModel:
    paths = [model] if isinstance(model, str | os.PathLike) else list(model or ())
    files = {ModelFile.load(Path(path)).kind: Path(path) for path in paths}
    return BeatModel.load(files.get("beat"))


def analyze(
    source: PathLike | Recording | ArrayLike,
    *,
    fs: float | None = None,
    lead: Lead = None,
    model: PathLike | Sequence[PathLike] | None = None,
    detector: str = "default",
    rules: RulesSource = None,
) -> Analysis:
    chosen = load_rules(rules)
    recording = as_recording(source, fs=fs, lead=lead)
    dead = dead_stretches(recording)
    peaks = find_peaks(recording, detector=detector, unreadable=dead)
    check_plausible(recording, peaks)
    beats = load_models(model).label(recording, peaks, dead)
    given = {"af": NONE, "vf": NONE, "unreadable": dead / recording.fs}
    found = find_episodes(beats, given, recording.duration, chosen)
    episodes = tabulate(found, {"no signal": given["unreadable"]}, beats)
    figures = summary.summarise(recording, beats, episodes)
    findings = find(beats, episodes, recording.duration, chosen)
    label, reason = judge(findings, len(beats), figures["quality"]["analysable_percent"], chosen)
    codes = [finding.code for finding in findings]
    told = {
        "format": summary.FORMAT,
        "format_version": summary.FORMAT_VERSION,
        "beatclf_version": __version__,
        "disclaimer": DISCLAIMER,
        "record": summary.describe(recording),
        "label": label,
        "label_reason": reason,
        "findings": codes,
        "finding_evidence": {finding.code: finding.evidence for finding in findings},
        **figures,
        "measurements": None,
        "assessments": [],
        "rules": asdict(chosen),
    }
    return Analysis(recording, beats, episodes, label, codes, summary.plain(told), None)
