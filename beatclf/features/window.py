"""A beat's own samples, as they are and as images."""

from functools import cache

import numpy as np

from beatclf.beats.views import LeadView, part
from beatclf.features.columns import Columns
from beatclf.features.images import ENCODINGS, SIZE, encode, normalise

# The PoliMi report's 70 samples at 180 Hz.
WINDOW = part(-0.192, 0.192)


def window_features(view: LeadView) -> Columns:
    """Return each beat's samples, scaled to run from -1 to 1."""
    return {f"window_{i}": column for i, column in enumerate(normalise(view.windows[:, WINDOW]).T)}


def image_features(view: LeadView) -> Columns:
    """Return the pixels of each beat's three images."""
    pixels = np.moveaxis(encode(view.windows[:, WINDOW]), -1, 1).reshape(len(view.windows), -1)
    return dict(zip(_pixel_names(), pixels.T, strict=True))


@cache
def _pixel_names() -> list[str]:
    return [f"image_{name}_{y}_{x}" for name in ENCODINGS for y, x in np.ndindex(SIZE, SIZE)]
