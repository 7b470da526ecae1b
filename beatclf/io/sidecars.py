"""Finding the JSON files that describe a table, as the BIDS standard lays them out."""

import os
from pathlib import Path

from beatclf.io.source import is_file, list_folder, plain_name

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
