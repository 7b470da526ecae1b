"""Time and peak memory of `beatclf analyze`, file to report, on a day and on two weeks.

The recordings are mitdb's 48 records joined end to end (2 leads, 360 Hz), over and over. The peer
is NeuroKit2's `ecg_clean` and `ecg_peaks` on one lead that is already in memory.
"""

import argparse
import json
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import time
from functools import cache
from itertools import cycle
from pathlib import Path

import numpy as np
from measuring import BEATCLF, measure

import beatclf
from beatclf.datasets.databases import records
from beatclf.errors import require

FS = 360
COUNTS_PER_MV = 200

_PEER = """
import sys, time, beatclf, neurokit2
recording = beatclf.read(sys.argv[1], lead=0)
lead, fs, times = recording.signal[:, 0].copy(), round(recording.fs), []
for _ in range(2):
    began = time.perf_counter()
    neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, sampling_rate=fs), sampling_rate=fs)
    times.append(time.perf_counter() - began)
print(min(times))
"""


@cache
def _counts(record: Path) -> np.ndarray:
    return np.rint(beatclf.read(record).signal * COUNTS_PER_MV).astype("<i2")


def _pieces(n_samples: int) -> Iterator[np.ndarray]:
    for record in cycle(records("mitdb")):
        if n_samples <= 0:
            return
        yield (piece := _counts(record)[:n_samples])
        n_samples -= len(piece)


def join_as_wfdb(stem: Path, n_samples: int) -> Path:
    with stem.with_suffix(".dat").open("wb") as file:
        for piece in _pieces(n_samples):
            file.write(piece.tobytes())
    lines = [f"{stem.name} 2 {FS} {n_samples} 09:30:00"]
    lines += [f"{stem.name}.dat 16 {COUNTS_PER_MV}/mV 16 0 0 0 0 ECG{n}" for n in (1, 2)]
    stem.with_suffix(".hea").write_text("\n".join(lines) + "\n")
    return stem.with_suffix(".hea")


def join_as_edf(stem: Path, n_samples: int) -> Path:
    import edfio

    limit = 100 * COUNTS_PER_MV
    signals = [
        edfio.EdfSignal.from_digital(
            np.concatenate([piece[:, lead] for piece in _pieces(n_samples)]),
            FS,
            label=f"ECG{lead + 1}",
            physical_dimension="mV",
            physical_range=(-100, 100),
            digital_range=(-limit, limit),
        )
        for lead in range(2)
    ]
    edfio.Edf(signals, starttime=time(9, 30)).write(stem.with_suffix(".edf"))
    return stem.with_suffix(".edf")


JOINERS = {"edf": join_as_edf, "wfdb": join_as_wfdb}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[24, 336])
    parser.add_argument(
        "--jobs", type=int, nargs="+", default=[1, 2], help="cores; the last is for all lengths"
    )
    parser.add_argument("--format", choices=JOINERS, default="edf")
    parser.add_argument("--repeats", type=int, default=3, help="runs of the first length")
    parser.add_argument("--keep", type=Path, help="a folder to keep the files and reports in")
    options = parser.parse_args()
    require("neurokit2", extra="bench", purpose="This benchmark")

    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        analyze = (*BEATCLF, "analyze", "-o", folder / "out", "--redo", "--jobs")
        join = JOINERS[options.format]
        measure(*analyze, 1, join(folder / "warm-up", 900 * FS))

        print("hours cores      beats   wall s    CPU s  peak MiB  page MB  ratio")
        for hours in options.hours:
            path = join(folder / f"holter-{round(hours * 60)}-min", round(hours * 3600) * FS)
            is_first, page = hours == options.hours[0], folder / "out" / f"{path.stem}.html"
            peer_s, costs = [], defaultdict(list)
            # In turns, so that a slow spell of the machine falls on both.
            for _ in range(options.repeats if is_first else 1):
                if is_first:
                    peer_s.append(float(measure(sys.executable, "-c", _PEER, path).out))
                for jobs in options.jobs if is_first else options.jobs[-1:]:
                    costs[jobs].append(measure(*analyze, jobs, path))
            if is_first:
                against, base_s = f"NeuroKit2's {min(peer_s):.2f} s", min(peer_s)
            beats = json.loads(page.with_suffix(".json").read_text())["beats"]["total"]
            for jobs, runs in costs.items():
                cost = min(runs)
                print(
                    f"{hours:5g} {jobs:5} {beats:10,} {cost.wall_s:8.2f} {cost.cpu_s:8.2f} "
                    f"{cost.peak_mib:9.0f} {page.stat().st_size / 1e6:8.2f}  "
                    f"{cost.wall_s / base_s:.2f} times {against}",
                    flush=True,
                )
            if is_first:
                against, base_s = f"the time of {hours:g} hours", cost.wall_s


if __name__ == "__main__":
    try:
        main()
    except beatclf.BeatclfError as error:
        sys.exit(f"error: {error}")
