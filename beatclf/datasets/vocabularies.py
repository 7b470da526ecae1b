"""How the diagnostic codes of each 12-lead database map to beatclf's labels and rhythms.

A label is 1, 0, or NaN where the codes leave it open. Such a record neither trains nor scores that
label. docs/twelve-lead.md gives the reasons.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from beatclf.labels import CONDITIONS

Labels = dict[str, float]

# Episode kinds that a strip's codes can state or exclude. "af" includes flutter.
RHYTHMS = ("vf", "vt", "av_block", "af", "flutter", "svt", "paced")


@dataclass(frozen=True)
class Vocabulary:
    """Patterns that match the whole of a code, in any case.

    `conditions` and `rhythms` give each name the codes that state it, and those that leave it
    open. A record without any condition is normal if all its codes are `harmless`; with another
    disease, that is open too.
    """

    conditions: Mapping[str, tuple[str, str]]
    rhythms: Mapping[str, tuple[str, str]]
    harmless: str

    def labels(self, codes: Collection[str]) -> Labels:
        """Return the nine labels of CPSC 2018."""
        labels = {name: _label(codes, *self.conditions[name]) for name in CONDITIONS}
        is_harmless = all(re.fullmatch(self.harmless, code, re.IGNORECASE) for code in codes)
        normal = 0.0 if 1 in labels.values() else 1.0 if is_harmless else np.nan
        return {"normal": normal, **labels}

    def rhythm_labels(self, codes: Collection[str]) -> Labels:
        """Return a label for each of RHYTHMS."""
        return {name: _label(codes, *self.rhythms[name]) for name in RHYTHMS}


def _label(codes: Collection[str], stating: str, leaving_open: str) -> float:
    for pattern, label in ((stating, 1.0), (leaving_open, np.nan)):
        if any(re.fullmatch(pattern, code, re.IGNORECASE) for code in codes):
            return label
    return 0.0


_NO_CODE = "(?!)"

_FIBRILLATION = "AF|164889003"
_FLUTTER = "164890007"
_PACING = "10370003|251268003|251266004"
_VF = "164896001|111288001"
_VT = "164895002|425856008"
_SVT = "426761007|67198005|713422000|233896004|233897008|251166008"
_HIGHER_BLOCK = "195042002|54016002|426183003|28189009|27885002"
_UNSPECIFIED_BLOCK = "233917008"
_UNSPECIFIED_WIDE_QRS = "698252002|6374002"
_PAC = "PAC|284470004|63593006|251173003"
_BLOCKED_PAC = "251170000"
# CPSC 2018's ventricular ectopics are 164884008.
_PVC = "PVC|164884008|427172004|17338001|11157007|251180001"
# These hide the beats that the heart would conduct.
_MASKING = f"{_PACING}|{_VF}"

# The "#Dx:" line of a header: SNOMED CT codes, or the names in the first release of CPSC 2018.
SNOMED = Vocabulary(
    conditions={
        "AF": (_FIBRILLATION, f"{_FLUTTER}|{_MASKING}"),
        "I-AVB": ("I-AVB|270492004|164947007", f"{_UNSPECIFIED_BLOCK}|{_HIGHER_BLOCK}|{_MASKING}"),
        "LBBB": ("LBBB|164909002|733534002", f"251120003|{_UNSPECIFIED_WIDE_QRS}|{_MASKING}"),
        "RBBB": ("RBBB|59118001|713427006|713426002", f"{_UNSPECIFIED_WIDE_QRS}|{_MASKING}"),
        "PAC": (_PAC, f"{_BLOCKED_PAC}|{_MASKING}"),
        "PVC": (_PVC, _MASKING),
        "STD": ("STD|429622005", f"428750005|55930002|164934002|59931005|{_MASKING}"),
        "STE": ("STE|164931005", f"164930006|428417006|164865005|{_MASKING}"),
    },
    rhythms={
        "vf": (_VF, _VT),
        "vt": (_VT, f"{_VF}|{_PVC}"),
        "av_block": (f"{_UNSPECIFIED_BLOCK}|{_HIGHER_BLOCK}", _MASKING),
        "af": (f"{_FIBRILLATION}|{_FLUTTER}", _MASKING),
        "flutter": (_FLUTTER, f"{_FIBRILLATION}|{_MASKING}"),
        "svt": (_SVT, _PAC),
        "paced": (_PACING, _NO_CODE),
    },
    harmless="Normal|426783006|426177001|427393009",
)

# SCP-ECG statements, and the diagnostic subclasses that stand for them in a derived table.
SCP = Vocabulary(
    conditions={
        "AF": ("AFIB", "AFLT|PACE"),
        "I-AVB": ("1?AVB|LPR", "[23]AVB|PACE"),
        "LBBB": ("CLBBB", "ILBBB|IVCD|PACE"),
        "RBBB": ("CRBBB|IRBBB", "IVCD|PACE"),
        "PAC": ("PAC", r"BIGU|TRIGU|PRC\(S\)|SVARR|SVTAC|PSVT|PACE"),
        "PVC": ("PVC", r"BIGU|TRIGU|PRC\(S\)|PACE"),
        "STD": ("STD_?", "ISC.*|INJ.*|NST_?|DIG|NDT|STTC|PACE"),
        "STE": ("STE_?", "ANEUR|A[SL]?MI|INJ.*|PACE"),
    },
    rhythms={
        "vf": (_NO_CODE, _NO_CODE),
        "vt": (_NO_CODE, r"PVC|PRC\(S\)"),
        # The subclass AVB is a block of any degree.
        "av_block": ("[23]AVB", "AVB|PACE"),
        "af": ("AFIB|AFLT", "PACE"),
        "flutter": ("AFLT", "AFIB|PACE"),
        "svt": ("SVTAC|PSVT", r"PAC|PRC\(S\)|SVARR"),
        "paced": ("PACE", _NO_CODE),
    },
    harmless="NORM|SR|SBRAD|SARRH",
)

_PACED = ".*pacing|pacemaker presence.*"
LUDB = Vocabulary(
    conditions={
        "AF": ("atrial fibrillation", f"atrial flutter.*|{_PACED}"),
        "I-AVB": ("I degree AV block", f"III degree AV.block|{_PACED}"),
        "LBBB": (
            "complete left bundle branch block",
            f"incomplete left bundle branch block|.*conduction delay|{_PACED}",
        ),
        "RBBB": ("(in)?complete right bundle branch block", f".*conduction delay|{_PACED}"),
        "PAC": ("atrial extrasystole.*", _NO_CODE),
        "PVC": ("ventricular extrasystole.*", _NO_CODE),
        "STD": (
            _NO_CODE,
            f".*ischemia.*|STEMI.*|non-specific repol.*|left ventricular overload|{_PACED}",
        ),
        "STE": ("STEMI.*|early repolarization syndrome", f".*ischemia.*|scar formation.*|{_PACED}"),
    },
    rhythms={
        "vf": (_NO_CODE, _NO_CODE),
        "vt": (_NO_CODE, "ventricular extrasystole.*"),
        "av_block": ("III degree AV.block", _PACED),
        "af": ("atrial fibrillation|atrial flutter.*", _PACED),
        "flutter": ("atrial flutter.*", f"atrial fibrillation|{_PACED}"),
        "svt": (_NO_CODE, "atrial extrasystole.*"),
        "paced": (_PACED, _NO_CODE),
    },
    harmless="sinus (rhythm|bradycardia|arrhythmia)|electric axis.*(normal|vertical|horizontal)",
)
