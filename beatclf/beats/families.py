"""Families: groups of beats of one shape."""

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, kernel

MAX_FAMILIES = 32


def unit(rows: FloatArray) -> FloatArray:
    """Return each row scaled to length one, so that dot products are correlations."""
    return rows / lengths(rows)[..., None]


def lengths(rows: FloatArray) -> FloatArray:
    """Return the length of each row, or a tiny number for one of zeros."""
    return np.maximum(np.sqrt(np.einsum("...i,...i->...", rows, rows)), np.float32(1e-18))


def group(shapes: FloatArray) -> IntArray:
    """Number the families of the unit rows `shapes`, from the largest down.

    The noisier the beats, the less alike they need to be to share a family.
    """
    if len(shapes) < 3:
        return by_size(_gather(shapes, 0.9))
    # Looking two beats on as well finds a like beat even in bigeminy.
    likeness = np.maximum(
        np.einsum("ij,ij->i", shapes[:-2], shapes[1:-1]),
        np.einsum("ij,ij->i", shapes[:-2], shapes[2:]),
    )
    least = float(np.clip(0.95 - 1.5 * (1 - np.median(likeness)), 0.75, 0.95))
    family = by_size(_gather(shapes, least))
    # Templates drift while they gather: merge those that met, then let each beat choose again.
    centres = unit(means(shapes, family))
    family = _gather(centres, (1 + least) / 2)[family]
    return by_size(np.argmax(shapes @ unit(means(shapes, family)).T, axis=1))


def by_size(family: IntArray) -> IntArray:
    """Renumber families from 0, the largest."""
    return np.argsort(np.argsort(-np.bincount(family), kind="stable"))[family]


@kernel
def _gather(shapes: FloatArray, least: float) -> IntArray:
    """Put each row with the first-formed family that it is most like, or found a new one."""
    sums = np.zeros((MAX_FAMILIES, shapes.shape[1]), np.float32)
    norms = np.zeros(MAX_FAMILIES, np.float32)
    sizes = np.zeros(MAX_FAMILIES, np.int64)
    family = np.empty(len(shapes), np.int64)
    count = 0
    for i in range(len(shapes)):
        best, best_likeness = 0, -2.0
        for k in range(count):
            dot = np.float32(0)
            for j in range(shapes.shape[1]):
                dot += shapes[i, j] * sums[k, j]
            if dot > best_likeness * norms[k]:
                best, best_likeness = k, dot / norms[k]
        if best_likeness < least:
            if count < MAX_FAMILIES:
                best = count
                count += 1
            else:
                # A burst of noise must not use up the room for a family that comes later.
                smallest = 0
                for k in range(count):
                    smallest = k if sizes[k] < sizes[smallest] else smallest
                if sizes[smallest] < 2:
                    best = smallest
                    sums[best] = 0
                    sizes[best] = 0
        family[i] = best
        sizes[best] += 1
        square = np.float32(1e-18)
        for j in range(shapes.shape[1]):
            sums[best, j] += shapes[i, j]
            square += sums[best, j] ** 2
        norms[best] = np.sqrt(square)
    return family


def means(values: FloatArray, family: IntArray) -> FloatArray:
    """Return each family's mean of the rows or numbers in `values`; NaN is left out of numbers."""
    if values.ndim == 1:
        known = ~np.isnan(values)
        sums, sizes = np.bincount(family, np.where(known, values, 0)), np.bincount(family, known)
        return np.divide(sums, sizes, out=np.full(len(sums), np.nan), where=sizes > 0)
    sizes = np.maximum(np.bincount(family), 1).astype(np.float32)
    totals = np.zeros((len(sizes), values.shape[1]), np.float32)
    _add_rows(np.ascontiguousarray(values, np.float32), family, totals)
    return totals / sizes[:, None]


@kernel
def _add_rows(rows: FloatArray, family: IntArray, sums: FloatArray) -> None:
    for i in range(len(rows)):
        row = np.uint64(family[i])
        for j in range(rows.shape[1]):
            sums[row, j] += rows[i, j]
