"""Features of a whole short record, in families chosen by name."""

from collections.abc import Callable, Sequence

import numpy as np

from beatclf.errors import choose
from beatclf.features.record.assaraf import assaraf_features
from beatclf.features.record.events import beat_features, event_features, timing_features
from beatclf.features.record.ivora import ivora_features
from beatclf.features.record.mykoliuk import mykoliuk_features, mykoliuk_transforms
from beatclf.features.record.rhythm import atrial_features, rhythm_features
from beatclf.features.record.samples import signal_features
from beatclf.features.record.strip import Row, Strip
from beatclf.features.record.waves import wave_features

FAMILIES: dict[str, Callable[[Strip], Row]] = {
    "beats": beat_features,
    "timing": timing_features,
    "events": event_features,
    "waves": wave_features,
    "rhythm": rhythm_features,
    "atrial": atrial_features,
    "ivora": ivora_features,
    "mykoliuk": mykoliuk_features,
    "mykoliuk-transforms": mykoliuk_transforms,
    "assaraf": assaraf_features,
    "signal": signal_features,
}


def describe_strip(strip: Strip, families: Sequence[str]) -> Row:
    """Return the features of these families, each named "family.feature"; NaN where undefined."""
    row: Row = {}
    with np.errstate(all="ignore"):
        for family in families:
            features = choose("record feature family", family, FAMILIES)(strip)
            row |= {f"{family}.{name}": float(value) for name, value in features.items()}
    return {name: value if abs(value) < 1e30 else np.nan for name, value in row.items()}
