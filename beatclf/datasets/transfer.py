"""Downloading files over HTTP so that each arrives whole, however often the connection breaks."""

import hashlib
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from http import HTTPStatus
from pathlib import Path
from threading import Event

import requests
import urllib3

from beatclf import __version__
from beatclf.errors import BeatclfError, warn
from beatclf.io.writers.atomic import unwritable

CONNECTIONS = 4
TIMEOUT_S = 60.0
# The wait before each attempt at a file. An attempt that gets further starts them afresh.
WAITS_S = (0.0, 1.0, 5.0, 20.0)

# A mirror on S3 answers FORBIDDEN for a file that it does not have.
_ABSENT = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE, HTTPStatus.FORBIDDEN)
_WORTH_RETRYING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_CHUNK_BYTES = 2**16


class AbsentError(BeatclfError):
    """The server does not have the file."""


class _DamagedError(Exception):
    """What arrived is not the published file."""


class Downloader(requests.Session):
    """Keeps a few connections open, for the many files of a database."""

    def __init__(self) -> None:
        super().__init__()
        # Sizes and ranges must count the file's own bytes.
        self.headers.update({"User-Agent": f"beatclf/{__version__}", "Accept-Encoding": "identity"})
        self._stopped = Event()
        self._bytes = 0

    def download_all(
        self, url: str, folder: Path, files: Mapping[str, str | None], optional: Iterable[str] = ()
    ) -> None:
        """Download `files`, each with its SHA-256 if known, and the `optional` ones that exist."""
        from tqdm import tqdm

        def download(name: str) -> None:
            try:
                self.download(url + name, folder / name, files.get(name))
            except AbsentError:
                if name in files:
                    raise

        names = dict.fromkeys([*files, *optional])
        bar = tqdm(desc=folder.name, total=len(names), unit="file", disable=None)
        with bar, ThreadPoolExecutor(CONNECTIONS) as pool:
            try:
                pending = {pool.submit(download, name) for name in names}
                while pending:
                    done, pending = wait(pending, timeout=0.5, return_when=FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    bar.set_postfix_str(f"{self._bytes / 1e6:,.0f} MB", refresh=not done)
                    bar.update(len(done))
            except BaseException:
                self._stopped.set()
                raise

    def download(self, url: str, path: Path, checksum: str | None = None) -> None:
        """Make `path` the file at `url`. Without a checksum, its size and a zip's CRCs vouch."""
        part = path.with_name(f".{path.name}.part")
        failures, furthest, cause, error_type = 0, _size(part), "", BeatclfError
        while failures < len(WAITS_S):
            if self._stopped.wait(WAITS_S[failures]):
                return None
            try:
                return self._attempt(url, path, part, checksum)
            except requests.HTTPError as error:
                status = error.response.status_code
                cause = f"HTTP {status} {error.response.reason}"
                if status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _WORTH_RETRYING:
                    error_type = AbsentError if status in _ABSENT else BeatclfError
                    break
            except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
                cause = _cause(error)
            except _DamagedError as error:
                part.unlink(missing_ok=True)
                cause = str(error)
            except OSError as error:
                raise unwritable(path, error) from None
            failures = 0 if _size(part) > furthest else failures + 1
            furthest = max(furthest, _size(part))
        raise error_type(
            f"{url}: cannot be fetched ({cause}). Check the connection and run the command again "
            "to resume, or give a mirror with --url."
        )

    def _attempt(self, url: str, path: Path, part: Path, checksum: str | None) -> None:
        is_intact = path.is_file() and _is_intact(path, path.suffix, checksum)
        if is_intact and (checksum or self._published_size(url) == _size(path)):
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        self._continue(url, part)
        if self._stopped.is_set():
            return
        if not checksum and _is_web_page(part):
            part.unlink()
            raise AbsentError(f"{url}: the server sent a web page, not the file. Check --url.")
        if not _is_intact(part, path.suffix, checksum):
            raise _DamagedError("its checksum is wrong")
        if path.exists() and _sha256(path) != _sha256(part):
            warn(f"{path}: differed from the published file, which now replaces it.")
        part.replace(path)

    def _published_size(self, url: str) -> int | None:
        response = self.head(url, timeout=TIMEOUT_S, allow_redirects=True)
        size = response.headers.get("Content-Length", "")
        return int(size) if response.ok and size.isdecimal() else None

    def _continue(self, url: str, part: Path) -> None:
        """Add the rest of a file to `part`, or start again if the server cannot resume."""
        have = _size(part)
        headers = {"Range": f"bytes={have}-"} if have else {}
        with self.get(url, headers=headers, stream=True, timeout=TIMEOUT_S) as response:
            if not response.ok:
                # Reading the body frees the connection for the next file.
                response.raw.drain_conn()
            if have and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                part.unlink()
                return self._continue(url, part)
            response.raise_for_status()
            resumes = response.status_code == HTTPStatus.PARTIAL_CONTENT
            with part.open("ab" if resumes else "wb") as file:
                while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=True):
                    self._bytes += file.write(chunk)
                    if self._stopped.is_set():
                        return None
        return None


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_web_page(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(100).lstrip().lower().startswith((b"<!doctype html", b"<html"))


def _is_intact(path: Path, suffix: str, checksum: str | None) -> bool:
    if checksum or suffix != ".zip":
        return not checksum or _sha256(path) == checksum
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        return False


def _cause(error: BaseException) -> str:
    """Return the words of the innermost error, without the libraries' wrappings."""
    if isinstance(error, urllib3.exceptions.ProtocolError):
        return "the connection was cut"
    if inner := error.__cause__ or error.__context__:
        return _cause(inner)
    return str(getattr(error, "strerror", None) or error)
