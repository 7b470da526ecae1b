"""An `Analysis` as a notebook shows it: its findings, and a picture of the most serious."""

import base64
import io
from html import escape

from beatclf.errors import BeatclfError
from beatclf.labels import AAMI, DISCLAIMER
from beatclf.plots.words import lead_words, length
from beatclf.result import PLOT_S, Analysis
from beatclf.rhythm.findings import FINDINGS

_BEAT_FINDINGS = {"PVC": "V", "PAC": "S"}
_LEAD_IN_S = 3.0


def render(result: Analysis) -> str:
    summary = result.summary
    rows = [
        (code, FINDINGS[code].title if code in FINDINGS else "", evidence)
        for code, evidence in summary["finding_evidence"].items()
    ]
    cells = ("".join(_tag("td", cell) for cell in row) for row in rows)
    table = "".join(f"<tr>{row}</tr>" for row in cells)
    parts = [
        _tag("h4", f"{result.recording.name}: {result.label}"),
        _tag("p", f"{summary['label_reason']} {_facts(result)}"),
        *(_tag("p", f"Warning: {warning}") for warning in result.warnings),
        f"<table>{table}</table>" if table else "",
        _picture(result),
        _tag("p", DISCLAIMER),
    ]
    return f"<div>{''.join(parts)}</div>"


def _tag(name: str, text: str) -> str:
    # Jupyter would typeset whatever lies between two dollar signs in one element.
    shown = escape(text).replace("$", "<span>$</span>").encode(errors="backslashreplace").decode()
    return f'<{name} style="text-align:left">{shown}</{name}>'


def _facts(result: Analysis) -> str:
    counts, rate = result.summary["beats"]["counts"], result.summary["rate"]["mean_bpm"]
    classes = ", ".join(f"{label} {counts[label]:,}" for label in AAMI if counts[label])
    facts = [
        f"{length(result.end_s - result.start_s)} of {lead_words(result.recording.leads)}",
        f"{len(result.beats):,} beats ({classes})" if classes else "no beats",
        f"{rate:.0f} bpm" if rate else "",
    ]
    return "; ".join(filter(None, facts)) + "."


def _picture(result: Analysis) -> str:
    start_s = max(min(_first_example_s(result) - _LEAD_IN_S, result.end_s - PLOT_S), result.start_s)
    try:
        figure = result.plot(start_s, min(start_s + PLOT_S, result.end_s))
    except BeatclfError as error:
        return _tag("p", f"No picture: {error}")
    image = io.BytesIO()
    figure.savefig(image, format="png")
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="The ECG" style="max-width:100%" src="data:image/png;base64,{data}">'


def _first_example_s(result: Analysis) -> float:
    """Return when the most serious finding first shows."""
    beats, episodes = result.beats, result.episodes
    for code in filter(FINDINGS.__contains__, result.findings):
        if code in _BEAT_FINDINGS:
            times = beats["time_s"][beats["label"] == _BEAT_FINDINGS[code]]
        else:
            times = episodes["start_s"][episodes["kind"] == FINDINGS[code].episode]
        if len(times):
            return float(times.iloc[0])
    return result.start_s
