"""The one way from a recording to its beats, episodes, label and findings."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from beatclf import __version__
from beatclf._utils.intervals import lengths
from beatclf.beats.measurements import MedianBeat
from beatclf.errors import warn
from beatclf.evidence import ModelSource, load_models, read_evidence
from beatclf.io import as_recording
from beatclf.io.channels.selection import Lead
from beatclf.io.discovery import PathLike
from beatclf.labels import DISCLAIMER, RESULT_VERSION
from beatclf.models.record import LABELS
from beatclf.recording import Recording
from beatclf.rhythm import summary
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.findings import LEAST_BEATS
from beatclf.rhythm.interpretation import interpret
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.revisions import revise
from beatclf.rhythm.rules import Rules, RulesSource, load_rules

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    definitions, models = load_rules(rules), load_models(model)
    recording = as_recording(source, fs=fs, lead=lead)
    evidence = read_evidence(recording, models, definitions, detector=detector)
    _warn_of_limits(recording, evidence.labelled)
    return assemble(recording, revise(evidence, definitions), evidence, definitions)


def assemble(
    recording: Recording, labelled: LabelledBeats, evidence: Evidence, rules: Rules
) -> Analysis:
    """Derive the whole result from the final beats, without reading the signal."""
    result = interpret(labelled, evidence, rules)
    measured, probabilities = result.measurements, evidence.record_probabilities
    codes = [finding.code for finding in result.findings]
    figures = {
        "format": summary.FORMAT,
        "format_version": RESULT_VERSION,
        "beatclf_version": __version__,
        "disclaimer": DISCLAIMER,
        "record": summary.describe(recording),
        "label": result.label,
        "label_reason": result.reason,
        "record_model": None
        if probabilities is None
        else dict(zip(LABELS, probabilities, strict=True)),
        "findings": codes,
        "finding_evidence": {finding.code: finding.evidence for finding in result.findings},
        **summary.summarise(recording, result.beats, result.episodes),
        "measurements": measured and measured.as_dict(),
        "assessments": result.assessments,
        "rules": asdict(rules),
    }
    return Analysis(
        recording=recording,
        beats=result.beats,
        episodes=result.episodes,
        label=result.label,
        findings=codes,
        summary=summary.plain(figures),
        median_beat=measured.median if measured else None,
    )


def _warn_of_limits(recording: Recording, labelled: LabelledBeats) -> None:
    n_beats = len(labelled.beats)
    if not recording.n_samples:
        warn(f"{recording.name}: has no samples.")
    elif lengths(labelled.dead).sum() >= recording.duration:
        warn(f"{recording.name}: is flat or missing throughout, so it has no beats.")
    elif n_beats < LEAST_BEATS and not len(labelled.vf):
        warn(f"{recording.name}: too few beats can be read ({n_beats}) to judge a rhythm.")
    elif recording.duration < _SHORTEST_S:
        warn(f"{recording.name}: is only {recording.duration:.1f} s long; its label is uncertain.")
