"""The model file: a zip of a JSON manifest and weights in formats that cannot run code."""

import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

from beatclf import __version__
from beatclf.errors import BeatclfError, check_version
from beatclf.io.writers.atomic import replacing

FORMAT = "beatclf-model"
FORMAT_VERSION = 1
MAX_BYTES = 2 * 2**30
MAX_MANIFEST_BYTES = 2**26
MAX_PARTS = 1000
SHIPPED = Path(__file__).parent / "shipped"

T = TypeVar("T")

MANIFEST = "manifest.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


@dataclass(frozen=True)
class ModelFile:
    """What a model of one `kind` stores: JSON in `manifest`, and weights in named `parts`."""

    kind: str
    manifest: dict[str, Any]
    parts: dict[str, bytes]

    def save(self, path: Path) -> None:
        header = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "kind": self.kind,
            "beatclf_version": __version__,
        }
        members = {MANIFEST: json.dumps(self.manifest | header, indent=1).encode(), **self.parts}
        with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for name, content in members.items():
                # A bare ZipInfo carries no time, so the same model gives the same bytes.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    @classmethod
    def load(cls, path: Path, *, kind: str | None = None) -> "ModelFile":
        """Read a model file, which must be of `kind` if that is given."""
        if not path.is_file():
            raise BeatclfError(f"{path}: no such model file. Make one with `beatclf train`.")
        try:
            with zipfile.ZipFile(path) as archive:
                _check_size(path, archive)
                manifest = json.loads(_read(archive, MANIFEST, MAX_MANIFEST_BYTES))
                _check_header(path, manifest, kind)
                names = [name for name in archive.namelist() if name != MANIFEST]
                return cls(manifest["kind"], manifest, {n: _read(archive, n) for n in names})
        except BeatclfError:
            raise
        except _DAMAGE as error:
            raise damaged(path, error) from None


def damaged(path: Path, cause: object) -> BeatclfError:
    return BeatclfError(
        f"{path}: not a beatclf model, or a damaged one ({cause}). Copy or train it again."
    )


def shipped(kind: str) -> Path:
    """Return the path of the model of this kind that comes with the package."""
    return SHIPPED / f"{kind}.model"


def read_once(read: Callable[[Path], T], path: Path) -> T:
    """Return `read(path)`, remembered until the file is replaced, as a cohort asks for it often."""
    try:
        status = path.stat()
    except OSError:
        return read(path)
    stamp = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return cast(T, _remembered(read, path, stamp))


@lru_cache(maxsize=16)
def _remembered(read: Callable[[Path], Any], path: Path, _stamp: object) -> Any:
    return read(path)


def _read(archive: zipfile.ZipFile, name: str, limit: int = MAX_BYTES) -> bytes:
    """Return a part, inflating no more than it claims, which `ZipFile.read` does not promise."""
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is compressed in another way")
    # Deflate shrinks nothing by more than 1,032 times.
    if member.file_size > min(limit, 1032 * member.compress_size):
        raise ValueError(f"{name} claims {member.file_size:,} bytes")
    with archive.open(member) as file:
        content = file.read(member.file_size + 1)
    if len(content) != member.file_size:
        raise ValueError(f"{name} holds {len(content):,} of {member.file_size:,} bytes")
    return content


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    size = sum(member.file_size for member in members)
    if sum(member.compress_size for member in members) > path.stat().st_size:
        raise damaged(path, "its parts claim more bytes than the file has")
    if size > MAX_BYTES or len(members) > MAX_PARTS:
        raise BeatclfError(
            f"{path}: claims {size:,} bytes in {len(members):,} parts; "
            f"the limit for a model is {MAX_BYTES:,} bytes in {MAX_PARTS:,}."
        )


def _check_header(path: Path, manifest: Any, kind: str | None) -> None:
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise damaged(path, "its manifest is of another format")
    version = manifest["format_version"]
    if type(version) is not int or version < 1:
        raise damaged(path, f"its format version is {version!r}")
    check_version(path, "model", version, FORMAT_VERSION)
    if not isinstance(manifest["kind"], str):
        raise damaged(path, "its manifest names no kind of model")
    if kind is not None and manifest["kind"] != kind:
        raise BeatclfError(f"{path}: is a {manifest['kind']} model, but a {kind} model is needed.")
