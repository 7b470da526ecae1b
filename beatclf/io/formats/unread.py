"""The files that people also bring, what they are, and what to do with them."""

import re

from beatclf.errors import BeatclfError
from beatclf.io.formats.identify import intervals_error

_AS_EDF = "Export it as EDF, or convert it with MNE-Python"
_BY_MAGIC = {
    rb"%PDF": "is a PDF, which holds a picture of an ECG and not its samples",
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*": "is a picture, and does not hold an ECG's samples",
    rb"PK\x03\x04": "is a zip archive or a document. An archive is read if its name ends in .zip "
    "and it is not inside another",
    rb"\x1f\x8b": "is compressed twice. Unpack it first",
    rb".{257}ustar": "is a tar archive. Unpack it first",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "is a 7z, RAR or Zstandard archive. Unpack it first",
    rb"ID3|OggS|fLaC|.{4}ftyp": "is a sound or video file. Export the ECG as WAV, EDF or CSV",
    rb"\x80[\x02-\x05](?:\x95|[c}\]])": "is a pickle, which can run code. Save it as .npy or CSV",
    rb"version https://git-lfs": "is a Git LFS pointer. Fetch the file itself with `git lfs pull`",
    rb"SQLite format 3": "is an SQLite database. Export the ECG as CSV",
    rb"ARROW1": "is a Feather file. Save it as Parquet or CSV",
    rb"RD[XA]\d\n|X\n\0\0\0[\2\3]": "is an R data file. Save the ECG with write.csv",
    rb"TDSm": "is a LabVIEW TDMS file. Export the ECG as CSV",
    rb"GDF \d\.\d": f"is a GDF file. {_AS_EDF}",
    rb"(?:\xef\xbb\xbf)?Brain ?Vision": f"is a BrainVision file. {_AS_EDF}",
    rb"@ MFR ": "is an MFER file. Export it as DICOM, HL7 aECG or EDF",
    rb".{8}\.FIT": "is a FIT file, which holds heart rates or RR intervals and no ECG. "
    "Export the intervals as text for `beatclf hrv`",
    rb"SBEM": "is a raw Movesense log. Convert it to JSON with Movesense's sbem2json",
    rb"CFWB": "is a LabChart binary export. In LabChart, export it as text or as MATLAB",
}
_BY_SUFFIX = {
    (".adicht", ".adidat"): "is a LabChart document. In LabChart, export it as text or as MATLAB",
    (".smr", ".smrx"): "is a Spike2 file. In Spike2, export it as EDF or as spreadsheet text",
    (".eeg", ".vmrk"): f"is part of a BrainVision or Nihon Kohden recording. {_AS_EDF}",
    (".fif",): "is an MNE file. Open it with MNE-Python and give beatclf the Raw object",
    (".set", ".fdt"): f"is an EEGLAB data set. {_AS_EDF}",
    (".cnt",): f"is a Neuroscan or ANT file. {_AS_EDF}",
    (".mwf", ".mfer"): "is an MFER file. Export it as DICOM, HL7 aECG or EDF",
    (".vital",): "is a VitalDB file. Export the ECG as EDF or CSV",
    (".mw",): "is a MindWare file. Export the ECG as text",
    (".5fs", ".ams", ".amsdata"): "is a VU-AMS file. Export the ECG as EDF or text",
    (".puls", ".resp"): "is a Siemens scanner's log of the pulse or of breathing, not an ECG",
    (".ods", ".numbers", ".xlsb"): "is a spreadsheet. Save it as .xlsx or CSV",
}


def refuse_known(head: bytes, suffix: str) -> None:
    """Raise if a file is in a known format that is not read."""
    if suffix in (".hrm", ".ibi", ".sdf") or head.startswith(b"[Params]"):
        raise intervals_error("heart rates or RR intervals")
    causes = [cause for suffixes, cause in _BY_SUFFIX.items() if suffix in suffixes and 0 in head]
    causes += [cause for magic, cause in _BY_MAGIC.items() if re.match(magic, head, re.S)]
    if causes:
        raise BeatclfError(f"{causes[0]}.")
