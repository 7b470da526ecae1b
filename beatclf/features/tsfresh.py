"""tsfresh's general features of a time series, on each beat's window, and its relevance filter."""

from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray
from beatclf.beats.views import LeadView
from beatclf.errors import require
from beatclf.features.columns import Columns
from beatclf.features.hos import BEAT

# These take nine tenths of the time of tsfresh's "efficient" set, for a sixth of its features.
SLOW = (
    "agg_linear_trend",
    "ar_coefficient",
    "augmented_dickey_fuller",
    "change_quantiles",
    "fourier_entropy",
    "friedrich_coefficients",
    "max_langevin_fixed_point",
    "number_cwt_peaks",
)


def tsfresh_features(view: LeadView) -> Columns:
    tsfresh, windows = _tsfresh(), view.windows[:, BEAT].astype(float)
    wanted = tsfresh.feature_extraction.EfficientFCParameters()
    wanted = {name: parameters for name, parameters in wanted.items() if name not in SLOW}
    highest = windows.shape[1] // 2
    wanted["fft_coefficient"] = [
        one for one in wanted["fft_coefficient"] if one["coeff"] <= highest
    ]
    long = pd.DataFrame({"id": np.indices(windows.shape)[0].ravel(), "tsfresh": windows.ravel()})
    table = tsfresh.extract_features(
        long, wanted, column_id="id", n_jobs=0, disable_progressbar=True, show_warnings=False
    )
    values = table.to_numpy()
    return dict(zip(table.columns, np.where(np.abs(values) < 1e30, values, np.nan).T, strict=True))


def relevant(rows: FloatArray, classes: IntArray) -> BoolArray:
    """Return which features differ between some class and the rest, at a false discovery of 5%."""
    table = _tsfresh().feature_selection.relevance.calculate_relevance_table(
        pd.DataFrame(rows).rename(columns=str),
        pd.Series(classes),
        ml_task="classification",
        n_jobs=0,
        show_warnings=False,
    )
    return np.isin(np.arange(rows.shape[1]), table.index[table["relevant"]].astype(int))


def _tsfresh() -> Any:
    return require("tsfresh", extra="tsfresh", purpose="Using tsfresh")
