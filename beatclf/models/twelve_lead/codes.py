"""Diagnostic codes of the 12-lead databases, as patterns that match a whole code in any case."""

from typing import NamedTuple

NO_CODE = "(?!)"


class Codes(NamedTuple):
    """The codes that state a finding, and those that neither state nor exclude it."""

    present: str = NO_CODE
    open: str = NO_CODE


# SNOMED CT codes, with the names in the first release of CPSC 2018, that several findings use.
FIBRILLATION = "AF|164889003"
FLUTTER = "164890007"
# Of the second or third degree, or of none that is stated.
AV_BLOCK = "195042002|54016002|426183003|28189009|27885002|233917008"
UNSPECIFIED_WIDE_QRS = "698252002|6374002"
PAC = "PAC|284470004|63593006|251173003"
BLOCKED_PAC = "251170000"
# CPSC 2018's ventricular ectopics are 164884008.
PVC = "PVC|164884008|427172004|17338001|11157007|251180001"
