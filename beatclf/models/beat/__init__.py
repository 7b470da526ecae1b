"""The beat model: from a recording and its R peaks to a table of labelled beats."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.beats.blocks import Block, map_blocks
from beatclf.beats.register import NO_FAMILY, FamilyRegister, largest_first
from beatclf.beats.views import AFTER_S, BEFORE_S
from beatclf.beats.windows import intervals
from beatclf.estimators import calibration as platt
from beatclf.features.beat import FAMILIES, extract
from beatclf.features.descriptors import DESCRIPTORS, describe
from beatclf.labels import AAMI, DEFAULT_MAPPING, MAPPINGS
from beatclf.models.beat.classifiers import BlockClassifier, LeadVote, Scaler
from beatclf.models.beat.sequence import SequenceNetwork
from beatclf.models.file import ModelFile, damaged, shipped
from beatclf.models.stored import other_features
from beatclf.recording import Recording
from beatclf.signal.filters import WORKING_RATE

KIND = "beat"
# The class of false detections, in models that were trained on detected beats.
NOT_A_BEAT = "not-a-beat"
# A peak is dropped if it is this likely to be false, and leaves a gap no longer than this many
# usual intervals.
_FALSE_PROBABILITY, _MAX_GAP_RATIO = 0.5, 1.5

CLASSIFIERS: dict[str, Callable[[bytes, int], BlockClassifier]] = {
    "lead-vote": LeadVote.load,
    "sequence": SequenceNetwork.load,
}


@dataclass(frozen=True)
class BeatModel:
    """A trained beat classifier. `manifest` says how it was trained, and on what.

    `classes` are AAMI classes, or WFDB symbols if `symbols` is set. With `doubtful_are_normal`,
    the probability of a false detection counts towards N, so that noise is not called ectopy.
    """

    families: tuple[str, ...]
    classes: tuple[str, ...]
    scaler: Scaler
    design: str
    classifier: BlockClassifier
    symbols: bool = False
    mapping: str = DEFAULT_MAPPING
    doubtful_are_normal: bool = False
    calibration: platt.Calibration = field(default_factory=dict)
    manifest: dict[str, Any] = field(default_factory=dict)
    path: Path = Path("model")

    @classmethod
    def load(cls, path: Path | None = None) -> "BeatModel":
        """Read a model file, or the model that comes with the package."""
        path = path or shipped(KIND)
        file = ModelFile.load(path, kind=KIND)
        manifest = file.manifest
        try:
            known = manifest["design"] in CLASSIFIERS and set(manifest["families"]) <= set(FAMILIES)
            names, classes = (tuple(map(str, manifest[key])) for key in ("features", "classes"))
            scaling = np.array(manifest["scaling"], np.float32).reshape(2, len(names))
            if known:
                return cls(
                    families=tuple(manifest["families"]),
                    classes=classes,
                    scaler=Scaler(names, *scaling),
                    design=manifest["design"],
                    classifier=CLASSIFIERS[manifest["design"]](file.parts["weights"], len(classes)),
                    symbols=bool(manifest["symbols"]),
                    mapping={name: name for name in MAPPINGS}[manifest["mapping"]],
                    doubtful_are_normal=bool(manifest.get("doubtful_are_normal")),
                    calibration={
                        k: [float(a), float(b)] for k, (a, b) in manifest["calibration"].items()
                    },
                    manifest=manifest,
                    path=path,
                )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise damaged(path, error) from None
        raise other_features(path)

    def save(self, path: Path) -> None:
        design = {
            "design": self.design,
            "families": self.families,
            "features": self.scaler.names,
            "scaling": [self.scaler.centre.tolist(), self.scaler.scale.tolist()],
            "window": {"before_s": BEFORE_S, "after_s": AFTER_S, "fs": WORKING_RATE},
            "classes": self.classes,
            "symbols": self.symbols,
            "mapping": self.mapping,
            "doubtful_are_normal": self.doubtful_are_normal,
            "calibration": self.calibration,
        }
        ModelFile(KIND, self.manifest | design, {"weights": self.classifier.dump()}).save(path)

    def label(
        self, recording: Recording, peaks: IntArray, unreadable: IntArray, *, reject: bool = True
    ) -> pd.DataFrame:
        """Return a row for each beat at `peaks`. A beat that no lead shows is Q, of confidence 0.

        With `reject`, a model that knows false detections leaves out those that it is sure of.
        A model of the original symbols adds the column `symbol`.
        """
        probabilities = np.zeros((len(peaks), len(self.classes)), np.float32)
        family = np.full(len(peaks), NO_FAMILY, np.int16)
        extras = {name: np.full(len(peaks), np.nan, np.float32) for name in DESCRIPTORS}
        register, done = FamilyRegister(len(recording.leads)), 0
        for block, of_block, descriptors in map_blocks(self._assess, recording, peaks, unreadable):
            rows = slice(done, done + len(block.samples[block.own]))
            done = rows.stop
            if block.views:
                probabilities[rows] = np.nan_to_num(of_block[block.own])
                family[rows] = register.enter(block)[block.own]
                for name, values in descriptors.items():
                    extras[name][rows] = values[block.own]

        kept = np.ones(len(peaks), bool)
        if reject and NOT_A_BEAT in self.classes:
            kept = ~_extra_detections(peaks, probabilities[:, self.classes.index(NOT_A_BEAT)])
        samples, columns = peaks[kept].astype(np.int64), self._label_columns(probabilities[kept])
        return pd.DataFrame(
            {
                "sample": samples,
                "time_s": samples / recording.fs,
                "label": columns.pop("label"),
                "confidence": columns.pop("confidence"),
                "family": largest_first(family[kept]),
                "rr_s": intervals(samples, recording.fs, unreadable),
                **{name: extras.pop(name)[kept] for name in DESCRIPTORS},
                **columns,
            },
            copy=False,
        )

    def _assess(self, block: Block) -> tuple[Block, FloatArray, dict[str, FloatArray]]:
        """Return a block with its probabilities and descriptors, if any lead shows its beats."""
        if not block.views:
            return block, np.empty(0), {}
        return block, self._classify(block), describe(block)

    def _classify(self, block: Block) -> FloatArray:
        features = extract(block, self.families)
        if not set(self.scaler.names) <= set(features.names):
            raise other_features(self.path)
        try:
            return self.classifier(self.scaler(features))
        except (LookupError, ValueError) as error:
            raise damaged(self.path, error) from None

    def _label_columns(self, probabilities: FloatArray) -> dict[str, Any]:
        """Return the label, its confidence and the probability of each AAMI class."""
        of_class = MAPPINGS[self.mapping] if self.symbols else {label: label for label in AAMI}
        members = np.array(
            [[of_class.get(name) == label for label in AAMI] for name in self.classes]
        )
        aami = probabilities @ members.astype(np.float32)
        votes = aami.copy()
        if self.doubtful_are_normal and NOT_A_BEAT in self.classes:
            votes[:, AAMI.index("N")] += probabilities[:, self.classes.index(NOT_A_BEAT)]
        chosen = votes.argmax(axis=1)
        claimed = aami[np.arange(len(aami)), chosen]
        labels = np.where(votes.any(axis=1), np.array(AAMI)[chosen], "Q")
        # Calibration has seen little noise, so it may not exceed the probability of a true beat.
        confidence = np.minimum(platt.apply(self.calibration, labels, claimed), aami.sum(axis=1))
        columns = {
            "label": labels,
            "confidence": confidence,
            **{f"p_{label}": aami[:, i].copy() for i, label in enumerate(AAMI)},
        }
        if self.symbols:
            likeliest = np.array(self.classes)[(probabilities * members.any(axis=1)).argmax(axis=1)]
            columns["symbol"] = np.where(claimed > 0, likeliest, "Q")
        return columns


def _extra_detections(peaks: IntArray, p_false: FloatArray) -> BoolArray:
    """Return which peaks are false detections between two beats, at the beats' usual distance.

    Leaving out more would turn a burst of noise into a pause.
    """
    false = p_false > _FALSE_PROBABILITY
    true = peaks[~false]
    if len(true) < 3:
        return np.zeros(len(peaks), bool)
    gaps = pd.Series(np.diff(true))
    usual = (
        gaps <= _MAX_GAP_RATIO * gaps.rolling(11, center=True, min_periods=1).median()
    ).to_numpy()
    return false & np.concatenate([[False], usual, [False]])[np.searchsorted(true, peaks)]
