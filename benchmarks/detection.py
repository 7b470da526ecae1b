"""Errors and speed of QRS detection, beside sleepecg, NeuroKit2 and WFDB's XQRS, in one run."""

import argparse
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import beatclf
from beatclf._utils.arrays import FloatArray, IntArray
from beatclf._utils.progress import track
from beatclf.datasets.databases import beside, records
from beatclf.errors import require
from beatclf.evaluation.beats import NO_BEAT, compare
from beatclf.io.annotations import read_annotations

# A detector is timed again on a record, up to so many times, until it has had this long.
_REPEATS, _ENOUGH_S = 5, 0.1


def _sleepecg(lead: FloatArray, fs: float) -> IntArray:
    return require("sleepecg", extra="bench", purpose="The benchmark").detect_heartbeats(lead, fs)


def _neurokit(lead: FloatArray, fs: float) -> IntArray:
    library = require("neurokit2", extra="bench", purpose="The benchmark")
    cleaned = library.ecg_clean(lead, sampling_rate=fs)
    return library.ecg_findpeaks(cleaned, sampling_rate=fs)["ECG_R_Peaks"]


def _xqrs(lead: FloatArray, fs: float) -> IntArray:
    from wfdb.processing import xqrs_detect

    return xqrs_detect(lead, fs, verbose=False)


# Each is given the first signal, but for the one that says otherwise.
_ALL_LEADS = "beatclf-all-leads"
DETECTORS: dict[str, Callable[[FloatArray, float], IntArray]] = {
    "beatclf": beatclf.detect,
    _ALL_LEADS: beatclf.detect,
    "pan-tompkins": partial(beatclf.detect, detector="pan-tompkins"),
    "sleepecg": _sleepecg,
    "neurokit2": _neurokit,
    "xqrs": _xqrs,
}


def _score(record: Path, name: str, recording: beatclf.Recording) -> Counter[str]:
    signal = recording.signal if name == _ALL_LEADS else recording.signal[:, 0].copy()
    # A first call is not timed: any record may be the first to need a kernel, which then compiles.
    if name != "xqrs":  # too slow to run twice, and has nothing to compile
        DETECTORS[name](signal, recording.fs)
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _ENOUGH_S:
        began = time.process_time_ns()
        peaks = DETECTORS[name](signal, recording.fs)
        times.append((time.process_time_ns() - began) / 1e9)
    counts = Counter(ns=round(min(times) * 1e9), samples=len(signal))
    pairs = compare(read_annotations(record), peaks, np.full(len(peaks), "N"))
    for (reference, found), n in pairs.items():
        counts["extra" if reference == NO_BEAT else "missed" if found == NO_BEAT else "found"] += n
    return counts


def _table(database: str, names: list[str], split: str | None) -> None:
    chosen = records(database, split=split, annotator="atr")
    totals: dict[str, Counter[str]] = {name: Counter() for name in names}
    for record in track(chosen, database):
        recording = beatclf.read(beside(record, "hea"))
        for name in names:
            totals[name] += _score(record, name, recording)
    beats = totals[names[0]]["found"] + totals[names[0]]["missed"]
    print(f"\n{database}: {len(chosen)} records, {beats:,} beats")
    print(f"{'':18}{'missed':>8}{'extra':>8}{'errors':>8}{'Se':>8}{'+P':>8}{'F1':>8}", end="")
    print(f"{'ns/sample':>11}" + ("  speed over sleepecg" if "sleepecg" in names else ""))
    for name, counts in totals.items():
        found, missed, extra = counts["found"], counts["missed"], counts["extra"]
        shares = (100 * found / max(found + n, 1) for n in (missed, extra, (missed + extra) / 2))
        row = f"{name:18}{missed:8,}{extra:8,}{missed + extra:8,}"
        row += "".join(f"{share:8.2f}" for share in shares)
        row += f"{counts['ns'] / counts['samples']:11.1f}"
        if "sleepecg" in names:
            row += f"{totals['sleepecg']['ns'] / counts['ns']:20.3g}x"
        print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("databases", nargs="*", default=["mitdb", "svdb", "nstdb"])
    parser.add_argument("--detectors", nargs="+", choices=DETECTORS, default=list(DETECTORS))
    parser.add_argument("--split", help="one of mitdb's splits, such as DS2")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    try:
        for database in options.databases:
            _table(database, options.detectors, options.split)
    except beatclf.BeatclfError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
