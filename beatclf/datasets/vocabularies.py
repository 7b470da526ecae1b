"""How the diagnostic codes of each 12-lead database map to conditions and rhythms.

A label is 1, 0, or NaN where the codes leave it open. Such a record neither trains nor scores that
label. Each condition's codes are in its row of CONDITIONS. docs/twelve-lead.md gives the reasons.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from beatclf.models.twelve_lead.codes import AV_BLOCK, FIBRILLATION, FLUTTER, PAC, PVC, Codes
from beatclf.models.twelve_lead.conditions import CONDITIONS

Labels = dict[str, float]

# Episode kinds that a strip's codes can state or exclude. "af" includes flutter.
RHYTHMS = ("vf", "vt", "av_block", "af", "flutter", "svt", "paced")


@dataclass(frozen=True)
class Vocabulary:
    """One database's codes.

    A `masking` code, such as pacing, hides the conducted beats: it leaves open every label but the
    `unmasked`. A record without any condition is normal if all its codes are `harmless`.
    """

    conditions: Mapping[str, Codes | None]
    rhythms: Mapping[str, Codes]
    masking: str
    harmless: str
    unmasked: tuple[str, ...] = ("vf", "vt", "svt", "paced")

    def labels(self, codes: Collection[str]) -> Labels:
        """Return a label for "normal" and for each of CONDITIONS."""
        labels = {name: self._label(name, row, codes) for name, row in self.conditions.items()}
        is_harmless = all(re.fullmatch(self.harmless, code, re.IGNORECASE) for code in codes)
        normal = 0.0 if 1 in labels.values() else 1.0 if is_harmless else np.nan
        return {"normal": normal, **labels}

    def rhythm_labels(self, codes: Collection[str]) -> Labels:
        """Return a label for each of RHYTHMS."""
        return {name: self._label(name, self.rhythms.get(name, Codes()), codes) for name in RHYTHMS}

    def _label(self, name: str, row: Codes | None, codes: Collection[str]) -> float:
        def has(pattern: str) -> bool:
            return any(re.fullmatch(pattern, code, re.IGNORECASE) for code in codes)

        if row and has(row.present):
            return 1.0
        is_masked = name not in self.unmasked and has(self.masking)
        return np.nan if not row or has(row.open) or is_masked else 0.0


_PACING = "10370003|251268003|251266004"
_VF = "164896001|111288001"
_VT = "164895002|425856008"
_SVT = "426761007|67198005|713422000|233896004|233897008|251166008"
_LUDB_PACING = ".*pacing|pacemaker presence.*"

# The "#Dx:" line of a header: SNOMED CT codes, or the names in the first release of CPSC 2018.
SNOMED = Vocabulary(
    conditions={name: row.snomed for name, row in CONDITIONS.items()},
    rhythms={
        "vf": Codes(_VF, _VT),
        "vt": Codes(_VT, f"{_VF}|{PVC}"),
        "av_block": Codes(AV_BLOCK),
        "af": Codes(f"{FIBRILLATION}|{FLUTTER}"),
        "flutter": Codes(FLUTTER, FIBRILLATION),
        "svt": Codes(_SVT, PAC),
        "paced": Codes(_PACING),
    },
    masking=f"{_PACING}|{_VF}",
    harmless="Normal|426783006|426177001|427393009",
)

# SCP-ECG statements, and the diagnostic subclasses that stand for them in a derived table.
SCP = Vocabulary(
    conditions={name: row.scp for name, row in CONDITIONS.items()},
    rhythms={
        "vt": Codes(open=r"PVC|PRC\(S\)"),
        # The subclass AVB is a block of any degree.
        "av_block": Codes("[23]AVB", "AVB"),
        "af": Codes("AFIB|AFLT"),
        "flutter": Codes("AFLT", "AFIB"),
        "svt": Codes("SVTAC|PSVT", r"PAC|PRC\(S\)|SVARR"),
        "paced": Codes("PACE"),
    },
    masking="PACE",
    harmless="NORM|SR|SBRAD|SARRH",
)

LUDB = Vocabulary(
    conditions={name: row.ludb for name, row in CONDITIONS.items()},
    rhythms={
        "vt": Codes(open="ventricular extrasystole.*"),
        "av_block": Codes("III degree AV.block"),
        "af": Codes("atrial fibrillation|atrial flutter.*"),
        "flutter": Codes("atrial flutter.*", "atrial fibrillation"),
        "svt": Codes(open="atrial extrasystole.*"),
        "paced": Codes(_LUDB_PACING),
    },
    masking=_LUDB_PACING,
    harmless="sinus (rhythm|bradycardia|arrhythmia)|electric axis.*(normal|vertical|horizontal)",
    # Its readers note premature beats in paced strips too.
    unmasked=(*Vocabulary.unmasked, "PAC", "PVC"),
)
