"""The annotations of an EDF+ file."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beatclf.io.binary import decode_label
from beatclf.io.formats.edf.layout import read_layout, read_onsets
from beatclf.io.source import locate

_ANNOTATION_LIST = re.compile(
    rb"([-+]\d{1,20}(?:[.,]\d*)?)(?:\x15(\d{1,20}(?:[.,]\d*)?)?)?\x14([^\0]*)"
)


class Event(NamedTuple):
    """An EDF+ annotation, timed from the first sample of the recording."""

    onset_s: float
    duration_s: float | None
    text: str


def read_events(path: str | os.PathLike[str]) -> list[Event]:
    """Return the annotations of an EDF+ or BDF+ file, in order of time."""
    source = locate(Path(path))
    head = source.read(0, 256)
    _, signals, records = read_layout(source, head, [])
    notes = [signal for signal in signals if signal.is_annotation]
    if not notes or not records.n:
        return []
    origin = float(np.nan_to_num(read_onsets(records, notes[0], 0, 1)[0]))
    events = []
    for raw in (raw for signal in notes for raw in records.fields(signal, 0, records.n)):
        for onset, duration, texts in _ANNOTATION_LIST.findall(raw):
            onset_s = float(onset.replace(b",", b".")) - origin
            duration_s = float(duration.replace(b",", b".")) if duration else None
            events += [
                Event(onset_s, duration_s, decode_label(t)) for t in texts.split(b"\x14") if t
            ]
    return sorted(events, key=lambda event: event.onset_s)
