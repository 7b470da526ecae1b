"""What the 12-lead model sees of a recording. Training and analysis share this code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from beatclf._utils.arrays import BoolArray
from beatclf.beats.measurements import Measurements
from beatclf.beats.median import Stack
from beatclf.features.columns import Columns
from beatclf.features.twelve_lead.contour import Row, contour_features
from beatclf.features.twelve_lead.rhythm import af_features, beat_features
from beatclf.models.waves import WaveModel
from beatclf.recording import Recording
from beatclf.signal.leads import STANDARD_LEADS, standard_name


@dataclass(frozen=True)
class Observations:
    """A row of `records` for each recording, and a row of `beats` for each of their beats.

    Besides its features, a beat has `record`, the index of its record, and the beat model's
    probabilities, `p_PAC` and `p_PVC`.
    """

    records: pd.DataFrame
    beats: pd.DataFrame

    @classmethod
    def joined(cls, parts: Mapping[int, "Observations"]) -> "Observations":
        """Join the observations of single recordings, under these numbers."""
        records = pd.DataFrame([part.records.iloc[0] for part in parts.values()], index=list(parts))
        beats = [part.beats.assign(record=number) for number, part in parts.items()]
        return cls(records, pd.concat(beats, ignore_index=True))

    def of(self, wanted: BoolArray) -> "Observations":
        """Keep the records whose number is marked in `wanted`."""
        return Observations(
            self.records[wanted[self.records.index]], self.beats[wanted[self.beats["record"]]]
        )


def extract_features(
    recording: Recording,
    beats: pd.DataFrame,
    stack: Stack,
    measurements: Measurements,
    *,
    whole: bool,
    family: str = "clinical",
) -> Observations:
    """Describe one recording. Its beats are described only if the stack holds the `whole` of it."""
    row = contour_features(measurements) | af_features(stack, measurements.median)
    row |= FAMILIES[family](recording, beats)
    columns: Columns = {"p_PAC": np.empty(0), "p_PVC": np.empty(0)}
    if whole:
        columns = beat_features(stack, measurements.median)
        # A complex that the end of the recording cuts off looks strange, whatever it is.
        entire = np.isfinite(columns["qrs_match"])
        columns["p_PAC"] = beats["p_S"].to_numpy(float) * entire
        columns["p_PVC"] = (beats["p_V"] + beats["p_F"]).to_numpy(float) * entire
    values = np.array([list(row.values())], float)
    return Observations(
        pd.DataFrame(np.where(np.isinf(values), np.nan, values), columns=list(row)),
        pd.DataFrame({**columns, "record": 0}),
    )


def _assaraf(recording: Recording, beats: pd.DataFrame) -> Row:
    from beatclf.detection import find_peaks
    from beatclf.features.twelve_lead.assaraf import MarkedLead, assaraf_features, beat_agreement

    # The report's records last a minute at most, and so does what is looked at of a longer one.
    signal, fs = recording.span(0, round(60 * recording.fs)), recording.fs
    beats = (
        beats[beats["sample"] < len(signal)] if beats["sample"].iloc[0] < len(signal) else beats[:1]
    )
    peaks, names = beats["sample"].to_numpy(np.int64), list(map(standard_name, recording.leads))
    start = Recording.from_array(signal, fs)
    marks = WaveModel.load().mark(start, peaks)
    leads = {
        name: MarkedLead(signal[:, names.index(name)], fs, marks[:, names.index(name)])
        if name in names
        else MarkedLead(signal[:, 0] * np.nan, fs, marks[:, 0] * np.nan)
        for name in STANDARD_LEADS
    }
    second = find_peaks(
        start.select([names.index("II") if "II" in names else 0]), detector="pan-tompkins"
    )
    row = assaraf_features(leads, beats, beat_agreement(peaks, second, fs))
    return {f"assaraf_{name}": value for name, value in row.items()}


# What each family adds to the clinical features, which the rules always need.
FAMILIES: dict[str, Callable[[Recording, pd.DataFrame], Row]] = {
    "clinical": lambda recording, beats: {},
    "assaraf": _assaraf,
}
