"""The speed and memory of reading long files, beside the usual library for each format.

python benchmarks/reading.py [--hours 6] [--rows 1000000] [--days 7] [--csv-days 1 7]
"""

import argparse
import os
import struct
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import wfdb
from measuring import BEATCLF, best, measure

import beatclf
from beatclf.datasets.simulate import simulate
from beatclf.io.annotations import Annotations, read_annotations, write_annotations
from beatclf.io.formats.wfdb.header import read_header

FS = 250
SPAN = 600 * FS
LEADS = ("II", "V1")


def best_of(tries: int, work: Callable[[], object]) -> float:
    """Return the least processor time that `work` took."""
    times = []
    for _ in range(tries):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def write_binaries(folder: Path, digital: np.ndarray) -> None:
    for code in ("16", "212"):
        each = {"fmt": [code] * 2, "adc_gain": [200] * 2, "baseline": [3] * 2}
        first = digital[:FS]
        wfdb.wrsamp(code, FS, ["mV"] * 2, list(LEADS), d_signal=first, write_dir=folder, **each)
        header, data = folder / f"{code}.hea", folder / f"{code}.dat"
        header.write_text(header.read_text().replace(f"{FS} {FS}", f"{FS} {len(digital)}"))
        data.write_bytes(data.read_bytes() * (len(digital) // FS))
    pairs = zip(digital.T / 200, LEADS, strict=True)
    signals = [edfio.EdfSignal(x, FS, label=name, physical_dimension="mV") for x, name in pairs]
    edfio.Edf(signals).write(folder / "r.edf")
    head = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    for offset, values in {156: (2, 6, 11), 206: (5000, 5000), 272: (FS,)}.items():
        struct.pack_into(f"<{len(values)}h", head, offset, *values)
    (folder / "r.ecg").write_bytes(head + digital.astype("<i2").tobytes())


def ours(path: Path) -> None:
    for _ in beatclf.read(path).spans():
        pass


def theirs(path: Path, n: int) -> None:
    for start in range(0, n, SPAN):
        stop = min(start + SPAN, n)
        if path.suffix == ".hea":
            wfdb.rdrecord(path.with_suffix(""), start, stop)
        else:
            for signal in edfio.read_edf(path).signals:
                signal.get_data_slice(start / FS, stop / FS)


def time_spans(folder: Path, n: int) -> None:
    peers = {"16.hea": "wfdb", "212.hea": "wfdb", "r.edf": "edfio", "r.ecg": None}
    for name, peer in peers.items():
        took = best_of(5, lambda name=name: ours(folder / name))
        line = f"{name:16}{took / n / len(LEADS) * 1e9:6.1f} ns a sample"
        if peer:
            other = best_of(1, lambda name=name: theirs(folder / name, n))
            line += f", {took / other:.2f} of the time of {peer}"
        print(line)


def time_wfdb_parts(folder: Path) -> None:
    """Time the header, and a day's annotations, beside the wfdb package."""
    n = 100_000
    symbols = np.array(["N", "N", "V", "N"] * (n // 4))
    marks = Annotations(np.arange(n) * 216, symbols, np.zeros(n, int), np.full(n, ""), FS)
    pairs = {
        "1,000 headers": (
            lambda: [read_header(folder / "16.hea") for _ in range(1000)],
            lambda: [wfdb.rdheader(str(folder / "16")) for _ in range(1000)],
        ),
        "write beats": (
            lambda: write_annotations(folder / "16.bcl", marks),
            lambda: wfdb.wrann("16", "atr", marks.sample, list(symbols), write_dir=str(folder)),
        ),
        "read beats": (
            lambda: read_annotations(folder / "16"),
            lambda: wfdb.rdann(str(folder / "16"), "atr"),
        ),
    }
    for name, (work, peer) in pairs.items():
        took = best_of(1, work)
        print(f"{name:16}{took:6.2f} s, {took / best_of(1, peer):.2f} of the time of wfdb")


def awkward_files(folder: Path) -> dict[str, tuple[Callable[[], object], Callable[[], object]]]:
    """Return, for each case that keeps a part of our own code, our call and that of wfdb."""
    steps = np.random.default_rng(0).integers(-99, 99, 20 * FS, np.int8)
    (folder / "steps.dat").write_bytes(steps.tobytes())
    for name, encoding in {"plain": "ascii", "wide": "utf-16", "my record": "ascii"}.items():
        text = f"{name} 1 {FS} {len(steps)}\nsteps.dat 8 200 12 0 0 0 0 II\n"
        (folder / f"{name}.hea").write_text(text, encoding)
    (folder / "rateless.hea").write_text("rateless 1\nsteps.dat 8 200 12 0 0 0 0 II\n")
    each = {"fmt": ["516"], "adc_gain": [200], "baseline": [0], "write_dir": str(folder)}
    wfdb.wrsamp("flac", FS, ["mV"], ["II"], d_signal=steps[:, None].astype(int), **each)
    os.truncate(folder / "flac.dat", (folder / "flac.dat").stat().st_size - 99)

    def reading(name: str, start: int = 0) -> tuple[Callable[[], object], Callable[[], object]]:
        return (
            lambda: beatclf.read(folder / name).signal[start, 0],
            lambda: wfdb.rdrecord(str(folder / name), start).p_signal[0, 0],
        )

    def writing(name: str, n: int) -> tuple[Callable[[], object], Callable[[], object]]:
        marks = Annotations(np.arange(n), np.full(n, "N"), np.zeros(n, int), np.full(n, ""), FS)
        return (
            lambda: write_annotations(folder / f"{name}.bcl", marks) or "written",
            lambda: wfdb.wrann(name, "atr", marks.sample, ["N"] * n, write_dir=str(folder)),
        )

    return {
        f"format 8 from midway ({steps[:1001].sum() / 200} mV)": reading("plain", 1000),
        "FLAC cut short": reading("flac"),
        "header in UTF-16": reading("wide"),
        "name with a space": reading("my record"),
        "no rate stated": (
            lambda: beatclf.read(folder / "rateless").fs,
            lambda: wfdb.rdheader(str(folder / "rateless")).fs,
        ),
        "write no beats": writing("plain", 0),
        "write for night.1": writing("night.1", 9),
    }


def compare_awkward_files(folder: Path) -> None:
    def outcome(work: Callable[[], object]) -> str:
        try:
            with warnings.catch_warnings(action="ignore"):
                return f"{work()}"
        except Exception as error:
            return f"refused ({type(error).__name__})"

    for case, (work, peer) in awkward_files(folder).items():
        print(f"{case:34}beatclf: {outcome(work):24}wfdb: {outcome(peer)}")


def analyse_long_table(folder: Path, days: float) -> None:
    """Analyse a chest strap's log: times in ns, the ECG, and two columns that are mostly empty."""
    fs, seconds = 130, 600
    ecg = simulate(seconds, fs=fs, pvc=0.02).recording.signal[:, 0]
    rows = [
        f"{n * 10**9 // fs:019},{value:.3f}" + (",70,857\n" if n % fs == 0 else ",,\n")
        for n, value in enumerate(ecg)
    ]
    # The same ten minutes are written again and again, with new digits for the whole seconds.
    raw = np.frombuffer("".join(rows).encode(), "u1").copy()
    places = np.cumsum([0, *map(len, rows[:-1])])
    with (path := folder / "strap.csv").open("wb") as file:
        file.write(b"time,ecg,hr,rr\n")
        for number in range(round(days * 86400 / seconds)):
            stamps = 1_700_000_000 + number * seconds + np.arange(len(ecg)) // fs
            for digit in range(10):
                raw[places + digit] = ord("0") + stamps // 10 ** (9 - digit) % 10
            file.write(raw.tobytes())
    for command in (["info", path], ["analyze", path, "-o", folder / "out"]):
        cost = measure(*BEATCLF, *command)
        print(
            f"{command[0]:8}{days:g} days of CSV, {path.stat().st_size / 1e9:.1f} GB: "
            f"{cost.cpu_s:.0f} s, {cost.peak_mib:.0f} MiB at most"
        )


def time_tables(folder: Path, digital: np.ndarray) -> None:
    steps = np.arange(len(digital)) * (1000 // FS)
    iso = np.datetime_as_string(np.datetime64("2024-01-01T23:30:00", "ms") + steps)
    tables = {
        "one column": None,
        "seconds": steps / 1000,
        "ISO times": iso,
        "clock times": [stamp[11:] for stamp in iso],
        "dated times": [f"{s[8:10]}/{s[5:7]}/{s[:4]} {s[11:]}" for s in iso],
    }
    for name, stamps in tables.items():
        table = pd.DataFrame({"time": stamps, "ecg": digital[:, 0] / 200}).dropna(axis=1)
        table.to_csv(path := folder / "r.csv", index=False)
        took = best_of(2, lambda path=path: beatclf.read(path, fs=FS).signal)
        other = best_of(2, lambda path=path: pd.read_csv(path))
        print(
            f"CSV, {name:11}{took / len(table) * 1e9:6.0f} ns a row, "
            f"{took / other:.1f} times pandas.read_csv, which leaves times as text"
        )


def watch_memory(folder: Path, hours: float, days: float) -> None:
    """Lengthen each file with zeros, and read it in a new process."""
    (folder / "212.hea").write_text("212 2 250\n212.dat 212 200 12 0 0 0 0 II\n212.dat 212 200")
    with (folder / "r.edf").open("r+b") as file:
        file.seek(236)
        file.write(b"-1      ")
    for name, data, size in (
        ("212.hea", "212.dat", 3),
        ("r.edf",) * 2 + (4,),
        ("r.ecg",) * 2 + (4,),
    ):
        added = round((days * 24 - hours) * 3600) * FS * size
        os.truncate(folder / data, (folder / data).stat().st_size + added)
        subprocess.run([sys.executable, "-c", _WATCH, folder / name], check=True)


_WATCH = """
import sys, beatclf
def resident():
    return int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6
seen = [resident() for _ in beatclf.read(sys.argv[1]).spans()]
print(f"{sys.argv[1].rpartition('/')[2]:16}{seen[5]:6.0f} MB resident after an hour, "
      f"{max(seen):.0f} MB at most in {len(seen) / 144:g} days")
"""


def time_start(folder: Path) -> None:
    codes = {
        "numpy alone": "import numpy",
        "beatclf, WFDB": "import beatclf; beatclf.read('212').span(0, 7500)",
        "beatclf, EDF": "import beatclf; beatclf.read('r.edf').span(0, 7500)",
        "wfdb": "import wfdb; wfdb.rdrecord('212', 0, 7500)",
    }
    for name, code in codes.items():
        took = best(3, sys.executable, "-c", f"import os; os.chdir({str(folder)!r}); {code}").cpu_s
        print(f"{name:16}{took:6.2f} s from start to a 30 s strip")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=6, help="of the binary files")
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the tables")
    parser.add_argument("--days", type=float, default=7, help="of those watched for memory")
    parser.add_argument("--csv-days", type=float, nargs="*", default=[1, 7], help="of long tables")
    options = parser.parse_args()
    n = round(options.hours * 3600) * FS
    digital = np.random.default_rng(0).integers(-2000, 2000, (n, len(LEADS)), np.int16)
    with tempfile.TemporaryDirectory() as scratch:
        write_binaries(folder := Path(scratch), digital)
        time_spans(folder, n)
        time_wfdb_parts(folder)
        compare_awkward_files(folder)
        time_tables(folder, digital[: options.rows])
        time_start(folder)
        if sys.platform == "linux" and options.days:
            watch_memory(folder, options.hours, options.days)
        for days in options.csv_days:
            analyse_long_table(folder, days)


if __name__ == "__main__":
    main()
