"""beatclf's beat features and classifiers as scikit-learn estimators."""

import os
from collections.abc import Iterator, Mapping, Sequence
from numbers import Number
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
from beatclf.datasets.patients import patients as patients_of
from beatclf.datasets.references import read_annotated, recording_file
from beatclf.errors import BeatclfError, UsageError, check_choice, choose
from beatclf.evaluation.beats import Beats
from beatclf.evaluation.matching import match
from beatclf.features.beat import DEFAULT_FAMILIES
from beatclf.features.beat_table import BeatTable, beat_table
from beatclf.io.channels.selection import Lead
from beatclf.labels import CLASS_SETS, DEFAULT_MAPPING, MAPPINGS
from beatclf.models.beat import KIND, BeatModel
from beatclf.models.file import read_once, shipped
from beatclf.training.records import gather

__all__ = ["BeatClassifier", "BeatFeatures", "labelled_beats"]

_SHAPE_OF_X = (
    "X must be a recording, a list of recordings, or a table with two columns: `record`, a path, "
    "`Recording` or array, and `sample`, a beat's place in it."
)


def labelled_beats(
    *data: str | Path, classes: str = "aami", mapping: str = DEFAULT_MAPPING, reference: str = "atr"
) -> tuple[pd.DataFrame, StrArray, StrArray]:
    """Return the annotated beats of some records, ready for a pipeline.

    Parameters
    ----------
    *data
        Folders, files, or names such as "mitdb", "mitdb/208" and "mitdb:DS1".
    classes
        "aami" for N, S, V, F and Q; "nsv" to leave F and Q beats out; or WFDB's "symbols".
    mapping
        "de-chazal" counts escape beats as N, and "bxb" as S.
    reference
        The extension of the annotation files.

    Returns
    -------
    X, y, groups
        A table of each beat's `record` and `sample`, its label, and its patient.

    Examples
    --------
    >>> X, y, patients = labelled_beats("mitdb:DS1", classes="nsv")
    """
    kept_classes = choose("class set", classes, CLASS_SETS)
    check_choice("mapping", mapping, MAPPINGS)
    if not data:
        raise UsageError("name at least one database or folder.")
    tables = []
    for path, patient in patients_of(gather(map(str, data), reference)).items():
        recording, annotations = read_annotated(path, reference)
        beats = Beats.annotated(annotations, mapping if kept_classes else None)
        table = pd.DataFrame({"sample": beats.samples, "label": beats.labels})
        table = table.assign(record=str(recording_file(path)), patient=patient)
        table = table.drop_duplicates("sample").sort_values("sample")
        kept = table["sample"].between(0, recording.n_samples - 1)
        tables.append(table[kept & table["label"].isin(kept_classes or table["label"])])
    joined = pd.concat(tables, ignore_index=True)
    labels, patients = (np.array(joined[name].tolist(), str) for name in ("label", "patient"))
    return joined[["record", "sample"]], labels, patients


