"""A span of any number of leads, as the one trace of QRS energy in which beats are sought."""

from typing import NamedTuple

import numpy as np

from beatclf.arrays import BoolArray, FloatArray, IntArray, kernel, within
from beatclf.detection import filters, levels
from beatclf.detection.compiled import inner
from beatclf.signal.quality import as_kernel_input, common, dead_in_lead

# Missing samples are drawn in as a straight line if they last no longer than this.
BRIDGE_S = 0.05
# The peaks of mere noise stay under this many times its floor.
CLEAR = 3.5

# A lead's weight is this power of its beats' height over its noise, until the noise is negligible.
_WEIGHT_POWER = 2.85
_NEGLIGIBLE = 0.04
# No artefact in one lead counts for more than this many times the height of that lead's beats.
_CEILING = 1.7
_SHARPNESS_S = 0.07


class Traces(NamedTuple):
    """What the kernels see, at `rate` Hz, with a `block` of one second added at either end.

    `shapes` is (leads, samples). Each block has the `level` of its beats, that of its `noise`, and
    a `fade` that is under 1 where clear peaks have shrunk for a while. Each lead and block has a
    weight, and a gain that brings the lead's energy to the scale of `energy`.
    """

    energy: FloatArray
    shapes: FloatArray
    level: FloatArray
    noise: FloatArray
    fade: FloatArray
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
    store = np.empty((2 * n_leads + 1, n_blocks * block), dtype=np.float32)
    slope, shapes, energies = store[0], store[1 : 1 + n_leads], store[1 + n_leads :]
    # A block is judged by its middle, or by the end of a signal that stops short of that.
    middles = (np.arange(n_blocks - 2) * block + block // 2) * bank.factor
    middles[-1] = min(middles[-1], len(signal) - 1)
    live = np.zeros((n_leads, n_blocks), dtype=bool)
    measured, dead = [], []
    for lead in range(n_leads):
        samples = as_kernel_input(signal[:, lead])
        dead.append(dead_in_lead(samples, fs))
        samples, gaps = _bridge(samples, dead[-1], fs)
        live[lead, 1:-1] = ~within(middles, gaps) if len(gaps) else True
        filters.padded_slope(samples, gaps, bank, slope)
        filters.apply(slope, bank.taps, shapes[lead], energies[lead])
        measured.append(levels.measure(energies[lead], block, live[lead]))
    if n_leads == 1:
        energy, whole = energies[0], measured[0]
        weights = gains = np.ones((1, n_blocks), dtype=np.float32)
    else:
        energy = slope  # which is free by now
        weights, gains = _weigh(measured, live)
        _fuse(energies, weights, gains, energy)
        whole = levels.measure(energy, block, live.sum(axis=0) > 0)
    near, level, noise, _ = whole
    fade = np.where(near > CLEAR * noise, near / level, np.float32(1))
    traces = Traces(energy, shapes, level, noise, fade, weights, gains, block, bank.rate)
    return traces, measured, common(dead)


def _bridge(samples: FloatArray, dead: IntArray, fs: float) -> tuple[FloatArray, IntArray]:
    """Draw in the shortest `dead` stretches, and return the samples and the stretches left."""
    if not len(dead):
        return samples, dead
    starts, stops = dead.T
    short = (stops - starts <= BRIDGE_S * fs) & (starts > 0) & (stops < len(samples))
    if short.any():
        lengths = (stops - starts)[short]
        missing = np.arange(lengths.sum()) + np.repeat(stops[short] - lengths.cumsum(), lengths)
        known = (dead[short] - [1, 0]).ravel()
        samples = samples.copy()
        samples[missing] = np.interp(missing, known, samples[known])
    return as_kernel_input(samples), dead[~short]


def _weigh(measured: list[levels.Levels], live: BoolArray) -> tuple[FloatArray, FloatArray]:
    near, beats, _, burst = np.array(measured).transpose(1, 0, 2)
    contrast = np.where(live, near / (burst + _NEGLIGIBLE * near), np.float32(0.01)).copy()
    contrast[:, 0], contrast[:, -1] = contrast[:, 1], contrast[:, -2]
    # A fault spills into the blocks on either side.
    contrast = np.array([levels.running_rank(lead, 3, 0) for lead in contrast])
    weights = contrast**_WEIGHT_POWER + 1e-9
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


@inner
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
