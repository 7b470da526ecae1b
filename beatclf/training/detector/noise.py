"""Noise, faults and pacing spikes for the detector's training strips."""

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, lfilter, sosfilt

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.datasets.databases import locate
from beatclf.training.augment.draws import log_uniform
from beatclf.training.detector.sources import FS, read_resampled

_TRACK_SAMPLES = 50 * FS
_SYNTHETIC_TRACKS = 500
# The minutes of nstdb's noise records that its test records do not contain.
_TRAINING_MINUTES = ((0, 5), (7, 9), (11, 13), (15, 17), (19, 21), (23, 25), (27, 29))
_RECORDED_TRACKS = {"em": 250, "ma": 200, "bw": 60}
_QRS_BAND = butter(2, [4, 30], "bandpass", fs=FS, output="sos")


class Noise:
    """Draws recorded and synthetic motion artefact, muscle noise and baseline wander."""

    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self.tracks = [_standardised(self._synthetic()) for _ in range(_SYNTHETIC_TRACKS)]
        for name, count in _RECORDED_TRACKS.items():
            noise = read_resampled(locate("nstdb") / name)
            for _ in range(count):
                start, stop = 60 * FS * rng.choice(_TRAINING_MINUTES)
                places = np.arange(_TRACK_SAMPLES) * log_uniform(rng, 0.65, 2.2)
                places += rng.uniform(0, stop - start - places[-1])
                lead = noise[start:stop] @ rng.standard_normal(2)
                track = np.interp(places, np.arange(len(lead)), lead)
                self.tracks.append(_standardised(track[:: rng.choice([-1, 1, 1])]))

    def spoil(self, lead: FloatArray, qrs_height: float, severity: float) -> FloatArray:
        """Return `lead` with noise of about `severity` times `qrs_height`, and perhaps a fault."""
        rng, n = self.rng, len(lead)
        lead = lead + self._draw(n) * qrs_height * log_uniform(rng, 0.001, 0.02)
        for _ in range(rng.integers(1, 3) if severity else 0):
            lead += self._draw(n) * self._envelope(n) * qrs_height * severity * rng.uniform(0.5, 1)
        fault = rng.random()
        if fault < 0.06:  # the gain changes
            change = ((np.arange(n) - rng.integers(n)) / rng.uniform(5, 400)).clip(0, 1)
            lead = np.cumsum(np.diff(lead, prepend=lead[0]) * log_uniform(rng, 0.15, 6) ** change)
        elif fault < 0.09:  # the amplifier saturates
            lead = lead.clip(*np.quantile(lead, [rng.uniform(0, 0.02), rng.uniform(0.98, 1)]))
        return lead

    def _draw(self, n: int) -> FloatArray:
        rng = self.rng
        track = self.tracks[rng.integers(len(self.tracks))]
        return track[rng.integers(len(track) - n) :][:n] * rng.choice([-1, 1])

    def _envelope(self, n: int) -> FloatArray:
        """Return the strength of the noise over time: steady, or in bursts."""
        rng, times = self.rng, np.arange(n) / FS
        if n <= 12 * FS and rng.random() < 0.5:
            return np.ones(n)
        envelope = np.zeros(n)
        for _ in range(rng.integers(1, 3)):
            half_s = log_uniform(rng, 0.3, 0.4 * times[-1])
            inside = ((half_s - np.abs(times - rng.uniform(0, times[-1]))) / 0.25).clip(0, 1)
            envelope = np.maximum(envelope, inside * (1 + 1 / half_s) ** rng.random())
        return envelope

    def _synthetic(self) -> FloatArray:
        rng, n = self.rng, _TRACK_SAMPLES
        kind = rng.choice(["motion", "band", "spikes"], p=[0.7, 0.22, 0.08])
        if kind == "band":
            low = log_uniform(rng, 1, 25)
            band = butter(
                2, [low, min(low * rng.uniform(1.5, 8), 110)], "band", fs=FS, output="sos"
            )
            return sosfilt(band, rng.standard_normal(n))
        # Jolts come at random, or with a stride, and each sets off one of a few damped responses.
        noise, is_gait = np.zeros(n), rng.random() < 0.2
        for _ in range(rng.integers(1, 4)):
            mean_gap = FS * (rng.uniform(0.35, 1) if is_gait else log_uniform(rng, 0.15, 3))
            regularity = 40 if is_gait else 1.5
            places = np.cumsum(rng.gamma(regularity, mean_gap / regularity, 600)).astype(int)
            places = places[places < n]
            jolts = np.zeros(n)
            signs = np.where(rng.random(len(places)) < rng.choice([0.5, 1]), 1, -1)
            jolts[places] = signs * rng.lognormal(0, 0.6, len(places))
            decay_s = log_uniform(rng, *((0.002, 0.01) if kind == "spikes" else (0.03, 0.6)))
            jolts = lfilter([1], [1, -np.exp(-1 / (decay_s * FS))], jolts)
            hz = 80 if kind == "spikes" else log_uniform(rng, 3, 25)
            pole = np.exp(2 * np.pi * hz / FS * np.exp(1j * rng.uniform(0.58, 1) * np.pi))
            jolts = lfilter([1], [1, -2 * pole.real, abs(pole) ** 2], jolts)
            noise += _standardised(jolts[:: rng.choice([-1, 1])]) * rng.uniform(0.4, 1)
        return noise


def pacing_spikes(rng: Generator, beats: IntArray, n_samples: int) -> FloatArray:
    """Return ventricular or atrial spikes of height 1, or both, as a monitor filters them."""
    times = np.arange(-25, 50)
    ringing = np.cos(times * rng.uniform(1, 3)) * np.exp(-np.abs(times) / log_uniform(rng, 0.3, 6))
    recharge = -rng.uniform(0, 0.15) * (times > 0) * np.exp(-times.clip(0) / rng.uniform(2, 15))
    delays_s = [rng.uniform(0.03, 0.08), rng.uniform(0.17, 0.29)]
    spikes = np.zeros(n_samples + len(times))
    for delay_s in rng.permutation(delays_s)[: rng.integers(1, 3)]:
        size = rng.uniform(0.4, 1) * rng.choice([-1, 1])
        for at in beats[beats >= delay_s * FS + 1] - round(delay_s * FS):
            spikes[at : at + len(times)] += size * rng.uniform(0.6, 1) * (ringing + recharge)
    return spikes[-times[0] :][:n_samples]


def qrs_band(signal: FloatArray) -> FloatArray:
    return sosfilt(_QRS_BAND, signal - signal[0])


def _standardised(noise: FloatArray) -> FloatArray:
    return ((noise - noise.mean()) / (qrs_band(noise).std() + 1e-12)).astype(np.float32)
