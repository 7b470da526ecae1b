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
    "lara": "I",
    "llra": "II",
    "llla": "III",
}
_ECG_WORD = r"ecg|ekg|[eé]le[ck]tro[ck]ardio[^\W_]*|экг|心电图?|心電[図圖]?|심전도"
_LEAD_WORD = (
    r"lead|ableitung|d[eé]rivation|derivaci[oó]n|derivazione|deriva[cç][aã]o|afleiding|a[fv]ledning"
    r"|odprowadzenie|kytkentä|отведение|导联|導程|誘導|リード|유도"
)
_FILLER = re.compile(rf"{_ECG_WORD}|{_LEAD_WORD}|mdc|einthoven|\b(?:ref|[munμ]v)\b")
_OTHER_LEAD = re.compile(
    r"v|d[1-3]|v[7-9]|v[1-9]r|v[xyz]|avr|mcl[1-6]?|c[mcs][1-6]|m[lv][1-6]|modv[1-6]|[ae]s|ai"
)
# Electrodes of the 10-20 system. C3 and C4 on their own may be chest leads.
_EEG = re.compile(r"(?:[fp][34]|f[78]|o[12]|t[3-8]|e[12]|c[34](?=.))(?:[am][12]|[fcpot]\d|le|avg)?")
_ECG = re.compile(rf"{_ECG_WORD}|\b(?:{_LEAD_WORD})\b")
# What devices compute from an ECG or log beside it, often under a name with "ECG" in it.
_ABOUT_ECG = re.compile(
    r"\b(?:hrv?|rri?|ibi|nn|bpm|rate|heartrate|pulse|peaks?|rpeaks?|onsets?|offsets?|phase|quality"
    r"|status|off|id|labels?|class|annotations?|markers?|events?|flags?|edr|resp[a-z]*"
    r"|impedance|time|timestamps?|gain|fs|frequency|index|idx|counter|valid[a-z]*|sqi|contact"
    r"|intervals?|r (?:wave )?(?:height|amplitude))\b"
)
_NOT_ECG = re.compile(
    r"\b(?:e[eomgd]g|eda|gsr|ppg|bvp|pleth[a-z]*|[sp][ap]?o2|sat|co2|etco2|abp|art|n?i?bp|pap|cvp"
    r"|icp|press[a-z]*|pcg|scg|rsp|breath[a-z]*|[a-z]*flow|nasal|thor[a-z]*|abd[a-z]*|snore"
    r"|sound|mic|chin|leg|[lr]oc|pos|position|light|temp[a-z]*|acc[a-z]*|gyr[a-z]*|mag[a-z]*"
    r"|activity|steps|batt[a-z]*|trig[a-z]*|stim[a-z]*|sync|ttl|digital|finger|oxim[a-z]*|piezo|age|sex|target"
    r"|(?:fp|af|fc|cp|po|[fcpo])z|fp)\b"
)
_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_SPELLED = {"micro": "u", "mikro": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v"}
# In Cyrillic, also as Windows-1251 looks when it is read as Windows-1252.
_CYRILLIC = {"мкв": "uv", "ìêâ": "uv", "мв": "mv", "ìâ": "mv", "mkv": "uv", "mcv": "uv"}
_NO_UNIT = re.compile(
    r"|-+|\?+|\*|n/?a|none|no ?units?|unitless|unknown"
    r"|a\.?u\.?|nu|adu|adc.*|lsb|raw|counts?|bits?|units?"
)

TICKS = "ticks of 32,768 Hz"
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, TICKS: 2**-15}
_TIME_UNITS = {
    "s": r"s|se[ck]s?|seg|se[cgk][ou]nd[a-z]*|\u0441|сек|秒",
    "ms": r"ms|mse[ck]s?|millis|milli ?se[ck][a-z]*|мс",
    "us": r"[uμ]s|[uμ]secs?|micros|mi[ck]ro ?se[ck][a-z]*",
    "ns": r"ns|nsecs?|nanos|nano ?se[ck][a-z]*",
    "min": r"mins?|minutes?",
    "h": r"h|hours?",
}
_TIME = re.compile(
    r"time|stamp|zeit|\b(?:ts?|tm|elapsed|clock|epoch|utc|unix|date|temps|t[ei]e?mpo|tijd|tid|czas"
    r"|aika|время)\b|時間|时间|時刻"
)
_RATE = re.compile(
    r"(?:fs|sr|sf|sfreq|srate|sampl(?:e|ing)?(?:rate|freq(?:uency)?))(?:hz)?|samplespersec(?:ond)?"
)
_INTERVALS = re.compile(
    r"\b(?:r ?r ?(?:i|s|ms|intervals?|data)?|ibis?|nni?|ppi|pp interval|inter ?beat)\b"
)
_OTHER_UNIT = re.compile(
    r"bpm|%|hz|mmhg|kpa|cmh2o|k?ohms?|1?/min|m?g|m/\(?s.*|deg.*|°.*|μs|(?:micro|mikro)(?:siemens|mho)s?|l/.*"
)


