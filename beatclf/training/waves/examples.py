"""Marked beats, and the altered copies of them that the wave network learns from.

ludb has few long PR intervals, wide complexes, fast rates or fibrillating atria, and little
noise, so each copy is stretched wave by wave and may lose its P wave or gain noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beatclf._utils.arrays import BoolArray, FloatArray
from beatclf.beats import delineation
from beatclf.beats.delineation import CUTOFF_HZ, MARKS, OFFSETS, RATE, WAVES, Traces
from beatclf.beats.windows import cut
from beatclf.detection import find_peaks
from beatclf.evaluation.waves import Reference
from beatclf.recording import Recording

# Wider than the network's window, so that a beat can be squeezed.
_WIDE = np.arange(-192, 192)
_P_ON, _P_OFF, _QRS_ON, _QRS_OFF, _T_OFF = _KNOTS = [0, 2, 3, 5, 8]
# Where those knots lie in a beat that lacks the wave, in samples from its R peak.
_USUAL = np.array([-26, -13, -6, 6, 44])


@dataclass(frozen=True)
class MarkedBeat:
    """One beat on all its marked leads. Places are in samples at RATE from its centre."""

    own: FloatArray
    shared: FloatArray
    neighbours: FloatArray
    marks: FloatArray
    # Per lead and wave. The P wave of the first marked beat and the T wave of the last are not.
    examined: BoolArray


def marked_beats(recording: Recording, references: Sequence[Reference]) -> list[MarkedBeat]:
    """Return the detected beats of a recording that the references mark."""
    step = RATE / recording.fs
    traces = Traces(recording.signal, recording.fs)
    centres = traces.centres(find_peaks(recording) * step)
    if not len(centres):
        return []
    marks = np.full((len(centres), len(references), len(WAVES), 3), np.nan)
    examined = np.zeros(marks.shape[:3], bool)
    # The times from an R peak within which the peak of each of its waves lies.
    reaches = np.array([[-0.45, -0.02], [-0.1, 0.1], [0.1, 0.6]]) * RATE
    for lead, reference in enumerate(references):
        for w, (wave, (early, late)) in enumerate(zip(WAVES, reaches, strict=True)):
            for points in reference[wave] * step:
                near = np.flatnonzero((points[1] - centres > early) & (points[1] - centres < late))
                if len(near):
                    beat = near[0] if wave == "p" else near[-1]
                    marks[beat, lead, w] = points - centres[beat]
        beats = np.flatnonzero(np.isfinite(marks[:, lead, 1, 1]))
        examined[beats[1:], lead, 0] = examined[beats, lead, 1] = True
        examined[beats[:-1], lead, 2] = True
    examined |= np.isfinite(marks[..., 1])
    own = traces.windows(centres, _WIDE)
    shared, neighbours = delineation.repeating(own), delineation.neighbour_offsets(centres)
    flat = marks.reshape(len(centres), len(references), len(MARKS))
    return [
        MarkedBeat(own[i, on], shared[i, on], neighbours[i], flat[i, on], examined[i, on])
        for i, on in enumerate(examined[..., 1])
        if on.any()
    ]


class Examples:
    """An endless source of batches."""

    def __init__(self, beats: Sequence[MarkedBeat], seed: int) -> None:
        self.beats, self.rng = beats, np.random.default_rng(seed)
        self.knots = [_knots(beat) for beat in beats]
        bands = [(0.05, 0.7), (0.7, 5.0), (8.0, CUTOFF_HZ), (4.0, 8.5)]
        self.wander, self.motion, self.muscle, self.f_waves = (self._noise(*b) for b in bands)

    def batch(self, n_beats: int, n_leads: int) -> tuple[FloatArray, FloatArray, BoolArray]:
        """Return network inputs, their marks, and which of their waves were examined."""
        chosen = self.rng.integers(len(self.beats), size=n_beats)
        copies = zip(*(self._stretched(i, n_leads) for i in chosen), strict=True)
        own, shared, neighbours, marks, examined = map(np.stack, copies)
        size = np.ptp(own[..., np.abs(OFFSETS) < 10], axis=-1, keepdims=True)
        self._fibrillate(own, shared, marks, size)
        for noise, level in ((self.wander, 0.25), (self.motion, 0.04), (self.muscle, 0.04)):
            # Most copies get next to none.
            gain = size * level * self.rng.random(size.shape) ** 5
            own += gain * self._draw(noise, own)
            shared += gain / 2 * self._draw(noise, own)
        # A median beat has no neighbours to share anything with.
        lone = self.rng.random(n_beats) < 0.12
        shared[lone] = own[lone]
        return delineation.network_inputs(own, shared, neighbours), marks, examined

    def _stretched(self, index: int, n_leads: int) -> tuple[np.ndarray, ...]:
        beat, knots, rng = self.beats[index], self.knots[index], self.rng
        leads = np.resize(rng.permutation(len(beat.own)), n_leads)
        p, pr, qrs, t, rest = np.exp(rng.normal(size=5) * [0.08, 0.15, 0.08, 0.1, 0.2])
        long_pr, wide, fast = rng.random(3) < [0.15, 0.08, 0.2]
        if fast:
            t, rest = t * rng.uniform(0.7, 0.9), rng.uniform(0.03, 0.5)
        lengths = np.diff(knots) * np.tile([rest, p, pr, qrs * (1 + 0.35 * wide), t], 4)[:16]
        lengths[2::5] += long_pr * rng.uniform(0, 0.15 * RATE)
        moved = np.append(0, np.cumsum(lengths))
        moved -= np.interp(0, knots, moved) + rng.normal(0, 1.0)
        source = np.interp(OFFSETS, moved, knots).clip(_WIDE[2], _WIDE[-3]) - _WIDE[0]
        places = (source + len(_WIDE) * leads[:, None]).ravel()
        own, shared = (
            cut(windows.ravel(), places, 0, 1).reshape(n_leads, -1)
            for windows in (beat.own, beat.shared)
        )
        neighbours, marks = (
            np.interp(x, knots, moved) for x in (beat.neighbours, beat.marks[leads])
        )
        return own, shared, neighbours, marks, beat.examined[leads]

    def _fibrillate(
        self, own: FloatArray, shared: FloatArray, marks: FloatArray, size: FloatArray
    ) -> None:
        """In some beats, put f waves in place of the P wave."""
        has_p = np.isfinite(marks[..., :3]).all(axis=(1, 2))
        for beat in np.flatnonzero(has_p & (self.rng.random(len(own)) < 0.1)):
            on, off = marks[beat, :, _P_ON].min() - 2, marks[beat, :, _P_OFF].max() + 1
            kept = (on >= OFFSETS) | (min(off, np.nanmin(marks[beat, :, 3:5])) <= OFFSETS)
            gain = size[beat] * self.rng.uniform(0.002, 0.05) * self.rng.random(size[beat].shape)
            for windows, share in ((own[beat], 1.0), (shared[beat], 0.45)):
                for window in windows:
                    window[:] = np.interp(OFFSETS, OFFSETS[kept], window[kept])
                windows += share * gain * self._draw(self.f_waves, windows[0])
                windows += share * 0.003 * size[beat] * self._draw(self.muscle, windows)
            marks[beat, :, :3] = np.nan

    def _noise(self, low_hz: float, high_hz: float, n: int = 2**17) -> FloatArray:
        frequencies = np.fft.rfftfreq(n, 1 / RATE)
        band = (frequencies > low_hz) & (frequencies < high_hz)
        noise = np.fft.irfft(np.fft.rfft(self.rng.normal(size=n)) * band)
        scaled = (noise / noise.std()).astype(np.float32)
        return np.lib.stride_tricks.sliding_window_view(scaled, len(OFFSETS))

    def _draw(self, noise: FloatArray, like: FloatArray) -> FloatArray:
        return noise[self.rng.integers(len(noise), size=like.shape[:-1])]


def _knots(beat: MarkedBeat) -> FloatArray:
    """Return the edges of the waves of the beat before, this beat and the next, in rising order."""
    edges = delineation.across_leads(beat.marks[None])[0, _KNOTS]
    edges = np.where(np.isnan(edges), _USUAL, edges)
    before, after = beat.neighbours.clip(-400, 400)
    knots = np.concatenate([[-1000], edges + before, edges, edges + after, [2000]])
    # Where beats overlap, this beat's own edges stand.
    knots[:6] = np.minimum(knots[:6], edges[0])
    return np.maximum.accumulate(knots) + 1e-3 * np.arange(len(knots))
