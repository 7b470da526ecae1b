"""When the simulated heart beats, and where each beat starts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

BREATH_HZ = 0.25

# How early each ventricular focus fires, as a share of the sinus cycle.
_COUPLING = {"outflow": 0.6, "apex": 0.66}


class Beat(NamedTuple):
    """A QRS complex whose main deflection is at `time`. `cycle` sets its QT interval."""

    time: float
    symbol: str
    shape: str
    cycle: float
    p_wave: str = ""


@dataclass
class Heart:
    """Runs one rhythm after another, and collects the beats and the waves that cause no beat."""

    rng: np.random.Generator
    rate: float
    pac: float
    pvc: float
    fusion: float
    variability: float
    beats: list[Beat] = field(default_factory=list)
    # P waves that are not conducted, timed by the beat that they would have caused.
    blocked: list[Beat] = field(default_factory=list)
    flutter_waves: list[tuple[float, float]] = field(default_factory=list)
    _last: float = field(init=False)
    _node: float = field(init=False)

    def __post_init__(self) -> None:
        self._cycle = 60 / self.rate
        self._drift = 0.0
        self._restart(0.15)

    def sinus(self, stop: float, rate: float | None, *, pattern: str = "") -> None:
        """Sinus rhythm. `pattern` repeats N (normal), V (ventricular) and x (not conducted)."""
        target = 60 / (rate or self.rate)
        if not self.beats and self._last < 0:
            self._cycle = target
            self._restart(0.15)
        script = cycle(pattern)
        while True:
            # The sinus node changes its rate over several beats, unlike an ectopic focus.
            self._cycle += 0.15 * (target - self._cycle)
            length = self._sinus_cycle()
            due = self._node + length
            kind = next(script) if pattern else self._draw()
            focus = "outflow" if pattern or self.rng.random() < 0.6 else "apex"
            time = {
                "V": self._last + self._coupling(focus),
                "A": self._last + length * self.rng.uniform(0.58, 0.7),
                "F": due - 0.03 * length,
            }.get(kind, due)
            if time >= stop:
                return
            if kind == "V":
                self._add(time, "V", focus)
                self._block_sinus(length)
            elif kind == "A":
                self._add(time, "A", "conducted", p_wave="ectopic")
                self._node = time + 0.12 * length
            elif kind == "x":
                self.blocked.append(Beat(due, "x", "", self._cycle, "sinus"))
                self._node = due
            else:
                self._add(time, kind, "fusion" if kind == "F" else "conducted", p_wave="sinus")
                self._node = due

    def fibrillate(self, stop: float, rate: float | None) -> None:
        mean = 60 / (rate or 95)
        while True:
            ectopic = self.rng.random() < self.pvc
            share = 0.7 if ectopic else 0.5 + self.rng.gamma(4, 0.125)
            time = self._last + max(mean * share, 0.26)
            if time >= stop:
                break
            self._add(time, *(("V", "outflow") if ectopic else ("N", "conducted")), length=mean)
        self._node = max(self._last, stop - 0.5 * self._cycle)

    def flutter(self, stop: float, rate: float | None) -> None:
        """Atrial waves at about 290 a minute, of which a fixed share is conducted."""
        length = 60 / (rate or 75)
        period = length / max(round(length / 0.21), 1)
        waves = np.arange(self._last + 0.3 * period, stop, period)
        self.flutter_waves += [(time, period) for time in waves]
        self._regular(self._last + length, stop, length, "N", "conducted", jitter=0.002)

    def svt(self, stop: float, rate: float | None) -> None:
        first = self._last + 0.62 * self._cycle
        self._regular(first, stop, 60 / (rate or 165), "A", "conducted", "ectopic")

    def vt(self, stop: float, rate: float | None) -> None:
        first = self._last + self._coupling("apex")
        self._regular(first, stop, 60 / (rate or 170), "V", "apex", jitter=0.02)

    def pace(self, stop: float, rate: float | None) -> None:
        length = 60 / (rate or self.rate)
        self._regular(self._last + length, stop, length, "/", "paced", jitter=0.001)

    def stand_still(self, stop: float, rate: float | None) -> None:
        self._restart(stop)

    def _regular(
        self,
        time: float,
        stop: float,
        length: float,
        symbol: str,
        shape: str,
        p_wave: str = "",
        jitter: float = 0.008,
    ) -> None:
        while time < stop:
            self._add(time, symbol, shape, length=length, p_wave=p_wave)
            time += length * (1 + jitter * self.rng.standard_normal())
        self._node = self._last + 0.15 * self._cycle

    def _restart(self, time: float) -> None:
        """Let the first sinus beat come soon after `time`."""
        self._last = self._node = time - 0.65 * self._cycle

    def _add(
        self, time: float, symbol: str, shape: str, *, length: float = 0.0, p_wave: str = ""
    ) -> None:
        # The QT interval follows the prevailing rate more than the last interval.
        length = length or self._cycle
        felt = 0.7 * length + 0.3 * min(time - self._last, 1.3 * length)
        self.beats.append(Beat(time, symbol, shape, felt, p_wave))
        self._last = time

    def _sinus_cycle(self) -> float:
        """Return the next cycle, swayed by breathing, blood-pressure waves and a slow drift."""
        self._drift = 0.93 * self._drift + 0.007 * self.rng.standard_normal()
        breath = math.sin(2 * math.pi * BREATH_HZ * self._node)
        pressure = math.sin(2 * math.pi * 0.095 * self._node)
        sway = 0.022 * breath + 0.015 * pressure + self._drift
        return self._cycle * math.exp(self.variability * min(self._cycle / 0.85, 1) * sway)

    def _draw(self) -> str:
        """Choose the next beat. Ectopic beats come singly, in their shares of all beats."""
        if len(self.beats) < 2 or self.beats[-1].symbol != "N":
            return "N"
        draw = self.rng.random() * (1 - self.pac - self.pvc - self.fusion)
        for kind, share in (("A", self.pac), ("V", self.pvc), ("F", self.fusion)):
            draw -= share
            if draw < 0:
                return kind
        return "N"

    def _coupling(self, focus: str) -> float:
        share = 0.48 if self.beats and self.beats[-1].symbol == "V" else _COUPLING[focus]
        return max(share * min(self._cycle, 1.0), 0.2) * (1 + 0.025 * self.rng.standard_normal())

    def _block_sinus(self, length: float) -> None:
        """The sinus node keeps time through a ventricular beat: the compensatory pause."""
        while self._node + length < self._last + 0.75 * length:
            self._node += length
            self.blocked.append(Beat(self._node, "x", "", self._cycle, "sinus"))


class Rhythm(NamedTuple):
    """How the heart runs until a given time, and WFDB's name for that."""

    run: Callable[[Heart, float, float | None], None]
    note: str


RHYTHMS = {
    "sinus": Rhythm(Heart.sinus, "(N"),
    "bigeminy": Rhythm(partial(Heart.sinus, pattern="NV"), "(B"),
    "trigeminy": Rhythm(partial(Heart.sinus, pattern="NNV"), "(T"),
    "couplets": Rhythm(partial(Heart.sinus, pattern="NVVNNNNN"), "(N"),
    "dropped": Rhythm(partial(Heart.sinus, pattern="NNxNN"), "(BII"),
    "af": Rhythm(Heart.fibrillate, "(AFIB"),
    "flutter": Rhythm(Heart.flutter, "(AFL"),
    "svt": Rhythm(Heart.svt, "(SVTA"),
    "vt": Rhythm(Heart.vt, "(VT"),
    "vf": Rhythm(Heart.stand_still, "(VF"),
    "pause": Rhythm(Heart.stand_still, "(ASYS"),
    "paced": Rhythm(Heart.pace, "(P"),
}
