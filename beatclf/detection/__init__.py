"""R-peak detectors."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from numpy.typing import ArrayLike

from beatclf._utils.arrays import IntArray, within
from beatclf.detection import pan_tompkins
from beatclf.detection.plausibility import check_plausible, check_rate, complaint
from beatclf.detection.single_lead import neurokit, on_first_lead
from beatclf.errors import choose, warn
from beatclf.recording import Recording

__all__ = ["DETECTORS", "check_plausible", "detect", "find_peaks"]


def _adaptive(recording: Recording) -> IntArray:
    # Importing it starts numba, which stored results and the user's own peaks do not need.
    from beatclf.detection import adaptive

    return adaptive.find(recording)


# Each gives its beats in order, and none where the leads it reads are missing, flat or clipped.
DETECTORS: dict[str, Callable[[Recording], IntArray]] = {
    "default": _adaptive,
    "pan-tompkins": partial(on_first_lead, pan_tompkins.find),
    "neurokit": partial(on_first_lead, neurokit),
}

_SHORTEST_S = 3.0


def detect(signal: ArrayLike, fs: float, *, detector: str = "default") -> IntArray:
    """Return the sample number of each beat in a 1-D or (samples, leads) ECG sampled at `fs` Hz.

    The signal may be in any unit and of either sign, with NaN for missing samples. `detector` is
    "default", which uses every lead, or "pan-tompkins" or "neurokit", which use the first.
    Warns if the signal is very short, has hardly a beat, or does not look like an ECG at `fs` Hz.
    """
    if hasattr(signal, "columns"):
        from beatclf.io import as_recording

        recording = as_recording(cast(Any, signal), fs=fs)
    else:
        recording = Recording.from_array(signal, fs)
    peaks = find_peaks(recording, detector=detector)
    if message := complaint(recording, peaks):
        warn(f"signal: {message}")
    elif not recording.n_samples:
        warn("signal: has no samples.")
    elif recording.duration < _SHORTEST_S:
        warn(f"signal: is only {recording.duration:.2g} s long, so its beats are uncertain.")
    elif len(peaks) < 2:
        found = "only one beat" if len(peaks) else "no beats"
        warn(
            f"signal: has {found} in {recording.duration:.0f} s. It may be flat, missing or noise."
        )
    return peaks


def find_peaks(
    recording: Recording, *, detector: str = "default", unreadable: IntArray | None = None
) -> IntArray:
    """Return the sample number of each beat of `recording` outside any `unreadable` stretches."""
    find = choose("detector", detector, DETECTORS)
    check_rate(recording)
    peaks = find(recording)
    return peaks if unreadable is None else peaks[~within(peaks, unreadable)]
