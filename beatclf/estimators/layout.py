"""Which features form a series or an image, for the estimators that need one. Names tell."""

import re
from collections.abc import Sequence

import numpy as np

from beatclf._utils.arrays import IntArray
from beatclf.errors import UsageError

_SAMPLE = re.compile(r"(window_|signal\.sample_)\d+")
_PIXEL = re.compile(r"image_([a-z]+)_\d+_\d+")


def series(names: Sequence[str]) -> IntArray:
    """Return the columns of the signal's samples, as (1, 1, samples)."""
    columns = [i for i, name in enumerate(names) if _SAMPLE.fullmatch(name)]
    if not columns:
        raise UsageError(
            "this estimator reads the signal itself. Add the feature family 'window' for beats, "
            "or 'signal' for records."
        )
    return np.array(columns)[None, None]


def image_or_series(names: Sequence[str]) -> IntArray:
    """Return the columns of the pixels as (channels, height, width), or else of the samples."""
    pixels = {i: pixel[1] for i, name in enumerate(names) if (pixel := _PIXEL.fullmatch(name))}
    if not pixels:
        return series(names)
    channels = len(set(pixels.values()))
    return np.array(list(pixels)).reshape(channels, round((len(pixels) / channels) ** 0.5), -1)
