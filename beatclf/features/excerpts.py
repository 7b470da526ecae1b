"""The conditioned signal around chosen moments, read without a pass over the whole recording."""

from collections.abc import Iterator

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.recording import SPAN_S, Recording
from beatclf.signal.filters import WORKING_RATE, condition, first_index

# The filters settle within this; moments nearer than _JOIN_S are cheaper to read together.
_SETTLE_S = 1.5
_JOIN_S = 10.0


def excerpts(
    recording: Recording, stretches: FloatArray
) -> Iterator[tuple[slice, FloatArray, IntArray]]:
    """Yield runs of the sorted `stretches` (seconds), their signal, and their indices into it.

    The signal is (leads, samples) at the working rate.
    """
    if not len(stretches):
        return
    starts, stops = stretches.T
    apart = (starts[1:] > stops[:-1] + _JOIN_S) | (np.diff(starts // SPAN_S) > 0)
    edges = np.r_[0, np.flatnonzero(apart) + 1, len(starts)]
    for part in map(slice, edges[:-1], edges[1:]):
        offset = max(int((starts[part.start] - _SETTLE_S) * recording.fs), 0)
        signal = recording.span(offset, (stops[part].max() + _SETTLE_S) * recording.fs)
        leads = condition(signal, recording.fs, offset=offset)
        first = first_index(offset, recording.fs, WORKING_RATE)
        indices = np.round(stretches[part] * WORKING_RATE).astype(int) - first
        yield part, leads, np.clip(indices, 0, leads.shape[1])
