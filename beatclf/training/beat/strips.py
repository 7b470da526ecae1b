"""Short strips that have one label for the whole. Without ectopy or pacing, every beat is N.

They bring hundreds of hearts, leads and devices that no database of annotated beats has.
"""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from beatclf.datasets.databases import locate
from beatclf.datasets.diagnoses import diagnosed
from beatclf.datasets.label_table import find_table, read_labels
from beatclf.datasets.vocabularies import Labels
from beatclf.errors import BeatclfError

# Most strips of a source stay unseen, so that this model and those built on it can be tested.
MAX_STRIPS = 600

# These are most easily taken for ectopic or paced beats, so up to half of the choice has them.
_LOOKALIKES = ("LBBB", "RBBB", "AF")


def plain_strips(sources: Sequence[str]) -> list[Path]:
    """Return up to MAX_STRIPS strips of each source whose beats are all conducted and on time."""
    return [path for source in sources for path in _choose(locate(source))]


def _choose(folder: Path) -> list[Path]:
    table = find_table(folder)
    try:
        plain = {path: labels for path, labels in diagnosed(folder).items() if _is_plain(labels)}
    except BeatclfError:
        if table is None:
            raise
        plain = {p: {} for p, label in read_labels(table, folder).items() if label == "normal"}
    if not plain:
        raise BeatclfError(f"{folder}: has no strip that is labelled as free of ectopic beats.")
    shuffled = sorted(plain, key=lambda path: (zlib.crc32(path.stem.encode()), path))
    lookalikes = [p for p in shuffled if any(plain[p].get(name, 0) != 0 for name in _LOOKALIKES)]
    chosen = list(dict.fromkeys(lookalikes[: MAX_STRIPS // 2] + shuffled))[:MAX_STRIPS]
    return [path.with_suffix("") if path.suffix == ".hea" else path for path in chosen]


def _is_plain(labels: Labels) -> bool:
    # Pacing, flutter and higher degrees of AV block leave one of the last two open.
    return labels["PAC"] == labels["PVC"] == 0 and not np.isnan(labels["AF"] + labels["I-AVB"])
