"""The public databases. A new one is a row here, and its credit in docs/data.md."""

from dataclasses import dataclass

# This database calls every beat N, VT included, and marks no rhythm throughout but VF.
VF_ONLY = "cudb"
# This one has no rhythm labels because its subjects have no arrhythmia.
HEALTHY = "nsrdb"

_NAME = r"\w[\w.-]*"


@dataclass(frozen=True)
class Database:
    """A database at physionet.org/files/`project`, of which `files` under `folder` are wanted.

    `header` matches the start of its records' headers, and of no others. `extras` are the wanted
    files that belong to no one record.
    """

    title: str
    project: str
    header: str
    files: str = _NAME
    folder: str = ""
    extras: tuple[str, ...] = ()


DATABASES = {
    "mitdb": Database("MIT-BIH Arrhythmia", "mitdb/1.0.0", r"[12]\d\d 2 360 650000\b"),
    "svdb": Database("MIT-BIH Supraventricular Arrhythmia", "svdb/1.0.0", r"8\d\d 2 128 230400\b"),
    "nstdb": Database("MIT-BIH Noise Stress Test", "nstdb/1.0.0", r"11[89]e[_\d]\d 2 360 650000\b"),
    "vfdb": Database(
        "MIT-BIH Malignant Ventricular Ectopy", "vfdb/1.0.0", r"[46]\d\d 2 250 525000\b"
    ),
    "afdb": Database(
        "MIT-BIH Atrial Fibrillation", "afdb/1.0.0", r"0\d{4} [02] 250 (9205760|8325000|0)\b"
    ),
    "incartdb": Database("St Petersburg INCART", "incartdb/1.0.0", r"I\d\d 12 257 462600\b"),
    "cinc2017": Database(
        "PhysioNet/CinC Challenge 2017",
        "challenge-2017/1.0.0",
        r"A0\d{4} 1 300 ",
        files=r"training2017\.zip|REFERENCE-v3\.csv",
        extras=("training2017.zip", "REFERENCE-v3.csv"),
    ),
    "cpsc2018": Database(
        "China Physiological Signal Challenge 2018",
        "challenge-2020/1.0.2",
        r"A\d{4}(\.mat)? 12 500 ",
        files=rf"(g\d+/)?{_NAME}",
        folder="training/cpsc_2018/",
    ),
    "ptbxl": Database(
        "PTB-XL",
        "ptb-xl/1.0.3",
        r"\d{5}_[lh]r 12 ",
        files=rf"(records100/\d+/)?{_NAME}",
        extras=("ptbxl_database.csv",),
    ),
    "chapman": Database(
        "Chapman-Shaoxing and Ningbo 12-lead ECG",
        "ecg-arrhythmia/1.0.0",
        r"JS\d{5} 12 500 ",
        files=rf"(WFDBRecords/\d+/\d+/)?{_NAME}",
    ),
    "ludb": Database(
        "Lobachevsky University",
        "ludb/1.0.1",
        r"\d{1,3} 12 500 5000\s+\d+\.dat .* i\s",
        files=rf"(data/)?{_NAME}",
    ),
    "nsrdb": Database("MIT-BIH Normal Sinus Rhythm", "nsrdb/1.0.0", r"1[6-9]\d{3} 2 128 \d{7,8}\b"),
    "cudb": Database(
        "Creighton University Ventricular Tachyarrhythmia", "cudb/1.0.0", r"cu\d\d 1 250 127232\b"
    ),
    "cinc2015": Database(
        "PhysioNet/CinC Challenge 2015",
        "challenge-2015/1.0.0",
        r"[abftv]\d{3}[ls] \d 250 (75000|82500)\b",
        folder="training/",
    ),
    "aftdb": Database(
        "AF Termination Challenge",
        "aftdb/1.0.0",
        r"[nstab]\d\d 2 128 7680\b",
        folder="learning-set/",
    ),
    "afpdb": Database(
        "PAF Prediction Challenge",
        "afpdb/1.0.0",
        r"[npt]\d{2,3}c? 2 128 (38400|230400)\b",
        files=r"p\d\dc\.\w+",
    ),
}
