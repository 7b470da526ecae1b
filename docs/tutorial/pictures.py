"""Draw the tutorial's pictures from simulated ECG: python docs/tutorial/pictures.py"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

import beatclf
from beatclf.datasets.simulate import simulate
from beatclf.plots.style import CLASSES, INK

HERE = Path(__file__).parent
DPI = 80


def draw_beats() -> None:
    ecg = simulate(300, fs=250, pac=0.15, pvc=0.15, seed=3)
    first = "".join(ecg.labels).index("NNSNNVN")
    peaks, labels = ecg.samples[first : first + 7], ecg.labels[first : first + 7]
    samples = np.arange(peaks[0] - 100, peaks[-1] + 130)
    signal = ecg.recording.signal[:, 0]
    figure = Figure(figsize=(10, 2.4), layout="constrained")
    axes = figure.subplots()
    axes.plot((samples - samples[0]) / 250, signal[samples], color=INK, linewidth=1)
    top = 1.15 * signal[samples].max()
    for peak, label in zip(peaks, labels, strict=True):
        style = {"color": CLASSES[label].colour, "weight": "bold", "ha": "center", "size": 13}
        axes.text((peak - samples[0]) / 250, top, label, **style)
    for wave, offset in (("P", -38), ("QRS", 0), ("T", 62)):
        at = peaks[1] + offset
        place = ((at - samples[0]) / 250, signal[at])
        axes.annotate(
            wave, place, (5, -9) if wave == "QRS" else (-3, 6), textcoords="offset points"
        )
    axes.set(xlabel="seconds", ylabel="mV", ylim=(None, 1.2 * top))
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(HERE / "beats.png", dpi=DPI)


def draw_tachycardia(record: Path) -> None:
    result = beatclf.analyze(record)
    start = result.episodes.query("kind == 'vt'")["start_s"].iloc[0]
    result.plot(start - 4, start + 6).savefig(HERE / "vt.png", dpi=DPI)


def draw_segments(path: Path) -> None:
    figure = Figure(figsize=(10, 2.6), layout="constrained")
    with np.load(path) as file:
        for axes, label in zip(figure.subplots(1, 3, sharey=True), "NSV", strict=True):
            windows = file["windows"][file["label"] == label, :, 0][-25:]
            name, colour = CLASSES[label]
            axes.plot(file["window_time_s"], windows.T, color=colour, alpha=0.25, linewidth=0.8)
            axes.set(title=f"{label}: {name.lower()}", xlabel="seconds from the R peak")
            axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("mV")
    figure.savefig(HERE / "segments.png", dpi=DPI)


if __name__ == "__main__":
    draw_beats()
    with TemporaryDirectory() as folder:
        for command in ("demo -o demo", "segment demo/simulated.hea -o segments"):
            subprocess.run(
                [sys.executable, "-m", "beatclf", *command.split()], cwd=folder, check=True
            )
        draw_tachycardia(Path(folder, "demo", "simulated.hea"))
        draw_segments(Path(folder, "segments", "simulated.npz"))
