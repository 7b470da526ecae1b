"""How `beatclf analyze` scales with workers on cinc2017's strips, and what resuming costs."""

import argparse
import sys
import tempfile
from pathlib import Path

from measuring import BEATCLF, measure

from beatclf import BeatclfError
from beatclf.datasets.databases import records


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strips", type=int, default=1000)
    parser.add_argument("--jobs", type=int, nargs="+", default=[1, 2])
    options = parser.parse_args()
    try:
        strips = records("cinc2017")[: options.strips]
    except BeatclfError as error:
        sys.exit(f"error: {error}")

    with tempfile.TemporaryDirectory() as scratch:
        measure(*BEATCLF, "analyze", *strips[:20], "-o", Path(scratch, "warm-up"), "--jobs", 1)
        print(f"{len(strips):,} strips\nworkers   wall s  strips/s  speed-up")
        times = []
        for jobs in options.jobs:
            command = (*BEATCLF, "analyze", *strips, "-o", Path(scratch, str(jobs)), "--jobs", jobs)
            times.append(seconds := measure(*command).wall_s)
            print(f"{jobs:7} {seconds:8.2f} {len(strips) / seconds:9.1f} {times[0] / seconds:9.2f}")
        print(f"Resuming the finished run: {measure(*command).wall_s:.2f} s")


if __name__ == "__main__":
    main()
