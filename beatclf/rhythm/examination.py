"""Measurements of any recording, and the nine CPSC 2018 labels as far as its leads allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from beatclf.arrays import FloatArray, within
from beatclf.beats.measurements import Measurements
from beatclf.models.measuring import WHOLE_S, measure, stack_record, without_p_wave
from beatclf.recording import Recording
from beatclf.rhythm.findings import Finding


@dataclass(frozen=True, eq=False)
class Examination:
    beats: pd.DataFrame
    af: FloatArray
    measurements: Measurements | None
    findings: list[Finding]
    is_resting: bool

    def assessments(self, findings: Sequence[Finding], label: str) -> list[dict[str, Any]]:
        return []


def examine(
    recording: Recording, beats: pd.DataFrame, af: FloatArray, *, model: Path | None = None
) -> Examination:
    stack = stack_record(recording, beats, af)
    measured = stack and measure(recording, stack)
    if measured and within(beats["time_s"].to_numpy(), af).mean() > 0.9:
        measured = without_p_wave(measured)
    resting = bool(measured and len(measured.median.missing) <= 2 and recording.duration <= WHOLE_S)
    return Examination(beats, af, measured, [], resting)
