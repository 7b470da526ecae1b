"""What `beatclf evaluate` was asked, and one record's reference and test results."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from beatclf.datasets.provenance import id_of
from beatclf.datasets.references import (
    annotations_of,
    has_reference,
    is_reviewed,
    read_reviewed,
)
from beatclf.errors import BeatclfError
from beatclf.io import as_recording
from beatclf.io.annotations import Annotations, read_annotations
from beatclf.io.formats.wfdb.header import read_header
from beatclf.labels import DEFAULT_MAPPING
from beatclf.recording import Recording

if TYPE_CHECKING:
    from beatclf.result import Analysis

# The kinds of model that `analyze` takes.
ANALYSIS_MODELS = ("beat", "rhythm", "af", "vf", "record", "twelve-lead")


@dataclass(frozen=True)
class Request:
    """The options that hold for every record.

    `models` gives the file of each kind of model that is not the shipped one. With `test`, the
    extension of annotation files, or with `answers`, a table of record labels, no model runs.
    `own_classes` are the record labels in use, if they are not those of CinC 2017.
    """

    models: Mapping[str, Path] = field(default_factory=dict)
    test: str | None = None
    test_folder: Path | None = None
    answers: Path | None = None
    reference: str = "atr"
    labels: Path | None = None
    mapping: str = DEFAULT_MAPPING
    classes: str = "aami"
    start_s: float = 0.0
    detector: str = "default"
    fs: float | None = None
    leads: Sequence[str] | None = None
    own_classes: Sequence[str] = ()

    @property
    def runs_models(self) -> bool:
        return self.test is None and self.answers is None

    @property
    def beat_mapping(self) -> str | None:
        """The mapping, or None where the original symbols are compared."""
        return None if self.classes == "symbols" else self.mapping

    @property
    def label_column(self) -> str:
        """The column of a model's table of beats that is scored."""
        return "symbol" if self.classes == "symbols" else "label"


@dataclass(frozen=True)
class Case:
    """One record. Each property is worked out once, for all the scores that need it."""

    request: Request
    name: str
    file: Path
    label: str | None = None
    answer: str | None = None
    patient: str = ""

    @property
    def record(self) -> Path:
        """The file without its extension."""
        return self.file.with_suffix("")

    @property
    def test_file(self) -> Path:
        """Where the record would be, were it beside the annotation file under test."""
        return (self.request.test_folder or self.file.parent) / self.file.name

    @property
    def is_annotated(self) -> bool:
        """Whether there are reference annotations, and annotations to compare with them."""
        return self.request.answers is None and has_reference(self.file, self.request.reference)

    @cached_property
    def reviewed(self) -> "Analysis | None":
        """The corrected results, if those are the reference. Only their part is scored."""
        return read_reviewed(self.file) if is_reviewed(self.file) else None

    @cached_property
    def recording(self) -> Recording:
        if self.reviewed:
            return as_recording(self.reviewed.rebased().recording, lead=self.request.leads)
        return as_recording(self.file, fs=self.request.fs, lead=self.request.leads)

    @cached_property
    def reference(self) -> Annotations:
        if self.reviewed:
            return annotations_of(self.reviewed.rebased())
        return read_annotations(self.file, self.request.reference, fs=self.request.fs)

    @cached_property
    def analysis(self) -> "Analysis":
        from beatclf.analysis import analyze

        request = self.request
        chosen = [path for kind, path in request.models.items() if kind in ANALYSIS_MODELS]
        return analyze(self.recording, model=chosen or None, detector=request.detector)

    @cached_property
    def test(self) -> Annotations:
        """The annotation file under test, or the one that `beatclf analyze` would write."""
        request = self.request
        fs = self.reference.fs if self.is_annotated else self.recording.fs
        if request.test is None:
            result = self.analysis
            beats = result.beats.assign(label=result.beats[request.label_column])
            return annotations_of(replace(result, beats=beats)).at_rate(fs)
        if not self.reviewed:
            return read_annotations(self.test_file, request.test, fs=fs).at_rate(fs)
        marks = read_annotations(self.test_file.with_suffix(""), request.test, fs=fs).at_rate(fs)
        marks = replace(marks, sample=marks.sample - round(self.reviewed.start_s * fs))
        return marks.where(marks.sample < self.end)

    @cached_property
    def database(self) -> str:
        """The public database that the record is from, or else its folder's name."""
        return id_of(self.file).partition("/")[0]

    @cached_property
    def end(self) -> int:
        """The record's length in samples; if it has no signal, up to the last annotation."""
        if self.file.suffix == ".hea":
            with suppress(BeatclfError):
                header = read_header(self.file)
                if header.n_frames and header.fs:
                    return round(header.n_frames * self.reference.fs / header.fs)
        with suppress(BeatclfError):
            return self.recording.n_samples
        return int(max(marks.sample.max(initial=0) for marks in (self.reference, self.test)))
