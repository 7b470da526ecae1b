"""BIDS physiological recordings: a table without a header, described by JSON files beside it."""

import json
import math
import os
from pathlib import Path
from typing import Any

from beatclf.errors import BeatclfError
from beatclf.io.channels.names import as_unit
from beatclf.io.encoding import decode
from beatclf.io.formats.text.preamble import Preamble
from beatclf.io.limits import MAX_HEADER_BYTES
from beatclf.io.source import Source, is_file, list_folder, locate, plain_name

# A recording is at most this deep in its data set: sub-01/ses-1/func/.
_MAX_DEPTH = 3


def sidecars(path: Path) -> list[Path]:
    """Return the JSON files that describe a recording, the most general first.

    BIDS lets one in a folder above stand for every recording that shares the parts of its name.
    """
    *entities, kind = plain_name(path).stem.split("_")
    if plain_name(path).suffix.lower() != ".tsv":
        return []
    if kind != "physio":
        return [file for file in [plain_name(path).with_suffix(".json")] if is_file(file)]
    files: list[Path] = []
    for folder in Path(os.path.abspath(path)).parents[: _MAX_DEPTH + 1]:  # noqa: PTH100
        try:
            beside = [file for file in list_folder(folder) if file.name.endswith("physio.json")]
        except OSError:
            break
        fitting = [file for file in beside if {*file.stem.split("_")} <= {*entities, kind}]
        files = sorted(fitting, key=lambda file: len(file.name)) + files
        if is_file(folder / "dataset_description.json"):
            break
    return files


def sidecar_preamble(source: Source) -> Preamble | None:
    """Return what the sidecars say of a table, or None if it has none that name its columns."""
    is_physio = plain_name(source.path).stem.endswith("_physio")
    fields: dict[str, Any] = {}
    for file in sidecars(source.path):
        try:
            fields |= json.loads(decode(locate(file).read_bytes(MAX_HEADER_BYTES)))
        except (ValueError, TypeError, RecursionError):
            if is_physio:
                raise BeatclfError(f"its sidecar {file.name} is not valid JSON.") from None
    if not isinstance(fields.get("Columns"), list):
        return None
    names = list(map(str, fields["Columns"]))
    described = (fields.get(name) for name in names)
    units = [str(about.get("Units", "")) if isinstance(about, dict) else "" for about in described]
    return Preamble(
        "BIDS physio",
        names,
        [as_unit(unit) or unit for unit in units],
        fs=_rate(fields.get("SamplingFrequency")),
        several_people=True,
    )


def _rate(value: Any) -> float | None:
    try:
        return float(value) if 0 < float(value) < math.inf else None
    except (ValueError, TypeError, OverflowError):
        return None
