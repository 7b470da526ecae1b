"""What the name and the unit of a channel say about it."""

import re
import unicodedata
from functools import lru_cache

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_STANDARD = {lead.lower(): lead for lead in STANDARD_LEADS} | {
    "mli": "I",
    "mlii": "II",
    "mliii": "III",
    "ml2": "II",
    "di": "I",
    "dii": "II",
    "diii": "III",
}
_ECG_WORD = r"ecg|ekg|[eé]le[ck]tro[ck]ardio[^\W_]*|экг|心电图?|心電[図圖]?|심전도"
_LEAD_WORD = r"lead|ableitung|d[eé]rivation|derivaci[oó]n|derivazione|deriva[cç][aã]o|afleiding"
_FILLER = re.compile(rf"{_ECG_WORD}|{_LEAD_WORD}|mdc|einthoven|\b(?:ref|[munμ]v)\b")
_OTHER_LEAD = re.compile(
    r"v|v[7-9]|v[1-9]r|v[xyz]|-avr|mcl[1-6]?|c[mcs][1-6]|mv[1-6]|modv[1-6]|[ae]s|ai"
)
_ECG = re.compile(rf"{_ECG_WORD}|\b(?:{_LEAD_WORD})\b")
# What devices compute from an ECG or log beside it, often under a name with "ECG" in it.
_ABOUT_ECG = re.compile(
    r"\b(?:hrv?|rri?|ibi|nn|bpm|rate|heartrate|pulse|peaks?|rpeaks?|onsets?|offsets?|phase|quality"
    r"|status|off|id|labels?|class|annotations?|markers?|events?|flags?|edr|resp[a-z]*"
    r"|impedance|time|timestamps?|gain|fs|frequency)\b"
)
_NOT_ECG = re.compile(
    r"\b(?:e[eomgd]g|eda|gsr|ppg|bvp|pleth[a-z]*|[sp][ap]?o2|sat|co2|etco2|abp|art|n?i?bp|pap|cvp"
    r"|icp|press[a-z]*|pcg|scg|rsp|breath[a-z]*|[a-z]*flow|nasal|thor[a-z]*|abd[a-z]*|snore"
    r"|sound|mic|chin|leg|[lr]oc|pos|position|light|temp[a-z]*|acc[a-z]*|gyr[a-z]*|mag[a-z]*"
    r"|activity|steps|batt[a-z]*|trig[a-z]*|stim|sync|age|sex|target"
    r"|(?:fp|af|fc|cp|po|[fcpo])z|fp)\b"
)
_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_SPELLED = {"micro": "u", "mikro": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v"}
_CYRILLIC = {"мкв": "uv", "мв": "mv", "mkv": "uv", "mcv": "uv"}
_NO_UNIT = re.compile(
    r"|-+|\?+|n/?a|none|unknown|a\.?u\.?|nu|adu|adc.*|lsb|raw|counts?|bits?|units?"
)


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().replace("_", " ")


def _bare(name: str) -> str:
    """Return `name` without its unit and the words that only say that it is an ECG lead."""
    return re.sub(r"[\W_]+", "", _FILLER.sub(" ", _fold(name)))


@lru_cache(maxsize=1024)
def standard_name(name: str) -> str | None:
    """Return which of the twelve standard leads `name` means, if any. MLII counts as II."""
    if re.search(r"-\s*avr", name, re.IGNORECASE) and not re.search(r"\w\s*-\s*[aA]", name):
        return None
    return _STANDARD.get(_bare(name))


@lru_cache(maxsize=1024)
def is_ecg(name: str, unit: str) -> bool | None:
    """Return whether a channel is an ECG, or None where its name and unit leave that open."""
    words = " ".join(re.findall(r"[^\W\d]+", _fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))))
    if _ABOUT_ECG.search(words):
        return False
    named = _ECG.search(words) or standard_name(name) or _OTHER_LEAD.fullmatch(_bare(name))
    if millivolts(unit) is None and not _NO_UNIT.fullmatch(_fold(unit).strip()):
        # A unit that is garbled, rather than that of another quantity, does not outweigh a name.
        return bool(named) and not re.fullmatch(r"bpm|m?s|%|hz|mmhg|k?ohms?|1?/min", _fold(unit))
    if named:
        return True
    return False if _NOT_ECG.search(words) else None


@lru_cache(maxsize=256)
def millivolts(unit: str) -> float | None:
    """Return how many mV one `unit` is, or None if it is no voltage."""
    # The micro sign, also as it looks after a trip through the wrong code page.
    text = re.sub("Âµ|Î¼|¬µ|Œº|\x83Ê|¦Ì|[æ\ufffd]+", "u", unit)
    text = _fold(text).replace("μ", "u").replace(" ", "").strip("'\"()[]")
    for word, symbol in _SPELLED.items():
        text = text.replace(word, symbol)
    return _MILLIVOLTS.get(_CYRILLIC.get(text, text))
