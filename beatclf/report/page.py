"""One self-contained page: the pictures are drawn here, and the words are in templates/."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any

import jinja2
import numpy as np

from beatclf import __version__
from beatclf.analysis import Analysis
from beatclf.labels import DISCLAIMER
from beatclf.plots import paper
from beatclf.plots.clock import Clock
from beatclf.plots.families import gallery
from beatclf.plots.poincare import poincare
from beatclf.plots.style import class_style, kind_style
from beatclf.plots.traces import Marks, excerpt, rhythm_leads
from beatclf.plots.trend import Link, trend
from beatclf.plots.twelve_lead import is_resting_layout, median_beats, three_by_four
from beatclf.plots.words import lead_words, length
from beatclf.recording import Recording
from beatclf.report.days import by_day
from beatclf.report.examples import SUSPECT, Example, choose_examples, every_episode
from beatclf.report.waves import wave_trend
from beatclf.rhythm.findings import FINDINGS, MIN_SURE_CONFIDENCE, Finding
from beatclf.rhythm.headline import headline
from beatclf.signal.leads import standard_name

FORMAT_VERSION = 1

_MOST_HOURS = 50
_CHANGES = {
    "beats_relabelled": ("beat", "relabelled"),
    "beats_added": ("beat", "added"),
    "beats_deleted": ("beat", "deleted"),
    "beats_masked": ("beat", "left out as unreadable or VF"),
    "beats_confirmed": ("beat", "confirmed"),
    "spans_marked": ("episode", "accepted or marked"),
    "spans_rejected": ("episode", "rejected"),
    "unfit_edits": ("edit", "not applied"),
}
_SHOWN_BY_BEAT = {"PVC": "beat-V", "PAC": "beat-S"}


def render(result: Analysis, *, notes: Sequence[str] = ()) -> str:
    """Return the page. `notes`, such as warnings about the file, stand above the findings."""
    recording, clock = result.recording, Clock(result.recording)
    marks = Marks.of(result.beats, result.episodes)
    resting = is_resting_layout(recording.leads)
    # Where the 3x4 page has every lead, the rhythm needs only one.
    drawn = recording.select(rhythm_leads(recording.leads, 1 if resting and clock.is_strip else 3))
    if clock.is_strip:
        examples = every_episode(result)
        on_one_page = resting and recording.duration <= paper.ROW_S + 0.1
        rows = [] if on_one_page else np.arange(0, recording.duration - 0.02, paper.ROW_S).tolist()
        pictures: dict[str, Any] = {"whole": _rows(drawn, marks, clock, rows)}
        targets = {e.id: f"row-{_first_row(e, len(rows))}" if rows else "ecg" for e in examples}
    else:
        examples = choose_examples(result, marks, len(drawn.leads))
        pictures = {"strips": [(e, _rows(drawn, marks, clock, e.rows)) for e in examples]}
        targets = {example.id: example.id for example in examples}
    if resting and recording.n_samples:
        start_s = next((example.rows[0] for example in examples if example.id == "usual"), 0.0)
        pictures["resting"] = (*three_by_four(recording, marks, start_s), start_s)

    links = [Link(e.kind, e.start_s, e.end_s, targets[e.id]) for e in examples]
    extremes = {
        f"rate-{key}": (rate["time_s"], rate["bpm"])
        for key in ("min", "max")
        if f"rate-{key}" in targets and (rate := result.summary["rate"][key])
    }
    if not clock.is_strip or (len(marks.time_s) > 2 and recording.duration > 2 * paper.ROW_S):
        pictures |= {"trend": trend(marks, clock, links, extremes), "poincare": poincare(marks)}
    hours = result.summary["hourly"]
    return _template().render(
        pictures | _shapes(result, marks),
        summary=result.summary,
        recording=recording,
        clock=clock,
        notes=notes,
        review=_review(result.summary.get("review")),
        is_partly_reviewed=not (result.summary.get("review") or {}).get("finished", True),
        wave_trend=wave_trend(result),
        suspects=[e for e in examples if e.kind == SUSPECT],
        headline=_headline(result),
        days=by_day(hours, clock) if len(hours) > _MOST_HOURS else None,
        findings=_findings(result, examples, targets),
        examples=examples,
        targets=targets,
        drawn=drawn.leads,
    )


def _headline(result: Analysis) -> str:
    """Results of release 0.1.0 state no headline, so theirs is made from the findings."""
    findings = [Finding(code, "") for code in result.findings]
    return result.summary.get("headline") or headline(findings, result.label, None)


def _review(figures: Mapping[str, int] | None) -> str | None:
    """Word what a reviewer changed, or return None if the record was not reviewed."""
    if figures is None:
        return None
    changes = [
        f"{figures[key]:,} {noun}{'s' * (figures[key] > 1)} {verb}"
        for key, (noun, verb) in _CHANGES.items()
        if figures.get(key)
    ]
    return ", ".join(changes) or "nothing changed"


def _first_row(example: Example, n_rows: int) -> int:
    return min(int(example.start_s // paper.ROW_S), n_rows - 1)


def _rows(
    recording: Recording, marks: Marks, clock: Clock, starts: Sequence[float]
) -> dict[str, Any] | None:
    """Return ten seconds from each start, all to one scale, and that scale."""
    if not starts:
        return None
    parts = [excerpt(recording, start, start + paper.ROW_S) for start in starts]
    lanes = paper.Lanes.fit(np.concatenate([part.signal for part in parts]), recording)
    rows = [paper.strip(p, lanes, marks, clock, s) for p, s in zip(parts, starts, strict=True)]
    return {"rows": rows, "scale": lanes.scale}


def _shapes(result: Analysis, marks: Marks) -> dict[str, Any]:
    recording, families = result.recording, result.beats["family"].to_numpy(np.int64)
    shown = recording.select(rhythm_leads(recording.leads, 2))
    pictures: dict[str, Any] = {
        "gallery": (*gallery(shown, marks, families), shown.leads),
        "n_families": len(np.unique(families[families >= 0])),
    }
    if beat := result.median_beat:
        pictures["median"] = median_beats(
            beat.time_s, beat.signal, beat.leads, beat.marks, calibrated=recording.calibrated
        )
    return pictures


def _findings(
    result: Analysis, examples: Sequence[Example], targets: dict[str, str]
) -> list[dict[str, Any]]:
    """Return each finding with its evidence, and the place on the page that shows it."""
    principal = {e.kind: targets[e.id] for e in reversed(examples) if not e.spare}
    elsewhere = "ecg" if Clock(result.recording).is_strip else "measurements"
    findings = []
    for code in result.findings:
        kind = FINDINGS[code].episode or _SHOWN_BY_BEAT.get(code, code.lower())
        style = class_style(kind[-1]) if kind.startswith("beat-") else kind_style(kind)
        confidence = result.summary.get("finding_confidence", {}).get(code)
        findings.append(
            {
                "code": code,
                "confidence": confidence,
                "doubtful": confidence is not None and confidence < MIN_SURE_CONFIDENCE,
                "evidence": result.summary["finding_evidence"].get(code, ""),
                "colour": style.colour,
                "target": principal.get(kind, elsewhere),
            }
        )
    return findings


def _number(value: float | None, decimals: int = 0, unit: str = "", signed: bool = False) -> str:
    if value is None:
        return "\N{EN DASH}"
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}{unit}".replace("-", "\N{MINUS SIGN}")


def _percent(percent: float | None) -> str:
    """Word a percentage so that a little is never none, and nearly all is never all."""
    if percent is not None and 0 < percent < 0.1:
        return "<0.1%"
    if percent is not None and 99.9 < percent < 100:
        return ">99.9%"
    return _number(percent, 0 if percent in (0, 100) else 1, "%")


def _css(text: str) -> str:
    """Spell text for a CSS string, where HTML's escapes mean nothing."""
    return "".join(f"\\{ord(letter):06x}" for letter in text)


def _began(recording: Recording) -> str:
    start = recording.start
    if isinstance(start, datetime):
        return f"{start.day} {start:%b} {start.year}, {start:%H:%M:%S}"
    return f"{start:%H:%M:%S}" if start else ""


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("beatclf.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "percent": _percent, "lasting": length}
    environment.filters |= {"began": _began, "css": _css, "standard": standard_name}
    environment.filters["lead_words"] = lead_words
    environment.globals |= {
        "class_style": class_style,
        "kind_style": kind_style,
        "titles": {code: row.title for code, row in FINDINGS.items()} | {"normal": "Normal ECG"},
        "row_s": paper.ROW_S,
        "disclaimer": DISCLAIMER,
        "version": __version__,
        "format_version": FORMAT_VERSION,
    }
    return environment.get_template("page.html")
