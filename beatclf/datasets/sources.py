"""What a command's DATA arguments stand for: paths, or names such as mitdb/208 and mitdb:DS2."""

import os
from collections.abc import Iterable
from pathlib import Path

from beatclf.datasets.catalogue import DATABASES
from beatclf.datasets.databases import beside, data_home, locate, named_record, parse_split, records
from beatclf.errors import BeatclfError, UsageError
from beatclf.io.discovery import find_records, record_file


def resolve(sources: Iterable[str | Path]) -> list[Path]:
    """Return `sources` with each database, split or named record replaced by its header files.

    A path that exists is kept, and so is one that stands for nothing, for the reader to explain.
    """
    paths = []
    for source in sources:
        path = Path(source)
        is_named = DATABASES.keys() & path.parts[:1] or parse_split(source)[1]
        if not is_named or os.path.lexists(record_file(path)):
            paths.append(path)
        elif not path.is_absolute() and path.parts[1:] and os.path.lexists(data_home() / path):
            paths.append(data_home() / path)
        else:
            paths += [beside(record, "hea") for record in records(source)]
    return paths


def recordings(source: str | Path, *, split: str | None = None) -> tuple[Path, list[Path]]:
    """Return the folder of a source, and one file for each of its recordings, in any format.

    A folder with a RECORDS list gives the records on that list.
    """
    source, split = parse_split(source, split)
    file = record_file(Path(source))
    if not os.path.lexists(file) and (record := named_record(source)):
        file = beside(record, "hea")
    if str(source) not in DATABASES and os.path.isfile(file):  # noqa: PTH113 - never raises
        if split:
            raise UsageError(f"{source}: is one record, and a split needs a database or a folder.")
        return file.parent, [file]
    folder = locate(source)
    if split or (folder / "RECORDS").is_file():
        return folder, [beside(record, "hea") for record in records(folder, split=split)]
    files = find_records(folder)
    if files == [folder]:
        raise BeatclfError(f"{folder}: holds no recording. Give a folder of annotated records.")
    return folder, files
