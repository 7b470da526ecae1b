"""Fixed windows around beats, written span by span to a NumPy .npz file."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from beatclf.arrays import FloatArray, IntArray
from beatclf.beats.windows import intervals
from beatclf.io.atomic import replacing
from beatclf.recording import Recording

FORMAT = "beatclf-segments"
FORMAT_VERSION = 1

_BEATS_AT_ONCE = 256


def is_segments(path: Path) -> bool:
    """Return whether `write_segments` wrote this file."""
    if path.suffix == ".npz":
        with (
            suppress(OSError, KeyError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error),
            zipfile.ZipFile(path) as archive,
            archive.open("format.npy") as member,
        ):
            return FORMAT.encode("utf-32-le") in member.read(1024)
    return False


def windows(recording: Recording, samples: IntArray, offsets: IntArray) -> Iterator[FloatArray]:
    """Yield the signal at `offsets` from each of the sorted `samples`, as (beats, offsets, leads).

    Past either end of the recording its last value is held.
    """
    for span in recording.spans(margin_s=(np.abs(offsets).max() + 1) / recording.fs):
        first, stop = np.searchsorted(samples, (span.start, span.stop))
        for at in range(first, stop, _BEATS_AT_ONCE):
            indices = samples[at : min(at + _BEATS_AT_ONCE, stop), None] - span.offset + offsets
            yield span.signal[np.clip(indices, 0, len(span.signal) - 1)].astype("<f4")


def write_segments(
    path: Path,
    recording: Recording,
    samples: IntArray,
    *,
    before_s: float,
    after_s: float,
    unreadable: IntArray,
    more: Mapping[str, ArrayLike],
) -> None:
    """Write the windows around `samples`, their intervals and `more` arrays."""
    fs = recording.fs
    offsets = np.arange(-round(before_s * fs), max(round(after_s * fs), 1))
    rr = intervals(samples, fs, unreadable)
    arrays = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "fs": fs,
        "leads": recording.leads,
        "calibrated": recording.calibrated,
        "window_time_s": offsets / fs,
        "sample": samples,
        "time_s": samples / fs,
        "rr_before_s": rr,
        # The first interval is unknown, and so is the one after the last beat.
        "rr_after_s": np.roll(rr, -1),
        "edge": (samples + offsets[0] < 0) | (samples + offsets[-1] >= recording.n_samples),
        **more,
    }
    shape = (len(samples), len(offsets), len(recording.leads))
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, values, allow_pickle=False)
        with archive.open("windows.npy", "w", force_zip64=True) as member:
            header = {"descr": "<f4", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
            for block in windows(recording, samples, offsets):
                member.write(block.tobytes())
