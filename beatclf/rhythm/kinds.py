"""The kinds of episode. A new one is a function in patterns.py and a row here."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial

from beatclf._utils.arrays import FloatArray, StrArray
from beatclf.models.rhythm import AV_BLOCKS
from beatclf.rhythm import descriptions as of
from beatclf.rhythm import patterns

_BLOCKS = dict(zip(AV_BLOCKS, ("Wenckebach", "Mobitz II", "2:1", "complete"), strict=True))


@dataclass(frozen=True)
class EpisodeKind:
    """How a kind of episode is found, reported, written and drawn."""

    title: str
    find: Callable[[patterns.BeatSeries], FloatArray]
    _: KW_ONLY
    colour: str
    confidence: Callable[[patterns.BeatSeries, FloatArray], FloatArray] = of.beat_confidence
    detail: Callable[[patterns.BeatSeries, FloatArray], StrArray] = of.no_detail
    # The code of its finding, and its rhythm in WFDB annotations.
    finding: str | None = None
    wfdb: str | None = None
    # The report's headline names the two findings of most weight. With none, it is left out.
    headline_weight: int = 0
    # Its share of the strips in a long report. With more than one, each is shown to its end.
    strips: int = 1
    # The report shows the "fastest" episode, or the "slowest", beside the longest.
    notable_rate: str | None = "fastest"
    # It outweighs a poor signal elsewhere in the recording.
    urgent: bool = False
    # It has a count of beats and a rate.
    has_beats: bool = True
    # An event is counted; a rhythm also has a burden, its share of the time.
    is_event: bool = False
    # It is only a rate, which every day has hours of, and any other rhythm outranks it.
    is_rate: bool = False
    # The hourly table counts it.
    hourly: bool = False


# The most serious first. A kind's function may use the episodes of those above it.
# fmt: off
KINDS = {
    "vf": EpisodeKind(
        "Ventricular fibrillation or flutter", patterns.vf,
        finding="VF", wfdb="(VF", colour="#7d0a16", headline_weight=100, strips=6, has_beats=False,
        confidence=partial(of.model_confidence, classes="vf vt"),
    ),
    "vt": EpisodeKind(
        "Ventricular tachycardia", patterns.vt,
        finding="VT", wfdb="(VT", colour="#cf1f2e", headline_weight=80, strips=3, urgent=True,
        hourly=True, confidence=partial(of.run_confidence, classes="vt vf"), detail=of.run_detail,
    ),
    "pause": EpisodeKind(
        "Pause", patterns.pause,
        finding="PAUSE", colour="#1f2a44", headline_weight=60, strips=3, urgent=True,
        has_beats=False, is_event=True, hourly=True, confidence=of.pause_confidence,
    ),
    "af": EpisodeKind(
        "Atrial fibrillation or flutter", patterns.af,
        finding="AF", wfdb="(AFIB", colour="#7b3fbf", headline_weight=90, strips=3,
        confidence=partial(of.model_confidence, classes="af flutter standstill vt"),
        detail=partial(of.class_detail, names={"af": "", "flutter": "flutter"}),
    ),
    "av_block": EpisodeKind(
        "Second- or third-degree AV block", patterns.av_block,
        finding="AV-BLOCK", wfdb="(BII", colour="#8a4b00", headline_weight=65, strips=3,
        notable_rate="slowest", confidence=of.block_confidence,
        detail=partial(of.class_detail, names=_BLOCKS),
    ),
    "svt": EpisodeKind(
        "Supraventricular tachycardia", patterns.svt,
        finding="SVT", wfdb="(SVTA", colour="#0b6fc2", headline_weight=40, strips=2, hourly=True,
        confidence=partial(of.run_confidence, classes="svt"), detail=of.run_detail,
    ),
    "dropped_beat": EpisodeKind(
        "Dropped beat", patterns.dropped_beat,
        finding="DROPPED", wfdb="(BII", colour="#7a5c00", has_beats=False, is_event=True,
        confidence=of.signal_confidence,
    ),
    "ivr": EpisodeKind(
        "Slow ventricular run", patterns.ivr,
        finding="IVR", wfdb="(IVR", colour="#a63d1f",
    ),
    "bradycardia": EpisodeKind(
        "Bradycardia", patterns.bradycardia,
        finding="BRADY", wfdb="(SBR", colour="#2b7a9b", headline_weight=10,
        notable_rate="slowest", is_rate=True, confidence=of.signal_confidence,
    ),
    "tachycardia": EpisodeKind(
        "Tachycardia", patterns.tachycardia,
        finding="TACHY", colour="#b45f06", headline_weight=5, is_rate=True,
        confidence=of.signal_confidence,
    ),
    "bigeminy": EpisodeKind(
        "Ventricular bigeminy", partial(patterns.ventricular_pattern, period=2),
        finding="BIGEMINY", wfdb="(B", colour="#c2417a", notable_rate=None,
    ),
    "trigeminy": EpisodeKind(
        "Ventricular trigeminy", partial(patterns.ventricular_pattern, period=3),
        finding="TRIGEMINY", wfdb="(T", colour="#96487a", notable_rate=None,
    ),
    "couplet": EpisodeKind(
        "Ventricular couplet", patterns.couplet,
        finding="COUPLET", colour="#d9480f", is_event=True, hourly=True,
    ),
    "paced": EpisodeKind(
        "Paced rhythm", patterns.paced,
        finding="PACED", wfdb="(P", colour="#0d7f72", headline_weight=50, notable_rate=None,
    ),
    "unreadable": EpisodeKind(
        "Unreadable", patterns.unreadable, colour="#6f7782", has_beats=False,
        confidence=of.unreadable_confidence, detail=of.unreadable_detail,
    ),
}
# fmt: on
