"""What stored models and features make of stored inputs, with no detector and no shipped model."""

from pathlib import Path

import numpy as np
import pandas as pd

import beatclf
from beatclf.beats.blocks import blocks
from beatclf.features import beat, record
from beatclf.features.record.strip import Strip, view_strip
from beatclf.io.annotations import read_annotations
from beatclf.models.af import AfModel
from beatclf.models.beat import BeatModel
from beatclf.models.file import ModelFile
from beatclf.models.record import RecordModel
from beatclf.models.rhythm import RhythmModel
from beatclf.models.twelve_lead import TwelveLeadModel
from beatclf.models.twelve_lead.features import Observations
from beatclf.models.vf import VfModel
from beatclf.models.waves import WaveModel

_READABLE = np.empty((0, 2), np.int64)


class Replay:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.recording = beatclf.read(folder / "ecg.hea")
        self.peaks = read_annotations(folder / "ecg.hea", "atr").beats().sample.astype(np.int64)
        self.beats = pd.read_csv(folder / "results" / "ecg.beats.csv")

    def predictions(self, path: Path) -> np.ndarray:
        kind = ModelFile.load(path).kind
        return np.asarray(getattr(self, f"_{kind.replace('-', '_')}")(path), float)

    def features(self) -> dict[str, float]:
        """Return the features of the strip and of one beat, by name; not tsfresh's, an extra."""
        (block,) = blocks(self.recording, self.peaks, _READABLE)
        found = beat.extract(block, [name for name in beat.FAMILIES if name != "tsfresh"])
        middle = found.leads[0].values[len(self.peaks) // 2].tolist()
        # The beat tables of 0.1.0 lack a column that a later family needs.
        families = [f for f in record.FAMILIES if f != "atrial" or "qrs_width_s" in self.beats]
        of_strip = record.describe_strip(self._strip(), families)
        return dict(zip(found.names, middle, strict=True)) | of_strip

    def _beat(self, path: Path) -> pd.DataFrame:
        table = BeatModel.load(path).label(self.recording, self.peaks, _READABLE, reject=False)
        return table[["confidence", "p_N", "p_S", "p_V", "p_F", "p_Q"]]

    def _rhythm(self, path: Path) -> pd.DataFrame:
        return RhythmModel.load(path).scan(self.recording, self.beats)

    def _af(self, path: Path) -> np.ndarray:
        return AfModel.load(path).odds(self.beats)

    def _vf(self, path: Path) -> tuple[np.ndarray, np.ndarray]:
        return VfModel.load(path).scan(self.recording, np.arange(int(self.recording.duration)))

    def _record(self, path: Path) -> np.ndarray:
        return RecordModel.load(path).probabilities(self._strip())

    def _twelve_lead(self, path: Path) -> np.ndarray:
        # Its features come from the shipped wave model, so they are stored and not computed.
        tables = (pd.read_csv(self.folder / f"resting.{name}.csv") for name in ("record", "beats"))
        of_record, of_beats = TwelveLeadModel.load(path).score(Observations(*tables))
        return np.append(of_record, of_beats)

    def _waves(self, path: Path) -> np.ndarray:
        return (
            WaveModel.load(path).mark(self.recording, self.peaks[:8]) - self.peaks[:8, None, None]
        )

    def _strip(self) -> Strip | None:
        return view_strip(self.recording, self.beats, np.zeros(int(self.recording.duration)))
