"""Downloading a public database, checked against PhysioNet's list of checksums."""

import hashlib
import re
import shutil
import zipfile
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from http import HTTPStatus
from http.client import HTTPException, IncompleteRead
from pathlib import Path, PurePosixPath
from threading import Event
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from beatclf import __version__
from beatclf.datasets.databases import DATABASES, Database, data_home
from beatclf.errors import BeatclfError, UsageError, choose, warn
from beatclf.io.writers.atomic import replacing

CONNECTIONS = 4
TIMEOUT_S = 60.0
# The wait before each attempt at a file.
WAITS_S = (0.0, 1.0, 5.0, 20.0)

_CHECKSUMS = "SHA256SUMS.txt"
_LINE = re.compile(r"(?m)^([0-9a-f]{64}) [ *]?(?:\./)?(\S+)\r?$")
_AGENT = {"User-Agent": f"beatclf/{__version__}"}
_RECORD_FILES = (".hea", ".mat", ".dat")
_WORTH_RETRYING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


def fetch(name: str, *, url: str) -> Path:
    """Download what is missing of a database from `url`, PhysioNet's /files, and return its folder.

    The RECORDS list is written last, so that it marks a whole database.
    """
    database, folder = choose("database", name, DATABASES), data_home() / name
    if not re.match(r"https?://[^/\s]+\S*$", url):
        raise UsageError(f"--url must be an http:// or https:// address, not {url!r}.")
    project = f"{url.rstrip('/')}/{database.project}"
    checksums = _checksums(f"{project}/{_CHECKSUMS}", database)
    _Transfer(f"{project}/{database.folder}", folder).run(checksums)
    files = [name for name in checksums if not name.endswith(".zip")]
    for archive in checksums.keys() - set(files):
        files += _unpack(folder / archive)
    names = sorted(file.removesuffix(".hea") for file in files if file.endswith(".hea"))
    if not names:
        raise BeatclfError(f"{project}: holds no record of {name}. Check --url.")
    with replacing(folder / "RECORDS") as scratch:
        scratch.write_text("".join(f"{record}\n" for record in names), encoding="utf-8")
    return folder


def _checksums(url: str, database: Database) -> dict[str, str]:
    """Return each wanted file's checksum. `database.files` admits no path out of the folder."""
    try:
        with urlopen(Request(url, headers=_AGENT), timeout=TIMEOUT_S) as response:
            text = response.read().decode(errors="replace")
    except (OSError, HTTPException, ValueError) as error:
        raise BeatclfError(
            f"{url}: cannot be fetched ({_cause(error)}). Check the connection, or give a mirror "
            "with --url."
        ) from None
    wanted = re.compile(f"{re.escape(database.folder)}({database.files})")
    matches = ((wanted.fullmatch(path), checksum) for checksum, path in _LINE.findall(text))
    found = {match[1]: checksum for match, checksum in matches if match and match[1] != "RECORDS"}
    if not found:
        raise BeatclfError(f"{url}: lists no file of the {database.title} database. Check --url.")
    return found


class _Transfer:
    """Brings files from under one address into one folder, a few at a time."""

    def __init__(self, url: str, folder: Path) -> None:
        self._url, self._folder = url, folder
        self._stopped = Event()
        self._bytes = 0

    def run(self, checksums: dict[str, str]) -> None:
        from tqdm import tqdm

        bar = tqdm(desc=self._folder.name, total=len(checksums), unit="file", disable=None)
        with bar, ThreadPoolExecutor(CONNECTIONS) as pool:
            pending = {pool.submit(self._bring, *item) for item in checksums.items()}
            try:
                while pending:
                    done, pending = wait(pending, timeout=0.5, return_when=FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    bar.set_postfix_str(f"{self._bytes / 1e6:,.0f} MB", refresh=not done)
                    bar.update(len(done))
            finally:
                self._stopped.set()

    def _bring(self, name: str, checksum: str) -> None:
        path, cause = self._folder / name, ""
        part = path.with_name(f".{path.name}.part")
        for wait_s in WAITS_S:
            if self._stopped.wait(wait_s):
                return
            try:
                if _digest(path) == checksum:
                    return
                path.parent.mkdir(parents=True, exist_ok=True)
                if _digest(part) != checksum:
                    self._continue(self._url + name, part)
                if _digest(part) == checksum:
                    if path.exists():
                        warn(f"{path}: differed from the published file, which now replaces it.")
                    part.replace(path)
                    return
                part.unlink()
                cause = "its checksum is wrong"
            except (OSError, HTTPException) as error:
                cause = _cause(error)
                if _is_final(error):
                    break
        raise BeatclfError(
            f"{path}: cannot be fetched from {self._url}{name} ({cause}). "
            "Run the command again to resume, or give a mirror with --url."
        )

    def _continue(self, url: str, part: Path) -> None:
        """Add the rest of a file to `part`, or start again if the server cannot resume."""
        have = part.stat().st_size if part.exists() else 0
        request = Request(url, headers=_AGENT | ({"Range": f"bytes={have}-"} if have else {}))
        try:
            response = urlopen(request, timeout=TIMEOUT_S)
        except HTTPError as error:
            error.close()
            if have and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return
            raise
        mode = "ab" if response.status == HTTPStatus.PARTIAL_CONTENT else "wb"
        with response, part.open(mode) as file:
            while not self._stopped.is_set() and (chunk := response.read1(2**16)):
                self._bytes += file.write(chunk)
            if response.length or self._stopped.is_set():
                raise IncompleteRead(b"", response.length)


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_final(error: Exception) -> bool:
    """Return whether the server refused the request or the disk the file: waiting mends neither."""
    if isinstance(error, HTTPError):
        return error.code < HTTPStatus.INTERNAL_SERVER_ERROR and error.code not in _WORTH_RETRYING
    return isinstance(error, OSError) and error.filename is not None


def _cause(error: Exception) -> str:
    if isinstance(error, HTTPError):
        error.close()
        return f"HTTP {error.code} {error.reason}"
    if isinstance(error, IncompleteRead):
        return "the connection was cut"
    return str(getattr(error, "reason", None) or getattr(error, "strerror", None) or error)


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