class BeatFeatures(TransformerMixin, BaseEstimator):
    """Turn beats into rows of features. docs/sklearn.md lists the features.

    X names beats as rows of `record` and `sample`, where a record is a path, a `Recording` or an
    array. X may also be a whole recording, or a list of them, and then stands for every beat that
    is detected. A beat is described among all the detected beats of its recording, so its features
    do not depend on the other rows. They are averaged over the leads, with more weight on the
    cleaner ones. The latest 128 recordings' features are kept in memory, for searches.

    Parameters
    ----------
    families
        The families of features, such as "rr" and "shape".
    lead
        The leads to use, by name or number. By default, all the ECG leads.
    fs
        The sampling rate in Hz, for arrays and for files that state none.
    impute
        Give a typical value to a feature that is undefined, and to every feature of a row with no
        detected beat within 150 ms. If false, they are NaN. A row that lies outside its recording,
        or in one with no beat at all, is always NaN.

    Examples
    --------
    >>> X, y, _ = labelled_beats("mitdb/208")
    >>> model = make_pipeline(BeatFeatures(fs=360), StandardScaler(), LogisticRegression())
    >>> labels = model.fit(X, y).predict([(signal, 1234), (signal, 1520)])
    """

    def __init__(
        self,
        families: Sequence[str] = DEFAULT_FAMILIES,
        *,
        lead: Lead = None,
        fs: float | None = None,
        impute: bool = True,
    ) -> None:
        self.families = families
        self.lead = lead
        self.fs = fs
        self.impute = impute

    def fit(self, X: Any, y: ArrayLike | None = None) -> Self:
        """Note the names of the features. Nothing is learned from the beats."""
        for _, table, _ in self._by_recording(self._beats(X)):
            if table.names:
                self.feature_names_out_ = np.array(table.names, object)
                return self
        raise BeatclfError("no beat can be found in any recording of X.")

    def transform(self, X: Any) -> FloatArray | pd.DataFrame:
        """Return a float32 row for each beat in X."""
        check_is_fitted(self)
        beats, names = self._beats(X), self.feature_names_out_
        out = np.full((len(beats), len(names)), np.nan, np.float32)
        for rows, table, samples in self._by_recording(beats):
            if len(table.samples):
                out[rows] = self._features_at(samples, table)
        # scikit-learn would put the index of a table of samples on these rows of beats.
        is_signal = isinstance(X, pd.DataFrame | pd.Series) and len(X) != len(out)
        return pd.DataFrame(out, columns=names) if is_signal else out

    def detected_beats(self, *recordings: Any) -> pd.DataFrame:
        """Return the `record` and `sample` of the beats that whole recordings stand for."""
        return self._beats(list(recordings))

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Return the name of each column that `transform` gives."""
        check_is_fitted(self)
        return self.feature_names_out_

    def _beats(self, X: Any) -> pd.DataFrame:
        if isinstance(X, pd.DataFrame) and {"record", "sample"} <= set(X.columns):
            X = list(zip(X["record"], X["sample"], strict=True))
        elif isinstance(X, np.ndarray) and X.dtype.kind in "OU":
            X = X.tolist()
        elif not isinstance(X, list | tuple) or any(map(_is_samples, X[:1])):
            X = [np.asarray(X) if isinstance(X, list | tuple) else X]
        pairs = []
        for item in X:
            if isinstance(item, list | tuple) and not _is_samples(item):
                pairs.append(item)
            else:
                pairs += [(item, sample) for sample in self._table(item).samples]
        try:
            records = pd.Series([record for record, _ in pairs], dtype=object)
            samples = np.array([sample for _, sample in pairs], np.int64)
        except (TypeError, ValueError):
            raise BeatclfError(_SHAPE_OF_X) from None
        return pd.DataFrame({"record": records, "sample": samples})

    def _by_recording(self, beats: pd.DataFrame) -> Iterator[tuple[list[int], BeatTable, IntArray]]:
        """Yield the rows of each recording, its features, and the samples that those rows name."""
        records, rows_of = beats["record"].tolist(), dict[object, list[int]]()
        for row, record in enumerate(records):
            rows_of.setdefault(record if _is_path(record) else id(record), []).append(row)
        for rows in rows_of.values():
            yield rows, self._table(records[rows[0]]), beats["sample"].to_numpy()[rows]

    def _table(self, record: Any) -> BeatTable:
        families = np.ravel(self.families).tolist()
        try:
            return beat_table(record, families, fs=self.fs, lead=self.lead)
        except BeatclfError as error:
            if _is_path(record):
                raise
            raise type(error)(f"{error} {_SHAPE_OF_X}") from None

    def _features_at(self, samples: IntArray, table: BeatTable) -> FloatArray:
        unique, index = np.unique(samples, return_inverse=True)
        asked, detected = match(unique, table.samples, table.fs)
        rows = np.full((len(unique), len(table.names)), np.nan, np.float32)
        rows[asked] = table.values[detected]
        if self.impute:
            inside = (unique >= 0) & (unique < table.n_samples)
            rows = np.where(inside[:, None] & ~np.isfinite(rows), _typical_values(table), rows)
        return rows[index]


class BeatClassifier(ClassifierMixin, BaseEstimator):
    """The classifier that `beatclf train` fits, on a table of features that may hold NaN.

    Parameters
    ----------
    estimator
        One of the estimators in docs/recipes.md. Those that read the signal find it by the names
        of the columns, so give them a DataFrame.
    options
        Parameters of that estimator, in place of its defaults.
    balance
        How rare classes are helped: "weights", "smote", "smote+under" or "none".
    random_state
        The same seed gives the same classifier.
    n_jobs
        The number of threads, or -1 for one to each core.

    Examples
    --------
    >>> X, y, patients = labelled_beats("mitdb:DS1")
    >>> model = make_pipeline(BeatFeatures(), BeatClassifier())
    >>> cross_val_score(model, X, y, groups=patients, cv=GroupKFold(3))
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
        """Fit to labels `y`. `groups` are the patients: a network holds some out to stop early."""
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
        """Return each row's probability of each of `classes_`."""
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float32, ensure_all_finite="allow-nan", reset=False)
        return self._fitted.predict_proba(rows)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return each row's likeliest class."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _is_path(record: Any) -> bool:
    return isinstance(record, str | os.PathLike)


def _is_samples(item: Any) -> bool:
    """Tell a signal's sample, or a list of them, from a recording or a (record, sample) pair."""
    return isinstance(item[0] if isinstance(item, list | tuple) and item else item, Number)


def _typical_values(table: BeatTable) -> FloatArray:
    """Return each feature's mean in the shipped model, else its median in the recording, else 0.

    Beat models replace a missing value by its mean too, so they treat the two much alike.
    """
    scaler = read_once(BeatModel.load, shipped(KIND)).scaler
    means = pd.Series(scaler.centre, list(scaler.names)).reindex(table.names)
    medians = pd.DataFrame(table.values, columns=table.names).median()
    return means.fillna(medians).fillna(0).to_numpy(np.float32)
