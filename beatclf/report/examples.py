"""Choosing what to show on strips, in a recording too long to show whole."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from beatclf._utils.arrays import FloatArray, IntArray, within
from beatclf._utils.intervals import of_kind
from beatclf.analysis import Analysis
from beatclf.plots.paper import ROW_S
from beatclf.plots.style import INK, class_style, in_order, kind_style
from beatclf.plots.traces import Marks
from beatclf.plots.words import length
from beatclf.rhythm.kinds import KINDS

# Ten seconds of one lead take 15 kB, or 24 kB of noise, so this many keep a page under 5 MB.
MOST_TRACES = 165

# The kind of an example of unreadable time that may hide a grave rhythm.
SUSPECT = "suspect"

_MOST_SUSPECTS = 6
_LEAD_IN_S = 2.5
_STEADY_BEATS = 15


@dataclass(frozen=True)
class Example:
    """An event, and where each of its rows of ECG starts. A `spare` one shows when clicked."""

    id: str
    kind: str
    title: str
    colour: str
    start_s: float
    end_s: float
    rows: tuple[float, ...]
    detail: str = ""
    why: str = ""
    spare: bool = False

    @property
    def ends(self) -> bool:
        """Whether the last row shows the end of the event."""
        return self.rows[-1] + ROW_S + 0.2 >= self.end_s


def choose_examples(result: Analysis, marks: Marks, n_leads: int) -> list[Example]:
    """Return each kind's principal episodes and as many others as fit, then rates and beats."""
    rates = result.episodes["rate_bpm"].to_numpy(float)
    kinds = in_order(set(marks.kind.tolist()))
    principal: dict[int, str] = {}
    queues = []
    for kind in kinds:
        rows = np.flatnonzero(marks.kind == kind)
        principal |= _principal(kind, rows, (marks.end_s - marks.start_s)[rows], rates[rows])
        queue = [row for row in _by_interest(rows, marks) if row not in principal]
        # Kinds take turns at the room that is left, and the gravest have several.
        turns = KINDS[kind].strips
        queues += [queue[turn::turns] for turn in range(turns)]
    chosen = {row: _episode(result, row, why) for row, why in principal.items()}
    others = _suspects(result) + _rates(result) + _beats(result, marks)
    taken = sum(len(example.rows) for example in [*chosen.values(), *others])
    spare = [row for turn in zip_longest(*queues) for row in turn if row is not None]
    for row in spare[: max(MOST_TRACES // n_leads - taken, 0)]:
        chosen[row] = _episode(result, row, None)
    order = sorted(chosen, key=lambda row: (kinds.index(marks.kind[row]), row))
    return [chosen[row] for row in order] + others


def every_episode(result: Analysis) -> list[Example]:
    """Return the episodes of a recording that is shown whole."""
    return [_episode(result, row, "") for row in range(len(result.episodes))] + _suspects(result)


def _principal(kind: str, rows: IntArray, seconds: FloatArray, rates: FloatArray) -> dict[int, str]:
    if len(rows) == 1:
        return {int(rows[0]): ""}
    # Every couplet has two beats, so the longest is only the slowest.
    row = KINDS[kind]
    picks = {} if row.is_event and row.has_beats else {"longest": np.argmax(seconds)}
    if row.notable_rate and np.isfinite(rates).any():
        picks[row.notable_rate] = np.nanargmin(rates if row.notable_rate == "slowest" else -rates)
    return {
        int(rows[pick]): " and ".join(why for why in picks if picks[why] == pick)
        for pick in picks.values()
    }


def _by_interest(rows: IntArray, marks: Marks) -> list[int]:
    """Return episodes by turns from the longest and from all through the recording."""
    longest = rows[np.argsort((marks.start_s - marks.end_s)[rows], kind="stable")][:MOST_TRACES]
    # Steps of the golden ratio leave any first few of them evenly spread.
    spread = rows[(np.arange(len(longest)) * 0.618034 % 1 * len(rows)).astype(int)]
    return list(dict.fromkeys(np.column_stack([spread, longest]).ravel().tolist()))


def _episode(result: Analysis, row: int, why: str | None) -> Example:
    episode = result.episodes.iloc[row]
    start, end, kind = float(episode["start_s"]), float(episode["end_s"]), str(episode["kind"])
    if end - start <= ROW_S - 2:
        rows = [(start + end - ROW_S) / 2]
    elif why is None:
        rows = [start - _LEAD_IN_S]
    else:
        rows = _long_rows(kind, max(start - _LEAD_IN_S, 0), end)
    confidence = episode.get("confidence", np.nan)
    facts = [
        length(end - start),
        f"{episode['beats']:,} beats" if episode["beats"] else "",
        f"{episode['rate_bpm']:.0f} bpm" if np.isfinite(episode["rate_bpm"]) else "",
        episode["detail"],
        f"confidence {confidence:.2f}" if np.isfinite(confidence) and kind != "unreadable" else "",
    ]
    detail, (title, colour) = ", ".join(filter(None, facts)), kind_style(kind)
    starts = _on_paper(result, *rows)
    return Example(
        f"episode-{row}", kind, title, colour, start, end, starts, detail, why or "", why is None
    )


def _long_rows(kind: str, first: float, end: float) -> list[float]:
    """Return a grave episode whole or as its onset, middle and end; of others, just enough."""
    if KINDS[kind].strips == 1:
        return [first if end - first <= 3 * ROW_S else (first + end - ROW_S) / 2]
    if end + 1 - first <= 3 * ROW_S:
        return np.arange(first, end + 1, ROW_S).tolist()
    last = max(end - ROW_S / 2, first + 2 * ROW_S)
    return [first, (first + last) / 2, last]


def _moment(
    result: Analysis, name: str, title: str, colour: str, time_s: float, detail: str = ""
) -> Example:
    rows = _on_paper(result, time_s - ROW_S / 2)
    return Example(name, name, title, colour, time_s, time_s, rows, detail)


def _on_paper(result: Analysis, *starts: float) -> tuple[float, ...]:
    """Keep rows inside the recording, and start them on a bold line of the grid."""
    last = max(result.recording.duration - ROW_S, 0)
    return tuple(dict.fromkeys(round(5 * min(max(start, 0), last)) / 5 for start in starts))


def _suspects(result: Analysis) -> list[Example]:
    """Return the longest of the stretches that the summary asks a person to look at."""
    entries = result.summary.get("needs_review") or []
    longest = sorted(entries, key=lambda entry: entry["start_s"] - entry["end_s"])[:_MOST_SUSPECTS]
    examples = []
    for number, entry in enumerate(sorted(longest, key=lambda entry: entry["start_s"])):
        start, end = entry["start_s"], entry["end_s"]
        rows = _on_paper(result, *_long_rows("vf", max(start - _LEAD_IN_S, 0), end))
        style = "Needs a look", kind_style("vf").colour
        detail = f"{length(end - start)}. {entry['reason']}"
        examples.append(Example(f"suspect-{number}", SUSPECT, *style, start, end, rows, detail))
    return examples


def _rates(result: Analysis) -> list[Example]:
    return [
        _moment(result, f"rate-{key}", title, INK, rate["time_s"], f"{rate['bpm']:.0f} bpm")
        for key, title in (("max", "Highest heart rate"), ("min", "Lowest heart rate"))
        if (rate := result.summary["rate"][key])
    ]


def _beats(result: Analysis, marks: Marks) -> list[Example]:
    """Return the most confident lone beat of each ectopic class, and a quiet stretch."""
    quiet = ~within(marks.time_s, of_kind(result.episodes, *set(marks.kind.tolist())))
    normal = marks.label == "N"
    alone = np.roll(normal, 1) & np.roll(normal, -1)
    score = np.nan_to_num(result.beats["confidence"].to_numpy(float)) + quiet + 2 * alone
    examples = []
    for label in "VSF":
        if len(members := np.flatnonzero(marks.label == label)):
            name, colour = class_style(label)
            time_s = marks.time_s[members[score[members].argmax()]]
            detail = f"one of {len(members):,}" if len(members) > 1 else "the only one"
            examples.append(
                _moment(result, f"beat-{label}", f"{name} beat", colour, time_s, detail)
            )
    so_far = np.cumsum(normal & quiet & np.isfinite(marks.rate_bpm))
    steady = np.flatnonzero(so_far[_STEADY_BEATS:] - so_far[:-_STEADY_BEATS] == _STEADY_BEATS)
    if len(steady):
        middles = steady + _STEADY_BEATS // 2 + 1
        beat = middles[
            np.abs(marks.rate_bpm[middles] - np.median(marks.rate_bpm[middles])).argmin()
        ]
        detail = f"{marks.rate_bpm[beat]:.0f} bpm"
        examples.append(_moment(result, "usual", "Between events", INK, marks.time_s[beat], detail))
    return examples
