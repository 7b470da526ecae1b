"""Random scripts of rhythms, far more varied than a hundred half-hour records can show."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# What the atria do before a QRS. Of TWO_SINUS P waves, the first is not conducted.
SINUS, ECTOPIC, OTHER_ECTOPIC, NONE, FIBRILLATION, FLUTTER, TWO_SINUS = range(7)


class Cue(NamedTuple):
    rr: float
    label: str
    atria: int
    aberrant: bool


@dataclass
class Script:
    """One imagined patient, whose sinus `cycle` is in seconds."""

    rng: np.random.Generator
    cycle: float
    cues: list[Cue] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.flutter_s = self.rng.uniform(0.18, 0.27)
        self._rest = self.cycle
        self._sway = self._between(0.004, 0.13 * min(self.cycle, 1) ** 2)
        self._breath_s = self.rng.uniform(3, 7)
        self._atrial_coupling = self.rng.uniform(0.5, 0.88)
        self._ventricular_coupling = self.rng.uniform(0.5, 0.9)
        self._spread = self._between(0.01, 0.1)
        self._aberrant_below = self.rng.choice([0, 0, 0.8, 1.05]) * self._atrial_coupling
        self._time = 0.0

    def write(self, n_beats: int) -> list[Cue]:
        """A patient has two or three rhythms, which come and go."""
        shares = np.array([share for _, share in _RHYTHMS])
        own = self.rng.choice(len(_RHYTHMS), self.rng.integers(1, 4), p=shares / shares.sum())
        while len(self.cues) < n_beats:
            if self.rng.random() < 0.85:
                self.sinus(int(self._between(8, 400)))
            _RHYTHMS[self.rng.choice(own)][0](self, int(self._between(15, 0.7 * n_beats)))
        return self.cues[:n_beats]

    def sinus(self, n: int) -> None:
        for _ in range(n):
            self._add(self._sinus_cycle(), "N", SINUS)

    def exercise(self, n: int) -> None:
        """A sinus tachycardia, which builds up and dies away."""
        target, pace = (
            max(self._rest * self.rng.uniform(0.45, 0.85), 0.34),
            self._between(0.03, 0.45),
        )
        for _ in range(n):
            self.cycle += pace * (target - self.cycle)
            self._add(self._sinus_cycle(), "N", SINUS)

    def premature(self, n: int) -> None:
        """Early beats, alone or in short runs, at random or in bigeminy or trigeminy."""
        end = len(self.cues) + n
        every, rarity = self.rng.choice([0, 0, 0, 1, 2]), self._between(1.3, 20)
        repeats, from_ventricle = self.rng.choice([0, 0, 0.3, 0.8]), self.rng.choice([0, 0, 0.5, 1])
        while len(self.cues) < end:
            count = 1 if every else self.rng.geometric(1 - repeats)
            if self.rng.random() < from_ventricle:
                self._ventricular_run(count)
            else:
                self._atrial_run(count, self._atrial_coupling * min(self.cycle, 1.2))
            self.sinus((every or self.rng.geometric(1 / rarity)) - 1)

    def tachycardia(self, n: int) -> None:
        self._atrial_run(n, np.clip(self.cycle * self.rng.uniform(0.35, 0.72), 0.28, 0.56))

    def ventricular_rhythm(self, n: int) -> None:
        self._ventricular_run(min(n, int(self.rng.integers(3, 60))))

    def fibrillation(self, n: int) -> None:
        mean, spread = self._between(0.4, 1.2), self.rng.uniform(0.1, 0.32)
        ectopy = self.rng.choice([0, 0.02, 0.15])
        for _ in range(n):
            if self.rng.random() < ectopy:
                self._add(self._ventricular_coupling * min(mean, 0.8), "V", FIBRILLATION)
            self._add(mean * (1 - 2 * spread + self.rng.gamma(4, spread / 2)), "N", FIBRILLATION)

    def flutter(self, n: int) -> None:
        """Conduction that changes between 2:1 and 4:1. Beats in flutter are N by convention."""
        end, jitter = len(self.cues) + n, self._between(0.005, 0.06)
        while len(self.cues) < end:
            for _ in range(int(self._between(4, 60))):
                ratio = self.rng.choice([2, 2, 3, 4]) * np.exp(self.rng.normal(0, 0.08))
                self._add(ratio * self.flutter_s, "N", FLUTTER)
            ratio = self.rng.choice([2, 2, 3, 4])
            for _ in range(int(self._between(2, 150))):
                self._add(ratio * self.flutter_s * (1 + self.rng.normal(0, jitter)), "N", FLUTTER)

    def block(self, n: int) -> None:
        """Second-degree block, up to 2:1 for minutes: the other beats only seem early."""
        chance = self.rng.choice([0.05, 0.2, 0.5, 1, 1])
        atria = SINUS if chance < 0.5 and self.rng.random() < 0.3 else TWO_SINUS  # or exit block
        for _ in range(min(n, 200)):
            if self.rng.random() < chance:
                self._add(self._sinus_cycle() * self.rng.uniform(1.88, 2.02), "N", atria)
            else:
                self._add(self._sinus_cycle(), "N", SINUS)

    def salvos(self, n: int) -> None:
        """A sick sinus node: most beats are in short atrial runs, with slow beats between."""
        length = self.rng.uniform(0.4, 0.85)
        pause, mean = length * self.rng.uniform(1.6, 3.5), self._between(2, 8)
        spread, jitter, end = (
            self._between(0.05, 0.3),
            self._between(0.01, 0.08),
            len(self.cues) + 2 * n,
        )
        while len(self.cues) < end:
            for _ in range(self.rng.geometric(1 / mean)):
                self._add(length * (1 + self.rng.normal(0, jitter)), "S", ECTOPIC)
            for _ in range(self.rng.geometric(0.75)):
                self._add(max(pause * np.exp(self.rng.normal(0, spread)), 1.3 * length), "N", SINUS)

    def branch_block(self, n: int) -> None:
        """Sinus beats that are conducted now normally and now not."""
        stay, blocked = self.rng.choice([0.5, 0.9, 0.98]), True
        for _ in range(min(n, 300)):
            self._add(self._sinus_cycle(), "N", SINUS, aberrant=blocked)
            blocked ^= self.rng.random() > stay

    def late_ventricular(self, n: int) -> None:
        """A focus that fires as the sinus beat arrives: just before it, or fused with it."""
        for _ in range(min(n // 4, 40)):
            early = self.rng.uniform(0, 0.09)
            fused = early < 0.05
            self._add(self._sinus_cycle() - early, "F" if fused else "V", SINUS if fused else NONE)
            self._add(self._sinus_cycle() + early, "N", SINUS)
            self.sinus(self.rng.geometric(0.25) - 1)

    def pacing(self, n: int) -> None:
        length, atria = self.rng.uniform(0.7, 1.1), self.rng.choice([NONE, FIBRILLATION])
        for _ in range(2 * n):
            self._add(length, "Q", atria)

    def _atrial_run(self, count: int, length: float) -> None:
        focus = ECTOPIC if self.rng.random() < 0.8 else OTHER_ECTOPIC
        jitter = self._between(0.004, 0.02 if count > 12 else 0.1)
        length = min(length * np.exp(self.rng.normal(0, self._spread)), 0.9 * self.cycle)
        drift = self.rng.normal(0, 0.06) / count
        aberrant = length < self._aberrant_below * min(self.cycle, 1.2)
        for i in range(count):
            length *= 1 + drift
            rr = length * (1 + self.rng.normal(0, jitter))
            self._add(rr, "S", focus, aberrant=aberrant and i < 2)
        # The ectopic beat resets the sinus node, which then takes a little longer.
        self._add(self._sinus_cycle() * (1 + self.rng.gamma(1.5, 0.07)), "N", SINUS)

    def _ventricular_run(self, count: int) -> None:
        first = self._ventricular_coupling * min(self.cycle, 1.0)
        first *= np.exp(self.rng.normal(0, self._spread / 2))
        later = first * self.rng.uniform(0.65, 1.15)
        for rr in [first, *later * (1 + self.rng.normal(0, 0.03, count - 1))]:
            self._add(rr, "V", NONE)
        cycle = self._sinus_cycle()
        interpolated = count == 1 and cycle - first > 0.42 and self.rng.random() < 0.4
        self._add((1.06 if interpolated else 2) * cycle - first, "N", SINUS)

    def _sinus_cycle(self) -> float:
        self.cycle += 0.015 * (self._rest - self.cycle) + self.cycle * self.rng.normal(0, 0.006)
        breath = np.sin(2 * np.pi * self._time / self._breath_s) + self.rng.normal(0, 0.35)
        return self.cycle * np.exp(self._sway * min(self.cycle / self._rest, 1) ** 2 * breath)

    def _add(self, rr: float, label: str, atria: int, *, aberrant: bool = False) -> None:
        self.cues.append(Cue(max(rr, 0.27), label, atria, aberrant))
        self._time += rr

    def _between(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))


# Each rhythm, and how many patients have it.
_RHYTHMS: tuple[tuple[Callable[[Script, int], None], float], ...] = (
    (Script.premature, 6),
    (Script.tachycardia, 2.5),
    (Script.fibrillation, 3),
    (Script.flutter, 1.5),
    (Script.exercise, 3),
    (Script.ventricular_rhythm, 1),
    (Script.block, 1.5),
    (Script.salvos, 1.5),
    (Script.branch_block, 0.7),
    (Script.late_ventricular, 1),
    (Script.pacing, 0.5),
)
