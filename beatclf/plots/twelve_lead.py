"""The resting ECG's page: 3 rows by 4 columns over a rhythm strip, and median beats."""

from collections.abc import Mapping, Sequence

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.plots import paper, svg
from beatclf.plots.clock import Clock
from beatclf.plots.style import INK, MM_PER_S
from beatclf.plots.traces import Marks, excerpt, gain, swing
from beatclf.recording import Recording
from beatclf.signal.leads import standard_name

# In the order of the page's columns, each from top to bottom.
_ORDER = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_ROWS, _COLUMNS = 3, 4
_ROW_MM = 30

_MEDIAN_COLUMNS = 6
_MEDIAN_WIDTH_MM = 40
_MEDIAN_FROM_S = -0.5
_BOUNDARIES = {"P": ("p_on", "p_off"), "QRS": ("qrs_on", "qrs_off"), "T": ("t_on", "t_off")}
_WAVE_COLOURS = {"P": "#0b6fc2", "QRS": "#b45f06", "T": "#0d7f72"}


def standard_leads(names: Sequence[str]) -> dict[str, int]:
    """Return the index of each standard lead that is there, in the page's order."""
    standard = [standard_name(name) for name in names]
    return {lead: standard.index(lead) for lead in _ORDER if lead in standard}


def is_resting_layout(names: Sequence[str]) -> bool:
    """Return whether there are leads enough for the 3x4 page: eight carry all that twelve do."""
    return len(standard_leads(names)) >= 8


def three_by_four(recording: Recording, marks: Marks, start_s: float) -> tuple[str, str]:
    """Return ten seconds, a quarter to each column and all on the rhythm strip, and their scale."""
    leads = standard_leads(recording.leads)
    shown = excerpt(recording, start_s, start_s + paper.ROW_S)
    sizes = dict(zip(leads, swing(shown.signal, recording.fs)[list(leads.values())], strict=True))
    limb, chest = _gains(sizes, calibrated=recording.calibrated)
    gains = {name: chest if name.startswith("V") else limb for name in leads}
    zeros = 20 + _ROW_MM * np.arange(_ROWS + 1) + np.array([0, 0, 0, 5])
    height = int(zeros[-1]) + 15
    column_s = paper.ROW_S / _COLUMNS
    # A record too short to run across the columns shows its first seconds in each.
    step_s = column_s if recording.duration - start_s > paper.ROW_S - 1 else 0.0

    parts = [paper.grid(svg.PAGE_MM, height)]
    parts += paper.episode_bands(marks, start_s, zeros[-1] + 10, 5)
    for place, name in enumerate(_ORDER):
        column, row = divmod(place, _ROWS)
        begin = start_s + column * step_s
        x, zero = paper.GUTTER_MM + column * column_s * MM_PER_S, zeros[row]
        if name in leads:
            piece = shown.between(begin, begin + column_s)
            origin = begin - column * column_s
            parts.append(paper.trace(piece, leads[name], origin, zero, gains[name], height))
        if column:
            parts.append(svg.line(x, zero - 3, x, zero + 3, "divider"))
        words = name if name in leads else f"{name} not recorded"
        parts.append(svg.text(x + 1, zero - 10, words, "lead large"))

    rhythm = "II" if "II" in leads else next(iter(leads))
    parts.append(paper.trace(shown, leads[rhythm], start_s, zeros[-1], gains[rhythm], height))
    parts.append(svg.text(paper.GUTTER_MM + 1, zeros[-1] - 10, rhythm, "lead large"))
    if recording.calibrated:
        parts += [paper.calibration_pulse(zero, limb, chest) for zero in zeros[:-1]]
        parts.append(paper.calibration_pulse(zeros[-1], gains[rhythm]))
    parts += paper.beat_labels(marks, start_s, height + 3.3)
    parts += paper.time_labels(Clock(recording), start_s, height + 6.8)
    scale = paper.scale_words(limb, calibrated=recording.calibrated)
    if chest != limb:
        scale += f", chest leads {chest:.3g} mm/mV"
    if not step_s:
        scale += "; the columns are simultaneous"
    return svg.picture(svg.PAGE_MM, height + 8, parts, label=f"Twelve-lead ECG, {scale}"), scale


