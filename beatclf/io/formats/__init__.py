"""The table of readers, and which of them a file needs."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Contents


@dataclass(frozen=True)
class Format:
    """A reader, as `module:function`, for files that start with `magic` or end in a suffix."""

    reader: str
    suffixes: tuple[str, ...]
    magic: bytes | None = None

    def load(self) -> Callable[[Path], Contents]:
        module, function = self.reader.split(":")
        return getattr(import_module(f"beatclf.io.formats.{module}"), function)


FORMATS = {
    "wfdb": Format("wfdb.record:read_wfdb", (".hea",)),
    "edf": Format(
        "edf:read_edf", (".edf", ".bdf", ".rec"), rb"0 {7}.{160}\d\d\D\d\d\D|\xffBIOSEMI"
    ),
    "ishne": Format("ishne:read_ishne", (".ecg", ".ishne"), rb"ISHNE1\.0"),
    "dicom": Format("dicom:read_dicom", (".dcm", ".dicom"), rb".{128}DICM"),
    "matlab": Format("matlab:read_matlab", (".mat",), rb"MATLAB \d\.\d MAT-file"),
    "numpy": Format("npy:read_numpy", (".npy", ".npz"), rb"\x93NUMPY"),
    "xml": Format(
        "xml:read_xml", (".xml",), rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<\0?[?!A-Z]"
    ),
    "text": Format("text.table:read_table", (".csv", ".tsv", ".txt")),
}
SUFFIXES = {suffix: name for name, kind in FORMATS.items() for suffix in kind.suffixes}
HEAD_BYTES = 256

# What people also bring, and what to do with it.
_NOT_READ = {
    rb"%PDF": "is a PDF, which holds a picture of an ECG and not its samples",
    rb"\x89PNG|\xff\xd8\xff": "is a picture, which does not hold the samples of an ECG",
    rb"PK\x03\x04": "is a zip archive or a spreadsheet. Unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet. Save the sheet as CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "is compressed. Unpack it first",
    rb"RIFF.{4}WAVE": "is a sound file. Export the ECG as EDF or CSV",
    rb"\x80[\x02-\x05](?:\x95|[c}\]])": "is a pickle, which can run code. Save it as .npy or CSV",
    rb'\s*(?:\[\s*)?\{\s*"': "is JSON. Export the ECG as CSV, one sample a row",
    rb"\x89HDF": "is an HDF5 file. Export the ECG as CSV, EDF or a NumPy array",
    rb".{16}SCPECG|.{22}SCPECG": "is SCP-ECG. Export it as DICOM, HL7 aECG or EDF",
    rb"version https://git-lfs": "is a Git LFS pointer. Fetch the file itself with `git lfs pull`",
}


def by_magic(head: bytes) -> str | None:
    matches = (n for n, kind in FORMATS.items() if kind.magic and re.match(kind.magic, head, re.S))
    return next(matches, None)


def format_of(path: Path) -> Format:
    """Return the format of a file: by its first bytes, then by its suffix, and otherwise text."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return FORMATS["wfdb"]
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise BeatclfError("the file is empty.")
    if name := by_magic(head):
        return FORMATS[name]
    for magic, cause in _NOT_READ.items():
        if suffix != ".npz" and re.match(magic, head, re.S):
            raise BeatclfError(f"{cause}.")
    # Loggers also give this suffix to text.
    if suffix == ".ecg" and b"\0" not in head:
        return FORMATS["text"]
    return FORMATS[SUFFIXES.get(suffix, "text")]
