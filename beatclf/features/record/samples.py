"""The signal itself, for the estimators that read one (Ivora 2020)."""

import numpy as np

from beatclf.features.record.strip import Row, Strip, numbered
from beatclf.signal.filters import WORKING_RATE

SECONDS = 30


def signal_features(strip: Strip) -> Row:
    """Return the first 30 s, standardised, at half the working rate. Zeros fill a shorter strip."""
    start = strip.signal[: round(SECONDS * WORKING_RATE)]
    whole = np.zeros(round(SECONDS * WORKING_RATE))
    whole[: len(start)] = (start - start.mean()) / start.std()
    return numbered("sample", whole.reshape(-1, 2).mean(axis=1))
