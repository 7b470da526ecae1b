"""The scores of reference beats: labels, runs and shutdown."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from beatclf.datasets.catalogue import VF_ONLY
from beatclf.evaluation.beat_scores import BeatScores, scored_classes
from beatclf.evaluation.beats import Beats, Tally, compare, compare_beats
from beatclf.evaluation.case import Case, Request
from beatclf.evaluation.runs import RunScores, compare_runs
from beatclf.evaluation.scores import scope, unzip
from beatclf.evaluation.shutdown import ShutdownScores, compare_shutdown


def has_beats(case: Case) -> bool:
    return case.is_annotated and len(case.reference.beats()) > 0 and case.database != VF_ONLY


def has_beats_to_label(case: Case) -> bool:
    return case.request.runs_models and has_beats(case)


def count_reference_beats(case: Case) -> tuple[str, Tally]:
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


def count_beats(case: Case) -> tuple[str, Tally]:
    request = case.request
    reference, test = (
        Beats.annotated(a, request.beat_mapping) for a in (case.reference, case.test)
    )
    return case.patient, compare_beats(reference, test, case.reference.fs, start_s=request.start_s)


def pool_beats(request: Request, pairs: Mapping[str, Any], *, how: str) -> BeatScores:
    patients, tallies = unzip(pairs)
    classes = scored_classes(request.classes, tallies)
    title = f"Beats, {how}" if request.runs_models else f"Beats of the .{request.test} files"
    return BeatScores(tallies, classes, request.beat_mapping, title, request.start_s, patients)


def count_runs(case: Case) -> Counter[tuple[str, str]]:
    request = case.request
    return compare_runs(case.reference, case.test, mapping=request.mapping, start_s=request.start_s)


def pool_runs(request: Request, counts: Mapping[str, Any]) -> RunScores:
    sizes = "Couplets, short runs (3 to 5 beats) and long runs"
    method = f"{scope(len(counts), request.start_s)}, {request.mapping} mapping"
    return RunScores(counts, f"{sizes}\n{method}")


def count_shutdown(case: Case) -> dict[str, Any]:
    mapping, start_s = case.request.mapping, case.request.start_s
    return compare_shutdown(case.reference, case.test, case.end, mapping=mapping, start_s=start_s)


def pool_shutdown(request: Request, counts: Mapping[str, Any]) -> ShutdownScores:
    title = "Beats missed in shutdown, where the test calls the signal unreadable"
    return ShutdownScores(counts, f"{title}\n{scope(len(counts), request.start_s)}")
