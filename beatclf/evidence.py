"""The part of the analysis that reads the signal. Training runs this same path."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.memory import release_free_memory
from beatclf.detection import check_plausible, find_peaks
from beatclf.errors import BeatclfError, UsageError, warn
from beatclf.features.record.strip import view_strip
from beatclf.io.discovery import PathLike
from beatclf.models.af import AfModel
from beatclf.models.beat import BeatModel
from beatclf.models.file import ModelFile, read_once, shipped
from beatclf.models.record import LABELS, RecordModel
from beatclf.models.rhythm import RhythmModel
from beatclf.models.vf import VfModel
from beatclf.recording import Recording
from beatclf.rhythm.af import find_af
from beatclf.rhythm.decoding import DECODING, undecoded
from beatclf.rhythm.evidence import Evidence
from beatclf.rhythm.examination import Examination, examine, is_resting
from beatclf.rhythm.labelled import LabelledBeats
from beatclf.rhythm.quality import mask_hidden_beats, name_causes
from beatclf.rhythm.revisions import revise
from beatclf.rhythm.rules import Rules
from beatclf.rhythm.searchback import with_missed_vt_beats
from beatclf.signal.quality import dead_stretches

ModelSource = PathLike | Sequence[PathLike] | None

_LOADERS: dict[str, Callable[[Path], Any]] = {
    "beat": BeatModel.load,
    "rhythm": RhythmModel.load,
    "af": AfModel.load,
    "vf": VfModel.load,
    "record": RecordModel.load,
}
_KINDS = (*_LOADERS, "twelve-lead")
# From here on, the tables take more memory than the spans of signal did.
_MANY_BEATS = 300_000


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
    """Run every model that applies to the recording, and let them revise one another."""
    # Masking copies the table of beats, so no name may keep an earlier one in memory.
    return revise(
        _with_record_model(
            recording,
            label_beats(recording, models, detector=detector, rules=rules, peaks=peaks),
            models,
            rules,
        ),
        rules,
        partial(_examine, recording, models),
    )


def _with_record_model(
    recording: Recording, labelled: LabelledBeats, models: Models, rules: Rules
) -> Evidence:
    own_classes = None
    if "record" in models.files and models["record"].classes != LABELS:
        own_classes = _own_classes(recording, labelled, models, rules)
        models = Models({kind: file for kind, file in models.files.items() if kind != "record"})
    probabilities = _record_probabilities(recording, labelled, models, rules)
    return Evidence(
        labelled, probabilities, own_classes=own_classes, is_resting=is_resting(recording)
    )


def label_beats(
    recording: Recording,
    models: Models,
    *,
    detector: str = "default",
    rules: Rules | None = None,
    peaks: IntArray | None = None,
    vf_model: VfModel | None = None,
) -> LabelledBeats:
    """Go as far as the labelled beats and the rhythm model's stretches.

    A `vf_model`, or a file of the kind `vf` or `af`, overrules the rhythm model on that rhythm.
    """
    return find_stretches(
        recording,
        _run_models(recording, models, detector, peaks, vf_model),
        rules or Rules(),
        af_model=models["af"] if "af" in models.files else None,
    )


def _run_models(
    recording: Recording,
    models: Models,
    detector: str,
    peaks: IntArray | None,
    vf_model: VfModel | None,
) -> LabelledBeats:
    dead, is_detected = dead_stretches(recording), peaks is None
    if peaks is None:
        peaks = find_peaks(recording, detector=detector, unreadable=dead)
        check_plausible(recording, peaks)
    beats = models["beat"].label(recording, peaks, dead)
    rhythm = models["rhythm"].scan(recording, beats)
    if len(beats) > _MANY_BEATS:
        release_free_memory()
    if vf_model or "vf" in models.files:
        rhythm = _with_vf_model(recording, rhythm, vf_model or models["vf"])
    if is_detected:
        beats = with_missed_vt_beats(recording, beats, dead / recording.fs, rhythm)
    return undecoded(recording.duration, beats, dead / recording.fs, rhythm)


def find_stretches(
    recording: Recording, labelled: LabelledBeats, rules: Rules, *, af_model: AfModel | None = None
) -> LabelledBeats:
    """Decode each second's probabilities, and say why time is unreadable."""
    for step in DECODING:
        labelled = step(labelled, rules)
    if af_model:
        labelled = replace(labelled, af=find_af(labelled, af_model, rules))
    labelled = mask_hidden_beats(recording, labelled, rules)
    return name_causes(recording, labelled)


def _with_vf_model(recording: Recording, rhythm: pd.DataFrame, model: VfModel) -> pd.DataFrame:
    # A VF model sees no scale, so to it the atrial waves within a pause are fibrillation too.
    vf = model.scan(recording, np.arange(len(rhythm)))[0] * (1 - rhythm["standstill"])
    others = rhythm.assign(noise=rhythm["noise"] + rhythm["vf"], vf=0)
    return others.mul(1 - vf, axis=0).assign(vf=vf).astype(np.float32)


def complete_evidence(
    recording: Recording,
    labelled: LabelledBeats,
    record_probabilities: FloatArray | None,
    models: Models,
    rules: Rules,
) -> Evidence:
    """Do the rest of `read_evidence`, given the beats and the record model's answer."""
    evidence = Evidence(labelled, record_probabilities, is_resting=is_resting(recording))
    return revise(evidence, rules, partial(_examine, recording, models))


def _examine(recording: Recording, models: Models, labelled: LabelledBeats) -> Examination:
    return examine(recording, labelled.beats, labelled.af, model=models.files.get("twelve-lead"))


def _record_probabilities(
    recording: Recording, labelled: LabelledBeats, models: Models, rules: Rules
) -> FloatArray | None:
    # The shipped record model knows strips of one lead; twelve leads have a model of their own.
    is_users = "record" in models.files
    longest_s = max(rules.strip_s, models["record"].longest_s) if is_users else rules.strip_s
    if recording.duration > longest_s or (not is_users and is_resting(recording)):
        return None
    strip = view_strip(recording, labelled.beats, labelled.noise_probability, labelled.rhythm)
    return None if strip is None else models["record"].probabilities(strip)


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
