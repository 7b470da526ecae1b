"""The one way from a recording to its beats, episodes, label and findings."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf import __version__
from beatclf._utils.arrays import IntArray
from beatclf._utils.intervals import lengths
from beatclf._utils.threads import using_cores
from beatclf.beats.groups import NO_GROUP, with_groups
from beatclf.beats.register import NO_FAMILY
from beatclf.errors import logging_warnings, option, warn
from beatclf.evidence import Models, ModelSource, load_models, read_evidence
from beatclf.io import as_recording
from beatclf.io.channels.selection import Lead
from beatclf.io.discovery import PathLike
from beatclf.io.origin import sha256
from beatclf.io.part import check_part, part_samples
from beatclf.io.peaks import PeakSource, as_peaks
from beatclf.labels import AAMI, DISCLAIMER, RESULT_VERSION
from beatclf.models.record import LABELS
from beatclf.models.twelve_lead.criteria import NEEDS_UNIT
from beatclf.recording import Recording
from beatclf.result import Analysis
from beatclf.rhythm import summary
from beatclf.rhythm.edits.apply import apply_edits
from beatclf.rhythm.edits.log import Edit, for_part, read_edits
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.findings import LEAST_BEATS
from beatclf.rhythm.interpretation import interpret
from beatclf.rhythm.quality import not_ecg
from beatclf.rhythm.rules import Rules, RulesSource, load_rules

_SHORTEST_S = 5.0


def analyze(
    source: Any,
    *,
    fs: float | None = None,
    lead: Lead = None,
    unit: str | None = None,
    default_fs: float | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    peaks: PeakSource | None = None,
    edits: PathLike | None = None,
    model: ModelSource = None,
    detector: str = "default",
    rules: RulesSource = None,
    jobs: int | None = None,
) -> Analysis:
    """Find and label the beats and rhythms of an ECG.

    Parameters
    ----------
    source : path, Recording, array, DataFrame, Series, wfdb.Record or mne.io.Raw
        An array is 1-D or (samples, leads). A DataFrame is read as the same table in a file is.
    fs : float, optional
        The sampling rate in Hz. It overrules a time column, but not a rate that is stated.
    lead : str, int or list of them, optional
        The channels to use, by name or by number from 0. The default is every ECG channel.
    unit : {"V", "mV", "uV"}, optional
        The unit of a signal that states none. ST levels need one.
    default_fs : float, optional
        The sampling rate for only a source with no stated rate and no time column.
    start_s, end_s : float, optional
        Analyse only this part. Times and sample numbers stay those of the whole recording.
    peaks : array of int, or path, optional
        R peaks to use in place of detection: sample numbers, a file of them, a WFDB annotation
        file, or only its extension, such as "atr". Each becomes a beat, even one in noise.
    edits : path, optional
        A reviewer's corrections, as `beatclf review` writes them to NAME.edits.csv.
    model : path or list of paths, optional
        Model files. Each takes the place of the shipped model of its kind.
    detector : {"default", "pan-tompkins", "neurokit"}
    rules : dict or path, optional
        Changes to the definitions of episodes, as in `{"pause_s": 3}`, or a TOML file of them.
    jobs : int, optional
        The cores that a long recording may use, by default all. It does not change the result.

    Returns
    -------
    Analysis

    Raises
    ------
    BeatclfError
        If the source or an argument cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> import beatclf
    >>> result = beatclf.analyze("ecg.edf", start_s=10, end_s=40)
    >>> result.start_s, bool(result.beats["time_s"].between(10, 40).all())
    (10.0, True)
    """
    check_part(start_s, end_s)
    definitions, models = load_rules(rules), load_models(model)
    digest, log = (None, None) if edits is None else (sha256(Path(edits)), read_edits(edits))
    with logging_warnings() as warnings, using_cores(jobs):
        whole = as_recording(source, fs=fs, lead=lead, unit=unit, default_fs=default_fs)
        reading = read_signal(
            whole, models, definitions, detector=detector, start_s=start_s, end_s=end_s, peaks=peaks
        )
        result = conclude(reading, log)
    files = [str(path.absolute()) for path in models.files.values()]
    run = {"detector": detector, "models": files, "edits_sha256": digest}
    return replace(result, warnings=tuple(dict.fromkeys(warnings)), run=run)


@dataclass(frozen=True, eq=False)
class Reading:
    """What the models found in `recording`, which is the part of `whole` from sample `first`.

    Its times, and the user's `peaks`, count from the start of the part. The beats of the `evidence`
    are revised and grouped, but not edited.
    """

    whole: Recording
    first: int
    recording: Recording
    peaks: IntArray | None
    evidence: Evidence
    rules: Rules

    def in_part(self, edits: list[Edit]) -> list[Edit]:
        """Given edits in the times of the whole, return those of the part, in its times."""
        if self.recording is self.whole:
            return edits
        start_s = self.first / self.recording.fs
        return for_part(edits, start_s, start_s + self.recording.duration)


def read_signal(
    whole: Recording,
    models: Models,
    rules: Rules,
    *,
    detector: str = "default",
    start_s: float | None = None,
    end_s: float | None = None,
    peaks: PeakSource | None = None,
    cache: Callable[[Recording, Callable[[], Evidence]], Evidence] = lambda _, read: read(),
) -> Reading:
    """Do the slow half of the analysis. `cache` may give the evidence without reading it anew."""
    first, stop = part_samples(whole, start_s, end_s)
    recording, given = whole.part(first, stop), None
    if peaks is not None:
        given = as_peaks(peaks, whole)
        given = given[(given >= first) & (given < stop)] - first

    def read() -> Evidence:
        evidence = read_evidence(recording, models, rules, detector=detector, peaks=given)
        beats = with_groups(evidence.labelled.beats, evidence.labelled.af)
        return evidence.with_beats(beats.astype({"family": np.int64}))

    evidence = cache(recording, read)
    _warn_of_limits(recording, evidence)
    return Reading(whole, first, recording, given, evidence, rules)


def conclude(reading: Reading, edits: list[Edit] | None = None) -> Analysis:
    """Do the quick half: apply a reviewer's `edits`, and assemble the result."""
    recording, figures, unread = reading.recording, None, None
    if reading.peaks is not None:
        unread = np.setdiff1d(reading.peaks, reading.evidence.labelled.beats["sample"])
    if edits is not None:
        reviewed = apply_edits(reading.evidence.labelled, reading.in_part(edits), recording.fs)
        # This lets go of the machine's table, which for two weeks is large.
        reading = replace(reading, evidence=replace(reading.evidence, labelled=reviewed.labelled))
        figures = reviewed.figures
        for text in reviewed.warnings:
            warn(text)
    result = assemble(recording, reading.evidence, reading.rules, review=figures)
    if unread is not None:
        result = _with_unread_beats(result, unread)
    return _noting_missing_unit(result).placed_in(reading.whole, reading.first)


