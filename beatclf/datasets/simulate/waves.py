"""The heart's electrical vector, as a sum of smooth lobes with exact starts and ends.

Vectors are in mV along x (to the left), y (down) and z (to the back). Times are in seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.datasets.simulate.timing import BREATH_HZ, Beat

Vector = tuple[float, float, float]
Lobe = tuple[float, float, float, Vector]  # start, peak, end

MARKS = ("p_on", "p_peak", "p_off", "qrs_on", "qrs_off", "t_on", "t_peak", "t_off")


class Complex(NamedTuple):
    """The lobes of a QRS complex about its main deflection, and the vectors of ST and T."""

    qrs: Sequence[Lobe]
    st: Vector
    t: Vector


_SEPTUM: Lobe = (-0.040, -0.027, -0.008, (-0.13, -0.07, -0.17))
_APEX: Lobe = (-0.032, -0.013, 0.008, (0.14, 0.05, -0.22))
_WALL: Lobe = (-0.027, 0.0, 0.026, (1.2, 0.7, 0.27))
_BASE: Lobe = (0.002, 0.022, 0.050, (-0.22, -0.12, 0.65))

CONDUCTION = {
    "normal": Complex([_SEPTUM, _APEX, _WALL, _BASE], (0.04, 0.025, -0.05), (0.27, 0.16, -0.08)),
    "lbbb": Complex(
        [
            (-0.060, -0.048, -0.030, (0.04, 0.02, -0.08)),
            (-0.050, 0.0, 0.050, (0.65, 0.55, 1.15)),
            (0.0, 0.042, 0.092, (0.75, 0.2, 0.6)),
        ],
        (-0.08, -0.04, -0.16),
        (-0.18, -0.12, -0.3),
    ),
    "rbbb": Complex(
        [
            _SEPTUM,
            _APEX,
            _WALL,
            (0.008, 0.035, 0.080, (-0.3, -0.15, 0.0)),
            (0.025, 0.062, 0.105, (-0.45, -0.08, -0.6)),
        ],
        (0.03, 0.02, 0.03),
        (0.2, 0.16, 0.08),
    ),
}
_VENTRICULAR = {
    "outflow": Complex(
        [
            (-0.072, -0.028, 0.020, (0.12, 0.42, 0.25)),
            (-0.040, 0.0, 0.048, (0.4, 1.35, 0.8)),
            (0.008, 0.040, 0.085, (0.3, 0.55, 0.45)),
        ],
        (-0.08, -0.25, -0.2),
        (-0.15, -0.42, -0.3),
    ),
    "apex": Complex(
        [
            (-0.064, -0.050, -0.030, (0.05, 0.12, -0.05)),
            (-0.044, 0.0, 0.055, (-0.35, -1.3, -0.8)),
            (0.008, 0.048, 0.095, (-0.3, -0.5, -0.45)),
        ],
        (0.08, 0.22, 0.14),
        (0.15, 0.4, 0.25),
    ),
    "paced": Complex(
        [
            (-0.078, -0.066, -0.030, (0.05, 0.3, -0.1)),
            (-0.058, 0.0, 0.060, (0.3, -1.5, 0.9)),
            (0.005, 0.050, 0.105, (0.3, -0.5, 0.45)),
        ],
        (-0.06, 0.28, -0.18),
        (-0.12, 0.5, -0.3),
    ),
}

# The right atrium and then the left, in shares of the P wave's length.
_ATRIAL: dict[str, Sequence[Lobe]] = {
    "sinus": [(0.0, 0.38, 0.75, (0.05, 0.08, -0.05)), (0.28, 0.64, 1.0, (0.08, 0.055, 0.03))],
    "ectopic": [(0.0, 0.4, 0.8, (0.03, -0.08, -0.03)), (0.3, 0.62, 1.0, (0.01, -0.05, -0.04))],
}


@dataclass
class Dipole:
    """Collects the lobes of one person's beats, and draws them."""

    rng: np.random.Generator
    conduction: Complex
    p_scale: float
    qrs_scale: float
    t_scale: float
    st_mv: float
    pr_s: float | None
    _lobes: list[FloatArray] = field(default_factory=list)

    def add_beats(self, beats: Sequence[Beat], fs: float) -> dict[str, FloatArray]:
        """Add the waves of `beats`, and return the times of their MARKS, NaN where absent."""
        marks = {name: np.full(len(beats), np.nan) for name in MARKS}
        times, cycles = np.array([(b.time, b.cycle) for b in beats]).reshape(-1, 2).T
        kinds = [(beat.shape, beat.p_wave) for beat in beats]
        for kind in sorted(set(kinds)):
            (shape, p_wave), chosen = kind, np.array([other == kind for other in kinds])
            time, cycle = times[chosen], cycles[chosen]
            boundaries = self._ventricles(shape, time, cycle) if shape else {}
            if p_wave:
                boundaries |= self._atria(p_wave, time, cycle)
            if shape == "paced":
                # A recorder's filters spread the spike, so that no rate misses it.
                reach = max(0.004, 1.1 / fs)
                self._add(boundaries["qrs_on"], -reach, 0.0, reach, (0.3, 1.3, -0.9))
            for name, values in boundaries.items():
                marks[name][chosen] = values
        return marks

    def add_flutter(self, waves: Sequence[tuple[float, float]]) -> None:
        times, periods = np.reshape(waves, (-1, 2)).T
        self._add(times, 0.0, 0.68 * periods, 1.05 * periods, (0.0, -0.2, -0.09))

    def draw(self, n_samples: int, fs: float) -> FloatArray:
        """Return the vector at each sample, as (3, samples)."""
        vector = np.zeros((3, n_samples))
        for lobes in self._lobes:
            start, peak, end = lobes[:, :3].T * fs
            first, stop = (np.clip(np.ceil(at), 0, n_samples).astype(int) for at in (start, end))
            sizes = stop - first
            owner = np.repeat(np.arange(len(lobes)), sizes)
            samples = np.arange(len(owner)) + (first - np.cumsum(sizes) + sizes)[owner]
            offset = samples - peak[owner]
            phase = offset / np.where(offset < 0, (peak - start)[owner], (end - peak)[owner])
            height = np.abs(np.cos(np.pi / 2 * phase)) ** 1.7
            for axis in range(3):
                np.add.at(vector[axis], samples, height * lobes[owner, 3 + axis])
        return vector

    def _complex(self, shape: str) -> Complex:
        if shape in _VENTRICULAR:
            return _VENTRICULAR[shape]
        k, conducted = self.qrs_scale, self.conduction
        qrs = [(k * a, k * b, k * c, vector) for a, b, c, vector in conducted.qrs]
        if shape == "conducted":
            return Complex(qrs, conducted.st, _scaled(conducted.t, self.t_scale))
        focus = _VENTRICULAR["outflow"]
        both = [(0.9 * a, 0.9 * b, 0.8 * c, _scaled(v, 0.55)) for a, b, c, v in focus.qrs]
        both += [(a, b, c, _scaled(v, 0.5)) for a, b, c, v in qrs]
        return Complex(both, _scaled(focus.st, 0.4), _scaled(focus.t, 0.2))

    def _ventricles(self, shape: str, time: FloatArray, cycle: FloatArray) -> dict[str, FloatArray]:
        qrs, st, t = self._complex(shape)
        for lobe in qrs:
            self._add(time, *lobe)
        on, off = min(lobe[0] for lobe in qrs), max(lobe[2] for lobe in qrs)
        # QT is 400 ms at 60 a minute. A wide complex lengthens it by its extra width.
        qt = 0.4 * np.minimum(cycle, 1.6) ** 0.42 + (off - on - 0.09)
        jt = np.maximum(qt - (off - on), 0.08)
        t_on, t_peak, t_off = off + 0.32 * jt, off + 0.72 * jt, off + jt
        self._add(time, 0.2 * off, off + 0.45 * jt, t_off, st)
        self._add(time, t_on, t_peak, t_off, t)
        if self.st_mv and shape == "conducted":
            shift = _scaled((0.8, 0.75, -0.1), self.st_mv)
            self._add(time, 0.0, off, off + 0.5 * jt, _scaled(shift, 0.85))
            self._add(time, off, off + 0.45 * jt, t_off, _scaled(shift, 0.9))
        marks: dict[str, float | FloatArray] = {
            "qrs_on": on,
            "qrs_off": off,
            "t_on": t_on,
            "t_peak": t_peak,
            "t_off": t_off,
        }
        return {name: time + offset for name, offset in marks.items()}

    def _atria(self, origin: str, time: FloatArray, cycle: FloatArray) -> dict[str, FloatArray]:
        haste = np.minimum(cycle / 0.85, 1.2) ** 0.35 * (0.85 if origin == "ectopic" else 1.0)
        pr = 0.16 * haste if self.pr_s is None else self.pr_s
        length = np.minimum(0.102 * np.minimum(haste, 1), 0.9 * pr)
        on = time + self.qrs_scale * self.conduction.qrs[0][0] - pr
        for start, peak, end, vector in _ATRIAL[origin]:
            self._add(
                on, start * length, peak * length, end * length, _scaled(vector, self.p_scale)
            )
        # The atria repolarise under the PR segment and the QRS complex.
        repolarisation = _scaled(_ATRIAL[origin][0][3], -0.2 * self.p_scale)
        self._add(on, 0.8 * length, 1.5 * length, 3 * length, repolarisation)
        return {"p_on": on, "p_peak": on + 0.5 * length, "p_off": on + length}

    def _add(
        self,
        time: FloatArray,
        start: FloatArray | float,
        peak: FloatArray | float,
        end: FloatArray | float,
        vector: Vector,
    ) -> None:
        """Add a lobe at each `time`. Breathing turns and scales it, and no two are quite alike."""
        breath = np.sin(2 * np.pi * BREATH_HZ * time)[:, None]
        gain = 1 + breath * (-0.04, 0.05, 0.03) + 0.02 * self.rng.standard_normal((len(time), 3))
        self._lobes.append(np.column_stack([time + start, time + peak, time + end, gain * vector]))


def _scaled(vector: Vector, factor: float) -> Vector:
    return (vector[0] * factor, vector[1] * factor, vector[2] * factor)
