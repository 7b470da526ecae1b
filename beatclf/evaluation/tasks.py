"""What can be scored. A new kind of score is a row of TASKS, and a word in --score's help."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from beatclf.datasets.databases import VF_ONLY
from beatclf.datasets.diagnoses import SOURCES, diagnosis
from beatclf.datasets.strips import Alarm, read_alarm, strip_rhythms
from beatclf.errors import BeatclfError
from beatclf.evaluation.alarms import GRAVE_ALARMS, AlarmScores, confirms
from beatclf.evaluation.beat_scores import BeatScores, scored_classes
from beatclf.evaluation.beats import Beats, Tally, compare, compare_beats
from beatclf.evaluation.case import Case, Request
from beatclf.evaluation.challenge import ChallengeScores
from beatclf.evaluation.diagnoses import DiagnosisScores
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
from beatclf.evaluation.runs import RunScores, compare_runs
from beatclf.evaluation.scores import scope
from beatclf.evaluation.shutdown import ShutdownScores, compare_shutdown


class Scores(Protocol):
    """Pooled results. Those that can be drawn also have `plot(path, *, note)`."""

    def text(self, *, per_record: bool = False) -> str: ...
    def as_dict(self) -> dict[str, Any]: ...


class Task(NamedTuple):
    """`count` compares each record that `applies`, and `pool` scores the counts by record name.

    `models` are the kinds of model that shape the result: their training data is checked against
    the records. `needs` tells a user what makes the task apply.
    """

    applies: Callable[[Case], bool]
    count: Callable[[Case], Any]
    pool: Callable[[Request, Mapping[str, Any]], Scores]
    models: tuple[str, ...]
    needs: str


def _is_annotated(case: Case) -> bool:
    return case.request.answers is None and case.is_annotated


def _has_beats(case: Case) -> bool:
    return _is_annotated(case) and len(case.reference.beats()) > 0 and case.database != VF_ONLY


def _has_beats_to_label(case: Case) -> bool:
    return case.request.runs_models and _has_beats(case)


def _has_rhythms(case: Case) -> bool:
    return (
        _is_annotated(case)
        and len(rhythm_spans(case.reference, None)) > 0
        and case.database != VF_ONLY
    )


def _has_label(case: Case) -> bool:
    return case.label is not None and case.request.test is None


def _count_reference_beats(case: Case) -> tuple[str, Tally]:
    from beatclf.models.beat import BeatModel
    from beatclf.signal.quality import dead_stretches

    request, recording = case.request, case.recording
    peaks = np.unique(Beats.annotated(case.reference, None).samples)
    peaks = peaks[(peaks >= 0) & (peaks < recording.n_samples)]
    model = BeatModel.load(request.models.get("beat"))
    beats = model.label(recording, peaks, dead_stretches(recording), reject=False)
    return case.patient, compare(
        case.reference,
        beats["sample"],
        beats[request.label_column],
        mapping=request.beat_mapping,
        start_s=request.start_s,
    )


def _count_beats(case: Case) -> tuple[str, Tally]:
    request = case.request
    wanted, given = (Beats.annotated(a, request.beat_mapping) for a in (case.reference, case.test))
    return case.patient, compare_beats(wanted, given, case.reference.fs, start_s=request.start_s)


def _pool_beats(request: Request, pairs: Mapping[str, Any], *, how: str) -> BeatScores:
    patients, tallies = _unzip(pairs)
    classes = scored_classes(request.classes, tallies)
    title = f"Beats, {how}" if request.runs_models else f"Beats of the .{request.test} files"
    return BeatScores(tallies, classes, request.beat_mapping, title, request.start_s, patients)


def _count_runs(case: Case) -> Counter[tuple[str, str]]:
    request = case.request
    return compare_runs(case.reference, case.test, mapping=request.mapping, start_s=request.start_s)


def _pool_runs(request: Request, counts: Mapping[str, Any]) -> RunScores:
    sizes = "Couplets, short runs (3 to 5 beats) and long runs"
    method = f"{scope(len(counts), request.start_s)}, {request.mapping} mapping"
    return RunScores(counts, f"{sizes}\n{method}")


def _count_shutdown(case: Case) -> dict[str, Any]:
    mapping, start_s = case.request.mapping, case.request.start_s
    return compare_shutdown(case.reference, case.test, case.end, mapping=mapping, start_s=start_s)


def _pool_shutdown(request: Request, counts: Mapping[str, Any]) -> ShutdownScores:
    title = "Beats missed in shutdown, where the test calls the signal unreadable"
    return ShutdownScores(counts, f"{title}\n{scope(len(counts), request.start_s)}")


def _count_af(case: Case) -> list[dict[str, float]]:
    test = rhythm_spans(case.test, AF, case.end) / case.reference.fs
    compare = partial(compare_af, case.reference, test, case.end, start_s=case.request.start_s)
    return [compare(), compare(strict=True)]


def _count_vf(case: Case) -> list[dict[str, float]]:
    test = vf_spans(case.test, case.end) / case.reference.fs
    compare = partial(compare_vf, case.reference, test, case.end, start_s=case.request.start_s)
    return [compare(strict=True), compare()]


def _pool_episodes(
    request: Request, counts: Mapping[str, Any], *, title: str, variant: tuple[str, str]
) -> EpisodeScores:
    first, second = _unzip(counts)
    key, rule = variant
    title = f"{title}\n{scope(len(counts), request.start_s)}"
    return EpisodeScores(first, title, {key: EpisodeScores(second, rule)})


def _has_findings(case: Case) -> bool:
    if _is_annotated(case):
        return True
    return case.request.answers is None and strip_rhythms(case.file, case.label) is not None


def _test_findings(case: Case, duration_s: float) -> Spans:
    if case.request.runs_models:
        return episode_spans(case.analysis.episodes)
    return annotated_findings(case.test, duration_s)


def _count_findings(case: Case) -> tuple[str, FindingCounts]:
    if _is_annotated(case):
        duration_s = case.end / case.reference.fs
        truth = RhythmReference.of_annotations(case.reference, duration_s, database=case.database)
    else:
        duration_s = case.recording.duration
        truth = RhythmReference.of_strip(strip_rhythms(case.file, case.label) or {}, duration_s)
    test = _test_findings(case, duration_s)
    return case.patient, compare_findings(truth, test, start_s=case.request.start_s)


def _pool_findings(request: Request, pairs: Mapping[str, Any]) -> FindingScores:
    patients, counts = _unzip(pairs)
    return FindingScores(counts, patients, f"Findings\n{scope(len(counts), request.start_s)}")


def _unzip(pairs: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    return {name: pair[0] for name, pair in pairs.items()}, {n: p[1] for n, p in pairs.items()}


def _has_alarm(case: Case) -> bool:
    alarm = read_alarm(case.file)
    return case.request.answers is None and alarm is not None and alarm.kind in GRAVE_ALARMS


def _count_alarm(case: Case) -> tuple[Alarm, bool]:
    alarm = read_alarm(case.file)
    assert alarm is not None
    return alarm, confirms(alarm, _test_findings(case, case.recording.duration))


def _count_label(case: Case) -> tuple[str | None, str]:
    if case.request.runs_models:
        return case.label, case.analysis.label
    if case.answer is None:
        raise BeatclfError(f"{case.request.answers}: has no label for {case.name}. Add one.")
    return case.label, case.answer


def _pool_labels(request: Request, pairs: Mapping[str, tuple[str, str]]) -> ChallengeScores:
    return ChallengeScores([pair[0] for pair in pairs.values()], [p[1] for p in pairs.values()])


def _has_waves(case: Case) -> bool:
    from beatclf.evaluation.waves import is_marked

    return case.request.runs_models and is_marked(case.record)


def _count_waves(case: Case) -> Scores:
    from beatclf.evaluation.waves import compare_waves
    from beatclf.models.waves import WaveModel

    model = WaveModel.load(case.request.models.get("waves"))
    return compare_waves(model, case.record, detector=case.request.detector)


def _pool_waves(request: Request, reports: Mapping[str, Any]) -> Scores:
    from beatclf.evaluation.waves import WaveReport

    return WaveReport.pooled(reports.values())


def _has_diagnoses(case: Case) -> bool:
    return case.request.runs_models and diagnosis(case.file) is not None


def _count_diagnoses(case: Case) -> tuple[Any, Any]:
    return diagnosis(case.file), case.analysis.summary["assessments"]


def _pool_diagnoses(request: Request, pairs: Mapping[str, Any]) -> DiagnosisScores:
    return DiagnosisScores.of_assessments(pairs.values())


_RHYTHM_MODELS = ("beat", "af", "vf", "twelve-lead")
_MARKED_BEATS = "reference annotations that mark the beats (--reference)"

TASKS = {
    "reference-beats": Task(
        _has_beats_to_label,
        _count_reference_beats,
        partial(_pool_beats, how="labelled at the reference positions"),
        ("beat",),
        f"a model, and {_MARKED_BEATS}",
    ),
    "beats": Task(
        _has_beats,
        _count_beats,
        partial(_pool_beats, how="end to end"),
        _RHYTHM_MODELS,
        _MARKED_BEATS,
    ),
    "runs": Task(_has_beats, _count_runs, _pool_runs, _RHYTHM_MODELS, _MARKED_BEATS),
    "shutdown": Task(_has_beats, _count_shutdown, _pool_shutdown, _RHYTHM_MODELS, _MARKED_BEATS),
    "af": Task(
        _has_rhythms,
        _count_af,
        partial(
            _pool_episodes,
            title="Atrial fibrillation (reference flutter is left out)",
            variant=("with_flutter", "flutter counted as not AF"),
        ),
        _RHYTHM_MODELS,
        "reference annotations with rhythm labels (--reference)",
    ),
    "vf": Task(
        _is_annotated,
        _count_vf,
        partial(
            _pool_episodes,
            title="Ventricular flutter and fibrillation",
            variant=("without_vt", "reference VT left out"),
        ),
        ("vf",),
        "reference annotations (--reference)",
    ),
    "findings": Task(
        _has_findings,
        _count_findings,
        _pool_findings,
        _RHYTHM_MODELS,
        "reference annotations (--reference), diagnoses or a table of record labels (--labels)",
    ),
    "alarms": Task(
        _has_alarm,
        _count_alarm,
        lambda request, outcomes: AlarmScores(outcomes),
        _RHYTHM_MODELS,
        "asystole, VT or VF alarms in the headers, as in cinc2015",
    ),
    "records": Task(
        _has_label,
        _count_label,
        _pool_labels,
        (*_RHYTHM_MODELS, "record"),
        "a table of record labels (--labels), and a model or --answers",
    ),
    "waves": Task(
        _has_waves,
        _count_waves,
        _pool_waves,
        ("waves",),
        "a model, and wave marks in one annotation file to a lead, such as NAME.ii",
    ),
    "diagnoses": Task(
        _has_diagnoses,
        _count_diagnoses,
        _pool_diagnoses,
        _RHYTHM_MODELS,
        f"a model, and diagnoses in {SOURCES}",
    ),
}
# The tasks whose scores have a picture, saved as NAME.png.
PLOTTED = ("reference-beats", "beats", "records")
