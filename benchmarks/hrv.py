"""RMSSD by window against that of the reference's normal intervals, beside NeuroKit2's."""

import argparse
import warnings
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal as signal_tools

import beatclf
from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.progress import track
from beatclf.datasets.databases import records
from beatclf.datasets.provenance import identity, learned_from
from beatclf.errors import require
from beatclf.io.annotations import Annotations, read_annotations
from beatclf.models.file import ModelFile, shipped

WINDOW_S = 300
TOLERANCE = 0.05
# One burst starts in each minute, of electrode motion, muscle noise or baseline wander.
BURST_EVERY_S, BURST_S, SNR_DB = 60, (2, 10), (0, 12)
NOISES = ("em", "ma", "bw")
# A window is scored if the reference's normal intervals fill this much of it.
MIN_NORMAL_SHARE = 0.6

_MAX_SHIFT_S, _QRS_HALF_S, _QRS_BAND_HZ = 0.08, 0.06, (5, 40)
_SINUS_BEATS = ("N", "L", "R", "B")
_SINUS_RHYTHMS = ("", "(N", "(B", "(T", "(SBR")


def with_bursts(
    recording: beatclf.Recording, marks: Annotations, seed: int, snr_db: Sequence[float] = SNR_DB
) -> beatclf.Recording:
    """Add noise to every lead. As in nstdb, signal power is an eighth of the squared QRS height."""
    rng, fs = np.random.default_rng([seed, zlib.crc32(recording.name.encode())]), recording.fs
    signal, reach = recording.signal.copy(), round(0.05 * fs)
    beats = marks.sample[np.isin(marks.symbol, _SINUS_BEATS)][2:302]
    heights = np.nanmedian([np.ptp(signal[at - reach : at + reach], axis=0) for at in beats], 0)
    noises = [beatclf.read(records(f"nstdb/{name}")[0], lead=[0, 1]) for name in NOISES]
    for minute in np.arange(0, recording.duration - BURST_EVERY_S + 1, BURST_EVERY_S):
        noise, length_s = noises[rng.integers(len(noises))], rng.uniform(*BURST_S)
        times = rng.uniform(0, noise.duration - length_s - 1) + np.arange(0, length_s, 1 / fs)
        burst = noise.signal[np.round(times * noise.fs).astype(int)]
        burst = (burst - burst.mean(axis=0)) / burst.std(axis=0)
        edge = np.minimum(np.arange(len(burst)), np.arange(len(burst))[::-1]) / (0.1 * fs)
        size = heights / np.sqrt(8) / 10 ** (rng.uniform(*snr_db) / 20)
        first = round((minute + rng.uniform(0, BURST_EVERY_S - BURST_S[1] - 1)) * fs)
        signal[first : first + len(burst)] += burst * size * np.minimum(edge, 1)[:, None]
    return beatclf.Recording.from_array(
        signal, fs, leads=recording.leads, calibrated=True, name=recording.name
    )


