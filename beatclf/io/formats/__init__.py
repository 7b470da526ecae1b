"""The table of readers, and which of them a file needs."""

import re
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from beatclf.errors import BeatclfError
from beatclf.io.channels.contents import Contents
from beatclf.io.encoding import decode
from beatclf.io.source import Source

HEAD_BYTES = 2048


@dataclass(frozen=True)
class Format:
    """A reader, as `module:function`, and the files that it is for.

    They start with the bytes `magic`, show the text `marker` early on, or end in a suffix.
    Where files of the format often hold something else, its module has `is_recording(source)`,
    for a search of a folder. If it `has_parts`, a path may go on to name one recording of several,
    and the module has `parts(source)` to list them.
    """

    reader: str
    suffixes: tuple[str, ...] = ()
    magic: bytes | None = None
    marker: str | None = None
    has_parts: bool = False

    @property
    def module(self) -> ModuleType:
        return import_module(f"beatclf.io.formats.{self.reader.partition(':')[0]}")

    def read(self, source: Source) -> Contents:
        return getattr(self.module, self.reader.partition(":")[2])(source)

    def is_recording(self, source: Source) -> bool:
        return not hasattr(self.module, "is_recording") or self.module.is_recording(source)


FORMATS = {
    "wfdb": Format("wfdb.record:read_wfdb", (".hea",)),
    "edf": Format(
        "edf.record:read_edf", (".edf", ".bdf", ".rec"), rb"0 {7}.{160}\d\d\D\d\d\D|\xffBIOSEMI"
    ),
    "ishne": Format("ishne:read_ishne", (".ecg", ".ishne"), rb"ISHNE1\.0"),
    "dicom": Format("dicom:read_dicom", (".dcm", ".dicom"), rb".{128}DICM"),
    "matlab": Format("matlab:read_matlab", (".mat",), rb"MATLAB \d\.\d MAT-file"),
    "numpy": Format("npy:read_numpy", (".npy", ".npz"), rb"\x93NUMPY"),
    "hdf5": Format("hdf5:read_hdf5", (".h5", ".hdf5"), rb"\x89HDF"),
    "acq": Format("biopac:read_acq", (".acq",)),
    "xdf": Format("xdf:read_xdf", (".xdf", ".xdfz"), rb"XDF:"),
    "atc": Format("atc:read_atc", (".atc",), rb"ALIVE\0{3}"),
    "scp": Format("scp.record:read_scp", (".scp",), rb".{16}SCPECG"),
    "parquet": Format("parquet:read_parquet", (".parquet",), rb"PAR1"),
    "excel": Format("spreadsheets:read_excel", (".xlsx", ".xlsm", ".xls"), has_parts=True),
    "wav": Format("sound:read_wav", (".wav",), rb"R(?:IFF|F64).{4}WAVE"),
    "xml": Format(
        "xml.document:read_xml",
        (".xml",),
        rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<\0?[?!A-Z]",
    ),
    "json": Format("json:read_json", (".json", ".jsonl"), marker=r'\A\s*(?:\[\s*)?\{\s*"'),
    "labchart": Format(
        "text.labchart:read_labchart",
        marker=r'(?ms)^[ "]*Interval=.*^[ "]*(?:ExcelDateTime|TimeFormat|ChannelTitle|Range)=',
    ),
    "acq text": Format("biopac:read_acq_text", marker=r"\d *\w*sec/sample\W+\d+ channel"),
    "withings": Format(
        "text.withings:read_withings",
        marker=r"(?i)\bwearposition\b.*\bsignal\b|\bsignal\b.*\bwearposition\b",
        has_parts=True,
    ),
    "text": Format("text.table:read_table", (".csv", ".tsv", ".txt")),
}
SUFFIXES = {suffix: name for name, format in FORMATS.items() for suffix in format.suffixes}


def by_content(head: bytes) -> str | None:
    """Return the name of the format that a file's first bytes show, if they do."""
    text = decode(head).replace("\r", "\n")
    for name, format in FORMATS.items():
        if format.magic and re.match(format.magic, head, re.S):
            return name
        if format.marker and re.search(format.marker, text):
            return name
    return None


def format_of(source: Source) -> Format:
    """Return the format of a file: by its first bytes, then by its suffix, and otherwise text."""
    if source.suffix == ".hea":
        return FORMATS["wfdb"]
    if not (head := source.head(HEAD_BYTES)):
        raise BeatclfError("the file is empty.")
    if name := by_content(head):
        return FORMATS[name]
    name = SUFFIXES.get(source.suffix, "text")
    # These two are zip archives inside.
    if not (head.startswith(b"PK") and name in ("numpy", "excel")):
        from beatclf.io.formats.unread import refuse_known

        refuse_known(head, source.suffix)
    # Loggers also give these suffixes to text.
    is_text = source.suffix in (".ecg", ".xls") and "\0" not in decode(head)
    return FORMATS["text" if is_text else name]
