"""The beats that resemble those that a reviewer has just corrected."""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray

# In the units of `traits`.
MAX_DISTANCE = 1.5
# A beat on offer is at most this far from a corrected one, against its distance to a usual beat.
MAX_DISTANCE_RATIO = 0.5
MOST_OFFERED = 500

_MOST_EXAMPLES = 32
_CHUNK = 20_000


def similar_beats(points: FloatArray, corrected: IntArray, candidates: BoolArray) -> IntArray:
    """Return the `candidates` that lie near a `corrected` beat among `points`, nearest first."""
    if not candidates.any() or not len(corrected):
        return np.empty(0, np.intp)
    examples = points[corrected[:: -(-len(corrected) // _MOST_EXAMPLES)]]
    usual = np.median(points[:: len(points) // 1000 + 1], axis=0)
    squared = np.concatenate(
        [
            _squared_distances(points[start : start + _CHUNK], examples, usual)
            for start in range(0, len(points), _CHUNK)
        ]
    )
    near = np.flatnonzero(candidates & np.isfinite(squared))
    return near[np.argsort(squared[near], kind="stable")][:MOST_OFFERED]


def _squared_distances(points: FloatArray, examples: FloatArray, usual: FloatArray) -> FloatArray:
    """Return each point's squared distance to the nearest example; infinity if that is too far."""
    centres = np.vstack([examples, usual])
    squared = (
        np.sum(points**2, axis=1) - 2 * centres @ points.T + np.sum(centres**2, axis=1)[:, None]
    )
    nearest = squared[:-1].min(axis=0)
    is_near = nearest <= np.minimum(MAX_DISTANCE**2, MAX_DISTANCE_RATIO**2 * squared[-1])
    return np.where(is_near, nearest, np.inf)
