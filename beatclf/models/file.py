"""The model file: a zip of a JSON manifest and weights in formats that cannot run code."""

import json
import lzma
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from beatclf import __version__
from beatclf.errors import BeatclfError
from beatclf.io.atomic import replacing

FORMAT = "beatclf-model"
FORMAT_VERSION = 1
MAX_BYTES = 2 * 2**30
MAX_PARTS = 1000
SHIPPED = Path(__file__).parent / "shipped"

_MANIFEST = "manifest.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    KeyError,
    OSError,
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
        members = {_MANIFEST: json.dumps(self.manifest | header, indent=1).encode(), **self.parts}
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
                manifest = json.loads(archive.read(_MANIFEST))
                _check_header(path, manifest, kind)
                names = [name for name in archive.namelist() if name != _MANIFEST]
                return cls(manifest["kind"], manifest, {n: archive.read(n) for n in names})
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


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    size = sum(member.file_size for member in members)
    if size > MAX_BYTES or len(members) > MAX_PARTS:
        raise BeatclfError(
            f"{path}: claims {size:,} bytes in {len(members):,} parts; "
            f"the limit for a model is {MAX_BYTES:,} bytes in {MAX_PARTS:,}."
        )


def _check_header(path: Path, manifest: Any, kind: str | None) -> None:
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise damaged(path, "its manifest is of another format")
    version = manifest["format_version"]
    if not isinstance(version, int):
        raise damaged(path, f"its format version is {version!r}")
    if version > FORMAT_VERSION:
        raise BeatclfError(
            f"{path}: model format {version} is newer than this beatclf reads "
            f"({FORMAT_VERSION}). Upgrade beatclf."
        )
    if kind is not None and manifest["kind"] != kind:
        raise BeatclfError(f"{path}: is a {manifest['kind']} model, but a {kind} model is needed.")
