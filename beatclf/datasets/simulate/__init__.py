"""Lifelike ECG whose beats, waves and rhythms are known: one dipole, seen from up to 12 leads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from beatclf._utils.arrays import FloatArray, IntArray, StrArray
from beatclf.datasets.databases import beside
from beatclf.datasets.simulate import noise
from beatclf.datasets.simulate.timing import RHYTHMS, Heart
from beatclf.datasets.simulate.waves import CONDUCTION, Dipole
from beatclf.errors import UsageError, check_choice, choose
from beatclf.io.annotations import Annotations, write_annotations
from beatclf.io.writers.atomic import replacing
from beatclf.labels import DEFAULT_MAPPING, MAPPINGS
from beatclf.recording import Recording

# (start in seconds, rhythm), with that rhythm's beats a minute as an optional third.
Step = tuple[float, str] | tuple[float, str, float]

# How each independent lead sees x, y and z (Dower's transform).
_VIEWS = {
    "I": (0.632, -0.235, 0.059),
    "II": (0.235, 1.066, -0.132),
    "V1": (-0.515, 0.157, -0.917),
    "V2": (0.044, 0.164, -1.387),
    "V3": (0.882, 0.098, -1.277),
    "V4": (1.213, 0.127, -0.601),
    "V5": (1.125, 0.127, -0.086),
    "V6": (0.831, 0.076, 0.230),
}
_SUMS: dict[str, dict[str, float]] = {
    "I": {"I": 1},
    "II": {"II": 1},
    "III": {"I": -1, "II": 1},
    "aVR": {"I": -0.5, "II": -0.5},
    "aVL": {"I": 1, "II": -0.5},
    "aVF": {"I": -0.5, "II": 1},
    **{name: {name: 1} for name in _VIEWS if name.startswith("V")},
}
TWELVE_LEADS = tuple(_SUMS)
_FIBRILLATION = {"af": noise.atrial_fibrillation, "vf": noise.ventricular_fibrillation}


@dataclass(frozen=True)
class Simulation:
    """A recording, and the truth about it.

    `samples`, `symbols` (WFDB's) and the rows of `waves` are one to a beat. `episodes` has the
    start_s, end_s and kind of every rhythm but sinus.
    """

    recording: Recording
    samples: IntArray
    symbols: StrArray
    waves: pd.DataFrame
    episodes: pd.DataFrame

    @property
    def labels(self) -> StrArray:
        """Each beat's class: N, S, V, F or Q."""
        return np.array([MAPPINGS[DEFAULT_MAPPING][symbol] for symbol in self.symbols], dtype=str)

    @property
    def annotations(self) -> Annotations:
        """The beats and rhythm changes, as a reference annotation file would hold them."""
        fs, end = self.recording.fs, self.recording.n_samples
        notes, brackets = {0: "(N"}, []
        for start_s, end_s, kind in self.episodes.itertuples(index=False):
            start, stop = round(start_s * fs), round(end_s * fs)
            notes |= {start: RHYTHMS[kind].note, stop: "(N"}
            if kind == "vf":
                brackets += [(start, "[", ""), (stop, "]", "")]
        rows = [(sample, "+", note) for sample, note in notes.items() if sample < end] + brackets
        rows += [(at, symbol, "") for at, symbol in zip(self.samples, self.symbols, strict=True)]
        sample, symbol, aux = map(np.array, zip(*sorted(rows, key=lambda r: r[0]), strict=True))
        return Annotations(sample, symbol, np.zeros(len(rows), int), aux, fs)

    def write(self, record: Path) -> Path:
        """Write the WFDB files RECORD.hea, .dat and .atr, and return `record`."""
        recording = self.recording
        microvolts = np.clip(np.round(1000 * recording.signal), -32767, 32767).astype("<i2")
        lines = [f"{record.name} {len(recording.leads)} {recording.fs:.12g} {recording.n_samples}"]
        for name, lead in zip(recording.leads, microvolts.T, strict=True):
            checksum = lead.sum(dtype=np.int16)
            lines.append(f"{record.name}.dat 16 1000/mV 16 0 {lead[0]} {checksum} 0 {name}")
        header = "\n".join([*lines, "# Simulated by beatclf\n"])
        for extension, content in (("dat", microvolts.tobytes()), ("hea", header.encode())):
            with replacing(beside(record, extension)) as scratch:
                scratch.write_bytes(content)
        write_annotations(beside(record, "atr"), self.annotations)
        return record


def simulate(
    duration_s: float,
    *,
    fs: float,
    seed: int = 0,
    leads: Sequence[str] = ("II",),
    rate: float = 70.0,
    rhythm: str | Sequence[Step] = "sinus",
    pac: float = 0.0,
    pvc: float = 0.0,
    fusion: float = 0.0,
    variability: float = 1.0,
    conduction: str = "normal",
    p_scale: float = 1.0,
    qrs_scale: float = 1.0,
    t_scale: float = 1.0,
    st_mv: float = 0.0,
    pr_s: float | None = None,
    wander: float = 0.05,
    muscle: float = 0.008,
    motion: float = 0.0,
    hum: float = 0.0,
    hum_hz: float = 50.0,
) -> Simulation:
    """Simulate an ECG in mV. A seed is one person, with the same beats at any `fs` and `leads`.

    `rate` is the sinus and pacing rate. `rhythm` is one of RHYTHMS, or a script such as
    `[(10, "af"), (40, "vt", 180), (45, "sinus")]`. `pac`, `pvc` and `fusion` are shares of the
    beats in sinus rhythm. `p_scale` and `t_scale` multiply heights, and `qrs_scale` the width.
    `wander`, `muscle` and `motion` are RMS noise, and `hum` an amplitude, in mV.
    """
    script = _script(rhythm, duration_s)
    _check_positive(duration_s=duration_s, fs=fs, rate=rate, qrs_scale=qrs_scale, pr_s=pr_s)
    if min(pac, pvc, fusion) < 0 or pac + pvc + fusion > 0.5:
        raise UsageError("pac, pvc and fusion are shares of the beats, at most 0.5 together.")
    sums = [choose("lead", name, _SUMS) for name in leads]
    timing, shapes, body, chaos, *electrodes = np.random.default_rng(seed).spawn(4 + len(_VIEWS))
    time = np.arange(max(round(duration_s * fs), 1)) / fs

    heart = Heart(timing, rate, pac, pvc, fusion, variability)
    episodes = _play(heart, script, duration_s)
    beats = [beat for beat in heart.beats if 0 <= round(beat.time * fs) < len(time)]
    conducted = choose("conduction", conduction, CONDUCTION)
    dipole = Dipole(shapes, conducted, p_scale, qrs_scale, t_scale, st_mv, pr_s)
    marks = {"sample": np.array([beat.time for beat in beats])} | dipole.add_beats(beats, fs)
    dipole.add_beats(heart.blocked, fs)
    dipole.add_flutter(heart.flutter_waves)
    vector = dipole.draw(len(time), fs)
    for start_s, end_s, kind in episodes:
        part = slice(round(start_s * fs), round(end_s * fs))
        if kind in _FIBRILLATION and len(time[part]):
            vector[:, part] += _FIBRILLATION[kind](chaos, time[part])

    posture = _posture(body)
    levels = {"wander": wander, "muscle": muscle, "motion": motion, "hum": hum, "hum_hz": hum_hz}
    seen = {
        name: view @ posture @ vector + noise.electrode(rng, time, **levels)
        for (name, view), rng in zip(_VIEWS.items(), electrodes, strict=True)
        if any(name in terms for terms in sums)
    }
    signal = np.column_stack([sum(k * seen[name] for name, k in terms.items()) for terms in sums])
    recording = Recording.from_array(signal, fs, leads=leads, calibrated=True, name="simulated")
    waves = pd.DataFrame({name: _samples(at * fs, len(time)) for name, at in marks.items()})
    return Simulation(
        replace(recording, format="simulation"),
        waves["sample"].to_numpy(np.int64),
        np.array([beat.symbol for beat in beats], dtype=str),
        waves,
        pd.DataFrame(episodes, columns=["start_s", "end_s", "kind"]),
    )


def _check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise UsageError(f"{name} must be a positive number, not {value!r}.")


def _script(
    rhythm: str | Sequence[Step], duration_s: float
) -> list[tuple[float, str, float | None]]:
    """Return the steps in order, each with a rate or None, after sinus rhythm from time 0."""
    steps: Sequence[Step] = [(0.0, rhythm)] if isinstance(rhythm, str) else rhythm
    script: dict[float, tuple[str, float | None]] = {0.0: ("sinus", None)}
    for step in steps:
        rate = step[2] if len(step) == 3 else None
        check_choice("rhythm", step[1], RHYTHMS)
        _check_positive(rate=rate)
        script[max(float(step[0]), 0.0)] = (step[1], rate)
    return [(start, *script[start]) for start in sorted(script) if start < duration_s]


def _play(
    heart: Heart, script: Sequence[tuple[float, str, float | None]], duration_s: float
) -> list[tuple[float, float, str]]:
    """Run the script, and return its episodes."""
    starts: list[float] = []
    for (start, name, rate), stop in zip(
        script, [*(step[0] for step in script[1:]), duration_s], strict=True
    ):
        before = len(heart.beats)
        RHYTHMS[name].run(heart, stop, rate)
        # A run starts with a premature beat, which may come a little before its scripted time.
        first = heart.beats[before].time - 0.1 if len(heart.beats) > before else start
        starts.append(max(min(start, first), starts[-1] if starts else 0.0))
    spans = zip(starts, [*starts[1:], float(duration_s)], script, strict=True)
    return [(start, stop, step[1]) for start, stop, step in spans if step[1] != "sinus"]


def _posture(rng: np.random.Generator) -> FloatArray:
    """Return how this person's heart is turned in the chest, and how well it is seen."""
    frontal, horizontal = rng.uniform(-0.2, 0.2, 2)
    a, b, c, d = np.cos(frontal), np.sin(frontal), np.cos(horizontal), np.sin(horizontal)
    turn = np.array([[a, -b, 0], [b, a, 0], [0, 0, 1]]) @ [[c, 0, -d], [0, 1, 0], [d, 0, c]]
    return rng.uniform(0.85, 1.15) * turn


def _samples(positions: FloatArray, n_samples: int) -> pd.arrays.IntegerArray:
    rounded = np.nan_to_num(np.round(positions), nan=-1).astype(np.int64)
    return pd.arrays.IntegerArray(rounded, (rounded < 0) | (rounded >= n_samples))
