"""What the page is told of a record: JSON, and arrays that it can use without parsing them."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from beatclf._utils.intervals import NONE, at_least, covered, lengths
from beatclf.labels import AAMI, DISCLAIMER
from beatclf.plots.style import class_style
from beatclf.plots.words import lead_words, length
from beatclf.review.actions import in_words
from beatclf.review.session import Session
from beatclf.review.signals import lead_sizes, main_leads
from beatclf.rhythm.findings import FINDINGS
from beatclf.rhythm.kinds import KINDS
from beatclf.rhythm.summary import plain

Arrays = Mapping[str, np.ndarray]

# An episode's status.
OPEN, ACCEPTED, REJECTED = 0, 1, 2
# Marking one of these kinds on the page also gives its beats this label.
_BEAT_LABELS = {"vt": "V", "ivr": "V", "couplet": "V", "svt": "S", "paced": "Q"}
_FINDING_CLASSES = {"PVC": "V", "PAC": "S"}
_ALIGNMENT = 8


def pack(facts: Mapping[str, Any], arrays: Arrays) -> bytes:
    """Return the length of a JSON header, the header, and the arrays that it lists."""
    listed = [[name, array.dtype.name, array.size] for name, array in arrays.items()]
    header = json.dumps({"facts": plain(dict(facts)), "arrays": listed}).encode()
    parts = [len(header).to_bytes(_ALIGNMENT, "little"), header]
    parts += [array.tobytes() for array in arrays.values()]
    return b"".join(piece for part in parts for piece in (part, bytes(-len(part) % _ALIGNMENT)))


def constants(session: Session) -> dict[str, Any]:
    """Return what no edit changes."""
    recording, start = session.recording, session.recording.start
    return {
        "duration": recording.duration,
        "offset": recording.offset_s,
        "about": f"{length(recording.duration)} · {lead_words(recording.leads)}",
        "leads": recording.leads,
        "mainLeads": main_leads(recording),
        "sizes": lead_sizes(recording),
        "calibrated": recording.calibrated,
        "startTime": None
        if start is None
        else 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6,
        "startDate": start.date().isoformat() if isinstance(start, datetime) else None,
        "classes": [{"label": label, **class_style(label)._asdict()} for label in AAMI],
        "kinds": [
            {
                "kind": kind,
                "title": row.title,
                "code": row.finding,
                "colour": row.colour,
                "hasBeats": row.has_beats,
                "isRate": row.is_rate,
                "beatLabel": _BEAT_LABELS.get(kind),
            }
            for kind, row in KINDS.items()
        ],
        "disclaimer": DISCLAIMER,
    }


def state(session: Session, known_layout: str | None) -> tuple[dict[str, Any], Arrays]:
    """Return the record as the edits leave it. Beat times are left out if the page has them."""
    result, journal, beats = session.result, session.journal, session.result.beats
    label = beats["label"].astype("category").cat.set_categories(AAMI).cat.codes.to_numpy()
    detail, details = pd.factorize(result.episodes["detail"])
    facts = {
        "revision": session.revision,
        "layout": session.layout,
        "label": result.label,
        "findings": [finding(row.code) | {"evidence": row.evidence} for row in result.findings],
        "counts": np.bincount(label, minlength=len(AAMI)),
        "needsReview": getattr(result, "needs_review", []),
        "details": details.tolist(),
        "finished": journal.finished,
        "steps": len(journal.steps),
        "undo": in_words(journal.steps[-1].edits) if journal.steps else None,
        "redo": in_words(journal.undone[-1].edits) if journal.undone else None,
    }
    arrays = {
        "labels": np.asarray(label, np.uint8),
        "checked": session.reviewed.checked.astype(np.uint8),
        "episodeDetail": detail.astype(np.int16),
        **_episodes(session),
    }
    if known_layout != session.layout:
        arrays |= {
            "time": beats["time_s"].to_numpy(np.float64),
            "rr": beats["rr_s"].to_numpy(np.float32),
            "group": beats["group"].to_numpy(np.int16),
            "confidence": beats["confidence"].to_numpy(np.float32),
        }
    return facts, arrays


def finding(code: str) -> dict[str, Any]:
    """Return how to show a finding, and the `kind` of episode or the beat `label` behind it."""
    row, label = FINDINGS.get(code), _FINDING_CLASSES.get(code)
    kind = row.episode if row else None
    colour = KINDS[kind].colour if kind else class_style(label or "N").colour
    title = row.title if row else code
    return {"code": code, "title": title, "colour": colour, "kind": kind, "label": label}


def _episodes(session: Session) -> dict[str, np.ndarray]:
    """Return the episodes, and the rejected stretches, so that those can be seen again."""
    episodes, labelled = session.result.episodes, session.reviewed.labelled
    spans = np.column_stack([episodes[name].to_numpy(float) for name in ("start_s", "end_s")])
    kind = pd.Index(list(KINDS)).get_indexer(episodes["kind"])
    status = np.full(len(kind), OPEN)
    for number, name in enumerate(KINDS):
        if len(marked := labelled.marked.get(name, NONE)):
            is_marked = covered(marked, *spans.T) > 0.99 * lengths(spans)
            status[(kind == number) & is_marked] = ACCEPTED
    rejected = [at_least(labelled.rejected.get(name, NONE), 0.01) for name in KINDS]
    sizes = list(map(len, rejected))
    unknown = np.full(sum(sizes), np.nan)
    spans = np.concatenate([spans, *rejected])
    return {
        "episodeStart": spans[:, 0],
        "episodeEnd": spans[:, 1],
        "episodeKind": np.r_[kind, np.repeat(range(len(KINDS)), sizes)].astype(np.uint8),
        "episodeStatus": np.r_[status, np.full(len(unknown), REJECTED)].astype(np.uint8),
        "episodeRate": np.r_[episodes["rate_bpm"], unknown],
        "episodeConfidence": np.r_[episodes.get("confidence", status * np.nan), unknown],
    }
