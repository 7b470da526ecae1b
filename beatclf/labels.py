"""Beat classes, and how WFDB's beat symbols map to them."""

AAMI = ("N", "S", "V", "F", "Q")

# The classes that can be trained and scored. None stands for whichever symbols the records use.
CLASS_SETS = {"aami": AAMI, "nsv": ("N", "S", "V"), "symbols": None}


def _by_symbol(**symbols: str) -> dict[str, str]:
    return {symbol: label for label, members in symbols.items() for symbol in members}


# The two differ in the escape beats: junctional (j), atrial (e) and supraventricular (n).
MAPPINGS = {
    "de-chazal": _by_symbol(N="NLRBjen", S="AaJS", V="VrE", F="F", Q="Q/f?"),
    "bxb": _by_symbol(N="NLRB", S="AaJSjen", V="VrE", F="F", Q="Q/f?"),
}
DEFAULT_MAPPING = "de-chazal"

# Every other annotation symbol marks something that is not a beat.
BEAT_SYMBOLS = frozenset(MAPPINGS[DEFAULT_MAPPING])

DISCLAIMER = "beatclf is research software, not a medical device."
# The format of a record's results. It is here so that resuming a run need not import pandas.
RESULT_VERSION = 1

# The labels of CPSC 2018, in the order of its numbers 1 to 9.
CONDITIONS = ("AF", "I-AVB", "LBBB", "RBBB", "PAC", "PVC", "STD", "STE")
DIAGNOSES = ("normal", *CONDITIONS)
