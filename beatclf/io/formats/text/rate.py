"""The sampling rate that the lines above a table state."""

import re
from collections.abc import Sequence
from contextlib import suppress

from beatclf.io.channels.names import SECONDS, as_unit
from beatclf.io.formats.text.cells import plain
from beatclf.io.limits import MIN_RATE_HZ

_VALUE = r"(?<![\w.])(\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_HERTZ = r"hz|hert?[zsc]|sps|s/s|samples? ?(?:/|per) ?s|герц|гц|ヘルツ|赫|헤르츠"
_RATE = (
    r"sampl\w*[\s_-]*(?:rate|freq)|\b(?:fs|sr|srate|sfreq)\b|abtast(?:r|f)|messrate"
    r"|chantillonnage|muestreo|campionamento|amostragem|дискретизац|采样|サンプリング"
)
_INTERVAL = r"sampl\w*[\s_-]*(?:interval|period)|^\W*(?:interval|dt)\b|abtastintervall"
_NOT_THE_RATE = r"filt|notch|mains|pass|cut|band|line freq|power|heart|pulse|\b[hl]pf?\b|\d ?- ?\d"
_ROUGHLY = (
    r"[~≈\u223c±] ?\d|\+/-|\b(?:approx|about|around|rough|nominal|target|expected|estimated"
    r"|requested|desired|circa|ca\b|etwa|environ|aprox)"
)
_TIME_UNIT = r" ?([mµμun]?s[a-z]*)\b"


def stated_rate(lines: Sequence[str]) -> float | None:
    """Return the rate that `lines` give, or None if they give none or disagree about the ECG's.

    A number after a word for the rate counts before a frequency that stands on its own.
    """
    lines = [re.sub(r"(?<![\d.,])(\d\d?) (?=\d{3}\b)", r"\1", plain(x).lower()) for x in lines]
    for find in (_named_rates, _loose_rates):
        stated = [(rate, line) for line in lines for rate in find(line) if rate >= MIN_RATE_HZ]
        rates = {rate for rate, line in stated if re.search("e[ck]g", line)}
        if rates := rates or {rate for rate, _ in stated}:
            return rates.pop() if len(rates) == 1 else None
    return None


def is_approximate(lines: Sequence[str]) -> bool:
    """Return whether the rate in `lines` is given as a rough figure, such as "~200 Hz"."""
    return any(re.search(_ROUGHLY, line.lower()) and stated_rate([line]) for line in lines)


def _named_rates(line: str) -> list[float]:
    rates = []
    for match in re.finditer(rf"(?:{_RATE})\D{{0,30}}?{_VALUE} ?(k(?:hz|sps|s/s|\b))?", line):
        if not re.match(r"\s*(?:m?s\b(?!/)|m?sec|bit)", line[match.end(1) :]):
            rates.append(to_rate(match[1], kilo=bool(match[2]) or "khz" in match[0]))
    interval = re.search(rf"(?:{_INTERVAL})\D{{0,10}}?{_VALUE}[ |]*{_TIME_UNIT}", line)
    interval = interval or re.search(rf"{_VALUE}{_TIME_UNIT} ?(?:/|per) ?sample", line)
    if interval and not rates:
        rates.append(from_interval(interval[1], interval[2]))
    return rates


def _loose_rates(line: str) -> list[float]:
    if re.search(_RATE, line) and len(re.findall(_VALUE, line)) > 1:
        return []
    stated = (
        [] if re.search(_NOT_THE_RATE, line) else re.findall(rf"{_VALUE} ?(k?)(?:{_HERTZ})", line)
    )
    # Up to 60 Hz it is the mains.
    return [rate for value, kilo in stated if (rate := to_rate(value, kilo=bool(kilo))) > 60]


def to_rate(text: str, *, kilo: bool = False) -> float:
    """Read 513.625, 513,625 or 1,000, since no ECG has a rate of 1 Hz. Anything else gives 0."""
    with suppress(ValueError):
        if not kilo and re.fullmatch(r"1?\d[.,]\d{3}(?:[.,]\d+)?", text):
            text = re.sub("[.,]", "", text, count=1)
        rate = float(text.replace(",", ".")) * (1000 if kilo else 1)
        return rate if 0 < rate < 1e12 else 0.0
    return 0.0


def from_interval(text: str, unit: str) -> float:
    """Return the rate of samples that are `text` apart, or 0. It is whole if the digits allow."""
    with suppress(ValueError, KeyError, ArithmeticError):
        interval, seconds = float(text.replace(",", ".")), SECONDS[as_unit(unit) or ""]
        rate, decimals = 1 / (interval * seconds), len(re.split("[.,]", f"{text}.")[1])
        rounded = round(1 / (round(rate) * seconds), decimals) == interval
        return float(round(rate)) if rounded else rate
    return 0.0
