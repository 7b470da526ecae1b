"""The names and colours of beat classes and episodes, shared by every picture."""

from typing import NamedTuple

from beatclf.rhythm.kinds import KINDS

INK = "#16191f"
GRID_FINE = "#f9dcdc"
GRID_BOLD = "#efa9a9"

MM_PER_S = 25.0
MM_PER_MV = 10.0


class Style(NamedTuple):
    name: str
    colour: str


CLASSES = {
    "N": Style("Normal", "#5b6675"),
    "S": Style("Supraventricular", "#0b6fc2"),
    "V": Style("Ventricular", "#cf1f2e"),
    "F": Style("Fusion", "#b45f06"),
    "Q": Style("Paced or unclassified", "#0d7f72"),
}


def class_style(label: str) -> Style:
    """Return the name and colour of a beat class. A user's model may have classes of its own."""
    return CLASSES.get(label, Style(label, CLASSES["Q"].colour))


def kind_style(kind: str) -> Style:
    row = KINDS.get(kind)
    return Style(row.title, row.colour) if row else Style(kind, INK)


def in_order(kinds: set[str]) -> list[str]:
    """Return kinds of episode, the gravest first."""
    return [kind for kind in KINDS if kind in kinds] + sorted(kinds - set(KINDS))
