"""Damage for Hypothesis to do to a sound file. $BEATCLF_FUZZ multiplies the tries."""

import os
import re

from hypothesis import settings
from hypothesis import strategies as st

tries = settings(max_examples=30 * int(os.environ.get("BEATCLF_FUZZ", "1")))

NUMBERS = [
    b"0",
    b"-1",
    b"1",
    b"3",
    b"99999999",
    b"9" * 30,
    b"1e308",
    b"1e-308",
    b"nan",
    b"inf",
    b"",
]
WORDS = [
    b"\xff\xff\xff\x7f",
    b"\xff\xff\xff\xff",
    bytes(4),
    b"\n",
    b'"',
    b",",
    b";",
    b" ",
    b":",
    b"/",
]
places = st.integers(0, 10**6)
edits = st.lists(
    st.tuples(st.just("number"), places, st.sampled_from(NUMBERS))
    | st.tuples(
        st.sampled_from(["overwrite", "overwrite", "insert", "delete", "cut"]),
        places,
        st.sampled_from(WORDS) | st.binary(min_size=1, max_size=8),
    ),
    min_size=1,
    max_size=4,
)


def damage(raw, changes, *, fixed_width=False):
    """Change a sound file in a few places, so that the damage gets past the first checks."""
    for kind, place, new in changes:
        at = place % (len(raw) + 1)
        if kind == "number" and (found := list(re.finditer(rb"\d[\d.]*", raw[:1500]))):
            at, stop = found[place % len(found)].span()
            new = new[:8].ljust(stop - at) if fixed_width else new
            raw = raw[:at] + new + raw[at + len(new) if fixed_width else stop :]
        elif kind == "cut":
            raw = raw[:at]
        else:
            removed = 0 if kind == "insert" else len(new)
            raw = raw[:at] + (b"" if kind == "delete" else new) + raw[at + removed :]
    return raw
