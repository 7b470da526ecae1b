"""F1 of QRS detection on 10 s strips at 500 Hz, of patients and noise that were not trained on."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from detection import DETECTORS
from scipy.signal import butter, resample_poly, sosfiltfilt

import beatclf
from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.datasets.databases import beside, locate, records
from beatclf.io.annotations import read_annotations

FS, STRIP_S, WINDOW_S, EDGE_S = 500, 10, 0.075, 0.5
_STRIPS_PER_RECORD = 25
# The detector's network never heard the two minutes of nstdb's noise from each of these.
_UNHEARD_MINUTES = (5, 9, 13, 17, 21, 25)
# The noise's deviation in the QRS band, over the height of the QRS complexes there.
_SEVERITY = (0.1, 0.5)
_QRS_BAND = butter(2, [4, 30], "bandpass", fs=FS, output="sos")

Strip = tuple[FloatArray, IntArray]


def _resampled(signal: FloatArray, fs: float) -> FloatArray:
    return resample_poly(np.nan_to_num(signal), FS, round(fs), padtype="line")


def _excerpts(rng: np.random.Generator) -> Iterator[Strip]:
    """Yield strips of either lead of mitdb's DS2 and of the third of svdb that was left out."""
    ds2 = [record for record in records("mitdb", split="DS2") if record.name != "202"]
    for record in [*ds2, *records("svdb", annotator="atr")[::3]]:
        recording = beatclf.read(beside(record, "hea"))
        beats = read_annotations(record).beats().sample / recording.fs
        for second in rng.integers(int(recording.duration) - STRIP_S, size=_STRIPS_PER_RECORD):
            start, stop = round(second * recording.fs), round((second + STRIP_S) * recording.fs)
            lead = _resampled(recording.signal[start:stop, int(rng.random() < 0.3)], recording.fs)
            inside = beats[(beats >= second) & (beats < second + STRIP_S)] - second
            if len(inside):
                yield lead, (inside * FS).astype(np.int64)


def _spoiled(rng: np.random.Generator, strip: Strip, noise: FloatArray, in_burst: bool) -> Strip:
    lead, beats = strip
    around = (beats[:, None] + np.arange(-FS // 15, FS // 15)).clip(0, len(lead) - 1)
    height = np.median(np.abs(sosfiltfilt(_QRS_BAND, lead))[around].max(axis=1))
    start = FS * (60 * rng.choice(_UNHEARD_MINUTES) + rng.integers(120 - STRIP_S))
    added = noise[start : start + len(lead), rng.integers(2)]
    added = (added - added.mean()) / sosfiltfilt(_QRS_BAND, added).std()
    if in_burst:
        distance_s = np.abs(np.arange(len(lead)) / FS - rng.uniform(0, STRIP_S))
        added *= 2 * (4 * (rng.uniform(1, 3) - distance_s)).clip(0, 1)
    return lead + added * height * np.exp(rng.uniform(*np.log(_SEVERITY))), beats


def strips() -> dict[str, list[Strip]]:
    """Return the strips with their reference beats, by kind of noise."""
    rng = np.random.default_rng(0)
    recorded = list(_excerpts(rng))
    kinds = {"as recorded": recorded}
    for name, kind, in_burst in (
        ("ma", "muscle", False),
        ("em", "motion", False),
        ("em", "bursts", True),
    ):
        recording = beatclf.read(locate("nstdb") / f"{name}.hea")
        noise = _resampled(recording.signal, recording.fs)
        kinds[kind] = [_spoiled(rng, strip, noise, in_burst) for strip in recorded]
    return kinds


def f1(detect: Callable[[FloatArray, float], IntArray], chosen: list[Strip]) -> float:
    """Return the F1 in percent, leaving out the first and last half second as CPSC 2019 does."""
    low, high, found, total = EDGE_S * FS, (STRIP_S - EDGE_S) * FS, 0, 0
    for lead, beats in chosen:
        try:
            peaks = np.asarray(detect(lead, FS))
        except (IndexError, ValueError):  # some peers fail where they find nothing
            peaks = beats[:0]
        matches = np.abs(beats[:, None] - peaks) <= WINDOW_S * FS
        counted = (beats >= low) & (beats <= high)
        hits = matches[counted].any(axis=1).sum()
        extra = ((peaks >= low) & (peaks <= high) & ~matches.any(axis=0)).sum()
        found, total = found + hits, total + counted.sum() + hits + extra
    return 200 * found / total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = ["beatclf", "pan-tompkins", "sleepecg", "neurokit2"]
    parser.add_argument("--detectors", nargs="+", choices=[*usual, "xqrs"], default=usual)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    try:
        kinds = strips()
        print(f"{len(kinds['as recorded']):,} strips of each kind")
        print(" " * 14 + "".join(f"{kind:>13}" for kind in kinds))
        for name in options.detectors:
            print(f"{name:14}" + "".join(f"{f1(DETECTORS[name], s):13.1f}" for s in kinds.values()))
    except beatclf.BeatclfError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
