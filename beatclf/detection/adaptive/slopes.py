"""From raw samples to their slope at 110 to 220 Hz, rid of offset, gaps and pacing spikes."""

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, as_kernel_input
from beatclf.detection.adaptive.compiled import inner, lean
from beatclf.detection.adaptive.filters import Filters
from beatclf.detection.adaptive.vector import (
    LANES,
    above,
    larger,
    load,
    lowest_bit,
    smaller,
    total,
    zeros,
)
from beatclf.signal.quality import LARGEST, SHORTEST_DEAD_S, dead_in_lead

# Missing samples are drawn in as a straight line if they last no longer than this.
BRIDGE_S = 0.05

# How much steeper than its surroundings a pulse of two samples must be to pass for a pacing spike.
_SPIKE = 4.0
# In the raw samples it must also cover this share of its height in this time, as no R wave does.
_SPIKE_RISE = 0.6
_SPIKE_RISE_S = 0.003
# Sampled more slowly than this, a narrow R wave looks the same.
_SPIKE_RATE_HZ = 150.0

_NOWHERE: IntArray = np.empty((0, 2), dtype=np.int64)


def padded_slope(lead: FloatArray, bank: Filters, out: FloatArray) -> tuple[IntArray, IntArray]:
    """Write the slope of `lead` to `out`, from one second in, with no step at either end.

    Return the stretches where it is dead, and those of them that are too long to be bridged.
    """
    samples, fs = as_kernel_input(lead), bank.fs
    start = round(bank.rate)
    stop = start + len(samples) // bank.factor
    own = out[start:stop]
    dead = gaps = _NOWHERE
    slope(samples, bank.factor, gaps, own)
    # The slope tells whether to look for dead stretches, which saves a pass over the samples.
    if may_be_dead(samples, own, bank.rate) and len(dead := dead_in_lead(samples, fs)):
        samples, gaps = _bridge(samples, dead, fs)
        slope(samples, bank.factor, gaps, own)
    out[:start] = out[stop:] = 0
    if fs >= _SPIKE_RATE_HZ:
        flatten_spikes(out, samples, start, bank.factor, max(round(_SPIKE_RISE_S * fs), 1))
    _continue_hum(out, start, stop, bank.hum)
    return dead, gaps


@lean
def slope(samples: FloatArray, factor: int, dead: IntArray, out: FloatArray) -> None:
    """Write the differences between sums of `factor` samples, and zero where they are `dead`.

    Differences lose any offset before float32 can round it, and a zero bridges a gap with no step.
    """
    n = len(out)
    rest, x = out[1:], samples[factor:]
    # With the stride spelled out, the compiler vectorises the common cases.
    if factor == 1:
        for i in range(n - 1):
            rest[i] = x[i] - samples[i]
    elif factor == 2:
        for i in range(n - 1):
            rest[i] = (x[2 * i] - samples[2 * i]) + (x[2 * i + 1] - samples[2 * i + 1])
    elif factor == 3:
        before = 0.0
        for i in range(n):
            here = samples[3 * i] + samples[3 * i + 1] + samples[3 * i + 2]
            out[i], before = here - before, here
    else:
        before = 0.0
        for i in range(n):
            here = 0.0
            for k in range(factor):
                here += samples[np.uint64(i * factor + k)]
            out[i], before = here - before, here
    out[:1] = 0
    for k in range(len(dead)):
        out[dead[k, 0] // factor : (dead[k, 1] - 1) // factor + 2] = 0


@lean
def may_be_dead(samples: FloatArray, slopes: FloatArray, rate: float) -> bool:
    """Tell from their `slopes`, at `rate` Hz, if `samples` could be missing or flat anywhere."""
    if len(slopes) < LANES or SHORTEST_DEAD_S * rate < 3 * LANES + 2:
        return True
    # A run that is long enough holds two whole vectors of zeros in a row.
    sizes, before, flat = zeros(), zeros() + 1, False
    for i in range(0, len(slopes), LANES):
        size = abs(load(slopes, min(i, len(slopes) - LANES)))
        sizes += size
        flat |= not above(size + before, 0)
        before = size
    reach = total(sizes) + abs(samples[0])
    for i in range(len(samples) - len(samples) // len(slopes), len(samples)):
        reach += abs(samples[i])
    return flat or not reach < LARGEST / 2


def _bridge(samples: FloatArray, dead: IntArray, fs: float) -> tuple[FloatArray, IntArray]:
    """Draw in the shortest `dead` stretches, and return the samples and the stretches left."""
    starts, stops = dead.T
    short = (stops - starts <= BRIDGE_S * fs) & (starts > 0) & (stops < len(samples))
    if short.any():
        lengths = (stops - starts)[short]
        missing = np.arange(lengths.sum()) + np.repeat(stops[short] - lengths.cumsum(), lengths)
        known = (dead[short] - [1, 0]).ravel()
        samples = samples.copy()
        samples[missing] = np.interp(missing, known, samples[known])
    return as_kernel_input(samples), dead[~short]


@lean
def flatten_spikes(
    slopes: FloatArray, samples: FloatArray, pad: int, factor: int, lag: int
) -> None:
    """Level the pacing spikes in the `slopes` of `samples`, which begin `pad` places in."""
    x = slopes
    for start in range(0, len(x) - LANES - 6, LANES):
        a, b, c = load(x, start + 2), load(x, start + 3), load(x, start + 4)
        swing = smaller(larger(larger(a, b), c), 0 - smaller(smaller(a, b), c))
        before = larger(abs(load(x, start)), abs(load(x, start + 1)))
        after = larger(abs(load(x, start + 5)), abs(load(x, start + 6)))
        found = above(swing, _SPIKE * larger(before, after))
        while found:
            i = start + lowest_bit(found)
            found &= found - 1
            at = max(i + 1 - pad, 0) * factor
            if _is_abrupt(samples[at : at + 4 * factor], lag):
                x[i + 2] = x[i + 3] = x[i + 4] = (x[i + 2] + x[i + 3] + x[i + 4]) / 3


@inner
def _is_abrupt(samples: FloatArray, lag: int) -> bool:
    """Tell whether `samples` cover most of their range within `lag` places."""
    low, high, step = np.inf, -np.inf, 0.0
    for i in range(len(samples)):
        low, high = min(low, samples[i]), max(high, samples[i])
        step = max(step, abs(samples[i] - samples[max(i - lag, 0)]))
    return step > _SPIKE_RISE * (high - low)


@lean
def _continue_hum(slopes: FloatArray, start: int, stop: int, hum: FloatArray) -> None:
    """Continue the mains hum of `slopes[start:stop]` into the zeros on either side."""
    ahead, known = hum.shape
    for i in range(ahead if stop - start > known else 0):
        earlier = later = 0.0
        for k in range(known):
            earlier += hum[i, k] * slopes[start + known - k]
            later += hum[i, k] * slopes[stop - known + k]
        slopes[start - i], slopes[stop + i] = earlier, later
