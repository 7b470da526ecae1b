"""Wave boundaries beside NeuroKit2's, on the ludb patients that the shipped model has not seen.

Each lead is given alone. Both tools get the same R peaks, so that only delineation is compared
and timed. NeuroKit2 gets the lead after its own `ecg_clean`, which is not counted in its time.

    python benchmarks/delineation.py [--records N] [--methods dwt prominence]
"""

import argparse
import time
import warnings
from functools import partial

import neurokit2 as nk
import numpy as np

import beatclf
from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.beats.delineation import MARKS
from beatclf.datasets import databases
from beatclf.evaluation.scores import percent, table
from beatclf.evaluation.waves import WaveScores, read_marked
from beatclf.models.waves import WaveModel

SHOWN = ("p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off")
THEIR_NAMES = [f"ECG_{wave}_{point}" for wave in "PRT" for point in ("Onsets", "Peaks", "Offsets")]


def ours(lead: FloatArray, peaks: IntArray, fs: float) -> tuple[FloatArray, float]:
    began = time.process_time()
    waves = beatclf.delineate(lead, fs, peaks=peaks)
    seconds = time.process_time() - began
    return waves[list(MARKS)].to_numpy(float, na_value=np.nan), seconds


def neurokit(lead: FloatArray, peaks: IntArray, fs: float, method: str) -> tuple[FloatArray, float]:
    cleaned = nk.ecg_clean(lead, sampling_rate=round(fs))
    began = time.process_time()
    try:
        _, waves = nk.ecg_delineate(cleaned, peaks, sampling_rate=round(fs), method=method)
    except (ValueError, IndexError, KeyError, ZeroDivisionError):
        waves = {}
    seconds = time.process_time() - began
    columns = [np.array(waves.get(name, []), float) for name in THEIR_NAMES]
    marks = np.full((max(map(len, columns)), len(MARKS)), np.nan)
    for k, column in enumerate(columns):
        marks[: len(column), k] = np.sort(column)
    return marks, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, help="use only the first N records")
    parser.add_argument("--methods", nargs="+", default=["dwt", "prominence"])
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    seen = set(WaveModel.load().manifest["training_patients"])
    unseen = [r for r in databases.records("ludb") if databases.patient(r) not in seen]
    tools = {"beatclf": ours}
    tools |= {f"NeuroKit2 {name}": partial(neurokit, method=name) for name in options.methods}
    scores, times = {name: WaveScores() for name in tools}, {name: [] for name in tools}
    for record in unseen[: options.records]:
        recording, references = read_marked(record)
        for lead, reference in zip(recording.signal.T, references, strict=True):
            peaks = beatclf.detect(lead, recording.fs)
            for name, tool in tools.items():
                marks, seconds = tool(lead, peaks, recording.fs)
                scores[name].add(reference, marks, recording.fs)
                times[name].append(seconds)

    rows = [["mark", "tool", "Se %", "+P %", "mean ms", "SD ms"]]
    for mark in SHOWN:
        for name in tools:
            one = scores[name].as_dict()["marks"][mark]
            errors = [f"{one[key] or np.nan:.1f}" for key in ("mean_ms", "sd_ms")]
            rows.append([mark, name, percent(one["se"]), percent(one["ppv"]), *errors])
    print(f"{len(times['beatclf'])} leads, NeuroKit2 {nk.__version__}\n\n{table(rows)}\n")
    for name, seconds in times.items():
        ratio = np.median(seconds) / np.median(times["beatclf"])
        print(f"{name}: {1000 * np.median(seconds):.1f} ms of CPU a lead, {ratio:.1f} x beatclf's")


if __name__ == "__main__":
    main()
