"""The part of the analysis that reads the signal. Training runs this same path."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.detection import check_plausible, find_peaks
from beatclf.errors import BeatclfError, UsageError, warn
from beatclf.features.record.strip import view_strip
from beatclf.io.discovery import PathLike
from beatclf.models.af import AfModel
from beatclf.models.beat import BeatModel
from beatclf.models.file import ModelFile, read_once, shipped
from beatclf.models.record import LABELS, RecordModel
from beatclf.models.vf import VfModel
from beatclf.recording import Recording
from beatclf.rhythm.af import find_af
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.examination import examine, is_resting
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.quality import mask_vf_and_noise
from beatclf.rhythm.revisions import BEFORE_MEASURING, revise
from beatclf.rhythm.rules import Rules
from beatclf.signal.quality import dead_stretches

ModelSource = PathLike | Sequence[PathLike] | None

_LOADERS: dict[str, Callable[[Path], Any]] = {
    "beat": BeatModel.load,
    "af": AfModel.load,
    "vf": VfModel.load,
    "record": RecordModel.load,
}
_KINDS = (*_LOADERS, "twelve-lead")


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


def read_evidence(
    recording: Recording,
    models: Models,
    rules: Rules,
    *,
    detector: str = "default",
    peaks: IntArray | None = None,
) -> Evidence:
    """Run every model that applies to the recording."""
    labelled = label_beats(
        recording, models["beat"], models["vf"], detector=detector, rules=rules, peaks=peaks
    )
    own_classes = None
    if "record" in models.files and models["record"].classes != LABELS:
        own_classes = _own_classes(recording, labelled, models, rules)
        models = Models({kind: file for kind, file in models.files.items() if kind != "record"})
    probabilities = _record_probabilities(recording, labelled, models, rules)
    evidence = complete_evidence(recording, labelled, probabilities, models, rules)
    return replace(evidence, own_classes=own_classes)


def label_beats(
    recording: Recording,
    beat_model: BeatModel,
    vf_model: VfModel,
    *,
    detector: str = "default",
    rules: Rules | None = None,
    peaks: IntArray | None = None,
) -> LabelledBeats:
    """Go as far as the labelled beats, less those in noise and VF."""
    dead = dead_stretches(recording)
    if peaks is None:
        peaks = find_peaks(recording, detector=detector, unreadable=dead)
        check_plausible(recording, peaks)
    beats = beat_model.label(recording, peaks, dead)
    return mask_vf_and_noise(recording, beats, dead / recording.fs, vf_model, rules or Rules())


def complete_evidence(
    recording: Recording,
    labelled: LabelledBeats,
    record_probabilities: FloatArray | None,
    models: Models,
    rules: Rules,
) -> Evidence:
    """Find AF, measure the waves and ask the 12-lead model."""
    labelled = replace(labelled, af=find_af(labelled, models["af"], rules))
    evidence = Evidence(labelled, record_probabilities)
    revised = revise(evidence, rules, BEFORE_MEASURING)
    model = models.files.get("twelve-lead")
    return replace(evidence, examination=examine(recording, revised.beats, revised.af, model=model))


def _record_probabilities(
    recording: Recording, labelled: LabelledBeats, models: Models, rules: Rules
) -> FloatArray | None:
    # The shipped record model knows strips of one lead; twelve leads have a model of their own.
    is_users = "record" in models.files
    longest_s = max(rules.strip_s, models["record"].longest_s) if is_users else rules.strip_s
    if recording.duration > longest_s or (not is_users and is_resting(recording)):
        return None
    strip = view_strip(recording, labelled.beats, labelled.noise_probability)
    return None if strip is None else models["record"].chances(strip)


def _own_classes(
    recording: Recording, labelled: LabelledBeats, models: Models, rules: Rules
) -> dict[str, float] | None:
    model = models["record"]
    probabilities = _record_probabilities(recording, labelled, models, rules)
    if probabilities is None:
        warn(
            f"{recording.name}: {model.path} gives it no class. It needs a few readable beats, "
            f"in a recording of at most {max(rules.strip_s, model.longest_s):g} s."
        )
        return None
    return dict(zip(model.classes, probabilities.tolist(), strict=True))


def _kind(path: Path) -> str:
    return str(ModelFile.load(path).kind)
