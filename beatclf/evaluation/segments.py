"""A record's beats joined to its reference labels, for `beatclf segment`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from beatclf._utils.arrays import IntArray, StrArray
from beatclf.beats.segments import check_replaceable, window_offsets, windows, write_segments
from beatclf.datasets.databases import beside
from beatclf.detection import DETECTORS, check_plausible, find_peaks
from beatclf.errors import BeatclfError, UsageError, check_choice
from beatclf.evaluation.matching import match
from beatclf.features.images import ENCODINGS, encode
from beatclf.io import read
from beatclf.io.annotations import read_annotations
from beatclf.io.channels.assembly import check_rate, check_unit
from beatclf.labels import AAMI, MAPPINGS
from beatclf.plots.gallery import is_gallery, save_gallery
from beatclf.recording import Recording
from beatclf.signal.quality import dead_stretches

MAX_REACH_S = 30.0

_GALLERY_CHOICE = 200


@dataclass(frozen=True)
class Segmenter:
    """The options of `beatclf segment`, checked once."""

    before_s: float
    after_s: float
    beats: str
    annotator: str
    mapping: str
    detector: str
    fs: float | None
    leads: list[str] | None
    images: bool = False
    default_fs: float | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        check_choice("kind of beats", self.beats, ("detected", "reference"))
        check_choice("mapping", self.mapping, MAPPINGS)
        check_choice("detector", self.detector, DETECTORS)
        check_rate(self.fs)
        check_rate(self.default_fs)
        check_unit(self.unit)
        reaches = (self.before_s, self.after_s)
        if not all(0 <= reach <= MAX_REACH_S for reach in reaches) or not any(reaches):
            raise UsageError(
                f"--before and --after are seconds from 0 to {MAX_REACH_S:g}, and not both 0; "
                f"they are {self.before_s:g} and {self.after_s:g}."
            )

    def __call__(self, files: tuple[Path, Path]) -> tuple[int, int]:
        """Segment one file into another. Return the number of beats, and of labelled beats."""
        source, target = files
        check_replaceable(target)
        gallery = target.with_suffix(".images.png")
        if self.images and gallery.exists() and not is_gallery(gallery):
            raise BeatclfError(f"{gallery}: is in the way, and is no gallery. Choose another -o.")
        recording = read(
            source, fs=self.fs, default_fs=self.default_fs, lead=self.leads, unit=self.unit
        )
        unreadable = dead_stretches(recording)
        samples: IntArray
        marked, symbols = np.empty(0, np.int64), np.empty(0, str)
        if self.beats == "reference" or beside(source.with_suffix(""), self.annotator).is_file():
            reference = read_annotations(source, self.annotator, fs=recording.fs)
            reference = reference.at_rate(recording.fs).beats()
            reference = reference.where(
                (reference.sample >= 0) & (reference.sample < recording.n_samples)
            )
            marked, symbols = reference.sample.astype(np.int64), reference.symbol
        if self.beats == "reference":
            samples, symbol = marked, symbols.astype("U1")
        else:
            samples = find_peaks(recording, detector=self.detector, unreadable=unreadable)
            check_plausible(recording, samples)
            reference_index, detected_index = match(marked, samples, recording.fs)
            symbol = np.full(len(samples), "")
            symbol[detected_index] = symbols[reference_index]
        label = np.array([MAPPINGS[self.mapping].get(s, "") for s in symbol.tolist()], "U1")
        more: dict[str, ArrayLike] = {"label": label, "symbol": symbol}
        more |= {"mapping": self.mapping, "beats": self.beats}
        if self.images:
            more["encodings"] = list(ENCODINGS)
        write_segments(
            target,
            recording,
            samples,
            before_s=self.before_s,
            after_s=self.after_s,
            unreadable=unreadable,
            more=more,
            encode=encode if self.images else None,
        )
        if self.images:
            self._draw(gallery, recording, samples, label)
        return len(samples), int(np.count_nonzero(label))

    def _draw(self, path: Path, recording: Recording, samples: IntArray, label: StrArray) -> None:
        """Draw a gallery of the first lead that has whole windows, if any has."""
        offsets, cut = window_offsets(self.before_s, self.after_s, recording.fs), {}
        for name in AAMI if np.count_nonzero(label) else [""]:
            if len(members := samples[label == name]):
                some = members[:: len(members) // _GALLERY_CHOICE + 1]
                cut[name] = np.concatenate(list(windows(recording, some, offsets)))
        for lead, lead_name in enumerate(recording.leads):
            whole = {k: v[np.ptp(v[..., lead], axis=1) > 0, :, lead] for k, v in cut.items()}
            if shown := {name: rows for name, rows in whole.items() if len(rows)}:
                save_gallery(path, shown, offsets / recording.fs, f"{recording.name}, {lead_name}")
                return
