"""Random scripts of what the atria and the ventricles do, with the true class of every stretch."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from beatclf.training.augment.draws import log_uniform
from beatclf.training.rhythm.targets import SINUS, one_of

_SHORTEST_RR_S = 0.22


@dataclass
class Script:
    """One imagined patient, whose resting sinus cycle is `rest` seconds.

    `beats` have a time and a label. `p_waves` have an origin, 0 for the sinus node, and the time
    at which a QRS would follow with the patient's own PR interval. `stretches` have a start, an
    end and a set of classes; later ones overrule earlier ones.
    """

    rng: np.random.Generator
    rest: float
    beats: list[tuple[float, str]] = field(default_factory=list)
    p_waves: list[tuple[float, int]] = field(default_factory=list)
    stretches: list[tuple[float, float, int]] = field(default_factory=list)

    def __post_init__(self) -> None:
        rng = self.rng
        self.now, self.cycle = -3 - rng.random(), self.rest
        self.flutter_s = rng.uniform(0.17, 0.3)
        self._sway = log_uniform(rng, 0.004, 0.16 * min(self.rest, 1) ** 2)
        self._breath_s = rng.uniform(3, 8)
        self._pr_delay = rng.uniform(0.03, 0.2) * (rng.random() < 0.12)

    def write(self, duration: float) -> None:
        """Alternate sinus rhythm with one or two others, or keep one of those throughout."""
        shares = np.array([share for _, share in _RHYTHMS])
        chosen = self.rng.choice(len(_RHYTHMS), self.rng.integers(1, 3), p=shares / shares.sum())
        if self.rng.random() < 0.2 and _RHYTHMS[chosen[0]][0] is not Script.standstill:
            _RHYTHMS[chosen[0]][0](self, duration + 2)
        while self.now < duration + 1:
            self.sinus(self.now + log_uniform(self.rng, 4, 35))
            _RHYTHMS[self.rng.choice(chosen)][0](self, self.now + log_uniform(self.rng, 6, 70))

    def sinus(self, stop: float) -> None:
        while self.now < stop:
            self._conduct(self._sinus_cycle())

    def exercise(self, stop: float) -> None:
        """A sinus tachycardia, which builds up and dies away."""
        target, pace = self.rng.uniform(0.3, 0.58), log_uniform(self.rng, 0.02, 0.25)
        if not self.beats:
            self.cycle = self.rest = target * self.rng.uniform(0.9, 1.2)
        while self.now < stop:
            self.cycle += pace * (target - self.cycle)
            self._conduct(self._sinus_cycle())

    def premature(self, stop: float) -> None:
        """Early beats, alone or in pairs, at random or in a pattern. Some are not conducted."""
        rng = self.rng
        every, rarity = rng.choice([0, 0, 0, 1, 2]), log_uniform(rng, 1.3, 10)
        coupling, spread = rng.uniform(0.5, 0.82), log_uniform(rng, 0.01, 0.12)
        ventricular, pairs, blocked = rng.choice([0, 0, 0.5, 1]), rng.random() ** 3, rng.random()
        while self.now < stop:
            early = max(coupling * min(self.cycle, 1.1) * np.exp(rng.normal(0, spread)), 0.3)
            count = 1 + (rng.random() < pairs)
            if rng.random() < ventricular:
                for _ in range(count):
                    self._beat(early, "V")
                self._conduct(max(2 * self.cycle - early, 0.4))
            elif blocked < 0.15:
                self.p_waves.append((self.now + 0.75 * early, 1))
                self._conduct(0.75 * early + self._sinus_cycle() * rng.uniform(1, 1.15))
            else:
                for _ in range(count):
                    self._conduct(early, "S", int(rng.integers(1, 3)))
                self._conduct(self._sinus_cycle() * (1 + rng.gamma(1.5, 0.07)))
            for _ in range((every or rng.geometric(1 / rarity)) - 1):
                self._conduct(self._sinus_cycle())

    def fibrillation(self, stop: float) -> None:
        rng, start = self.rng, self.now
        mean, spread = log_uniform(rng, 0.34, 1.2), rng.uniform(0.1, 0.3)
        ectopy, run_share = rng.choice([0, 0, 0.03, 0.2]), rng.choice([0, 0, 0.05])
        runs = []
        while self.now < stop:
            if rng.random() < ectopy:
                self._beat(0.65 * min(mean, 0.8), "V")
            elif rng.random() < run_share:
                runs.append(self._ventricular_run())
            self._beat(max(mean * (1 - 2 * spread + rng.gamma(4, spread / 2)), 0.27), "N")
        self._mark(start, "af")
        self.stretches += runs
        self._resume()

    def flutter(self, stop: float) -> None:
        rng, start = self.rng, self.now
        ratios = [[2], [2], [3], [3], [4], [4], [2, 4], [2, 3, 4], [3, 4, 5, 6]][rng.integers(9)]
        delay, jitter = 0.0, 0.03 if len(ratios) > 1 else 0.003
        while self.now < stop:
            change = rng.normal(0, jitter) - delay
            self._beat(rng.choice(ratios) * self.flutter_s + change, "N")
            delay += change
        self._mark(start, "flutter")
        self._resume()

    def svt(self, stop: float) -> None:
        if self.beats:
            self._runs(
                stop, "svt", float(np.clip(self.cycle * self.rng.uniform(0.3, 0.7), 0.26, 0.56))
            )
        else:
            self._run(stop, "svt", self.rng.uniform(0.26, 0.38))

    def vt(self, stop: float) -> None:
        self._runs(stop, "vt", self.rng.uniform(0.27, 0.56))

    def escape(self, stop: float) -> None:
        """A junctional or a slow ventricular rhythm, with no P waves."""
        cycle, label = log_uniform(self.rng, 0.68, 2.6), self.rng.choice(["N", "V", "V"])
        jitter = log_uniform(self.rng, 0.004, 0.04)
        while self.now < stop:
            self._beat(cycle * (1 + self.rng.normal(0, jitter)), label)

    def pacing(self, stop: float) -> None:
        start, cycle = self.now, self.rng.uniform(0.62, 1.1)
        while self.now < stop:
            self._beat(cycle, "Q")
        self._mark(start, "paced")

    def exit_block(self, stop: float) -> None:
        """The sinus node skips beats, so there is no P wave in the gap."""
        rng = self.rng
        share, spread = rng.uniform(0.1, 0.45), rng.choice([0.03, 0.3])
        while self.now < stop:
            self._conduct(self._sinus_cycle())
            if rng.random() < share:
                self._conduct(self._sinus_cycle() * (2 + spread * rng.uniform(-1.5, 2)))

    def standstill(self, stop: float) -> None:
        """No QRS complex for a while. The atria may go on."""
        seconds = stop - self.now if self.rng.random() < 0.35 else self.rng.uniform(2, 6)
        if self.rng.random() < 0.35 and seconds > 3:
            self.p_waves += [(self.now + at, 0) for at in np.arange(0, seconds, self.cycle)[1:-1]]
        self._conduct(seconds)

    def second_degree_block(self, stop: float) -> None:
        rng = self.rng
        kind = str(rng.choice(["wenckebach", "mobitz_ii", "two_to_one"]))
        self.cycle = min(self.cycle, rng.uniform(0.65, 1.05))
        usual, longest = int(rng.integers(2, 7)), rng.uniform(0.06, 0.2)
        while self.now < stop:
            start, delay = self.now, 0.0
            conducted = 1 if kind == "two_to_one" else usual + int(rng.geometric(0.6)) - 1
            for k in range(1, conducted):
                more = longest * (k / (conducted - 1)) ** 0.6 * (kind == "wenckebach") - delay
                delay += more
                self._conduct(self._sinus_cycle() + more, delay=delay)
            self.stretches.append((start, self.now, SINUS | one_of(kind)))
            start, first = self.now, self._sinus_cycle()
            self.p_waves.append((self.now - delay - self._pr_delay + first, 0))
            self._conduct(first + self._sinus_cycle() - delay)
            self._mark(start, kind)

    def complete_block(self, stop: float) -> None:
        rng, start, atria = self.rng, self.now, self.now
        cycle, label = rng.uniform(1.1, 2.4), rng.choice(["N", "V"])
        self.rest = self.cycle = min(self.rest, rng.uniform(0.5, 0.75 * min(cycle, 1.4)))
        while self.now < stop:
            self._beat(cycle * (1 + rng.normal(0, 0.01)), label)
        while (atria := atria + self._sinus_cycle()) < self.now:
            self.p_waves.append((atria, 0))
        self._mark(start, "complete_block")

    def _runs(self, stop: float, kind: str, cycle: float) -> None:
        """One sustained tachycardia, or several of a few beats."""
        if not self.beats or self.rng.random() < 0.45:
            self._run(stop, kind, cycle)
        while self.now < stop:
            self._run(self.now + cycle * (1.6 + self.rng.geometric(0.3)), kind, cycle)
            self.sinus(self.now + self.rng.uniform(3, 12))

    def _run(self, stop: float, kind: str, cycle: float) -> None:
        rng, start = self.rng, self.now + cycle - 0.1
        jitter = log_uniform(rng, 0.004, 0.02 if stop - start > 6 else 0.09)
        has_p_waves = kind == "svt" and self.beats and rng.random() < 0.5
        while self.now < stop:
            rr = min(cycle * (1 + rng.normal(0, jitter)), 0.59)
            if has_p_waves:
                self._conduct(rr, "S", 1)
            else:
                self._beat(rr, "S" if kind == "svt" else "V")
        self.stretches.append((start, self.now + 0.15, one_of(kind)))
        self._resume()

    def _ventricular_run(self) -> tuple[float, float, int]:
        """Write a few fast ventricular beats amid another rhythm, and return their stretch."""
        cycle = self.rng.uniform(0.25, 0.5)
        start = self.now + cycle - 0.1
        for _ in range(2 + self.rng.geometric(0.25)):
            self._beat(cycle * (1 + self.rng.normal(0, 0.05)), "V")
        return start, self.now + 0.15, one_of("vt")

    def _resume(self) -> None:
        self._conduct(self._sinus_cycle() * (1 + self.rng.gamma(1.5, 0.15)))

    def _mark(self, start: float, kind: str) -> None:
        self.stretches.append((start, self.now, one_of(kind)))

    def _conduct(self, rr: float, label: str = "N", origin: int = 0, delay: float = 0.0) -> None:
        self._beat(rr, label)
        self.p_waves.append((self.now - delay - self._pr_delay * min(self.cycle, 1), origin))

    def _beat(self, rr: float, label: str) -> None:
        self.now += max(rr, _SHORTEST_RR_S)
        self.beats.append((self.now, str(label)))

    def _sinus_cycle(self) -> float:
        self.cycle += 0.02 * (self.rest - self.cycle) + self.cycle * self.rng.normal(0, 0.006)
        breath = np.sin(2 * np.pi * self.now / self._breath_s) + self.rng.normal(0, 0.35)
        return self.cycle * np.exp(self._sway * min(self.cycle / 0.8, 1) ** 3 * breath)


# Each rhythm, and how many patients have it.
_RHYTHMS: tuple[tuple[Callable[[Script, float], None], float], ...] = (
    (Script.exercise, 5),
    (Script.premature, 3.5),
    (Script.fibrillation, 3),
    (Script.flutter, 5),
    (Script.svt, 2.5),
    (Script.vt, 2),
    (Script.escape, 1.5),
    (Script.pacing, 0.6),
    (Script.exit_block, 2.5),
    (Script.standstill, 2.2),
    (Script.second_degree_block, 3),
    (Script.complete_block, 1.5),
)
