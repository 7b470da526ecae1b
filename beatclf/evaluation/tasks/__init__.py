"""What can be scored. A new kind of score is a row of TASKS, and a word in --score's help."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from beatclf.datasets.diagnoses import SOURCES
from beatclf.evaluation.alarms import AlarmScores
from beatclf.evaluation.case import Case, Request
from beatclf.evaluation.scores import Scores
from beatclf.evaluation.tasks import beats, rhythms, strips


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


_RHYTHM_MODELS = ("beat", "rhythm", "af", "vf", "twelve-lead")
_MARKED_BEATS = "reference annotations that mark the beats (--reference)"

TASKS = {
    "reference-beats": Task(
        beats.has_beats_to_label,
        beats.count_reference_beats,
        partial(beats.pool_beats, how="labelled at the reference positions"),
        ("beat",),
        f"a model, and {_MARKED_BEATS}",
    ),
    "beats": Task(
        beats.has_beats,
        beats.count_beats,
        partial(beats.pool_beats, how="end to end"),
        _RHYTHM_MODELS,
        _MARKED_BEATS,
    ),
    "runs": Task(beats.has_beats, beats.count_runs, beats.pool_runs, _RHYTHM_MODELS, _MARKED_BEATS),
    "shutdown": Task(
        beats.has_beats, beats.count_shutdown, beats.pool_shutdown, _RHYTHM_MODELS, _MARKED_BEATS
    ),
    "af": Task(
        rhythms.has_rhythms,
        rhythms.count_af,
        partial(
            rhythms.pool_episodes,
            title="Atrial fibrillation (reference flutter is left out)",
            variant=("with_flutter", "flutter counted as not AF"),
        ),
        _RHYTHM_MODELS,
        "reference annotations with rhythm labels (--reference)",
    ),
    "vf": Task(
        lambda case: case.is_annotated,
        rhythms.count_vf,
        partial(
            rhythms.pool_episodes,
            title="Ventricular flutter and fibrillation",
            variant=("without_vt", "reference VT left out"),
        ),
        ("rhythm", "vf"),
        "reference annotations (--reference)",
    ),
    "findings": Task(
        rhythms.has_findings,
        rhythms.count_findings,
        rhythms.pool_findings,
        (*_RHYTHM_MODELS, "record"),
        "reference annotations (--reference), diagnoses or a table of record labels (--labels)",
    ),
    "alarms": Task(
        rhythms.has_alarm,
        rhythms.count_alarm,
        lambda request, outcomes: AlarmScores(outcomes),
        _RHYTHM_MODELS,
        "asystole, VT or VF alarms in the headers, as in cinc2015",
    ),
    "records": Task(
        strips.has_label,
        strips.count_label,
        strips.pool_labels,
        (*_RHYTHM_MODELS, "record"),
        "a table of record labels (--labels), and a model or --answers",
    ),
    "waves": Task(
        strips.has_waves,
        strips.count_waves,
        strips.pool_waves,
        ("waves",),
        "a model, and wave marks in one annotation file to a lead, such as NAME.ii",
    ),
    "diagnoses": Task(
        strips.has_diagnoses,
        strips.count_diagnoses,
        strips.pool_diagnoses,
        _RHYTHM_MODELS,
        f"a model, and diagnoses in {SOURCES}",
    ),
}
# The tasks whose scores have a picture, saved as NAME.png.
PLOTTED = ("reference-beats", "beats", "records")
