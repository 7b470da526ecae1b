"""What the wfdb package decodes for us: the rarer signal formats, and annotations.

It is given bytes and never a user's path, as it would fetch one that looks like a URL.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatclf.errors import BeatclfError
from beatclf.io.binary import decode_label

_MAX_FIELD_WORDS = 132


def _wfdb() -> Any:
    # On import it calls pandas in a deprecated way, which is nothing for our users to act on.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import wfdb
    return wfdb


def unpack_samples(code: int, n_samples: int, raw: bytes) -> NDArray[np.integer]:
    """Decode bytes in the signal format `code`, as a record of one signal in a private folder."""
    from tempfile import TemporaryDirectory

    try:
        with TemporaryDirectory(prefix="beatclf-") as folder:
            record = Path(folder, "span").absolute()
            if "::" in str(record):
                raise OSError("wfdb would take the '::' in its path for part of a URL")
            record.with_suffix(".hea").write_text(f"span 1 1 {n_samples}\nspan.dat {code}\n")
            record.with_suffix(".dat").write_bytes(raw + bytes(4))
            return _wfdb().rdrecord(str(record), physical=False, return_res=32).d_signal[:, 0]
    except OSError as error:
        raise BeatclfError(
            f"signal format {code} needs a temporary folder: {error.strerror or error}. "
            "Set TMPDIR to another."
        ) from None


def unpack_annotations(
    words: NDArray[np.integer],
) -> tuple[list[int], list[int], list[int], list[str]]:
    """Return the sample, code, subtype and text of each annotation in a file's 16-bit words."""
    # Null annotations complete a field that was cut short.
    padded = np.append(words, np.zeros(_MAX_FIELD_WORDS, "<u2")).view(np.uint8).reshape(-1, 2)
    # This is the decoder of `rdann`, which itself hangs on a first note such as "## reviewed".
    samples, codes, subtypes, _, _, texts = _wfdb().io.annotation.proc_ann_bytes(padded, None)
    if not len(samples) == len(subtypes) == len(texts):
        raise BeatclfError("is not a WFDB annotation file, or is a damaged one.")
    return samples, codes, subtypes, [t and decode_label(t.encode("latin-1")) for t in texts]