def _gains(sizes: Mapping[str, float], *, calibrated: bool) -> tuple[float, float]:
    """Return the gain of the limb leads and of the chest leads, which are halved on their own."""
    largest = max(sizes.values())
    if not calibrated:
        return (gain(0.6 * largest, calibrated=False),) * 2
    limb = max(size for name, size in sizes.items() if not name.startswith("V"))
    room_mm = 1.5 * _ROW_MM
    return (
        gain(limb, calibrated=True, room_mm=room_mm),
        gain(largest, calibrated=True, room_mm=room_mm),
    )


def median_beats(
    time_s: FloatArray,
    signal: FloatArray,
    names: Sequence[str],
    boundaries: Mapping[str, float],
    *,
    calibrated: bool,
) -> tuple[str, str]:
    """Return each lead's median beat with the limits of its waves, and their scale."""
    leads = list(standard_leads(names).items()) if is_resting_layout(names) else []
    leads = leads or [(name, index) for index, name in enumerate(names[:12])]
    beats = signal[:, [index for _, index in leads]]
    # A few leads have the room to be drawn at twice the size.
    zoom = 2 if len(leads) <= _MEDIAN_COLUMNS // 2 else 1
    level = np.nan_to_num(beats)
    size = float(np.ptp(level, axis=0).max())
    mm_per_unit = zoom * gain(size, calibrated=calibrated, room_mm=60 / zoom)

    parts, top = [], 0.0
    for first in range(0, len(leads), _MEDIAN_COLUMNS):
        row = level[:, first : first + _MEDIAN_COLUMNS] * mm_per_unit
        above = 5 * np.ceil(max(row.max() + 2, mm_per_unit * calibrated + 1, 10) / 5)
        zero, bottom = top + above, top + above + 5 * np.ceil((6 - row.min()) / 5)
        if calibrated:
            parts.append(paper.calibration_pulse(zero, mm_per_unit))
        for column, (name, _) in enumerate(leads[first : first + _MEDIAN_COLUMNS]):
            left = paper.GUTTER_MM + 5 + column * zoom * _MEDIAN_WIDTH_MM
            r_peak = left - _MEDIAN_FROM_S * zoom * MM_PER_S
            beat = beats[:, first + column]
            if np.isfinite(beat).any():
                limits = {mark: r_peak + s * zoom * MM_PER_S for mark, s in boundaries.items()}
                parts += _waves(limits, top + 1, bottom - 1)
            x = r_peak + time_s * zoom * MM_PER_S
            parts.append(svg.curve(x, zero - beat * mm_per_unit, colour=INK, width=0.28))
            parts.append(svg.text(left - 2, top + 4.5, name, "lead large"))
        top = bottom
    scale = paper.scale_words(mm_per_unit, calibrated=calibrated, mm_per_s=zoom * MM_PER_S)
    width = min(paper.GUTTER_MM + 10 + len(leads) * zoom * _MEDIAN_WIDTH_MM, svg.PAGE_MM)
    parts.insert(0, paper.grid(width, top))
    return svg.picture(width, top, parts, label=f"Median beats, {scale}"), scale


def _waves(limits: Mapping[str, float], top: float, bottom: float) -> list[str]:
    parts = []
    for wave, ends in _BOUNDARIES.items():
        colour, edges = _WAVE_COLOURS[wave], [limits[end] for end in ends if end in limits]
        parts += [svg.line(x, top, x, bottom - 3, "boundary", colour) for x in edges]
        if edges:
            left, right = edges[0], edges[-1]
            parts.append(svg.box(left, top, right - left, bottom - 3 - top, colour, 0.08))
            parts.append(svg.text((left + right) / 2, bottom - 0.4, wave, "wave", colour))
    return parts
