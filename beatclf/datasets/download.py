"""Downloading a public database from PhysioNet or a mirror of it."""

import re
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from beatclf.datasets.catalogue import DATABASES, Database
from beatclf.datasets.databases import data_home
from beatclf.datasets.transfer import AbsentError, Downloader
from beatclf.errors import BeatclfError, UsageError, choose
from beatclf.io.formats.wfdb.header import read_header
from beatclf.io.writers import claim, replacing

_CHECKSUM_LINE = re.compile(r"(?m)^([0-9a-f]{64}) [ *]?(?:\./)?(\S+)\r?$")
_SUBFOLDER = re.compile(r"(\w[\w-]*/)+")
_MAX_DEPTH = 4
_RECORD_FILES = (".hea", ".mat", ".dat")


def fetch(name: str, *, url: str) -> Path:
    """Download what is missing of a database from `url`, PhysioNet's /files, and return its folder.

    The RECORDS list is written last, so that it marks a whole database.
    """
    database, folder = choose("database", name, DATABASES), data_home() / name
    if not re.match(r"https?://[^/\s]+\S*$", url):
        raise UsageError(f"--url must be an http:// or https:// address, not {url!r}.")
    project = f"{url.rstrip('/')}/{database.project}/"
    with claim({folder / "RECORDS": lambda _: True}), Downloader() as downloader:
        files = _download(downloader, project, database, folder)
        for archive in [file for file in files if file.endswith(".zip")]:
            files += _unpack(folder / archive)
        names = sorted({file.removesuffix(".hea") for file in files if file.endswith(".hea")})
        if not names:
            raise BeatclfError(f"{project}: holds no record of {name}. Check --url.")
        with replacing(folder / "RECORDS") as scratch:
            scratch.write_text("".join(f"{record}\n" for record in names), encoding="utf-8")
    return folder


def _download(downloader: Downloader, project: str, database: Database, folder: Path) -> list[str]:
    """Download the files on the list of checksums, or else those of the list of records."""
    url = project + database.folder
    listed = _CHECKSUM_LINE.findall(_read_list(downloader, f"{project}SHA256SUMS.txt"))
    checksums = {name: checksum for checksum, path in listed if (name := _wanted(database, path))}
    if checksums:
        downloader.download_all(url, folder, checksums, optional=database.extras)
        return [name for name in {*database.extras, *checksums} if (folder / name).is_file()]
    if any(name.endswith(".zip") for name in database.extras):
        downloader.download_all(url, folder, dict.fromkeys(database.extras))
        return list(database.extras)
    paths = _list_records(downloader, project, database.folder)
    if not paths and database.folder:
        paths = _list_records(downloader, project, "")
    headers = [name for path in paths if (name := _wanted(database, f"{path}.hea"))]
    if not headers:
        raise BeatclfError(
            f"{project}: neither SHA256SUMS.txt nor RECORDS lists a file of the {database.title} "
            "database there. Check --url."
        )
    downloader.download_all(url, folder, dict.fromkeys([*database.extras, *headers]))
    annotators = re.findall(r"(?m)^\w+", _read_list(downloader, f"{project}ANNOTATORS")) or ["atr"]
    marks = [
        header.removesuffix("hea") + extension for header in headers for extension in annotators
    ]
    signals = [name for header in headers for name in _signal_files(folder, header)]
    downloader.download_all(url, folder, dict.fromkeys(signals), optional=marks)
    return headers


def _wanted(database: Database, path: str) -> str | None:
    """Return a wanted file's name in our folder. `database.files` admits no path out of that."""
    match = re.fullmatch(f"{re.escape(database.folder)}({database.files})", path)
    return match[1] if match and match[1] != "RECORDS" else None


def _read_list(downloader: Downloader, url: str) -> str:
    """Return the text at `url`, or nothing if the server does not have it."""
    with TemporaryDirectory() as scratch, suppress(AbsentError):
        downloader.download(url, Path(scratch, "list"))
        return Path(scratch, "list").read_text(encoding="utf-8", errors="replace")
    return ""


def _list_records(downloader: Downloader, project: str, subfolder: str) -> list[str]:
    """Return the paths in a RECORDS list, whose lines may name folders with a list of their own."""
    paths = []
    for line in _read_list(downloader, f"{project}{subfolder}RECORDS").split():
        path = subfolder + line
        if not _SUBFOLDER.fullmatch(path):
            paths.append(path)
        elif path.count("/") <= _MAX_DEPTH:
            paths += _list_records(downloader, project, path)
    return paths


def _signal_files(folder: Path, header: str) -> list[str]:
    try:
        names = {signal.file for signal in read_header(folder / header).signals}
    except BeatclfError:
        # A few published headers are malformed. Whoever reads their records is told.
        return []
    beside = (name for name in names if re.fullmatch(r"\w[\w.-]*", name))
    return [str(PurePosixPath(header).with_name(name)) for name in sorted(beside)]


def _unpack(archive: Path) -> list[str]:
    """Put an archive's records beside it, without its folders, and return their files' names."""
    names = []
    try:
        with zipfile.ZipFile(archive) as members:
            for member in members.infolist():
                name = PurePosixPath(member.filename).name
                if re.fullmatch(r"\w+\.\w+", name) and name.endswith(_RECORD_FILES):
                    with (
                        replacing(archive.with_name(name)) as scratch,
                        members.open(member) as source,
                        scratch.open("wb") as target,
                    ):
                        shutil.copyfileobj(source, target)
                    names.append(name)
    except zipfile.BadZipFile as error:
        raise BeatclfError(f"{archive}: cannot be unpacked ({error}). Check --url.") from None
    return names
