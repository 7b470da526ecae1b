"""A span of any number of leads, as the one trace of QRS energy in which beats are sought."""

from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, within
from beatclf.detection.adaptive import filters, levels
from beatclf.detection.adaptive.compiled import inner, kernel
from beatclf.detection.adaptive.levels import Levels
from beatclf.detection.adaptive.slopes import padded_slope
from beatclf.detection.adaptive.vector import LANES, first, load, total, zeros
from beatclf.signal.quality import common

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


def prepare(signal: FloatArray, fs: float) -> tuple[Traces, Levels, IntArray]:
    """Return the traces of (samples, leads), the levels by lead, and where every lead is dead."""
    bank = filters.design(fs)
    block = round(bank.rate)
    n_blocks = -(-len(signal) // (bank.factor * block)) + 2
    n_leads = signal.shape[1]
    # One allocation, which the allocator can hand back for the next span without asking the system.
    store = np.empty((2 * n_leads + 1, n_blocks * block), dtype=np.float32)
    slope, shapes, energies = store[0], store[1 : 1 + n_leads], store[1 + n_leads :]
    live = np.zeros((n_leads, n_blocks), dtype=bool)
    measured = np.empty((len(Levels._fields), n_leads, n_blocks), dtype=np.float32)
    dead = []
    for lead in range(n_leads):
        stretches, gaps = padded_slope(signal[:, lead], bank, slope)
        dead.append(stretches)
        live[lead, 1:-1] = _live(gaps, len(signal), bank) if len(gaps) else True
        filters.apply(slope, bank.taps, shapes[lead], energies[lead])
        measured[:, lead] = levels.measure(energies[lead], block, live[lead])
    by_lead = Levels(*measured)
    if n_leads == 1:
        energy, whole = energies[0], measured[:, 0]
        weights = gains = np.ones((1, n_blocks), dtype=np.float32)
    else:
        energy = slope  # which is free by now
        weights, gains = _weigh(by_lead, live)
        _fuse(energies, weights, gains, energy)
        whole = levels.measure(energy, block, live.sum(axis=0) > 0)
    _, level, noise, _, fade = whole
    traces = Traces(energy, shapes, level, noise, fade, weights, gains, block, bank.rate)
    return traces, by_lead, common(dead)


def _live(gaps: IntArray, n_samples: int, bank: filters.Filters) -> BoolArray:
    """Judge each block by its middle, or by the end of a signal that stops short of that."""
    block = round(bank.rate)
    middles = np.arange(0, n_samples, block * bank.factor) + block // 2 * bank.factor
    return ~within(middles.clip(max=n_samples - 1), gaps)


def _weigh(by_lead: Levels, live: BoolArray) -> tuple[FloatArray, FloatArray]:
    near, beats, _, burst, _ = by_lead
    contrast = np.where(live, near / (burst + _NEGLIGIBLE * near), np.float32(0.01))
    contrast[:, 0], contrast[:, -1] = contrast[:, 1], contrast[:, -2]
    # A fault spills into the blocks on either side.
    contrast = np.array([levels.running_rank(lead, 3, 0) for lead in contrast])
    weights = contrast**_WEIGHT_POWER + 1e-9
    weights /= weights.sum(axis=0)
    return weights, weights / beats**2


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
        x, bends, squares = shapes[lead], zeros(), zeros()
        for i in range(at - reach, at + reach + 1, LANES):
            here, left = load(x, i), at + reach + 1 - i
            bend = first(load(x, i - 1) - here - here + load(x, i + 1), left)
            bends += bend * bend
            squares += first(here * here, left)
        curvature += gains[lead] * total(bends)
        size += gains[lead] * total(squares)
    return 0.5 * np.log(curvature * (rate / (2 * np.pi)) ** 4), 0.5 * np.log(size)
