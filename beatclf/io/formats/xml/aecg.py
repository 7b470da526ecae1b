"""HL7 annotated ECG."""

from xml.etree.ElementTree import Element

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Contents, scale
from beatclf.io.channels.names import SECONDS, standard_name
from beatclf.io.formats.resting import Trace, compact_time, resting_contents
from beatclf.io.formats.xml.elements import attribute_of, number_in, text_of


def _seconds(sequence: Element, field: str) -> float:
    unit = attribute_of(sequence, f"value/{field}", "unit") or "s"
    if unit not in SECONDS:
        raise ValueError(f"time in {unit!r}")
    return number_in(attribute_of(sequence, f"value/{field}", "value"), 0) * SECONDS[unit]


def _lead(sequence: Element) -> tuple[str, FloatArray]:
    """Return the unit and the values of a lead."""
    step = number_in(attribute_of(sequence, "value/scale", "value"), 0)
    unit = attribute_of(sequence, "value/scale", "unit") if step else ""
    origin = number_in(attribute_of(sequence, "value/origin", "value"), 0)
    origin *= scale(attribute_of(sequence, "value/origin", "unit") or unit) / scale(unit)
    return unit, np.array(text_of(sequence, "value/digits").split(), float) * (step or 1) + origin


def read_aecg(root: Element, damage: str) -> Contents:
    # Median beats are `derivedSeries`, or a series coded REPRESENTATIVE_BEAT.
    rhythms = [s for s in root.iter("series") if attribute_of(s, "code", "code") in ("RHYTHM", "")]
    if not rhythms:
        raise BeatclfError(f"{damage or 'has no rhythm series. Export it with one'}.")
    if len(rhythms) > 1:
        damage = damage or f"holds {len(rhythms)} rhythm series, and only the first is read"
    start = compact_time(attribute_of(rhythms[0], "effectiveTime/low", "value"))
    # Leads that were recorded in turn come in sets, each with its own start.
    traces = []
    periods = set()
    for group in rhythms[0].iterfind("component/sequenceSet"):
        sequences = [(attribute_of(s, "code", "code"), s) for s in group.iter("sequence")]
        offset = 0.0
        for code, sequence in sequences:
            if code.startswith("TIME_"):
                periods.add(_seconds(sequence, "increment"))
                head = compact_time(attribute_of(sequence, "value/head", "value"))
                start = start or head
                if code == "TIME_RELATIVE":
                    offset = _seconds(sequence, "head")
                elif head and start:
                    offset = (head - start).total_seconds()
        for code, sequence in sequences:
            if not code.startswith("TIME_") and text_of(sequence, "value/digits"):
                unit, values = _lead(sequence)
                name = standard_name(code) or code.removeprefix("MDC_ECG_LEAD_")
                traces.append(Trace(name, unit, values, offset_s=offset))
    if len(periods) > 1:
        raise BeatclfError("its leads have different rates. Export them at one rate.")
    period = periods.pop() if periods else 0.0
    fs = round(1 / period, 6) if period > 0 else None
    return resting_contents("HL7 aECG", traces, fs, start, damage)
