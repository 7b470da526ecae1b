"""Saving an `Analysis` as the command's files, and loading one from them."""

import base64
import hashlib
from dataclasses import replace
from datetime import datetime, time
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from beatclf.beats.measurements import MedianBeat
from beatclf.cohort.outputs import read_summary, result_files, source_of, write_outputs
from beatclf.cohort.plan import claim_result_names
from beatclf.errors import BeatclfError, UsageError
from beatclf.io import as_recording, naming, record_files
from beatclf.io.discovery import PathLike
from beatclf.io.origin import FileOrigin, checksum
from beatclf.io.writers import claim
from beatclf.io.writers.ownership import check_replaceable
from beatclf.recording import LazyLoader, Recording
from beatclf.result import Analysis

# A signal that came from no file has a source of this form, which no path has.
_IN_MEMORY = "memory-{digest}/{name}.array"
_TEXT_COLUMNS = ("label", "symbol", "revised_by", "machine_label", "kind", "detail")
# The tables keep three decimals.
_ROUNDING_S = 0.00051


def save(result: Analysis, folder: Path, name: str | None) -> Path:
    source = _source(result)
    if name is None:
        with claim_result_names(folder, [source]) as names:
            name = names[source]
            check_replaceable(result_files(folder, name))
            write_outputs(result, folder, name, run={"source": str(source), "fingerprint": None})
    elif not name or name.startswith(".") or Path(name).name != name:
        raise UsageError(f"name={name!r} must be a file name, with no folder or leading dot.")
    else:
        # Results of a later format are not replaced.
        read_summary(folder / f"{name}.json")
        with claim(result_files(folder, name)):
            write_outputs(result, folder, name, run={"source": str(source), "fingerprint": None})
    return folder / f"{name}.json"


def _source(result: Analysis) -> Path:
    recording = result.recording
    if recording.origin:
        return recording.origin.path
    digest = hashlib.sha256()
    for span in recording.spans():
        digest.update(span.signal.tobytes())
    name = recording.name.replace("/", "_")
    return Path(_IN_MEMORY.format(digest=digest.hexdigest()[:8], name=name))


def load(path: PathLike, *, recording: PathLike | Recording | ArrayLike | None = None) -> Analysis:
    """Open results that `Analysis.save` or `beatclf analyze` wrote, in this or an older release.

    Parameters
    ----------
    path : str or Path
        NAME.json. NAME.beats.csv and NAME.episodes.csv must lie beside it.
    recording : path, Recording or array, optional
        The signal, which is not saved with the results. Without it, the original file is opened
        when a sample is first needed, as by `plot`. The tables and figures need no signal.

    Returns
    -------
    Analysis
        Its tables have the three decimals of the files.

    Raises
    ------
    BeatclfError
        If the files are missing, damaged or of a later format.

    Examples
    --------
    >>> import beatclf
    >>> saved = beatclf.analyze("ecg.edf").save("out")
    >>> beatclf.load(saved).recording.name
    'ecg'
    """
    path = Path(path)
    summary = _summary(path)
    _, beats_path, episodes_path, *_ = result_files(path.parent, path.stem)
    try:
        opened = _recording(summary, path, recording)
        run, median_beat = summary.pop("run", {}), summary.pop("median_beat", None)
        beats = _with_exact_times(_table(beats_path, "sample", "label", "rr_s"), opened.fs)
        if len(beats) != summary["beats"]["total"]:
            raise BeatclfError(
                f"{beats_path}: has {len(beats):,} beats, but {path.name} counts "
                f"{summary['beats']['total']:,}. Analyse the recording again."
            )
        return Analysis(
            recording=opened,
            beats=beats,
            episodes=_table(episodes_path, "start_s", "end_s", "kind"),
            label=summary["label"],
            findings=list(summary["findings"]),
            summary=summary,
            median_beat=median_beat and _median_beat(median_beat),
            warnings=tuple(run.get("warnings", ())),
            run=run,
        )
    except BeatclfError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise BeatclfError(
            f"{path}: the results are damaged ({error!r}). Analyse the recording again."
        ) from None


