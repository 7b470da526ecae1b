"""R-peak detectors."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from beatclf.arrays import IntArray, within
from beatclf.detection import adaptive
from beatclf.errors import choose
from beatclf.recording import Recording
from beatclf.signal.quality import dead_stretches

DETECTORS: dict[str, Callable[[Recording], IntArray]] = {"default": adaptive.find}


def detect(signal: ArrayLike, fs: float, *, detector: str = "default") -> IntArray:
    """Return the sample number of each beat in a 1-D or (samples, leads) ECG sampled at `fs` Hz."""
    return find_peaks(Recording.from_array(signal, fs), detector=detector)


def find_peaks(
    recording: Recording, *, detector: str = "default", unreadable: IntArray | None = None
) -> IntArray:
    """Return the sample number of each beat of `recording` outside the `unreadable` stretches."""
    peaks = choose("detector", detector, DETECTORS)(recording)
    return peaks[~within(peaks, dead_stretches(recording) if unreadable is None else unreadable)]


def check_plausible(recording: Recording, peaks: IntArray) -> None:
    """Raise or warn if `recording` and its `peaks` do not look like an ECG at the stated rate."""
