"""The beats that resemble those that a reviewer has just corrected."""

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray

# In the units of `traits`.
MAX_DISTANCE = 1.5
# A beat on offer is at most this far from a corrected one, against its distance to a usual beat.
MAX_DISTANCE_RATIO = 0.5
MOST_OFFERED = 500

_MOST_EXAMPLES = 32


def similar_beats(points: FloatArray, corrected: IntArray, candidates: BoolArray) -> IntArray:
    """Return the `candidates` that lie near a `corrected` beat among `points`, nearest first."""
    rows = np.flatnonzero(candidates)
    if not len(rows) or not len(corrected):
        return rows[:0]
    others = points[rows]
    examples = points[corrected[:: -(-len(corrected) // _MOST_EXAMPLES)]]
    lengths = np.einsum("ij,ij->i", others, others)
    squared = np.full(len(rows), np.inf, np.float32)
    for example in examples:
        np.minimum(squared, lengths - 2 * others @ example + example @ example, out=squared)
    usual = np.median(points[:: len(points) // 1000 + 1], axis=0)
    to_usual = lengths - 2 * others @ usual + usual @ usual
    near = np.flatnonzero(squared <= np.minimum(MAX_DISTANCE**2, MAX_DISTANCE_RATIO**2 * to_usual))
    return rows[near[np.argsort(squared[near], kind="stable")][:MOST_OFFERED]]
