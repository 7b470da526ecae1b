"""JSON: timed packets, as Movesense sensors send, and any document with lists of samples."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beatclf.errors import BeatclfError
from beatclf.io.channels.columns import from_columns
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import names_intervals, names_time
from beatclf.io.channels.roles import Column
from beatclf.io.encoding import decode
from beatclf.io.formats.identify import intervals_error
from beatclf.io.formats.text.cells import kind_of
from beatclf.io.formats.text.stamps import seconds_of
from beatclf.io.formats.variables import from_variables
from beatclf.io.limits import MAX_DOCUMENT_BYTES, MAX_NESTING, check_limit
from beatclf.io.source import Source

# From Movesense's reference for /Meas/ECG.
_MOVESENSE_STEP_MV = 0.000381469726563
_MOVESENSE_PACKET = 16
_SAMPLE_KEYS = ("samples", "ecg", "ecg_samples", "ecgsamples")
# A longer list with a time is a recording of its own.
_MAX_PACKET = 1024
_BETWEEN_DOCUMENTS = re.compile(r"[\s,\0]*")
_MIN_ROWS = 100


def is_recording(source: Source) -> bool:
    """Most JSON in a folder is settings or results."""
    head = decode(source.head(2**16))
    has_samples = re.search(
        r'\[(?:\s*-?[\d.]+(?:[eE][-+]?\d+)?\s*,){15}|"[Ss]amples"\s*:\s*\[', head
    )
    names_ecg = re.search(r'(?i)"[^"]{0,40}e[ck]g[^"]{0,20}"\s*:\s*[\[{]|/Meas/ECG', head)
    is_about_ecg = names_ecg or re.search("(?i)e[ck]g", source.path.name)
    return bool(has_samples and is_about_ecg) and '"format_version"' not in head[:200]


def read_json(source: Source) -> Contents:
    documents, problems = _documents(decode(source.read_bytes(MAX_DOCUMENT_BYTES)))
    document = documents[0] if len(documents) == 1 else documents
    if isinstance(document, dict) and "beatclf_version" in document:
        raise BeatclfError("holds results of beatclf, not a recording. Give the ECG itself.")
    try:
        with np.errstate(all="ignore"):
            objects = list(_objects(document, "", 0))
            packets = list(filter(None, (_packet(path, node) for path, node in objects)))
            if len(packets) > 1:
                return _from_packets(packets, objects, problems)
            return _generic(document, objects, problems)
    except BeatclfError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise BeatclfError(f"its samples are not all numbers ({error!s:.100}).") from None


def _documents(text: str) -> tuple[list[Any], list[str]]:
    """Read one document, or many in a row as loggers write them."""
    documents: list[Any] = []
    at, decoder = 0, json.JSONDecoder()
    while (at := _BETWEEN_DOCUMENTS.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            if not documents:
                raise BeatclfError(
                    f"is not valid JSON ({error!s:.100}). Export it again."
                ) from None
            return documents, [f"the JSON is damaged or cut short ({error!s:.100})"]
        documents.append(document)
    return documents, []


def _objects(node: Any, path: str, depth: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each object, with its keys in lower case, after the keys that lead to it."""
    check_limit("levels of nesting", depth, MAX_NESTING)
    if isinstance(node, dict):
        yield path, {key.lower(): value for key, value in node.items()}
        uri = node.get("Uri") or node.get("uri") or ""
        for key, value in node.items():
            if isinstance(value, dict | list):
                yield from _objects(value, f"{path}{uri}/{key}".lower(), depth + 1)
    elif isinstance(node, list) and node and isinstance(node[0], dict | list):
        for item in node:
            yield from _objects(item, path, depth + 1)


class _Packet(NamedTuple):
    """A few samples, and the sensor's clock at the first of them."""

    path: str
    stamp: Any
    samples: list[Any]


