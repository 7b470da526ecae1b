"""The scores of short records: their label, wave boundaries and diagnoses."""

from collections.abc import Mapping
from typing import Any

from beatclf.datasets.diagnoses import diagnosis
from beatclf.datasets.label_table import CODES
from beatclf.errors import BeatclfError
from beatclf.evaluation.case import Case, Request
from beatclf.evaluation.challenge import ChallengeScores
from beatclf.evaluation.diagnoses import DiagnosisScores
from beatclf.evaluation.scores import Scores, unzip


def has_label(case: Case) -> bool:
    return case.label is not None and case.request.test is None


def count_label(case: Case) -> tuple[str | None, str]:
    if case.request.runs_models and case.request.own_classes:
        # A record that is too long for the model, or has too few beats, gets no class.
        return case.label, (case.analysis.summary["record_class"] or {}).get("class", "")
    if case.request.runs_models:
        return case.label, case.analysis.label
    if case.answer is None:
        raise BeatclfError(f"{case.request.answers}: has no label for {case.name}. Add one.")
    return case.label, case.answer


def pool_labels(request: Request, pairs: Mapping[str, tuple[str, str]]) -> ChallengeScores:
    reference, test = (list(side.values()) for side in unzip(pairs))
    classes = sorted({*reference, *test} - {""})
    if request.own_classes or not set(classes) <= set(CODES.values()):
        return ChallengeScores(reference, test, "Record labels", classes)
    return ChallengeScores(reference, test)


def has_waves(case: Case) -> bool:
    from beatclf.evaluation.waves import is_marked

    return case.request.runs_models and is_marked(case.record)


def count_waves(case: Case) -> Scores:
    from beatclf.evaluation.waves import compare_waves
    from beatclf.models.waves import WaveModel

    model = WaveModel.load(case.request.models.get("waves"))
    return compare_waves(model, case.record, detector=case.request.detector)


def pool_waves(request: Request, reports: Mapping[str, Any]) -> Scores:
    from beatclf.evaluation.waves import WaveReport

    return WaveReport.pooled(reports.values())


def has_diagnoses(case: Case) -> bool:
    return case.request.runs_models and diagnosis(case.file) is not None


def count_diagnoses(case: Case) -> tuple[Any, Any]:
    return diagnosis(case.file), case.analysis.summary["assessments"]


def pool_diagnoses(request: Request, pairs: Mapping[str, Any]) -> DiagnosisScores:
    return DiagnosisScores.of_assessments(pairs.values())
