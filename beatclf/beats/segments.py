"""Fixed windows around beats, written span by span to a NumPy .npz file."""

import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beatclf._utils.arrays import FloatArray, IntArray
from beatclf.beats.windows import intervals
from beatclf.errors import BeatclfError, check_version
from beatclf.io import read
from beatclf.io.discovery import record_name
from beatclf.io.writers import has_zip_mark, replacing
from beatclf.recording import Recording

FORMAT = "beatclf-segments"
FORMAT_VERSION = 1

_BEATS_AT_ONCE = 256
_DAMAGE = (OSError, EOFError, KeyError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)


def is_segments(path: Path) -> bool:
    """Return whether `write_segments` wrote this file."""
    has_format = has_zip_mark("format.npy", FORMAT.encode("utf-32-le"), within=1024)
    return path.suffix == ".npz" and has_format(path)


def check_replaceable(path: Path) -> None:
    """Raise if the file exists and is not segments, or is segments of a later format."""
    if not path.exists():
        return
    if not is_segments(path):
        raise BeatclfError(f"{path}: is in the way, and holds no segments. Choose another -o.")
    version = None
    with suppress(*_DAMAGE), np.load(path) as file:
        version = file["format_version"].item()
    check_version(path, "segments", version, FORMAT_VERSION)


def earlier_segments(folder: Path, sources: Sequence[Path]) -> dict[str, Path | None]:
    """Return the name of each file of segments in `folder`, with its source if that is known."""
    owners: dict[str, Path | None] = {}
    for path in filter(is_segments, sorted(folder.glob("[!.]*.npz"))):
        with suppress(*_DAMAGE), np.load(path) as file:
            if "source" in file:
                owners[path.stem] = Path(file["source"].item())
            elif len(file["sample"]):
                namesakes = (s for s in sources if path.stem.endswith(record_name(s)))
                owners[path.stem] = next((s for s in namesakes if _was_cut_from(file, s)), None)
    return owners


def _was_cut_from(segments: Mapping[str, Any], source: Path) -> bool:
    """Release 0.1.0 did not store the source, so compare a window with the signal."""
    stored, fs = segments["windows"], float(segments["fs"])
    offsets = np.round(segments["window_time_s"] * fs).astype(np.int64)
    middle = len(stored) // 2
    with suppress(BeatclfError, StopIteration), warnings.catch_warnings(action="ignore"):
        recording = read(source, fs=fs, lead=segments["leads"].tolist())
        window = next(windows(recording, segments["sample"][[middle]], offsets))[0]
        return np.allclose(window, stored[middle], atol=1e-4, equal_nan=True)
    return False


def window_offsets(before_s: float, after_s: float, fs: float) -> IntArray:
    return np.arange(-round(before_s * fs), max(round(after_s * fs), 1))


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
    encode: Callable[[FloatArray], FloatArray] | None = None,
) -> None:
    """Write the windows around `samples`, their intervals and `more` arrays.

    `encode` turns rows of samples into images, which are then written too.
    """
    fs = recording.fs
    offsets = window_offsets(before_s, after_s, fs)
    rr = intervals(samples, fs, unreadable)
    arrays = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "source": str(recording.origin.path) if recording.origin else "",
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
    n_beats, length, n_leads = len(samples), len(offsets), len(recording.leads)
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, values, allow_pickle=False)
        blocks = windows(recording, samples, offsets)
        _stream(archive, "windows", "<f4", (n_beats, length, n_leads), blocks)
        if encode is not None:
            shape = (n_beats, n_leads, *encode(np.zeros((1, length), np.float32)).shape[1:])
            rows = (block.mT.reshape(-1, length) for block in windows(recording, samples, offsets))
            _stream(archive, "images", "<f2", shape, map(encode, rows))


def _stream(
    archive: zipfile.ZipFile,
    name: str,
    dtype: str,
    shape: tuple[int, ...],
    blocks: Iterable[FloatArray],
) -> None:
    """Write an array that is never whole in memory."""
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        header = {"descr": dtype, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
        for block in blocks:
            member.write(block.astype(dtype).tobytes())