def _packet(path: str, node: dict[str, Any]) -> _Packet | None:
    if not (key := next((key for key in _SAMPLE_KEYS if key in node), None)):
        return None
    samples, stamp = node[key], node.get("timestamp", node.get("time"))
    if not isinstance(samples, list) or not 0 < len(samples) <= _MAX_PACKET:
        return None
    is_other = re.search("acc|gyro|magn|imu|temp", path) and "ecg" not in path
    if is_other or isinstance(samples[0], dict | list) or kind_of(str(stamp)) != "number":
        return None
    return _Packet(path, stamp, samples)


def _from_packets(
    packets: list[_Packet], objects: list[tuple[str, dict[str, Any]]], problems: list[str]
) -> Contents:
    path = packets[0].path
    packets = [packet for packet in packets if packet.path == path]
    values = np.array([sample for packet in packets for sample in packet.samples], float)
    stamps = np.full(len(values), np.nan)
    firsts = np.cumsum([0, *(len(packet.samples) for packet in packets[:-1])])
    stamps[firsts] = [packet.stamp for packet in packets]
    # Loggers of other straps write such packets too, but in other sizes and units.
    is_movesense = "meas" in path or len(packets[0].samples) == _MOVESENSE_PACKET
    if "mv" in path:
        ecg = Column("ECG", "mV", values, True)
    elif is_movesense and np.array_equal(values, np.round(values), equal_nan=True):
        ecg = Column("ECG", "mV", values * _MOVESENSE_STEP_MV, True)
    else:
        ecg = Column("ECG", "", values, True)
    start = None
    for clock in [node for _, node in objects if "utctime" in node and "relativetime" in node][:1]:
        with suppress(ValueError, TypeError, OverflowError, OSError):
            since = timedelta(milliseconds=stamps[0] - clock["relativetime"])
            start = datetime.fromtimestamp(clock["utctime"] / 1e6, UTC) + since
    columns = [Column("timestamp", "", stamps), ecg]
    format = "Movesense JSON" if is_movesense else "JSON"
    return from_columns(format, columns, start=start, problems=problems)


def _generic(
    document: Any, objects: list[tuple[str, dict[str, Any]]], problems: list[str]
) -> Contents:
    keys = {key for _, node in objects[:_MIN_ROWS] for key in node}
    if any(map(names_intervals, keys)) and not any(re.search("e[ck]g", key) for key in keys):
        raise intervals_error()
    variables = dict(_variables("", document))
    if not any(value.dtype.kind == "f" and value.size > 1 for value in variables.values()):
        raise BeatclfError("is JSON without a list of samples. Export the ECG as CSV or EDF.")
    return from_variables("JSON", variables, problems)


def _variables(name: str, node: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the numbers and texts under names such as ecg.samples. Objects in a list are rows."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield from _variables(f"{name}.{key}".lstrip("."), value)
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        rows = [row for row in node if isinstance(row, dict)]
        rows = _unpacked(rows)
        if len(rows) < _MIN_ROWS:
            yield from _variables(name, dict(enumerate(rows)))
            return
        for key, value in rows[0].items():
            cells = [row.get(key) for row in rows]
            if isinstance(value, int | float):
                yield from _variables(f"{name}.{key}".lstrip("."), cells)
            elif isinstance(value, str) and kind_of(value) == "stamp":
                yield f"{name}.{key} (s)".lstrip("."), seconds_of(list(map(str, cells)))
    else:
        is_text = isinstance(node[0] if isinstance(node, list) and node else node, str)
        with suppress(ValueError, TypeError, OverflowError):
            yield name, np.array(node, str if is_text else float)


def _unpacked(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the rows inside packets, where each is a sample with a time, or else `rows`."""
    for key, inner in rows[0].items():
        is_packet = isinstance(inner, list) and 0 < len(inner) <= _MAX_PACKET
        if is_packet and isinstance(inner[0], dict) and any(map(names_time, inner[0])):
            samples = [sample for row in rows for sample in row.get(key) or []]
            if len(samples) >= _MIN_ROWS and all(isinstance(row, dict) for row in samples):
                return samples
    return rows
