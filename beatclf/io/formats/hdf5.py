"""HDF5, through h5py: MATLAB 7.3, OpenSignals, and any file of named arrays."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatclf.errors import BeatclfError, require
from beatclf.io.channels.blocks import side_by_side
from beatclf.io.channels.columns import from_columns
from beatclf.io.channels.contents import Contents
from beatclf.io.channels.names import opensignals_is_ecg
from beatclf.io.channels.roles import Column
from beatclf.io.formats.libraries import EXTRA, library_errors
from beatclf.io.formats.text.rate import to_rate
from beatclf.io.formats.text.stamps import start_of
from beatclf.io.formats.variables import from_variables
from beatclf.io.limits import MAX_ARRAY_BYTES, MAX_MEMBERS, MAX_NESTING, check_limit
from beatclf.io.source import Source

Variables = dict[str, NDArray[Any]]

# Deflate shrinks nothing further. An array that claims more was never written.
_MAX_DEFLATION = 1100


def is_recording(source: Source) -> bool:
    """HDF5 also holds the weights of networks, and much else."""
    names = source.path.name.encode(errors="replace") + b"\0" + source.head(2**16)
    return bool(re.search(rb"(?i)sampl\w*[ _]?(rate|freq)|(?<![a-z])e[ck]g[\0\d_ .-]", names))


def read_hdf5(source: Source) -> Contents:
    variables = hdf5_variables(source)
    devices = [name for name in variables if name.endswith("/sampling rate")]
    read = (_opensignals(variables, name.removesuffix("sampling rate")) for name in devices)
    if contents := [device for device in read if device]:
        return replace(side_by_side(contents), laboratory=True)
    return from_variables("HDF5", with_dotted_names(variables))


def with_dotted_names(variables: Variables) -> Variables:
    return {name.replace("/", "."): value for name, value in variables.items()}


def hdf5_variables(source: Source) -> Variables:
    """Return the arrays and attributes of a file, by their paths in it."""
    h5py = require("h5py", extra=EXTRA, purpose="reading HDF5 and MATLAB 7.3")
    walk = _Walk(h5py, source.size(MAX_ARRAY_BYTES))
    with library_errors("an HDF5 file"), h5py.File(source.open(), "r") as file:
        return {name.lstrip("/"): value for name, value in walk.variables(file, "", 0)}


class _Walk:
    """Goes through a file without following links or data that lead to another."""

    def __init__(self, h5py: Any, file_size: int) -> None:
        self.h5py, self.file_size = h5py, file_size
        self.n_nodes = self.n_bytes = 0

    def variables(self, node: Any, name: str, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
        self.n_nodes += 1
        check_limit("levels of nesting", depth, MAX_NESTING)
        check_limit("groups and arrays", self.n_nodes, MAX_MEMBERS)
        # These are stored as indices, which would pass for samples.
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return
        for key in node.attrs:
            if not key.startswith(("MATLAB_", "H5PATH")):
                yield f"{name}/{key}", _plain(node.attrs[key])
        if isinstance(node, self.h5py.Dataset):
            yield from self._array(node, name, depth)
        elif isinstance(node, self.h5py.Group):
            # MATLAB keeps the contents of cells under #refs#.
            for key in (key for key in node if not key.startswith("#")):
                if isinstance(node.get(key, getlink=True), self.h5py.HardLink):
                    yield from self.variables(node[key], f"{name}/{key}", depth + 1)

    def _array(self, node: Any, name: str, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
        if node.is_virtual or node.external or not node.size or node.attrs.get("MATLAB_empty"):
            return
        self.n_bytes += node.nbytes
        check_limit("bytes once inflated", self.n_bytes, MAX_ARRAY_BYTES)
        if self.n_bytes > _MAX_DEFLATION * self.file_size:
            raise BeatclfError(f"is damaged: it claims {self.n_bytes:,} bytes of arrays.")
        values, matlab_class = np.asarray(node[()]), node.attrs.get("MATLAB_class")
        if self.h5py.check_ref_dtype(node.dtype):
            cells = [
                pair
                for number, reference in enumerate(filter(None, values.ravel()))
                for pair in self.variables(node.file[reference], f"{name}/{number}", depth + 1)
            ]
            if cells and all(cell.dtype.kind == "U" for _, cell in cells):
                yield name, np.concatenate([cell for _, cell in cells])
            else:
                yield from cells
        elif matlab_class in (b"char", "char"):
            rows = np.atleast_2d(values.T).astype("<u2")
            yield name, np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        elif values.dtype.names:
            yield from ((f"{name}/{field}", values[field]) for field in values.dtype.names)
        else:
            # MATLAB stores its arrays column by column.
            yield name, _plain(values.T if matlab_class else values)


def _plain(value: Any) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind in "OS" and all(isinstance(item, bytes | str) for item in array.flat):
        texts = (t.decode(errors="replace") if isinstance(t, bytes) else t for t in array.flat)
        return np.array(list(texts), str)
    return array


def _opensignals(variables: Variables, device: str) -> Contents | None:
    """Read one device's group. Its samples are the converter's counts, as in the text format."""

    def text(name: str) -> str:
        return "".join(map(str, np.ravel(variables.get(name, ""))[:1]))

    pattern = re.escape(device) + r"raw/channel_(\d{1,4})"
    ports = sorted((int(m[1]), name) for name in variables if (m := re.fullmatch(pattern, name)))
    columns = [
        Column(
            text(f"{name}/label") or f"CH{port}",
            "",
            variables[name].ravel(),
            opensignals_is_ecg(text(f"{name}/sensor")),
        )
        for port, name in ports
        if variables[name].dtype.kind in "fiu"
    ]
    if not columns:
        return None
    counter = variables.get(f"{device}raw/nSeq", np.zeros(0)).ravel()
    if counter.dtype.kind in "iu" and len(counter) > 1 and counter.min() < counter.max():
        columns.insert(0, Column("nSeq", "", counter, False))
    start = start_of(f"{text(device + 'date')} {text(device + 'time')}")
    fs = to_rate(text(f"{device}sampling rate")) or None
    return from_columns("OpenSignals HDF5", columns, fs=fs, start=start)
