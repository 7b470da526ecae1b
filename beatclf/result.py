"""The result of analysing a recording."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from beatclf.beats.measurements import MedianBeat
from beatclf.io.discovery import PathLike
from beatclf.recording import Recording
from beatclf.rhythm.summary import describe, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_S = 10.0

# The columns, and the keys of the summary, that hold a moment of the recording.
_TIMES = ("time_s", "start_s", "end_s")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis:
    """What `beatclf.analyze` found in a recording.

    It can be pickled, saved and loaded. In a notebook it shows its findings and a picture.

    Attributes
    ----------
    label : str
        "normal", "af" (atrial fibrillation), "other" or "noisy".
    findings : list of str
        Codes such as "VT" or "PVC", the most serious first.
    beats : DataFrame
        One row for each beat, with its `sample`, `time_s`, `label`, `confidence` and more.
    episodes : DataFrame
        One row for each rhythm episode or unreadable stretch, with `start_s`, `end_s` and `kind`.
    summary : dict
        Every figure, as in NAME.json.
    median_beat : MedianBeat or None
        The typical beat on which the waves were measured: `time_s`, `signal`, `leads`, `marks`.
    recording : Recording
        The whole recording, even if only a part was analysed.
    start_s, end_s : float
        The part that was analysed.
    warnings : tuple of str

    Examples
    --------
    >>> import beatclf
    >>> result = beatclf.analyze("ecg.edf")
    >>> ventricular = result.beats[result.beats["label"] == "V"]
    >>> figure = result.plot(start_s=20, end_s=30)
    >>> result.save("out").name
    'ecg.json'
    """

    recording: Recording
    beats: pd.DataFrame
    episodes: pd.DataFrame
    label: str
    findings: list[str]
    summary: dict[str, Any]
    median_beat: MedianBeat | None
    warnings: tuple[str, ...] = ()
    # How the result was made, as the "run" of NAME.json keeps it.
    run: dict[str, Any] = field(default_factory=dict)

    @property
    def start_s(self) -> float:
        return self._analysed[0] / self.recording.fs

    @property
    def end_s(self) -> float:
        return self._analysed[1] / self.recording.fs

    @property
    def _analysed(self) -> tuple[int, int]:
        part = self.summary.get("part")
        return (part["start_sample"], part["end_sample"]) if part else (0, self.recording.n_samples)

    def __repr__(self) -> str:
        return (
            f"Analysis({self.recording.name!r}, label={self.label!r}, findings={self.findings}, "
            f"beats={len(self.beats)}, episodes={len(self.episodes)})"
        )

    def _repr_html_(self) -> str:
        from beatclf.notebook import render

        return render(self)

    def plot(self, start_s: float | None = None, end_s: float | None = None) -> "Figure":
        """Draw the signal with its beats and episodes, by default for the first ten seconds."""
        from beatclf.plots.strip import plot_strip

        start_s = self.start_s if start_s is None else start_s
        end_s = start_s + PLOT_S if end_s is None else end_s
        return plot_strip(self.recording, self.beats, self.episodes, start_s, end_s)

    def save(self, folder: PathLike, *, name: str | None = None) -> Path:
        """Write the files that `beatclf analyze` writes, and return the path of NAME.json.

        NAME is the recording's name, made longer if another recording's results have it. With
        `name`, earlier results of that name are replaced. No other file is ever overwritten.
        """
        from beatclf.cohort.saving import save

        return save(self, Path(folder), name)

    def placed_in(self, whole: Recording, first: int) -> "Analysis":
        """Given the result for the part of `whole` from sample `first`, count as in the whole."""
        if self.recording is whole:
            return self
        stop = first + self.recording.n_samples
        part = {"start_s": first / whole.fs, "end_s": stop / whole.fs}
        part |= {"start_sample": first, "end_sample": stop}
        return self._shifted(whole, first, part)

    def rebased(self) -> "Analysis":
        """Undo `placed_in`: the recording is the analysed part, and times count from its start."""
        if not self.summary.get("part"):
            return self
        first, stop = self._analysed
        return self._shifted(self.recording.part(first, stop), -first, None)

    def _shifted(self, recording: Recording, samples: int, part: object) -> "Analysis":
        seconds = samples / recording.fs
        beats, episodes = (_later(table, seconds) for table in (self.beats, self.episodes))
        beats["sample"] += samples
        beats["time_s"] = beats["sample"] / recording.fs
        summary = _later_figures(self.summary, seconds)
        summary |= {"record": describe(recording), "part": part}
        return replace(
            self, recording=recording, beats=beats, episodes=episodes, summary=plain(summary)
        )


def _later(table: pd.DataFrame, seconds: float) -> pd.DataFrame:
    return table.assign(**{name: table[name] + seconds for name in _TIMES if name in table})


def _later_figures(value: Any, seconds: float) -> Any:
    if isinstance(value, list):
        return [_later_figures(item, seconds) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: item + seconds
        if key in _TIMES and isinstance(item, int | float)
        else _later_figures(item, seconds)
        for key, item in value.items()
    }