def _words(name: str) -> str:
    """Return the words of `name`, in lower case, without digits or punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d]+", _fold(spaced)))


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
    electrodes = re.search(r"(?<![a-z])(la|ll)[- ](ra|la)(?![a-z])", _fold(name))
    return _STANDARD.get("".join(electrodes.groups()) if electrodes else _bare(name))


@lru_cache(maxsize=1024)
def is_ecg(name: str, unit: str) -> bool | None:
    """Return whether a channel is an ECG, or None where its name and unit leave that open."""
    words = _words(name)
    if _ABOUT_ECG.search(words):
        return False
    named = _ECG.search(words) or standard_name(name) or _OTHER_LEAD.fullmatch(_bare(name))
    if millivolts(unit) is None and not _NO_UNIT.fullmatch(_fold(unit).strip()):
        # A unit that is garbled, rather than that of another quantity, does not outweigh a name.
        return bool(named) and not (unit in SECONDS or _OTHER_UNIT.fullmatch(_fold(unit)))
    if named:
        return True
    return False if _NOT_ECG.search(words) or _EEG.fullmatch(_bare(name)) else None


@lru_cache(maxsize=256)
def millivolts(unit: str) -> float | None:
    """Return how many mV one `unit` is, or None if it is no voltage."""
    # The micro sign, also as it looks after a trip through the wrong code page.
    text = re.sub("Âµ|Î¼|¬µ|Œº|[\x83ƒ]Ê|¦Ì|¥ì|£g|[æ\ufffd]+|ì(?=V)", "u", unit)
    text = _fold(text).replace("μ", "u").replace(" ", "").strip("'\"()[]*")
    for word, symbol in _SPELLED.items():
        text = text.replace(word, symbol)
    return _MILLIVOLTS.get(_CYRILLIC.get(text, text))


def measures_another_quantity(name: str, unit: str) -> bool:
    """Return whether a channel is named as another sensor, or has the unit of one."""
    return bool(_NOT_ECG.search(_words(name)) or _OTHER_UNIT.fullmatch(_fold(unit)))


def opensignals_is_ecg(sensor: str) -> bool | None:
    """Return whether the sensor that OpenSignals names for a port is an ECG; None if it is open."""
    return None if re.search("^$|^RAW$|CUSTOM", sensor.upper()) else "ECG" in sensor.upper()


def names_rate(name: str) -> bool:
    return bool(_RATE.fullmatch(re.sub(r"[\W_]", "", name.lower())))


def names_intervals(name: str) -> bool:
    return bool(_INTERVALS.search(_words(name)))


def names_time(name: str) -> bool:
    return bool(_TIME.search(_words(name))) or as_unit(name) in ("s", "ms", "us", "ns", "min")


def as_unit(text: str) -> str | None:
    """Return the unit that `text` is, with a unit of time as a key of `SECONDS`, or None."""
    text = text.strip("'\"()[] ")
    folded = _fold(text)
    for unit, spellings in _TIME_UNITS.items():
        if re.fullmatch(spellings, folded):
            return unit
    known = millivolts(text) or _OTHER_UNIT.fullmatch(folded) or _NO_UNIT.fullmatch(folded)
    return text if known else None


def unit_in(name: str) -> str:
    """Return the unit in a name such as "ecg [uV]", "time_ms" or "microvolts", or ""."""
    bracketed = re.findall(r"[(\[]([^()\[\]]+)[)\]]", name)
    for text in reversed(bracketed):
        # Steps of 4.88 uV are not uV.
        words = [text] if re.search(r"\d[\s,]*[^\d\s,]+$", text) else [text, *text.split()[-1:]]
        if unit := next(filter(None, map(as_unit, words)), None):
            return unit
    name = re.sub(r"[(\[][^()\[\]]*[)\]]", "", name).strip() or name
    if re.search(
        r"(?:adu|adc|counts?|lsb|bits?|per|(?<![\w.])[\d.]*0|\d\.\d+)[\s_/]*.v$", name, re.I
    ):
        return ""
    last = re.split(r"[\s_/.,:-]+|(?<=[a-z]{3})(?=[A-Z][a-z]|[mu]V$)", name)[-1]
    unit = as_unit(last) or ""
    # A bare V is the chest lead of a bedside monitor, unless it follows a word such as "voltage".
    if last.lower() == "v" and not re.search("volt|amplitud|signal|value", name, re.IGNORECASE):
        return ""
    return unit if millivolts(unit) or (unit in SECONDS and names_time(name)) else ""
