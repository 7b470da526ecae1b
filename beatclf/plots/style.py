"""The names and colours of beat classes and episodes, shared by every picture."""

from typing import NamedTuple

from beatclf.rhythm.kinds import KINDS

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


def class_look(label: str) -> Look:
    """Return the look of a beat class. A user's model may have classes of its own."""
    return CLASSES.get(label, Look(label, CLASSES["Q"].colour))


def kind_look(kind: str) -> Look:
    row = KINDS.get(kind)
    return Look(row.title, row.colour) if row else Look(kind, INK)


def in_order(kinds: set[str]) -> list[str]:
    """Return kinds of episode, the gravest first."""
    return [kind for kind in KINDS if kind in kinds] + sorted(kinds - set(KINDS))
