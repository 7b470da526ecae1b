"""How long a user waits for `--help`, for `demo` on the first run and after, and for a strip."""

import argparse
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from measuring import BEATCLF, best, measure

from beatclf.datasets.simulate import simulate

_NUMERIC = {"numpy", "scipy", "pandas", "numba", "sklearn", "lightgbm", "matplotlib", "wfdb"}
_PEER = """
import sys, beatclf, neurokit2
neurokit2.ecg_process(beatclf.read(sys.argv[1]).signal[:, 0], sampling_rate=300)
"""


def _numeric_imports(*arguments: object) -> str:
    log = measure(sys.executable, "-X", "importtime", "-m", "beatclf", *arguments).err
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    return "imports " + (", ".join(sorted(imported & _NUMERIC)) or "no numeric library")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--skip-first-run", action="store_true", help="do not time the compiling")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        strip = simulate(30, fs=300, pvc=0.05).write(Path(scratch, "strip"))
        analyze = ("analyze", strip, "-o", Path(scratch, "out"), "--redo")
        rows = [("--help", best(options.repeats, *BEATCLF, "--help"), _numeric_imports("--help"))]
        if not options.skip_first_run:
            first, later = (
                measure(
                    *BEATCLF,
                    "demo",
                    "-o",
                    f"{scratch}/{k}",
                    env={"NUMBA_CACHE_DIR": f"{scratch}/kernels"},
                )
                for k in range(2)
            )
            rows.append(
                ("demo, first run", first, f"{first.wall_s / later.wall_s:.1f} times the next")
            )
            rows.append(("demo", later, ""))
        imports = _numeric_imports(*analyze)
        rows.append(("30 s strip", best(options.repeats, *BEATCLF, *analyze), imports))
        if find_spec("neurokit2"):
            cost = best(options.repeats, sys.executable, "-c", _PEER, strip)
            rows.append(("NeuroKit2's ecg_process", cost, "the same strip; writes nothing"))

    print(f"{'':24} wall s   CPU s  peak MiB")
    for name, cost, remark in rows:
        print(f"{name:24}{cost.wall_s:7.2f} {cost.cpu_s:7.2f} {cost.peak_mib:9.0f}  {remark}")


if __name__ == "__main__":
    main()