def assemble(
    recording: Recording, evidence: Evidence, rules: Rules, *, review: dict[str, Any] | None = None
) -> Analysis:
    """Derive the whole result from the final beats. `review` counts what the edits changed."""
    result = interpret(evidence.labelled, evidence, rules)
    measured, probabilities = result.measurements, evidence.record_probabilities
    codes = [finding.code for finding in result.findings]
    figures = {
        "format": summary.FORMAT,
        "format_version": RESULT_VERSION,
        "beatclf_version": __version__,
        "disclaimer": DISCLAIMER,
        "record": summary.describe(recording),
        "part": None,
        "label": result.label,
        "label_reason": result.reason,
        "record_model": None
        if probabilities is None
        else dict(zip(LABELS, probabilities, strict=True)),
        "record_class": _record_class(evidence.own_classes),
        "findings": codes,
        "finding_evidence": {finding.code: finding.evidence for finding in result.findings},
        **result.figures(),
        **summary.summarise(recording, result.beats, result.episodes),
        "measurements": measured and measured.as_dict(),
        "assessments": result.assessments,
        "review": review,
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


def _record_class(probabilities: dict[str, float] | None) -> dict[str, Any] | None:
    """Return the answer of a record model that was trained on the user's own classes."""
    if not probabilities:
        return None
    likeliest = max(probabilities, key=probabilities.__getitem__)
    return {"class": likeliest, "probabilities": probabilities}


def _with_unread_beats(result: Analysis, samples: IntArray) -> Analysis:
    """Put the user's peaks that fell in noise or VF back, as beats of unknown class (Q)."""
    samples = np.setdiff1d(samples, result.beats["sample"])
    if not len(samples):
        return result
    cells: dict[str, object] = {f"p_{label}": 0.0 for label in AAMI}
    cells |= {"label": "Q", "symbol": "Q", "machine_label": "Q", "revised_by": "unreadable"}
    cells |= {"confidence": 0.0, "p_Q": 1.0, "family": NO_FAMILY, "group": NO_GROUP}
    rows = pd.DataFrame({"sample": samples, "time_s": samples / result.recording.fs} | cells)
    rows = rows.reindex(columns=result.beats.columns)
    rows = rows.astype(
        {name: kind for name, kind in result.beats.dtypes.items() if kind.kind == "f"}
    )
    beats = pd.concat([result.beats, rows]).sort_values("sample", ignore_index=True)
    counts = {label: int(np.sum(beats["label"] == label)) for label in AAMI}
    percent = {label: round(100 * count / len(beats), 4) for label, count in counts.items()}
    tally = {"total": len(beats), "counts": counts, "percent": percent}
    return replace(result, beats=beats, summary=result.summary | {"beats": tally})


def _noting_missing_unit(result: Analysis) -> Analysis:
    """Warn, and add to the label's reason, if a finding could not be assessed without a unit."""
    rows = result.summary["assessments"]
    codes = [row["code"] for row in rows if row["evidence"] == NEEDS_UNIT]
    if not codes:
        return result
    text = f"ST segment was not assessed ({', '.join(codes)}), as the signal has no known unit."
    warn(f"{result.recording.name}: the {text} Give it, as in {option('unit', 'mV')}.")
    reason = f"{result.summary['label_reason']} The {text}"
    return replace(result, summary=result.summary | {"label_reason": reason})


def _warn_of_limits(recording: Recording, evidence: Evidence) -> None:
    labelled, n_beats = evidence.labelled, len(evidence.labelled.beats)
    if not recording.n_samples:
        warn(f"{recording.name}: has no samples.")
    elif lengths(labelled.dead).sum() >= recording.duration:
        warn(f"{recording.name}: is flat or missing throughout, so it has no beats.")
    elif other_signal := not_ecg(labelled):
        warn(
            f"{recording.name}: is no ECG, but looks like {other_signal}, so it has no beats. "
            f"If the file has other channels, choose the ECG with {option('lead')}."
        )
    elif n_beats < LEAST_BEATS and not len(labelled.vf) and evidence.record_label != "noisy":
        warn(f"{recording.name}: too few beats can be read ({n_beats}) to judge a rhythm.")
    elif recording.duration < _SHORTEST_S:
        warn(f"{recording.name}: is only {recording.duration:.1f} s long; its label is uncertain.")
