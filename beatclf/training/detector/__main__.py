"""Rebuild the weights of the detector's network from mitdb, svdb, nstdb, ptbxl and chapman."""

import argparse
import sys
from pathlib import Path

import numpy as np

from beatclf.detection.adaptive.network import WEIGHTS_PATH
from beatclf.errors import BeatclfError, require
from beatclf.training.detector.examples import make_examples


def main() -> None:
    parser = argparse.ArgumentParser("python -m beatclf.training.detector", description=__doc__)
    parser.add_argument("output", type=Path, help=f"a .npy file, to be copied to {WEIGHTS_PATH}")
    parser.add_argument("--strips", type=int, default=30_000, help="how many examples to make")
    parser.add_argument("--steps", type=int, default=7000, help="how many batches to fit")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"{options.output.parent}: no such folder.")
    try:
        require("torch", extra="torch", purpose="Training the detector")
        from beatclf.training.detector.fit import fit

        frames, targets = make_examples(options.strips, options.seed)
    except BeatclfError as error:
        sys.exit(str(error))
    np.save(options.output, fit(frames, targets, options.steps, options.seed))


if __name__ == "__main__":
    main()
