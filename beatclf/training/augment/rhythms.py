"""Random sequences of rhythms, far more varied than a hundred half-hour records can show."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# What the atria do before a QRS. Of TWO_SINUS P waves, the first is not conducted.
SINUS, ECTOPIC, OTHER_ECTOPIC, NONE, FIBRILLATION, FLUTTER, TWO_SINUS, PACED = range(8)
_PACED_ATRIA = (NONE, FIBRILLATION, SINUS, PACED)
# The share of its way back to rest that the sinus cycle goes with each beat.
_RETURN = 0.015


class PlannedBeat(NamedTuple):
    rr: float
    label: str
    atria: int
    aberrant: bool


@dataclass
class RhythmGenerator:
    """One imagined patient, whose sinus `cycle` is in seconds."""

    rng: np.random.Generator
    cycle: float
    beats: list[PlannedBeat] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.flutter_s = self.rng.uniform(0.18, 0.27)
        self._rest = self.cycle
        # Half are young, with a deep sinus arrhythmia.
        least = 0.03 if self.rng.random() < 0.5 else 0.004
        self._sway = self._between(least, 0.17) * min(self.cycle, 1) ** 2
        self._swing, self._phase = 0.0, 0.0
        self._breath_s = self._between(2.5, 11)
        self._atrial_coupling = self.rng.uniform(0.45, 0.9)
        self._ventricular_coupling = self.rng.uniform(0.5, 0.9)
        self._spread = self._between(0.01, 0.1)
        self._aberrant_below = self.rng.choice([0, 0, 0.8, 1.05]) * self._atrial_coupling
        # How far ectopic beats suppress the sinus node: a sick one recovers slowly.
        self._suppression = self._between(0.03, 0.25)

    def generate(self, n_beats: int) -> list[PlannedBeat]:
        """A patient has two or three rhythms, which come and go."""
        weights = np.array([share for _, share in _RHYTHMS])
        rhythms = self.rng.choice(len(_RHYTHMS), self.rng.integers(1, 4), p=weights / weights.sum())
        while len(self.beats) < n_beats:
            if self.rng.random() < 0.85:
                self.sinus(int(self._between(5, 0.4 * n_beats)))
            _RHYTHMS[self.rng.choice(rhythms)][0](self, int(self._between(15, 0.7 * n_beats)))
        return self.beats[:n_beats]

    def sinus(self, n: int) -> None:
        for _ in range(n):
            self._add(self._sinus_cycle(), "N", SINUS)

    def exercise(self, n: int) -> None:
        """A sinus tachycardia, which builds up, lasts and dies away."""
        target = max(self._rest * self.rng.uniform(0.35, 0.8), 0.31)
        effort = self._between(0.01, 0.3)
        for goal, pace in ((target, effort), (self._rest, effort * self._between(0.3, 1.5))):
            for _ in range(max(n // 2, int(1 / effort))):
                self.cycle += pace * (goal - self.cycle) - _RETURN * (self._rest - self.cycle)
                self._add(self._sinus_cycle(), "N", SINUS)

    def arousals(self, n: int) -> None:
        """A sigh or a turn in bed: the rate climbs over a few beats, and may drop in one."""
        end = len(self.beats) + n
        while len(self.beats) < end:
            target, pace = self._rest * self.rng.uniform(0.55, 0.85), self.rng.uniform(0.15, 0.4)
            for _ in range(int(self._between(3, 25))):
                self.cycle += pace * (target - self.cycle)
                self._add(self._sinus_cycle(), "N", SINUS)
            target, pace = self._rest * self.rng.uniform(1, 1.25), self.rng.uniform(0.25, 0.9)
            for _ in range(int(self._between(3, 10))):
                self.cycle += pace * (target - self.cycle)
                self._add(self._sinus_cycle(), "N", SINUS)
            self.sinus(int(self._between(1, 40)))

    def premature(self, n: int) -> None:
        """Early beats, alone or in short runs, at random or in bigeminy or trigeminy."""
        end = len(self.beats) + n
        every, rarity = self.rng.choice([0, 0, 0, 1, 2]), self._between(1.1, 20)
        repeats, from_ventricle = (
            self.rng.choice([0, 0, 0.3, 0.75]),
            self.rng.choice([0, 0, 0.5, 1]),
        )
        while len(self.beats) < end:
            count = 1 if every else self.rng.geometric(1 - repeats)
            if self.rng.random() < from_ventricle:
                self._ventricular_run(count)
            else:
                self._atrial_run(count, self._atrial_coupling * min(self.cycle, 1.2))
            self.sinus((every or self.rng.geometric(1 / rarity)) - 1)

    def tachycardia(self, n: int) -> None:
        self._atrial_run(n, np.clip(self.cycle * self.rng.uniform(0.35, 0.72), 0.28, 0.56))

    def ventricular_rhythm(self, n: int) -> None:
        """Runs that stop by themselves: slow, or as fast as 270 a minute."""
        end, length = len(self.beats) + n, self._between(0.22, 0.7)
        while len(self.beats) < end:
            self._ventricular_run(int(self._between(3, 30)), length * self.rng.uniform(0.9, 1.15))
            self.sinus(int(self._between(5, 80)))

    def sustained_vt(self, n: int) -> None:
        """A ventricular tachycardia that may fill most of the record."""
        length, jitter = self.rng.uniform(0.25, 0.56), self._between(0.004, 0.04)
        for _ in range(2 * n):
            self._add(length * (1 + self.rng.normal(0, jitter)), "V", NONE)
        self._add(self._sinus_cycle() * self.rng.uniform(1, 1.6), "N", SINUS)

    def fibrillation(self, n: int) -> None:
        mean, spread = self._between(0.4, 1.2), self.rng.uniform(0.1, 0.32)
        ectopy = self.rng.choice([0, 0.02, 0.15])
        for _ in range(n):
            if self.rng.random() < ectopy:
                self._add(self._ventricular_coupling * min(mean, 0.8), "V", FIBRILLATION)
            self._add(mean * (1 - 2 * spread + self.rng.gamma(4, spread / 2)), "N", FIBRILLATION)

    def flutter(self, n: int) -> None:
        """Conduction that changes between 2:1 and 4:1. Beats in flutter are N by convention."""
        end, jitter = len(self.beats) + n, self._between(0.005, 0.06)
        while len(self.beats) < end:
            for _ in range(int(self._between(4, 60))):
                ratio = self.rng.choice([2, 2, 3, 4]) * np.exp(self.rng.normal(0, 0.08))
                self._add(ratio * self.flutter_s, "N", FLUTTER)
            ratio = self.rng.choice([2, 2, 3, 4])
            for _ in range(int(self._between(2, 150))):
                self._add(ratio * self.flutter_s * (1 + self.rng.normal(0, jitter)), "N", FLUTTER)

    def block(self, n: int) -> None:
        """Second-degree block, up to 2:1 for minutes: the other beats only seem early."""
        probability = self.rng.choice([0.05, 0.2, 0.5, 1, 1])
        atria = (
            SINUS if probability < 0.5 and self.rng.random() < 0.3 else TWO_SINUS
        )  # or exit block
        for _ in range(min(n, 200)):
            if self.rng.random() < probability:
                self._add(self._sinus_cycle() * self.rng.uniform(1.88, 2.02), "N", atria)
            else:
                self._add(self._sinus_cycle(), "N", SINUS)

    def branch_block(self, n: int) -> None:
        """Sinus beats that are conducted now normally and now not."""
        stay, blocked = self.rng.choice([0.5, 0.9, 0.98, 0.998]), True
        for _ in range(2 * n):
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
        """Ventricular pacing, at a set rate or after each P wave, until a beat comes sooner."""
        length, atria = self.rng.uniform(0.62, 1.15), self.rng.choice(_PACED_ATRIA)
        intrinsic, ectopy = self.rng.choice([0, 0, 0.05, 0.4]), self.rng.choice([0, 0, 0.1])
        for _ in range(3 * n):
            if self.rng.random() < intrinsic:
                conducted = FIBRILLATION if atria == FIBRILLATION else SINUS
                self._add(length * self.rng.uniform(0.75, 1), "N", conducted)
                continue
            self._add(self._sinus_cycle() if atria == SINUS else length, "Q", atria)
            if self.rng.random() < ectopy:
                self._add(self._ventricular_coupling * length, "V", NONE)
                self._add(length, "Q", atria)

    def atrial_pacing(self, n: int) -> None:
        """The ventricles are reached in the usual way, so these beats are N."""
        for _ in range(2 * n):
            self._add(self._rest, "N", PACED)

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
        self._add(self._sinus_cycle() * (1 + self.rng.gamma(1.5, self._suppression)), "N", SINUS)

    def _ventricular_run(self, count: int, length: float | None = None) -> None:
        first = self._ventricular_coupling * min(self.cycle, 1.0)
        first *= np.exp(self.rng.normal(0, self._spread / 2))
        later, jitter = length or first * self.rng.uniform(0.65, 1.15), self._between(0.02, 0.12)
        for rr in [first, *later * (1 + self.rng.normal(0, jitter, count - 1))]:
            self._add(rr, "V", NONE)
        cycle = self._sinus_cycle()
        interpolated = count == 1 and cycle - first > 0.42 and self.rng.random() < 0.4
        self._add((1.06 if interpolated else 2) * cycle - first, "N", SINUS)

    def _sinus_cycle(self) -> float:
        self.cycle += _RETURN * (self._rest - self.cycle) + self.cycle * self.rng.normal(0, 0.005)
        self._swing = 0.85 * self._swing + self.rng.normal(0, 0.35)
        # The vagus slows the heart faster than it lets go.
        breath = math.sin(self._phase) + 0.3 * math.sin(2 * self._phase)
        tone = 0.8 * breath + self._swing + self.rng.normal(0, 0.2)
        return self.cycle * math.exp(self._sway * min(self.cycle / self._rest, 1) ** 3 * tone)

    def _add(self, rr: float, label: str, atria: int, *, aberrant: bool = False) -> None:
        self.beats.append(
            PlannedBeat(max(rr, 0.21 if label == "V" else 0.27), label, atria, aberrant)
        )
        self._phase += 2 * np.pi * rr / self._breath_s * self.rng.uniform(0.7, 1.3)

    def _between(self, low: float, high: float) -> float:
        return low * (high / low) ** self.rng.random()


# Each rhythm, and how many patients have it.
_RHYTHMS: tuple[tuple[Callable[[RhythmGenerator, int], None], float], ...] = (
    (RhythmGenerator.premature, 8),
    (RhythmGenerator.tachycardia, 3),
    (RhythmGenerator.fibrillation, 3),
    (RhythmGenerator.flutter, 1.5),
    (RhythmGenerator.exercise, 3),
    (RhythmGenerator.ventricular_rhythm, 2.2),
    (RhythmGenerator.block, 1.5),
    (RhythmGenerator.arousals, 2.5),
    (RhythmGenerator.sustained_vt, 1),
    (RhythmGenerator.branch_block, 1.2),
    (RhythmGenerator.late_ventricular, 1.8),
    (RhythmGenerator.pacing, 1.6),
    (RhythmGenerator.atrial_pacing, 0.3),
)