def aligned(marks: Annotations, clean: beatclf.Recording) -> Annotations:
    """Move each sinus beat's mark to where the clean signal best fits the median beat around it.

    Reference marks were checked for their labels, and wander within the QRS complex.
    """
    reach, half = (round(seconds * clean.fs) for seconds in (_MAX_SHIFT_S, _QRS_HALF_S))
    band = signal_tools.butter(2, _QRS_BAND_HZ, "bandpass", fs=clean.fs, output="sos")
    signal = signal_tools.sosfiltfilt(band, np.nan_to_num(clean.signal), axis=0)
    signal = np.pad(signal, ((reach + half, reach + half + 1), (0, 0)))
    samples = np.minimum(marks.sample, clean.n_samples)
    sinus = np.flatnonzero(np.isin(marks.symbol, _SINUS_BEATS))
    for rows in (sinus[samples[sinus] // (WINDOW_S * clean.fs) == k] for k in _windows(clean)):
        if len(rows):
            around = signal[samples[rows, None] + np.arange(2 * (reach + half) + 1)]
            shifts = sliding_window_view(around, 2 * half + 1, axis=1)
            best = np.full(len(rows), reach)
            for _ in range(2):
                template = np.median(shifts[np.arange(len(rows)), best], axis=0)
                best = np.einsum("bslt,lt->bs", shifts, template).argmax(axis=1)
            samples[rows] += best - reach
    return replace(marks, sample=samples)


def _windows(recording: beatclf.Recording) -> range:
    return range(int(recording.duration // WINDOW_S) + 1)


def reference_windows(marks: Annotations, duration: float) -> pd.DataFrame:
    """Return RMSSD from the intervals between two sinus beats with no artefact marked between."""
    rhythms = marks.where(marks.symbol == "+")
    events = marks.where(np.isin(marks.symbol, [*set(marks.beats().symbol), "|", "x", "!"]))
    rhythm = np.r_[[""], rhythms.aux][np.searchsorted(rhythms.sample, events.sample, "right")]
    sinus = np.isin(events.symbol, _SINUS_BEATS) & np.isin(rhythm, _SINUS_RHYTHMS)
    time = events.sample / marks.fs
    nn = np.where(sinus[1:] & sinus[:-1], np.diff(time), np.nan)
    rows = []
    for start in np.arange(0, duration - WINDOW_S + 1, WINDOW_S):
        inside = (time[1:] >= start) & (time[1:] < start + WINDOW_S)
        if np.nansum(nn[inside]) >= MIN_NORMAL_SHARE * WINDOW_S:
            rows.append((start, _rmssd(nn[inside]), _ectopy(set(events.symbol[1:][inside]))))
    return pd.DataFrame(rows, columns=["start_s", "reference", "ectopy"])


def _ectopy(symbols: set[str]) -> str:
    others = symbols - {*_SINUS_BEATS, "|", "Q"}
    return "none" if not others else "ventricular" if others <= set("VFEr!") else "atrial"


def _rmssd(intervals_s: FloatArray) -> float:
    return 1000 * float(np.sqrt(np.nanmean(np.diff(intervals_s) ** 2)))


def neurokit_rmssd(recording: beatclf.Recording, starts: FloatArray) -> list[float]:
    """Run NeuroKit2 on the first lead, with its artefact correction, as `ecg_process` does."""
    library, fs = require("neurokit2", extra="bench", purpose="The benchmark"), recording.fs
    cleaned = library.ecg_clean(recording.signal[:, 0], sampling_rate=fs)
    peaks: IntArray = library.ecg_peaks(cleaned, fs, correct_artifacts=True)[1]["ECG_R_Peaks"]
    windows = (peaks[(peaks >= s * fs) & (peaks < (s + WINDOW_S) * fs)] for s in starts)
    return [_rmssd(np.diff(window) / fs) for window in windows]


def unseen_model(record: Path, models: Sequence[Path]) -> Path | None:
    """Return the first beat model that was not trained on the record's patient."""
    names = identity(record.with_name(f"{record.name}.hea"))
    unseen = (m for m in models if learned_from(ModelFile.load(m).manifest).isdisjoint(names))
    return next(unseen, None)


def score(record: Path, model: Path, seed: int) -> Iterator[pd.DataFrame]:
    clean, marks = beatclf.read(record), read_annotations(record)
    windows = reference_windows(aligned(marks, clean), clean.duration)
    if windows.empty:
        return
    starts = windows["start_s"].to_numpy()
    as_marked = reference_windows(marks, clean.duration).set_index("start_s")["reference"]
    windows["as_marked"] = as_marked.reindex(starts).to_numpy()
    for bursts, recording in ((False, clean), (True, with_bursts(clean, marks, seed))):
        ours = beatclf.hrv(recording, window_s=WINDOW_S, model=model).set_index("start_s")
        yield windows.assign(
            record=record.name,
            bursts=bursts,
            beatclf=ours["rmssd_ms"][starts].to_numpy(),
            neurokit2=neurokit_rmssd(recording, starts),
        )


def report(windows: pd.DataFrame) -> None:
    """A window that gets no figure counts as a miss."""
    programs = ["beatclf", "neurokit2"]
    clean = windows[~windows["bursts"]].set_index(["data", "record", "start_s"])[programs]
    keys = pd.MultiIndex.from_frame(windows[["data", "record", "start_s"]])
    truths = {
        "aligned marks": windows[["reference"]].to_numpy(),
        "marks as they are": windows[["as_marked"]].to_numpy(),
        "itself, no bursts": clean.loc[keys].to_numpy(),
    }
    errors = pd.concat({name: windows[programs] / ms - 1 for name, ms in truths.items()}, axis=1)
    hits = 100 * (errors.abs() <= TOLERANCE)
    print(f"Percent of {WINDOW_S} s windows with RMSSD within {TOLERANCE:.0%} of that from:")
    for by in (["bursts", "ectopy"], ["bursts", "data"], ["bursts"]):
        groups = hits.groupby([windows[key] for key in by])
        print(groups.mean().round(1).assign(windows=groups.size()).to_string(), end="\n\n")
    print("Median size of the error, percent:")
    print((100 * errors.abs()).groupby(windows["bursts"]).median().round(1).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=["mitdb", "nsrdb"], help="annotated databases")
    parser.add_argument(
        "--models",
        nargs="+",
        type=Path,
        default=[shipped("beat")],
        help="beat models, such as those of folds; each record gets one that has not seen it",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--windows", type=Path, help="write every window's figures to this CSV")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    tables = []
    for source in options.data:
        for record in track(records(source), source):
            if model := unseen_model(record, options.models):
                tables += [t.assign(data=source) for t in score(record, model, options.seed)]
            else:
                print(f"{record.name}: left out, as every model was trained on this patient")
    if not tables:
        parser.error("no record is left. Give --models that were trained without some of them.")
    windows = pd.concat(tables, ignore_index=True)
    if options.windows:
        windows.to_csv(options.windows, index=False)
    report(windows)


if __name__ == "__main__":
    main()
