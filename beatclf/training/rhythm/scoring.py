"""Scoring a rhythm model by the episodes that `analyze` makes of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from beatclf._utils.intervals import of_kind
from beatclf.datasets.databases import beside, record_id
from beatclf.datasets.strips import Alarm, read_alarm, strip_rhythms
from beatclf.evaluation.alarms import GRAVE_ALARMS, AlarmScores, confirms
from beatclf.evaluation.episodes import EpisodeScores, compare_af, compare_vf
from beatclf.evaluation.findings import FindingCounts, FindingScores, compare_findings
from beatclf.evaluation.rhythm_reference import RhythmReference
from beatclf.evaluation.scores import percent
from beatclf.evidence import find_stretches
from beatclf.io import read
from beatclf.io.annotations import read_annotations
from beatclf.rhythm.decoding import undecoded
from beatclf.rhythm.episodes import episode_table
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.revisions import revise
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.searchback import with_missed_vt_beats
from beatclf.training.folds import Patients
from beatclf.training.rhythm.examples import Detected


@dataclass(frozen=True)
class Outcome:
    """A record's findings and durations against its reference, or its alarm and the verdict."""

    findings: FindingCounts | None = None
    durations: Mapping[str, dict[str, float]] | None = None
    alarm: tuple[Alarm, bool] | None = None


def score_record(record: Path, detected: Detected, rhythm: pd.DataFrame) -> Outcome:
    """Compare the episodes with the reference. The two models of whole strips take no part."""
    rules, duration = Rules(), detected.duration
    recording = read(record)
    beats = with_missed_vt_beats(recording, detected.beats, detected.dead, rhythm)
    labelled = find_stretches(recording, undecoded(duration, beats, detected.dead, rhythm), rules)
    episodes = episode_table(revise(Evidence(labelled), rules).labelled, rules)
    if beside(record, "atr").is_file():
        annotations, database = read_annotations(record), record_id(record).split("/")[0]
        reference = RhythmReference.of_annotations(annotations, duration, database=database)
        end = round(duration * annotations.fs)
        durations = {
            kind: compare(annotations, of_kind(episodes, kind), end)
            for kind, compare in (("vf", compare_vf), ("af", compare_af))
            if kind in reference.complete
        }
        return Outcome(compare_findings(reference, episodes), durations)
    if alarm := read_alarm(beside(record, "hea")):
        return Outcome(alarm=(alarm, confirms(alarm, episodes)))
    reference = RhythmReference.of_strip(strip_rhythms(beside(record, "hea")) or {}, duration)
    return Outcome(compare_findings(reference, episodes))


def summarise(
    outcomes: Mapping[Path, Outcome], patients: Patients, title: str
) -> tuple[str, dict[str, Any]]:
    """Return the scores of one database's records, as text and for JSON."""
    named = {record_id(path): outcome for path, outcome in sorted(outcomes.items())}
    texts, scores = [], dict[str, Any]()
    if alarms := {
        n: o.alarm for n, o in named.items() if o.alarm and o.alarm[0].kind in GRAVE_ALARMS
    }:
        of_alarms = AlarmScores(alarms, f"Alarms of {title}")
        texts.append(of_alarms.text(per_record=True))
        scores["alarms"] = of_alarms.gross
    if counts := {name: outcome.findings for name, outcome in named.items() if outcome.findings}:
        owners = {record_id(path): patients[path] for path in outcomes}
        findings = FindingScores(counts, owners, f"Findings in {title}")
        texts.append(findings.text(per_record=True))
        scores |= {"findings": findings.gross, "unreadable": findings.unreadable}
    for kind in ("vf", "af"):
        seconds = {
            n: o.durations[kind]
            for n, o in named.items()
            if kind in (o.durations or {}) and o.durations
        }
        if any(counts["reference_s"] for counts in seconds.values()):
            scores[kind] = gross = EpisodeScores(seconds, "").gross
            se, ppv = percent(gross["duration_se"]), percent(gross["duration_ppv"])
            texts.append(f"{kind.upper()} by duration in {title}: Se {se}, +P {ppv}")
    return "\n\n".join(texts), scores
