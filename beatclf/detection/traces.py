"""A span of any number of leads, as the one trace of QRS energy in which beats are sought."""

from typing import NamedTuple

import numpy as np

from beatclf.arrays import BoolArray, FloatArray, IntArray, kernel, within
from beatclf.detection import filters, levels
from beatclf.signal.quality import as_kernel_input, common, dead_in_lead

# Missing samples are drawn in as a straight line if they last no longer than this.
BRIDGE_S = 0.05

# A lead's weight is this power of its beats' height over its noise, until the noise is negligible.
_WEIGHT_POWER = 2.85
_NEGLIGIBLE = 0.04
# No artefact in one lead counts for more than this many times the height of that lead's beats.
_CEILING = 1.7
_SHARPNESS_S = 0.06


class Traces(NamedTuple):
    """What the kernels see, at `rate` Hz, with a `block` of one second added at either end.

    `shapes` is (leads, samples). `level` and `noise` have a value for each block, and `weights`
    and `gains` (which bring a lead's energy to the scale of `energy`) for each lead and block.
    """

    energy: FloatArray
    shapes: FloatArray
    level: FloatArray
    noise: FloatArray
    weights: FloatArray
    gains: FloatArray
    block: int
    rate: float


def prepare(signal: FloatArray, fs: float) -> tuple[Traces, list[levels.Levels], IntArray]:
    """Return the traces of (samples, leads), each lead's levels, and where every lead is dead."""
    bank = filters.design(fs)
    block = round(bank.rate)
    n_blocks = -(-len(signal) // (bank.factor * block)) + 2
    n_leads = signal.shape[1]
    # One allocation, which the allocator can hand back for the next span without asking the system.
    store = np.empty((2 * n_leads + 2, n_blocks * block), dtype=np.float32)
    slope, scratch = store[:2]
    shapes, energies = store[2 : 2 + n_leads], store[2 + n_leads :]
    middles = ((np.arange(n_blocks) - 0.5) * block * bank.factor).astype(np.int64)
    inside = (middles >= 0) & (middles < max(len(signal), middles[1] + 1))
    live = np.empty((n_leads, n_blocks), dtype=bool)
    measured, dead = [], []
    for lead in range(n_leads):
        samples = as_kernel_input(signal[:, lead])
        dead.append(dead_in_lead(samples, fs))
        samples, gaps = _bridge(samples, dead[-1], fs)
        live[lead] = inside & ~within(middles, gaps)
        filters.padded_slope(samples, gaps, bank, slope)
        filters.apply(bank.shape, slope, shapes[lead])
        filters.apply(bank.qrs, slope, scratch)
        filters.apply(bank.smooth, np.square(scratch, out=scratch), energies[lead])
        measured.append(levels.measure(energies[lead], block, live[lead]))
    if n_leads == 1:
        energy, whole = energies[0], measured[0]
        weights = gains = np.ones((1, n_blocks), dtype=np.float32)
    else:
        energy = scratch
        weights, gains = _weigh(measured, live)
        _fuse(energies, weights, gains, energy)
        whole = levels.measure(energy, block, live.any(axis=0))
    traces = Traces(energy, shapes, whole.beats, whole.noise, weights, gains, block, bank.rate)
    return traces, measured, common(dead)


def _bridge(samples: FloatArray, dead: IntArray, fs: float) -> tuple[FloatArray, IntArray]:
    """Draw in the shortest `dead` stretches, and return the samples and the stretches left."""
    if not len(dead):
        return samples, dead
    starts, stops = dead.T
    short = (stops - starts <= BRIDGE_S * fs) & (starts > 0) & (stops < len(samples))
    if short.any():
        missing = np.flatnonzero(~np.isfinite(samples))
        missing = missing[within(missing, dead[short])]
        known = (dead[short] - [1, 0]).ravel()
        samples = samples.copy()
        samples[missing] = np.interp(missing, known, samples[known])
    return as_kernel_input(samples), dead[~short]


def _weigh(measured: list[levels.Levels], live: BoolArray) -> tuple[FloatArray, FloatArray]:
    near, beats, _, burst = np.array(measured).transpose(1, 0, 2)
    contrast = np.where(live, near / (burst + _NEGLIGIBLE * near), np.float32(0.01))
    weights = np.ascontiguousarray(contrast**_WEIGHT_POWER + 1e-9)
    weights /= weights.sum(axis=0)
    return weights, np.ascontiguousarray(weights / beats**2)


@kernel
def _fuse(energies: FloatArray, weights: FloatArray, gains: FloatArray, out: FloatArray) -> None:
    n_leads, n_blocks = weights.shape
    block = len(out) // n_blocks
    out[:] = 0
    for lead in range(n_leads):
        for b in range(n_blocks):
            part, energy = out[b * block :], energies[lead, b * block :]
            gain, most = gains[lead, b], np.float32(_CEILING**2 * weights[lead, b])
            for i in range(block):
                part[i] += min(gain * energy[i], most)


@kernel
def sharpness(shapes: FloatArray, gains: FloatArray, at: int, rate: float) -> tuple[float, float]:
    """Return the logs of the curvature and the size of the wave around sample `at`.

    They are scaled to differ by twice the log of its frequency in Hz. `gains` is one to a lead.
    """
    reach = int(_SHARPNESS_S * rate + 0.5)
    curvature = size = 1e-60
    for lead in range(len(shapes)):
        x = shapes[lead, at - reach - 1 :]
        bends = squares = np.float32(0)
        for i in range(2 * reach + 1):
            bends += (x[i] - x[i + 1] - x[i + 1] + x[i + 2]) ** 2
            squares += x[i + 1] ** 2
        curvature += gains[lead] * bends
        size += gains[lead] * squares
    return 0.5 * np.log(curvature * (rate / (2 * np.pi)) ** 4), 0.5 * np.log(size)
