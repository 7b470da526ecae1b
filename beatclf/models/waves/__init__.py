"""The onset, peak and end of the P wave, QRS complex and T wave of every beat."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from beatclf._utils.arrays import BoolArray, FloatArray, IntArray, rectify
from beatclf._utils.threads import one_blas_thread
from beatclf.beats import delineation
from beatclf.beats.delineation import MARKS, RATE, WAVES, Traces
from beatclf.errors import BeatclfError
from beatclf.io import as_recording
from beatclf.models.file import ModelFile, damaged, read_once, shipped
from beatclf.models.waves.network import LAYERS, convolve, forward
from beatclf.recording import Recording

KIND = "waves"

# Windows to a pass of the network: few enough that its layers stay in the cache.
_BATCH = 36
_SPAN_S = 120.0
# Beyond its own window, a beat sees its neighbours this near.
_MARGIN_S = 12.0


@one_blas_thread()
def delineate(signal: ArrayLike, fs: float, *, peaks: ArrayLike | None = None) -> pd.DataFrame:
    """Return the waves of each beat of a 1-D or (samples, leads) ECG sampled at `fs` Hz.

    The columns are sample numbers, missing where there is no wave: `sample` (the R peak), then
    `p_on`, `p_peak`, `p_off`, and the same for `qrs` and `t`. Several leads give the boundaries
    that hold across them.

    Parameters
    ----------
    signal : array, 1-D or (samples, leads), or DataFrame
        The ECG, in any unit and of either sign. Missing samples are NaN. Of a DataFrame, only the
        columns that hold ECG are used.
    fs : float
        The sampling rate in Hz.
    peaks : array of int, optional
        The sample number of each beat, in rising order. The default is those that `detect` finds.

    Returns
    -------
    pandas.DataFrame
        One row for each beat, of nullable integers.

    Examples
    --------
    >>> waves = beatclf.delineate(signal, fs=500)
    >>> pr_ms = (waves["qrs_on"] - waves["p_on"]) * 1000 / 500
    """
    is_table = isinstance(signal, pd.DataFrame)
    recording = as_recording(signal, fs=fs) if is_table else Recording.from_array(signal, fs)
    if peaks is None:
        from beatclf.detection import detect

        peaks = detect(recording.signal, fs)
    samples = _checked(peaks, recording.n_samples)
    marks = np.rint(delineation.across_leads(WaveModel.load().mark(recording, samples)))
    columns = {
        name: pd.arrays.IntegerArray(np.nan_to_num(values).astype(np.int64), np.isnan(values))
        for name, values in zip(MARKS, marks.T, strict=True)
    }
    return pd.DataFrame({"sample": samples, **columns})


def _checked(peaks: ArrayLike, n_samples: int) -> IntArray:
    given = np.asarray(peaks)
    if given.ndim != 1 or given.dtype.kind not in "iuf" or np.any(given != np.rint(given)):
        raise BeatclfError("peaks must be a 1-D array of whole sample numbers, not of times.")
    if np.any(given[1:] <= given[:-1]) or np.any((given < 0) | (given >= n_samples)):
        raise BeatclfError(f"peaks must be in rising order, and from 0 to {n_samples - 1}.")
    return given.astype(np.int64)


@dataclass(frozen=True, eq=False)
class WaveModel:
    """The weights of each of the network's LAYERS, with the bias as their last row."""

    weights: dict[str, FloatArray]
    manifest: dict[str, Any]

    @staticmethod
    def load(path: Path | None = None) -> "WaveModel":
        """Read a wave model, by default the shipped one."""
        return read_once(_read, shipped(KIND)) if path is None else _read(path)

    def save(self, path: Path) -> None:
        parts = {}
        for name, weights in self.weights.items():
            buffer = io.BytesIO()
            np.save(buffer, weights.astype("<f2"), allow_pickle=False)
            parts[f"{name}.npy"] = buffer.getvalue()
        ModelFile(KIND, self.manifest, parts).save(path)

    def mark(self, recording: Recording, peaks: IntArray) -> FloatArray:
        """Return each lead's marks for the beats at `peaks` in samples, (beats, leads, MARKS)."""
        marks = np.full((len(peaks), len(recording.leads), len(MARKS)), np.nan)
        step = RATE / recording.fs
        for span in recording.spans(margin_s=_MARGIN_S, length_s=_SPAN_S):
            edges = [span.offset, span.start, span.stop, span.offset + len(span.signal)]
            first, start, stop, last = np.searchsorted(peaks, edges)
            traces = Traces(span.signal, recording.fs, offset=span.offset)
            if start < stop and traces.leads.size:
                span_marks = self._mark_beats(traces, traces.centres(peaks[first:last] * step))
                marks[start:stop] = span_marks[start - first : stop - first] / step
        return marks

    def locate(
        self, windows: FloatArray, shared: FloatArray, neighbours: FloatArray, usable: BoolArray
    ) -> tuple[FloatArray, BoolArray]:
        """Return the marks in (beats, leads, time) windows as OFFSETS, and which waves exist."""
        weights = (usable / np.maximum(usable.sum(axis=1, keepdims=True), 1)).astype(np.float32)
        offsets = np.empty((*usable.shape, len(MARKS)))
        present = np.empty((*usable.shape, len(WAVES)), bool)
        step = max(_BATCH // usable.shape[1], 1)
        for batch in (slice(k, k + step) for k in range(0, len(windows), step)):
            inputs = delineation.network_inputs(windows[batch], shared[batch], neighbours[batch])
            places, presence = forward(self._layer, rectify, inputs, weights[batch])
            offsets[batch], present[batch] = delineation.decode(places), presence > 0
        return offsets, present & usable[..., None]

    def _mark_beats(self, traces: Traces, centres: FloatArray) -> FloatArray:
        windows = traces.windows(centres)
        middles = np.broadcast_to(centres[:, None], windows.shape[:2])
        usable = delineation.beating(windows) & traces.recorded(middles - 3, middles + 3)
        shared, neighbours = delineation.repeating(windows), delineation.neighbour_offsets(centres)
        offsets, present = self.locate(windows, shared, neighbours, usable)
        marks = offsets + centres[:, None, None]
        present &= traces.recorded(marks[..., ::3], marks[..., 2::3])
        return np.where(present.repeat(3, axis=-1), marks, np.nan)

    def _layer(self, name: str, x: FloatArray, dilation: int) -> FloatArray:
        return convolve(x, self.weights[name], dilation)


def _read(path: Path) -> WaveModel:
    stored, weights = ModelFile.load(path, kind=KIND), {}
    for name, (taps, inputs, outputs) in LAYERS.items():
        try:
            array = np.load(io.BytesIO(stored.parts[f"{name}.npy"]), allow_pickle=False)
            weights[name] = array.astype(np.float32).reshape(taps * inputs + 1, outputs)
        except (KeyError, ValueError, EOFError, MemoryError) as error:
            raise damaged(path, f"layer {name}: {error}") from None
    return WaveModel(weights, stored.manifest)
