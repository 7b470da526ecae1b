"""What is known of the rhythm of a short record that has a label and no annotations."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beatclf.datasets.databases import read_header_text, record_id
from beatclf.datasets.diagnoses import diagnostic_codes
from beatclf.datasets.vocabularies import RHYTHMS, Labels

# Every alarm of the CinC 2015 challenge sounded this long after its record's start.
ALARM_S = 300.0

_ALARM_KINDS = {
    "Asystole": "asystole",
    "Bradycardia": "bradycardia",
    "Tachycardia": "tachycardia",
    "Ventricular_Tachycardia": "vt",
    "Ventricular_Flutter_Fib": "vf",
}
_OPEN = dict.fromkeys(RHYTHMS, np.nan)
_NORMAL = dict.fromkeys(RHYTHMS, 0.0)
_AF = _OPEN | {"af": 1.0, "vf": 0.0}
_NOT_AF = _OPEN | {"af": 0.0, "vf": 0.0}
_BY_RECORD_LABEL = {"normal": _NORMAL, "af": _AF, "other": _OPEN | {"af": 0.0}}


@dataclass(frozen=True)
class Alarm:
    """A bedside monitor's alarm at ALARM_S: asystole, bradycardia, tachycardia, vt or vf."""

    kind: str
    is_true: bool


def read_alarm(file: Path) -> Alarm | None:
    """Return the alarm that a header's comments state, as in cinc2015."""
    header = read_header_text(file.with_suffix("") if file.suffix == ".hea" else file)
    stated = re.search(rf"(?m)^#\s*({'|'.join(_ALARM_KINDS)})\s+#\s*(True|False) alarm", header)
    return Alarm(_ALARM_KINDS[stated[1]], stated[2] == "True") if stated else None


def strip_rhythms(file: Path, label: str | None = None) -> Labels | None:
    """Return 1, 0 or NaN (open) for each of RHYTHMS, or None if nothing is known of the strip.

    `label` is its row in a table of record labels, as in cinc2017.
    """
    database, _, name = record_id(file.with_suffix("")).partition("/")
    if coded := diagnostic_codes(file):
        vocabulary, codes = coded
        rhythms = vocabulary.rhythm_labels(codes)
        if database == "cpsc2018" and vocabulary.labels(codes)["normal"] != 1:
            # Its nine classes name no other rhythm, so they exclude none.
            return _AF if rhythms["af"] == 1 else _NOT_AF
        return rhythms
    if database == "aftdb":
        return _AF
    if database == "afpdb" and (numbered := re.fullmatch(r"p(\d\d)c", name)):
        return _NOT_AF if int(numbered[1]) % 2 else _AF
    return _BY_RECORD_LABEL.get(label or "")
