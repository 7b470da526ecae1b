"""hrv.csv: the rows of every record that was measured into a folder."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from beatclf._utils import progress
from beatclf.cohort.job import attempt
from beatclf.cohort.names import assign_names
from beatclf.cohort.outputs import EDITS_SUFFIX, earlier_summaries, is_summary, source_of
from beatclf.cohort.workers import run_locally
from beatclf.errors import BeatclfError, check_version
from beatclf.io.origin import absolute
from beatclf.io.writers import has_mark, replacing
from beatclf.io.writers.claims import folder_lock, reserve
from beatclf.io.writers.ownership import check_replaceable
from beatclf.io.writers.tables import write_rows
from beatclf.variability import Request
from beatclf.variability.table import joined

NAME = "hrv.csv"
FORMAT_VERSION = 1

_DIGITS = 7

# A record's source, its rows or None, its warnings, and its error or "".
Result = tuple[Path, pd.DataFrame | None, tuple[str, ...], str]
# A source, its name, and its file of edits.
_Record = tuple[Path, str, Path | None]


def measure_cohort(
    sources: Sequence[Path],
    folder: Path,
    request: Request,
    *,
    jobs: int,
    on_result: Callable[[Result], None],
) -> int:
    """Measure `sources` into the folder's table. Return the number of other records that it keeps.

    A record's new rows take the place of its earlier ones. Its edits in the folder are applied.
    """
    path, sources = folder / NAME, list(dict.fromkeys(map(absolute, sources)))
    check_replaceable({path: _is_table}, sources)
    with reserve(folder, lambda _: {}):
        names = assign_names(sources, kept={}, taken=())
        edits, tables = _edits_in(folder, sources), {}
        records = [(source, name, edits.get(source)) for source, name in names.items()]
        results = run_locally(partial(_measure, request), records, jobs=jobs, lost=_lost)
        with closing(results):
            for result in progress.track(results, "Records", total=len(sources)):
                on_result(result)
                tables[result[0]] = result[1]
        measured = {source: rows for source in sources if (rows := tables[source]) is not None}
        with folder_lock(folder):
            return _merge(path, measured) if measured else 0


def _edits_in(folder: Path, sources: Sequence[Path]) -> dict[Path, Path]:
    """Return the file of edits that `analyze` would apply to each source, where there is one."""
    if not any(folder.glob(f"*{EDITS_SUFFIX}")):
        return {}
    owners = {name: source_of(summary) for name, summary in earlier_summaries(folder)}
    kept = {source: name for name, source in owners.items() if source}
    names = assign_names(sources, kept=kept, taken=owners)
    files = {source: folder / f"{name}{EDITS_SUFFIX}" for source, name in names.items()}
    return {source: file for source, file in files.items() if file.is_file()}


def _measure(request: Request, record: _Record) -> Result:
    source, name, edits = record
    # Results have their edits in them already.
    if edits and not request.options.get("edits") and not is_summary(source):
        request = replace(request, options={**request.options, "edits": edits})
    return source, *attempt(lambda _: request.measure(source, name), source)


def _lost(record: _Record, cause: str) -> Result:
    return record[0], None, (), f"{record[0]}: {cause}"


def _merge(path: Path, measured: Mapping[Path, pd.DataFrame]) -> int:
    check_replaceable({path: _is_table})
    earlier = _read(path) if _is_table(path) else pd.DataFrame(columns=["record", "source"])
    kept = {Path(source): name for name, source in earlier[["record", "source"]].to_numpy()}
    names = assign_names(list(measured), kept=kept, taken=())
    others = earlier[~earlier["source"].isin(map(_stored_path, measured))]
    kept_names = {source: kept.get(Path(_stored_path(source)), names[source]) for source in names}
    tables = [
        _as_text(rows).assign(
            record=kept_names[source], source=_stored_path(source), format_version=FORMAT_VERSION
        )
        for source, rows in measured.items()
    ]
    table = joined([others, *tables] if len(others) else tables).fillna("")
    columns = list(dict.fromkeys(["record", "segment", *table.columns]))
    with replacing(path) as scratch:
        write_rows(scratch, columns, (_typed(row) for row in table.to_dict("records")))
    return int(others["source"].nunique())


def _stored_path(source: Path) -> str:
    return str(source).encode(errors="backslashreplace").decode()


def _as_text(rows: pd.DataFrame) -> pd.DataFrame:
    numbers = rows.select_dtypes("float")
    texts = numbers.map(lambda value: f"{value:.{_DIGITS}g}" if pd.notna(value) else "")
    return rows.assign(**{str(name): texts[name] for name in texts}).astype(object)


def _typed(row: Mapping[Any, Any]) -> dict[str, Any]:
    """Keep a negative number from being taken for text that a spreadsheet would run."""
    return {
        name: float(cell) if name not in ("record", "segment") and _is_negative(cell) else cell
        for name, cell in row.items()
    }


def _is_negative(cell: object) -> bool:
    return (
        isinstance(cell, str) and cell.startswith("-") and pd.notna(pd.to_numeric(cell, "coerce"))
    )


def _read(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, dtype=object, keep_default_na=False, encoding_errors="replace")
    except ValueError as error:
        raise BeatclfError(f"{path}: is damaged ({str(error).strip()}). Move it away.") from None


def _is_table(path: Path) -> bool:
    header = b"record,segment,start_s,end_s,", b",usable_percent,", b",source,format_version"
    if not has_mark(*header, within=2**16)(path):
        return False
    versions = pd.to_numeric(_read(path)["format_version"], errors="coerce").fillna(0)
    check_version(path, "table", int(max(versions, default=0)), FORMAT_VERSION)
    return True
