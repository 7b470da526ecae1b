"""The names and colours of beat classes and episodes, shared by every picture."""

from typing import NamedTuple

from beatclf.rhythm.episodes import KINDS

INK = "#16191f"
GRID_FINE = "#f9dcdc"
GRID_BOLD = "#efa9a9"

MM_PER_S = 25.0
MM_PER_MV = 10.0


class Look(NamedTuple):
    name: str
    colour: str


CLASSES = {
    "N": Look("Normal", "#5b6675"),
    "S": Look("Supraventricular", "#0b6fc2"),
    "V": Look("Ventricular", "#cf1f2e"),
    "F": Look("Fusion", "#b45f06"),
    "Q": Look("Paced or unclassified", "#0d7f72"),
}

_KIND_COLOURS = {
    "vf": "#7d0a16",
    "vt": "#cf1f2e",
    "pause": "#1f2a44",
    "af": "#7b3fbf",
    "svt": "#0b6fc2",
    "dropped_beat": "#7a5c00",
    "ivr": "#a63d1f",
    "bradycardia": "#2b7a9b",
    "tachycardia": "#b45f06",
    "bigeminy": "#c2417a",
    "trigeminy": "#96487a",
    "couplet": "#d9480f",
    "paced": "#0d7f72",
    "unreadable": "#6f7782",
}


def class_look(label: str) -> Look:
    """Return the look of a beat class. A user's model may have classes of its own."""
    return CLASSES.get(label, Look(label, CLASSES["Q"].colour))


def kind_look(kind: str) -> Look:
    return Look(KINDS.get(kind, kind), _KIND_COLOURS.get(kind, INK))


def in_order(kinds: set[str]) -> list[str]:
    """Return kinds of episode, the gravest first."""
    return [kind for kind in KINDS if kind in kinds] + sorted(kinds - set(KINDS))