def _summary(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise BeatclfError(f"{path}: no such file. Give the NAME.json of a record's results.")
    if summary := read_summary(path):
        return summary
    raise BeatclfError(f"{path}: is not the NAME.json of a record's results, or is cut short.")


def _table(path: Path, *needed: str) -> pd.DataFrame:
    with naming(path):
        try:
            table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT_COLUMNS, str))
        except ValueError as error:
            raise BeatclfError(f"is damaged ({error}). Analyse the recording again.") from None
        if missing := [name for name in needed if name not in table]:
            raise BeatclfError(f"lacks the column {missing[0]!r}. Analyse the recording again.")
    if table.empty:
        return table.astype({name: str if name in _TEXT_COLUMNS else float for name in table})
    return table.fillna({name: "" for name in _TEXT_COLUMNS if name in table})


def _with_exact_times(beats: pd.DataFrame, fs: float) -> pd.DataFrame:
    """Undo the rounding of times and intervals, which would show in heart rate variability."""
    samples = beats["sample"].to_numpy(np.int64)
    exact, stored = np.diff(samples, prepend=np.nan) / fs, beats["rr_s"].to_numpy(float)
    rr = np.where(np.abs(exact - stored) <= _ROUNDING_S, exact, stored)
    return beats.assign(sample=samples, time_s=samples / fs, rr_s=rr)


def _median_beat(packed: dict[str, Any]) -> MedianBeat:
    leads = tuple(packed["leads"])
    values = np.frombuffer(base64.b64decode(packed["signal_float32"]), "<f4")
    signal = values.reshape(-1, len(leads)).astype(float)
    first_s, last_s = packed["time_range_s"]
    return MedianBeat(np.linspace(first_s, last_s, len(signal)), signal, leads, packed["marks"])


def _recording(summary: dict[str, Any], path: Path, given: Any) -> Recording:
    """Describe the recording from the JSON alone, so that results open without their signal."""
    record, signal = summary["record"], summary.get("run", {}).get("signal", {})
    fs = signal.get("fs", record["fs"])
    described = Recording(
        LazyLoader(partial(_no_signal, path)),
        fs,
        int(signal.get("n_samples", round(record["duration_s"] * fs))),
        tuple(record["leads"]),
        calibrated=record["calibrated"],
        name=record["name"],
        format=record["format"],
        start=_clock_time(record["start"]),
    )
    if given is not None:
        return _matching(given, described, signal.get("unit"))
    source = source_of(summary)
    if source is None or source.suffix == ".array":
        return described
    origin = FileOrigin(source, signal.get("unit"), signal.get("checksum"))
    if not record_files(source)[0].exists():
        origin = _moved(origin, path)
    return replace(described, loader=origin.loader(described)).with_origin(origin)


def _moved(origin: FileOrigin, results: Path) -> FileOrigin:
    """Look for a recording that was moved with its results, into their folder or the one above."""
    for folder in results.absolute().parents[:2]:
        path = folder / origin.path.name
        if path.is_file() and origin.checksum in (None, checksum(path)):
            return replace(origin, path=path)
    return origin


def _matching(given: Any, described: Recording, unit: str | None) -> Recording:
    is_array = isinstance(given, np.ndarray | list | tuple)
    leads = None if is_array else list(described.leads)
    recording = as_recording(given, fs=described.fs, lead=leads, unit=unit)
    shape, wanted = ((r.n_samples, len(r.leads)) for r in (recording, described))
    if shape != wanted:
        raise BeatclfError(
            f"recording= has {shape[0]:,} samples of {shape[1]} leads, "
            f"but the results are for {wanted[0]:,} samples of {wanted[1]}."
        )
    return replace(described, loader=recording.loader).with_origin(recording.origin)


def _clock_time(text: str | None) -> datetime | time | None:
    if text is None:
        return None
    return datetime.fromisoformat(text) if "T" in text else time.fromisoformat(text)


def _no_signal(path: Path) -> NoReturn:
    raise BeatclfError(
        f"{path}: the signal came from no file, and is not saved with the results. "
        "Give it with beatclf.load(..., recording=)."
    )
