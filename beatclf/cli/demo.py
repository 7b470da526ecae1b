"""The `demo` command."""

from collections import Counter
from pathlib import Path

from beatclf.cli.analyze import conclude, print_outcome
from beatclf.cli.options import Output
from beatclf.errors import BeatclfError
from beatclf.labels import AAMI

NOTE = "This recording is simulated. It is not from a person."

_DURATION_S = 3600
_SCRIPT = (
    (420, "bigeminy"),
    (480, "sinus"),
    (840, "svt", 165),
    (852, "sinus"),
    (1260, "af"),
    (1980, "pause"),
    (1983, "sinus"),
    (2520, "couplets"),
    (2545, "sinus"),
    (2880, "vt", 170),
    (2883, "sinus"),
)


def demo(output: Output = Path("beatclf-demo")) -> None:
    """Analyse an hour of simulated ECG, to show what `analyze` gives."""
    from beatclf.cohort.job import Options
    from beatclf.cohort.run import run_cohort
    from beatclf.cohort.table import claim
    from beatclf.datasets.simulate import simulate

    claim(output)
    truth = simulate(
        _DURATION_S, fs=250, leads=("II", "V1"), rhythm=_SCRIPT, pac=0.008, pvc=0.015, seed=1
    )
    try:
        record = truth.write(output / "simulated")
    except OSError as error:
        raise BeatclfError(f"{output}: cannot be written: {error.strerror or error}.") from None
    counts = Counter(truth.labels.tolist())
    classes = ", ".join(f"{label} {counts[label]:,}" for label in AAMI if counts[label])
    print(f"{NOTE} It was made with {counts.total():,} beats ({classes}).", flush=True)
    conclude(run_cohort([record], output, Options(note=NOTE), on_outcome=print_outcome), output)
