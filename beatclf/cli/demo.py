"""The `demo` command."""

from collections import Counter
from pathlib import Path

from beatclf.cli.analyze import conclude, print_outcome
from beatclf.cli.options import Output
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
    from beatclf.cohort.run import run_cohort
    from beatclf.cohort.table import check_tables
    from beatclf.cohort.task import Options
    from beatclf.datasets.simulate import simulate
    from beatclf.io.writers import claim, has_mark, vouched_by

    check_tables(output)
    truth = simulate(
        _DURATION_S, fs=250, leads=("II", "V1"), rhythm=_SCRIPT, pac=0.008, pvc=0.015, seed=1
    )
    header = output / "simulated.hea"
    is_simulated = vouched_by(header, has_mark(b"# Simulated by beatclf"))
    with claim({header.with_suffix(end): is_simulated for end in (".hea", ".dat", ".atr")}):
        record = truth.write(output / "simulated")
    counts = Counter(truth.labels.tolist())
    classes = ", ".join(f"{label} {counts[label]:,}" for label in AAMI if counts[label])
    print(f"{NOTE} It was made with {counts.total():,} beats ({classes}).", flush=True)
    outcomes = run_cohort([record], output, Options(note=NOTE), jobs=-1, on_outcome=print_outcome)
    conclude(outcomes, output)
