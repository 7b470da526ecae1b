"""The scores of episodes: AF, VF, each finding, and monitor alarms."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from beatclf.datasets.catalogue import VF_ONLY
from beatclf.datasets.strips import Alarm, read_alarm, strip_rhythms
from beatclf.evaluation.alarms import GRAVE_ALARMS, confirms
from beatclf.evaluation.case import Case, Request
from beatclf.evaluation.episodes import (
    AF,
    EpisodeScores,
    compare_af,
    compare_vf,
    rhythm_spans,
    vf_spans,
)
from beatclf.evaluation.findings import (
    FindingCounts,
    FindingScores,
    compare_findings,
    episode_spans,
)
from beatclf.evaluation.rhythm_reference import RhythmReference, Spans, annotated_findings
from beatclf.evaluation.scores import scope, unzip


def has_rhythms(case: Case) -> bool:
    return (
        case.is_annotated
        and len(rhythm_spans(case.reference, None)) > 0
        and case.database != VF_ONLY
    )


def count_af(case: Case) -> list[dict[str, float]]:
    test = rhythm_spans(case.test, AF, case.end) / case.reference.fs
    compare = partial(compare_af, case.reference, test, case.end, start_s=case.request.start_s)
    return [compare(), compare(strict=True)]


def count_vf(case: Case) -> list[dict[str, float]]:
    test = vf_spans(case.test, case.end) / case.reference.fs
    compare = partial(compare_vf, case.reference, test, case.end, start_s=case.request.start_s)
    return [compare(strict=True), compare()]


def pool_episodes(
    request: Request, counts: Mapping[str, Any], *, title: str, variant: tuple[str, str]
) -> EpisodeScores:
    first, second = unzip(counts)
    key, rule = variant
    title = f"{title}\n{scope(len(counts), request.start_s)}"
    return EpisodeScores(first, title, {key: EpisodeScores(second, rule)})


def has_findings(case: Case) -> bool:
    if case.is_annotated:
        return True
    if case.request.answers or case.request.own_classes:
        return False
    return strip_rhythms(case.file, case.label) is not None


def count_findings(case: Case) -> tuple[str, FindingCounts]:
    if case.reviewed:
        duration_s, episodes = case.recording.duration, case.reviewed.rebased().episodes
        truth = RhythmReference.of_review(episode_spans(episodes), duration_s)
    elif case.is_annotated:
        duration_s = case.end / case.reference.fs
        truth = RhythmReference.of_annotations(case.reference, duration_s, database=case.database)
    else:
        duration_s = case.recording.duration
        truth = RhythmReference.of_strip(strip_rhythms(case.file, case.label) or {}, duration_s)
    test = _test_findings(case, duration_s)
    return case.patient, compare_findings(truth, test, start_s=case.request.start_s)


def pool_findings(request: Request, pairs: Mapping[str, Any]) -> FindingScores:
    patients, counts = unzip(pairs)
    return FindingScores(counts, patients, f"Findings\n{scope(len(counts), request.start_s)}")


def has_alarm(case: Case) -> bool:
    alarm = read_alarm(case.file)
    return case.request.answers is None and alarm is not None and alarm.kind in GRAVE_ALARMS


def count_alarm(case: Case) -> tuple[Alarm, bool]:
    alarm = read_alarm(case.file)
    assert alarm is not None
    return alarm, confirms(alarm, _test_findings(case, case.recording.duration))


def _test_findings(case: Case, duration_s: float) -> Spans:
    if case.request.runs_models:
        return episode_spans(case.analysis.episodes)
    return annotated_findings(case.test, duration_s)
