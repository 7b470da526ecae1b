"""What spoils or replaces an ECG: noise, electrodes that come off, and signals of other kinds."""

from collections.abc import Callable, Sequence

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf._utils.moving import moving_mean, window_mean
from beatclf.datasets.simulate.noise import band
from beatclf.training.augment.draws import log_uniform
from beatclf.training.rhythm import targets
from beatclf.training.rhythm.synthesis import RATE, Clip
from beatclf.training.rhythm.targets import NOISE, STANDSTILL, Beats, one_of

Rng = np.random.Generator
_PER_SECOND = round(RATE)
# The first seconds of a lead that is off still show how it came off. Later, it is only quiet.
_TELLING_S = 8


class Artefacts:
    """Spoils clips at random. `noises` are leads of recorded noise, at RATE."""

    def __init__(self, noises: Sequence[FloatArray], rng: Rng) -> None:
        self.noises, self.rng = noises, rng

    def spoil(self, clip: Clip) -> FloatArray:
        """Change the clip, and return each second's added noise in its cleanest and worst lead.

        The noise is its RMS over the size of the lead's QRS complexes, as (2, seconds).
        """
        rng, n_leads = self.rng, len(clip.signal)
        by_second = clip.signal.reshape(n_leads, -1, _PER_SECOND)
        sizes = np.quantile(np.ptp(by_second, axis=2), 0.75, axis=1)[:, None] + 1e-9
        clip.signal = clip.signal / sizes
        if rng.random() < 0.12:
            self._fade(clip)
        noise = np.array([self._background(clip.signal.shape[1]) for _ in range(n_leads)])
        if rng.random() < 0.18:
            self._stop_heart(clip)
            noise *= log_uniform(rng, 0.3, 1)
        elif rng.random() < 0.12:
            noise += log_uniform(rng, 0.03, 0.35) * np.array([_tremor(len(n), rng) for n in noise])
        for _ in range(rng.choice([0, 0, 1, 3, 6])):
            self._add_burst(noise, log_uniform(rng, 0.8, 25), log_uniform(rng, 0.08, 1.5))
        # A brief jolt is what most often passes for an ectopic beat.
        for _ in range(rng.choice([0, 0, 0, 8])):
            self._add_burst(noise, rng.uniform(1, 3), log_uniform(rng, 0.1, 0.4))
        if n_leads > 1 and rng.random() < 0.15:
            lead = rng.integers(n_leads)
            clip.signal[lead] = 0
            noise[lead] = self._other_signal(noise.shape[1])[0](0) * log_uniform(rng, 0.3, 3)
        clip.signal += noise
        fast = noise - np.array([moving_mean(lead, 40) for lead in noise])
        levels = fast.reshape(n_leads, -1, _PER_SECOND).std(axis=2)
        if rng.random() < 0.3:
            self._replace(clip)
        self._digitise(clip)
        return np.array([levels.min(axis=0), levels.max(axis=0)])

    def noise_alone(self, n_seconds: int) -> Clip:
        """Return one or two leads of noise, with no heart behind it."""
        make = self._any_noise(rhythmic=False)
        leads = [0.3 * make(n_seconds * _PER_SECOND) for _ in range(self.rng.choice([1, 1, 2]))]
        clip = Clip(np.array(leads), np.full(n_seconds, NOISE), None)
        self._digitise(clip)
        return clip

    def _background(self, n: int) -> FloatArray:
        rng, grid = self.rng, np.arange(n) / RATE
        noise = log_uniform(rng, 0.0008, 0.012) * rng.standard_normal(n)
        noise += log_uniform(rng, 0.005, 0.25) * band(rng, grid, 0.05, 0.6)
        noise += log_uniform(rng, 0.001, 0.06) * self._recorded(n)
        if rng.random() < 0.2:
            noise += log_uniform(rng, 0.01, 0.4) * np.sin(2 * np.pi * rng.choice([50, 60]) * grid)
        return noise

    def _add_burst(self, noise: FloatArray, seconds: float, level: float) -> None:
        rng, (n_leads, n) = self.rng, noise.shape
        length = min(round(seconds * RATE), n)
        start = rng.integers(n - length + 1)
        edge = np.minimum(np.arange(length), np.arange(length)[::-1]) / (
            rng.uniform(0.02, 0.4) * RATE
        )
        make = self._any_noise()
        shared = make(length) if rng.random() < 0.4 else None
        for lead in noise if rng.random() < 0.7 else noise[rng.integers(n_leads)][None]:
            burst = make(length) if shared is None else shared * rng.choice([-1, 1])
            lead[start : start + length] += (
                burst * np.minimum(edge, 1) * level * rng.lognormal(0, 0.4)
            )

    def _fade(self, clip: Clip) -> None:
        """Let the beats shrink for a while, so that a detector may miss them."""
        start = self.rng.integers(clip.signal.shape[1])
        gain = np.ones(clip.signal.shape[1])
        gain[start : start + round(self.rng.uniform(3, 20) * RATE)] = self.rng.uniform(0.13, 0.4)
        clip.signal *= moving_mean(gain, 40)

    def _stop_heart(self, clip: Clip) -> None:
        """Take the beats out of a stretch: at either end, or between."""
        rng, n_seconds = self.rng, len(clip.targets)
        length = log_uniform(rng, 3, 45)
        start = rng.choice(
            [0, n_seconds - length, n_seconds - length, rng.uniform(0, n_seconds - length)]
        )
        stop = start + length
        if clip.beats:
            time = np.r_[-1, clip.beats.time, n_seconds + 1]
            before, after = np.searchsorted(time, [start, stop])
            start = min(time[before - 1] + 0.5, time[before] - 0.1)
            stop = max(time[after] - 0.3, time[after - 1] + 0.15)
            kept = (clip.beats.time < start) | (clip.beats.time > stop)
            clip.beats = Beats(clip.beats.time[kept], clip.beats.labels[kept])
        grid = np.arange(clip.signal.shape[1]) / RATE
        clip.signal *= moving_mean(((grid < start) | (grid > stop)).astype(float), 12)
        targets.paint(clip.targets, np.array([[start, stop]]), STANDSTILL, least=0.8)

    def _replace(self, clip: Clip) -> None:
        """Put another signal in place of every lead: at either end, between or throughout."""
        rng, n_seconds = self.rng, len(clip.targets)
        length = int(rng.integers(5, n_seconds * 2 // 3))
        start = rng.choice([0, n_seconds - length, int(rng.integers(n_seconds - length))])
        start, stop = (0, n_seconds) if rng.random() < 0.35 else (start, start + length)
        make, kind = self._other_signal((stop - start) * _PER_SECOND)
        size = 1.0 if kind == "lead_off" else log_uniform(rng, 0.4, 3)
        for k, lead in enumerate(clip.signal):
            lead[start * _PER_SECOND : stop * _PER_SECOND] = size * make(k)
        clip.targets[max(start - 1, 0) : stop + 1] |= NOISE | one_of(kind)
        clip.targets[start:stop] = one_of(kind)
        if kind == "lead_off":
            clip.targets[start:stop] |= NOISE
            clip.targets[start + _TELLING_S : stop] |= STANDSTILL * (stop - start < n_seconds)

    def _other_signal(self, n: int) -> tuple[Callable[[int], FloatArray], str]:
        """Return what gives each lead of a signal that is no ECG, and its class."""
        rng, grid = self.rng, np.arange(n) / RATE
        kind = str(
            rng.choice(["calibration", "pulse", "lead_off", "noise"], p=[0.3, 0.2, 0.27, 0.23])
        )
        if kind == "noise":
            make = self._any_noise(rhythmic=False)
            return lambda _: 0.3 * make(n), kind
        if kind == "lead_off":
            return lambda _: _lead_off(grid, rng), kind
        wave = (_calibration if kind == "calibration" else _pulse)(grid, rng)
        noise = log_uniform(rng, 0.01, 1) * (kind == "pulse" or rng.random() < 0.8)
        return (
            lambda _: wave / np.ptp(wave) * rng.choice([-1, 1]) + noise * self._background(n),
            kind,
        )

    def _any_noise(self, *, rhythmic: bool = True) -> Callable[[int], FloatArray]:
        choice = self.rng.random()
        if choice < 0.55 and self.noises:
            return self._recorded
        made_up = _tremor if choice > 0.85 and rhythmic else _knocks_or_hiss
        return lambda n: made_up(n, self.rng)

    def _recorded(self, n: int) -> FloatArray:
        """Return recorded noise at another speed. Above about 1.5 Hz it has an RMS of one."""
        if not self.noises:
            return _knocks_or_hiss(n, self.rng)
        source = self.noises[int(self.rng.integers(len(self.noises)))]
        at = self.rng.integers(len(source)) + np.arange(n) * log_uniform(self.rng, 0.8, 1.7)
        whole = np.abs(at % (2 * len(source) - 2) - (len(source) - 1)).astype(int)
        noise = source[whole] - source[whole].mean()
        return self.rng.choice([-1, 1]) * noise / (np.std(noise - moving_mean(noise, 40)) + 1e-9)

    def _digitise(self, clip: Clip) -> None:
        rng, signal = self.rng, clip.signal
        if rng.random() < 0.2:
            signal -= np.array(
                [moving_mean(lead, round(rng.uniform(0.3, 1) * RATE)) for lead in signal]
            )
        if rng.random() < 0.25:
            limit = rng.uniform(0.9, 2.5)
            over = np.abs(signal) > limit
            signal[over] = np.nan if rng.random() < 0.4 else limit * np.sign(signal[over])
        if rng.random() < 0.5:
            step = log_uniform(rng, 0.002, 0.012)
            signal[:] = np.round(signal / step) * step


def blame_noise(clip: Clip, levels: FloatArray, wrong: np.ndarray) -> None:
    """Make noise the target where it drowns the beats, or led to `wrong` ones."""
    cleanest, worst = levels
    has_heart = clip.targets & targets.NOT_ECG == 0
    near_error = window_mean(wrong.astype(float), 1, 1) > 0
    clip.targets[has_heart & ((cleanest > 0.22) | (near_error & (worst > 0.06)))] |= NOISE
    clip.targets[(clip.targets == STANDSTILL) & (cleanest > 0.05)] |= NOISE
    lost = (cleanest > 0.7) | (wrong & (worst > 0.09) & (clip.targets & targets.VF == 0))
    clip.targets[has_heart & lost] = NOISE


def _knocks_or_hiss(n: int, rng: Rng) -> FloatArray:
    size = max(n, 512)
    hz, source = np.fft.rfftfreq(size, 1 / RATE), rng.standard_normal(size)
    if rng.random() < 0.55:
        source *= (rng.random(size) < log_uniform(rng, 2, 30) / RATE) + 0.01
    colour = (1 + (hz / log_uniform(rng, 0.3, 20)) ** 2) ** -rng.uniform(0, 1.3)
    noise = np.fft.irfft(np.fft.rfft(source) * colour, size)[:n]
    noise *= np.exp(rng.uniform(0, 0.5) * band(rng, np.arange(n) / RATE, 0.1, 1))
    return (noise - noise.mean()) / (np.std(noise - moving_mean(noise, 40)) + 1e-9)


def _tremor(n: int, rng: Rng) -> FloatArray:
    """Return rhythmic motion, as from running, scratching or brushing the teeth."""
    grid = np.arange(n) / RATE
    hz = log_uniform(rng, 2, 7) * (1 + rng.uniform(0.02, 0.2) * band(rng, grid, 0.2, 2))
    phase = 2 * np.pi * np.cumsum(hz) / RATE
    wave = sum(np.sin(k * phase + rng.uniform(0, 7)) * rng.random() ** (k - 1) for k in range(1, 5))
    wave *= np.exp(0.4 * band(rng, grid, 0.2, 2))
    return 0.45 * (wave / np.std(wave) + rng.uniform(0.1, 0.6) * _knocks_or_hiss(n, rng))


def _lead_off(grid: FloatArray, rng: Rng) -> FloatArray:
    """Return the jolt of an electrode that comes off, and then drift, hum and amplifier noise."""
    jolt = rng.choice([-1, 1]) * log_uniform(rng, 1, 10) * np.exp(-grid / log_uniform(rng, 0.2, 3))
    scrape = _knocks_or_hiss(len(grid), rng) * (grid < rng.uniform(0, 2)) * rng.random()
    hum = log_uniform(rng, 0.02, 2) * np.sin(
        2 * np.pi * rng.normal(rng.choice([50, 60]), 0.1) * grid
    )
    drift = log_uniform(rng, 0.01, 1) * band(rng, grid, 0.02, log_uniform(rng, 0.1, 1))
    hiss = log_uniform(rng, 0.001, 0.04) * rng.standard_normal(len(grid))
    has_hum, has_drift = rng.random(2) < 0.5
    return jolt + scrape + hum * has_hum + drift * has_drift + hiss


def _calibration(grid: FloatArray, rng: Rng) -> FloatArray:
    """Return square waves, trigger pulses, a saw or a sine, as an amplifier passes them."""
    from scipy.signal import lfilter

    hz, form = log_uniform(rng, 0.4, 3.5), rng.random()
    jitter = rng.choice([0, 0.003, 0.05]) * band(rng, grid, 0.1, 1)
    phase = (np.cumsum(hz * (1 + jitter * (form < 0.8))) / RATE + rng.random()) % 1
    if form > 0.9:
        return np.sin(2 * np.pi * log_uniform(rng, 0.5, 20) * grid)
    duty = rng.choice([0.5, rng.uniform(0.1, 0.6), hz * log_uniform(rng, 0.008, 0.2)])
    wave = np.abs(phase - rng.choice([0, 0.5])) if form > 0.8 else (phase < duty).astype(float)
    for hz, passes_high in ((log_uniform(rng, 0.03, 1.5), True), (log_uniform(rng, 15, 90), False)):
        if rng.random() < 0.7:
            keep = np.exp(-2 * np.pi * hz / RATE)
            slow = lfilter([1 - keep], [1, -keep], wave - wave.mean())
            wave = wave - slow if passes_high else slow
    return wave


def _pulse(grid: FloatArray, rng: Rng) -> FloatArray:
    """Return a pulse or pressure wave: a quick rise, a slow fall and a notch."""
    cycle = log_uniform(rng, 0.45, 1.3)
    lengths = cycle * np.exp(
        rng.normal(0, log_uniform(rng, 0.01, 0.15), round(2 * grid[-1] / cycle) + 4)
    )
    time, rise = np.arange(round(1.5 * RATE)) / RATE, rng.uniform(0.08, 0.22)
    power = rng.uniform(1.5, 5)
    shape = (time / rise * np.exp(1 - time / rise)) ** power
    for delay, height in (
        (rng.uniform(0.18, 0.38), rng.uniform(0.05, 0.6)),
        (0.5, rng.uniform(-0.2, 0.2)),
    ):
        shape += height * np.exp(-0.5 * ((time - rise - delay) / rng.uniform(0.05, 0.13)) ** 2)
    wave = np.zeros(round(lengths.sum() * RATE) + len(time) + len(grid))
    for start in np.round(np.cumsum(lengths) * RATE).astype(int):
        wave[start : start + len(time)] += shape * np.minimum(time / 0.05, 1) * rng.normal(1, 0.05)
    return wave[len(time) : len(time) + len(grid)]
