"""The one way from a recording to its beats, episodes, label and findings."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from beatclf import __version__
from beatclf._utils.arrays import FloatArray
from beatclf._utils.intervals import lengths
from beatclf.beats.measurements import MedianBeat
from beatclf.detection import check_plausible, find_peaks
from beatclf.errors import BeatclfError, UsageError, warn
from beatclf.features.record.strip import view_strip
from beatclf.io import as_recording
from beatclf.io.channels.selection import Lead
from beatclf.io.discovery import PathLike
from beatclf.labels import DISCLAIMER, RESULT_VERSION
from beatclf.models.af import AfModel
from beatclf.models.beat import BeatModel
from beatclf.models.file import ModelFile, read_once, shipped
from beatclf.models.record import LABELS, RecordModel
from beatclf.models.vf import VfModel
from beatclf.recording import Recording
from beatclf.rhythm import summary
from beatclf.rhythm.examination import Examination, examine, is_resting
from beatclf.rhythm.fibrillation import find_af, without_atrial_ectopy
from beatclf.rhythm.findings import LEAST_BEATS
from beatclf.rhythm.rules import Rules, RulesSource, load_rules
from beatclf.rhythm.screening import Survey, screen
from beatclf.rhythm.strips import settle
from beatclf.rhythm.verdict import Verdict, conclude
from beatclf.signal.quality import dead_stretches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ModelSource = PathLike | Sequence[PathLike] | None

_LOADERS: dict[str, Callable[[Path], Any]] = {
    "beat": BeatModel.load,
    "af": AfModel.load,
    "vf": VfModel.load,
    "record": RecordModel.load,
}
_KINDS = (*_LOADERS, "twelve-lead")
_SHORTEST_S = 5.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis:
    """What `analyze` found in a recording.

    `beats` and `episodes` have a row each, in order of time. `label` is "normal", "af", "other"
    or "noisy", and `findings` are codes such as "PVC", the most serious first. `summary` has all
    the figures, in JSON's types. `median_beat` is what was measured, if anything could be.
    """

    recording: Recording
    beats: pd.DataFrame
    episodes: pd.DataFrame
    label: str
    findings: list[str]
    summary: dict[str, Any]
    median_beat: MedianBeat | None

    def __repr__(self) -> str:
        return (
            f"Analysis({self.recording.name!r}, label={self.label!r}, findings={self.findings}, "
            f"beats={len(self.beats)}, episodes={len(self.episodes)})"
        )

    def plot(self, start_s: float = 0.0, end_s: float | None = None) -> "Figure":
        """Draw the signal and what was found, from `start_s` to `end_s` or for ten seconds."""
        from beatclf.plots.strip import plot_strip

        end_s = start_s + 10 if end_s is None else end_s
        return plot_strip(self.recording, self.beats, self.episodes, start_s, end_s)


@dataclass(frozen=True)
class Models:
    """The models of an analysis: those in `files`, by kind, and otherwise the shipped ones."""

    files: Mapping[str, Path]

    def __getitem__(self, kind: str) -> Any:
        return read_once(_LOADERS[kind], self.files.get(kind) or shipped(kind))


def load_models(model: ModelSource) -> Models:
    """Check the given model files, at most one of each kind. Shipped ones are read when needed."""
    files: dict[str, Path] = {}
    for path in map(Path, [model] if isinstance(model, str | os.PathLike) else model or ()):
        kind = read_once(_kind, path)
        if kind not in _KINDS:
            raise BeatclfError(f"{path}: is a {kind} model; give one of: {', '.join(_KINDS)}.")
        if files.setdefault(kind, path) != path:
            raise UsageError(f"{files[kind]} and {path} are both {kind} models. Give one of them.")
        if kind in _LOADERS:
            Models(files)[kind]
    return Models(files)


def analyze(
    source: PathLike | Recording | ArrayLike,
    *,
    fs: float | None = None,
    lead: Lead = None,
    model: ModelSource = None,
    detector: str = "default",
    rules: RulesSource = None,
) -> Analysis:
    """Find and label the beats and rhythms of a file, a `Recording`, or an array sampled at `fs`.

    `lead` chooses channels by name or number. Each file in `model` takes the place of the shipped
    model of its kind. `rules` changes definitions, as in `{"pause_s": 3}` or a TOML file of such.
    """
    chosen, models = load_rules(rules), load_models(model)
    recording = as_recording(source, fs=fs, lead=lead)
    found = survey(recording, models["beat"], models["vf"], detector=detector, rules=chosen)
    chances = None
    # The shipped record model knows strips of one lead; twelve leads have a model of their own.
    own = "record" in models.files
    longest_s = max(chosen.strip_s, models["record"].longest_s) if own else chosen.strip_s
    if recording.duration <= longest_s and (own or not is_resting(recording)):
        strip = view_strip(recording, found.beats, found.noisiness)
        chances = None if strip is None else models["record"].chances(strip)
    _warn_of_limits(recording, found)
    verdict, examined = interpret(recording, found, chances, models, chosen)

    measured = examined.measurements
    codes = [finding.code for finding in verdict.findings]
    figures = {
        "format": summary.FORMAT,
        "format_version": RESULT_VERSION,
        "beatclf_version": __version__,
        "disclaimer": DISCLAIMER,
        "record": summary.describe(recording),
        "label": verdict.label,
        "label_reason": verdict.reason,
        "record_model": None if chances is None else dict(zip(LABELS, chances, strict=True)),
        "findings": codes,
        "finding_evidence": {finding.code: finding.evidence for finding in verdict.findings},
        **summary.summarise(recording, verdict.beats, verdict.episodes),
        "measurements": measured and measured.as_dict(),
        "assessments": examined.assessments(verdict.findings, verdict.label),
        "rules": asdict(chosen),
    }
    return Analysis(
        recording=recording,
        beats=verdict.beats,
        episodes=verdict.episodes,
        label=verdict.label,
        findings=codes,
        summary=summary.plain(figures),
        median_beat=measured.median if measured else None,
    )


def survey(
    recording: Recording,
    beat_model: BeatModel,
    vf_model: VfModel,
    *,
    detector: str = "default",
    rules: Rules | None = None,
) -> Survey:
    """Go as far as the labelled beats, less those in noise and VF. Training starts from here."""
    dead = dead_stretches(recording)
    peaks = find_peaks(recording, detector=detector, unreadable=dead)
    check_plausible(recording, peaks)
    beats = beat_model.label(recording, peaks, dead)
    return screen(recording, beats, dead / recording.fs, vf_model, rules or Rules())


def interpret(
    recording: Recording, found: Survey, chances: FloatArray | None, models: Models, rules: Rules
) -> tuple[Verdict, Examination]:
    """Go on from a survey, and for a strip the record model's `chances`, to the label."""
    af, opinion = find_af(found, models["af"], rules), None
    if chances is not None and not len(found.vf):
        found, af, opinion = settle(found, af, chances, rules)
    beats = without_atrial_ectopy(found.beats, af)
    examined = examine(recording, beats, af, model=models.files.get("twelve-lead"))
    found = replace(found, beats=examined.beats)
    return conclude(found, examined.af, rules, opinion=opinion, extra=examined.findings), examined


def _warn_of_limits(recording: Recording, found: Survey) -> None:
    if not recording.n_samples:
        warn(f"{recording.name}: has no samples.")
    elif lengths(found.dead).sum() >= recording.duration:
        warn(f"{recording.name}: is flat or missing throughout, so it has no beats.")
    elif len(found.beats) < LEAST_BEATS and not len(found.vf):
        warn(f"{recording.name}: too few beats can be read ({len(found.beats)}) to judge a rhythm.")
    elif recording.duration < _SHORTEST_S:
        warn(f"{recording.name}: is only {recording.duration:.1f} s long; its label is uncertain.")


def _kind(path: Path) -> str:
    return str(ModelFile.load(path).kind)
