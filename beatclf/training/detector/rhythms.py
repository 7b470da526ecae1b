"""Clean strips with known beats: excerpts of real records, and rhythms spliced from their beats."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.training.augment.draws import log_uniform
from beatclf.training.detector.sources import FS, Source

# A complex is cut from this long before its beat to this long after. The P wave ends in between.
_BEFORE_S, _P_END_S, _QRS_END_S, _AFTER_S = 0.28, 0.07, 0.08, 0.46
_TIMES = np.arange(-round(_BEFORE_S * FS), round(_AFTER_S * FS)) / FS


class Strip(NamedTuple):
    """A signal of (samples, leads) at `FS` Hz, and its beats."""

    signal: FloatArray
    beats: IntArray


def excerpt(rng: Generator, source: Source, n_samples: int, n_leads: int) -> Strip:
    """Cut a strip, most often around an ectopic beat, and perhaps resize its ventricular beats."""
    signal, beats, ventricular = source
    n_samples = min(n_samples, len(signal))
    around = beats[ventricular] if ventricular.sum() > 5 and rng.random() < 0.6 else beats
    start = np.clip(rng.choice(around) - rng.integers(n_samples), 0, len(signal) - n_samples)
    cut = signal[start : start + n_samples, rng.permutation(signal.shape[1])[:n_leads]]
    inside = (beats >= start) & (beats < start + n_samples)
    beats, ventricular = beats[inside] - start, ventricular[inside]
    if ventricular.any() and rng.random() < 0.3:
        gains = np.where(ventricular, log_uniform(rng, 0.3, 5), 1)
        knots = np.c_[beats - 0.08 * FS, beats + 0.1 * FS].ravel()
        gain = np.interp(np.arange(n_samples), knots, gains.repeat(2))
        cut = np.cumsum(np.diff(cut, axis=0, prepend=cut[:1]) * gain[:, None], axis=0)
    return Strip(cut, beats)


class Splicer:
    """Builds single-lead rhythms that the databases have too little of, from real complexes."""

    def __init__(self, rng: Generator, sources: list[Source]) -> None:
        self.rng, self.sources = rng, sources
        self.with_ectopy = [source for source in sources if source.ventricular.sum() > 10]

    def strip(self, n_samples: int) -> Strip:
        rng = self.rng
        normal = self._complexes(self.sources, ventricular=False)
        is_real = rng.random() < 0.7
        ectopic = self._complexes(self.with_ectopy if is_real else self.sources, is_real)
        ectopic *= rng.choice([-1, 1]) * log_uniform(rng, 0.3, rng.choice([3, 14]))
        widths = (
            log_uniform(rng, 0.8, 1.4),
            log_uniform(rng, *((0.8, 1.5) if is_real else (1.2, 2.6))),
        )
        for complexes in normal, ectopic:
            if rng.random() < 0.3:  # tall T waves
                complexes *= 1 + rng.uniform(0, 1.5) * ((_TIMES - _QRS_END_S) / 0.08).clip(0, 1)
        p_wave = normal[0] * _window(-_BEFORE_S, -_P_END_S) * log_uniform(rng, 0.7, 2)
        times, is_ectopic, p_times = self._timing(n_samples / FS)
        signal = np.zeros(n_samples)
        sway = 1 + rng.uniform(0, 0.3) * np.sin(times * rng.uniform(0.5, 3))
        if rng.random() < 0.3:  # electrical alternans
            sway[::2] *= rng.uniform(0.55, 1)
        qrst = _window(-0.13, _AFTER_S)
        for time, kind, size, interval in zip(
            times, is_ectopic, sway, np.diff(times, append=np.inf), strict=True
        ):
            wave = (ectopic if kind else normal)[rng.integers(len(normal))] * size
            has_p = not kind and not len(p_times)
            # The ST segment and T wave shorten as the rate rises.
            repolarisation = np.clip(np.sqrt(interval / 0.8), 0.5, 1.1)
            _add(signal, wave if has_p else wave * qrst, time, widths[int(kind)], repolarisation)
        for time in p_times:
            _add(signal, p_wave, time, 1, 1)
        if rng.random() < 0.15:
            signal += self._atrial_waves(n_samples)
        beats = np.rint(times * FS).astype(np.int64)
        return Strip(signal[:, None], beats[(beats >= 0) & (beats < n_samples)])

    def _complexes(self, sources: list[Source], ventricular: bool) -> FloatArray:
        """Return a few like complexes from one lead of one patient, with a QRS of height 1."""
        rng = self.rng
        while True:
            source = sources[rng.integers(len(sources))]
            beats = source.beats
            gaps = np.diff(beats, prepend=0, append=len(source.signal)) / FS
            is_alone = (gaps[:-1] > (0.36 if ventricular else 0.6)) & (gaps[1:] > 0.6)
            usable = beats[is_alone & (source.ventricular == ventricular)]
            if len(usable) < 4:
                continue
            chosen = usable[rng.integers(len(usable) - 3) :][:4]
            lead = source.signal[:, rng.integers(source.signal.shape[1])]
            waves = lead[chosen[:, None] + np.rint(_TIMES * FS).astype(int)].astype(float)
            waves -= np.linspace(
                waves[:, :8].mean(axis=1), waves[:, -8:].mean(axis=1), len(_TIMES)
            ).T
            heights = np.ptp(waves[:, np.abs(_TIMES) < _QRS_END_S], axis=1)
            if heights.min() > 0.35 * np.ptp(waves, axis=1).max():
                return waves * _window(-_BEFORE_S, _AFTER_S) / heights.mean()

    def _timing(self, duration_s: float) -> tuple[FloatArray, IntArray, FloatArray]:
        """Return the beats' times, which are ectopic, and the times of any P waves on their own."""
        rng = self.rng
        rhythm = rng.choice(
            ["ectopy", "run", "af", "block", "asystole"], p=[0.3, 0.35, 0.1, 0.13, 0.12]
        )
        sinus, n = log_uniform(rng, 0.5, 1.4), int(duration_s / 0.15) + 20
        intervals, is_ectopic = sinus * rng.normal(1, 0.03, n), np.zeros(n, np.int64)
        p_times = np.empty(0)
        if rhythm == "ectopy":
            period = rng.choice([2, 2, 3, 5])
            is_ectopic[:] = np.arange(n) % period == 0 if period < 5 else rng.random(n) < 0.25
            early = np.flatnonzero(is_ectopic[:-1])
            intervals[early + 1] *= rng.uniform(0.9, 1.5)
            intervals[early] = max(sinus * rng.uniform(0.45, 0.85), 0.32) * rng.normal(
                1, 0.03, len(early)
            )
        elif rhythm == "run":
            first = max(int(rng.integers(-5, int(duration_s / sinus))), 0)
            run = slice(first, first + round(log_uniform(rng, 3, rng.choice([12, 150]))))
            jitter = rng.normal(1, rng.uniform(0.01, 0.07), n)
            intervals[run] = (log_uniform(rng, 0.25, 0.55) * jitter[run]).clip(0.21)
            is_ectopic[run] = rng.random() < 0.85
        elif rhythm == "af":
            intervals = 0.25 + rng.gamma(3, log_uniform(rng, 0.04, 0.25), n)
            is_ectopic[:] = rng.random(n) < rng.choice([0, 0.15])
        else:
            p_times = np.cumsum(intervals) - 2
            if rhythm == "block" and rng.random() < 0.5:
                intervals = log_uniform(rng, 1.2, 3) * rng.normal(1, 0.02, n)
                is_ectopic[:] = rng.random() < 0.5
        times = np.cumsum(intervals) - 2
        kept = times < duration_s + 0.3
        if rhythm == "block" and not is_ectopic.any() and np.array_equal(times, p_times):
            kept &= np.arange(n) % rng.integers(2, 5) != 0
        elif rhythm == "asystole":
            start = rng.uniform(2, duration_s - 2)
            kept &= (times < start) | (times > start + log_uniform(rng, 3, 25))
            p_times = p_times if rng.random() < 0.7 else p_times[:0]
        return times[kept], is_ectopic[kept], p_times[p_times < duration_s + 0.3]

    def _atrial_waves(self, n_samples: int) -> FloatArray:
        """Return the sawtooth of atrial flutter or, with an unsteady rate, of fibrillation."""
        rng = self.rng
        wobble = rng.normal(0, rng.choice([0, 0.05]), n_samples)
        phase = np.cumsum(2 * np.pi * rng.uniform(4, 7) / FS + wobble)
        return log_uniform(rng, 0.02, 0.15) * np.sum(
            [np.sin(k * phase) / k**1.5 for k in (1, 2, 3)], axis=0
        )


def _window(start_s: float, stop_s: float) -> FloatArray:
    """Return a window over a complex that is 0 outside these times and tapers within 50 ms."""
    return (
        np.sin(np.pi / 2 * (np.minimum(_TIMES - start_s, stop_s - _TIMES) / 0.05).clip(0, 1)) ** 2
    )


def _add(signal: FloatArray, wave: FloatArray, time: float, width: float, after_qrs: float) -> None:
    """Add `wave` at `time`, with its QRS stretched by `width` and what follows by `after_qrs`."""
    qrs = _TIMES.clip(-_QRS_END_S, _QRS_END_S)
    places = FS * (time + qrs * width + (_TIMES - qrs) * np.where(_TIMES > 0, after_qrs, 1))
    samples = np.arange(max(int(places[0]) + 1, 0), min(int(places[-1]), len(signal)))
    signal[samples] += np.interp(samples, places, wave)
