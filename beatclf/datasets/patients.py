"""Which recordings are of the same patient. Training and scoring share this one definition."""

from collections.abc import Iterable
from pathlib import Path

from beatclf.datasets.provenance import identity


def patients(paths: Iterable[Path]) -> dict[Path, str]:
    """Return the patient of each recording, given as a file or as a bare WFDB record.

    Two recordings are of one patient if their headers or their database say so, if they have the
    same id, or if their signal files are copies. Chains of such links count too, so pass all the
    recordings at once.
    """
    identities = {path: identity(path) for path in paths}
    parent: dict[str, str] = {}

    def root(name: str) -> str:
        while parent.get(name, name) != name:
            name = parent[name]
        return name

    first_patient: dict[str, str] = {}
    for record, patient, digest in identities.values():
        for key in filter(None, (record, digest)):
            kept, merged = sorted((root(patient), root(first_patient.setdefault(key, patient))))
            parent[merged] = kept
    return {path: root(patient) for path, (_, patient, _) in identities.items()}
