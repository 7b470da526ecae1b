"""Writing a file so that it is either whole or absent."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from beatclf.errors import BeatclfError

# One writer may hand its scratch path to another, which puts a second prefix before it.
_SCRATCH = re.compile(r"(?:\.partial-\d+-)+(.+)", re.DOTALL)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to. It becomes `path` only if the block ends without error."""
    scratch = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def scratch_files(folder: Path) -> dict[Path, str]:
    """Return the scratch files in `folder`, each with the name that it was to get."""
    matches = ((path, _SCRATCH.fullmatch(path.name)) for path in folder.glob(".partial-*"))
    return {path: match[1] for path, match in matches if match}


def unwritable(path: Path, error: OSError) -> BeatclfError:
    return BeatclfError(f"{path}: cannot be written: {error.strerror or error}.")
