"""beatclf's beat features and classifiers as scikit-learn estimators."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from beatclf import estimators
from beatclf._utils.arrays import FloatArray, IntArray, StrArray
from beatclf.beats.blocks import blocks
from beatclf.datasets.patients import patients as patients_of
from beatclf.datasets.references import recording_file
from beatclf.detection import find_peaks
from beatclf.errors import BeatclfError
from beatclf.evaluation.matching import match
from beatclf.features.beat import DEFAULT_FAMILIES, extract
from beatclf.io import read, record_files
from beatclf.labels import CLASS_SETS, DEFAULT_MAPPING
from beatclf.signal.quality import dead_stretches
from beatclf.training.beat.examples import open_record
from beatclf.training.beat.settings import Settings
from beatclf.training.records import gather

__all__ = ["BeatClassifier", "BeatFeatures", "labelled_beats"]

_COLUMNS = ["record", "sample"]


def labelled_beats(
    *data: str | Path, classes: str = "aami", mapping: str = DEFAULT_MAPPING, reference: str = "atr"
) -> tuple[pd.DataFrame, StrArray, StrArray]:
    """Return the reference beats of databases, folders or splits such as "mitdb:DS1".

    The results are X, with each beat's `record` and `sample`; its label; and its patient, to pass
    as `groups`. `reference` is the extension of the annotation files.
    """
    sources = tuple(map(str, data))
    settings = Settings(data=sources, classes=classes, mapping=mapping, reference=reference)
    tables = []
    for path, patient in patients_of(gather(sources, reference)).items():
        beats = open_record(path, settings)[1]
        table = pd.DataFrame({"record": str(recording_file(path)), "sample": beats.samples})
        table = table.assign(label=beats.labels, patient=patient)
        tables.append(table[np.isin(beats.labels, CLASS_SETS[classes] or beats.labels)])
    joined = pd.concat(tables, ignore_index=True)
    labels, patients = (np.array(joined[name].tolist(), str) for name in ("label", "patient"))
    return joined[["record", "sample"]], labels, patients


class BeatFeatures(TransformerMixin, BaseEstimator):
    """Turns rows of a recording's path and a beat's sample number into that beat's features.

    A beat is described among all the beats that the detector finds in its recording, so its
    features do not depend on the other rows. They are averaged over the leads, the cleaner with
    more weight, and are NaN where no beat is found within 150 ms. `lead` and `fs` are those of
    `beatclf.read`. The latest 128 recordings' features are kept in memory, for searches.
    """

    def __init__(
        self,
        families: Sequence[str] = DEFAULT_FAMILIES,
        *,
        lead: str | int | Sequence[str | int] | None = None,
        fs: float | None = None,
    ) -> None:
        self.families = families
        self.lead = lead
        self.fs = fs

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Note the names of the features. Nothing is learned from the beats."""
        for record in _beats(X)["record"].unique():
            if names := self._describe(record)[0]:
                self.feature_names_out_ = np.array(names, object)
                return self
        raise BeatclfError("no beat can be found in any recording of X.")

    def transform(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        beats = _beats(X)
        out = np.full((len(beats), len(self.feature_names_out_)), np.nan, np.float32)
        for record, own in beats.groupby("record"):
            _, peaks, values, fs = self._describe(record)
            samples, index = np.unique(own["sample"], return_inverse=True)
            asked, found = match(samples, peaks, fs)
            if len(found):
                rows = np.full((len(samples), out.shape[1]), np.nan, np.float32)
                rows[asked] = values[found]
                out[own.index] = rows[index]
        return out

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        check_is_fitted(self)
        return self.feature_names_out_

    def _describe(self, record: Any) -> tuple[tuple[str, ...], IntArray, FloatArray, float]:
        path = Path(record).absolute()
        stamp = tuple(file.stat().st_mtime_ns for file in record_files(path) if file.is_file())
        lead = () if self.lead is None else tuple(np.array(self.lead, object, ndmin=1))
        return _describe(path, stamp, tuple(np.ravel(self.families).tolist()), lead, self.fs)


class BeatClassifier(ClassifierMixin, BaseEstimator):
    """The classifier that `beatclf train` fits, on a table of features that may hold NaN.

    `estimator`, `options` and `balance` are the keys of a recipe. The estimators that read the
    signal find it by the names of the columns, so give those a DataFrame.
    """

    def __init__(
        self,
        estimator: str = "lightgbm",
        *,
        options: Mapping[str, Any] | None = None,
        balance: str = "weights",
        random_state: int = 0,
        n_jobs: int = 1,
    ) -> None:
        self.estimator = estimator
        self.options = options
        self.balance = balance
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """`groups` are the patients. A network holds some of them out to stop early."""
        rows, labels = validate_data(self, X, y, dtype=np.float32, ensure_all_finite="allow-nan")
        check_classification_targets(labels)
        check_consistent_length(rows, groups)
        self.classes_, numbers = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise BeatclfError("y holds only one class, and a classifier needs two.")
        self._fitted = estimators.fit(
            self.estimator,
            rows,
            numbers,
            names=list(getattr(self, "feature_names_in_", ())),
            patients=groups,
            balance=self.balance,
            seed=self.random_state,
            jobs=self.n_jobs,
            options=self.options,
        )
        return self

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float32, ensure_all_finite="allow-nan", reset=False)
        return self._fitted.predict_proba(rows)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _beats(X: Any) -> pd.DataFrame:
    try:
        table = X if isinstance(X, pd.DataFrame) else pd.DataFrame(X).set_axis(_COLUMNS, axis=1)
        return table[_COLUMNS].astype({"record": str, "sample": np.int64}).reset_index(drop=True)
    except (KeyError, TypeError, ValueError):
        raise BeatclfError(
            "X needs two columns: `record`, a file's path, and `sample`, a beat's place in it."
        ) from None


@lru_cache(maxsize=128)
def _describe(
    path: Path, stamp: object, families: tuple[str, ...], lead: tuple[Any, ...], fs: float | None
) -> tuple[tuple[str, ...], IntArray, FloatArray, float]:
    """Return the features' names, the detected beats, their features, and the sampling rate."""
    recording = read(path, fs=fs, lead=list(lead) or None)
    dead = dead_stretches(recording)
    names: tuple[str, ...] = ()
    peaks: list[IntArray] = [np.empty(0, np.int64)]
    rows = []
    for block in blocks(recording, find_peaks(recording, unreadable=dead), dead):
        if block.views:
            features = extract(block, families)
            names = features.names
            peaks.append(block.samples[block.own])
            rows.append(features.fuse([one.values for one in features.leads])[block.own])
    return names, np.concatenate(peaks), np.vstack(rows or [np.empty((0, 0))]), recording.fs
