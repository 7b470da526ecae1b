"""Model files that hold named classifiers, each with the list of features that it takes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from beatclf import estimators
from beatclf.errors import BeatclfError
from beatclf.models.file import ModelFile, damaged, shipped


def save_predictors(
    path: Path,
    kind: str,
    manifest: dict[str, Any],
    fitted: Mapping[str, tuple[estimators.Fitted, Sequence[str]]],
) -> None:
    """Save each fitted estimator under its name, with the names of its features."""
    features = {name: list(columns) for name, (_, columns) in fitted.items()}
    parts = {name: estimator.content for name, (estimator, _) in fitted.items()}
    ModelFile(kind, manifest | {"features": features}, parts).save(path)


def load_predictors(
    path: Path | None, kind: str, expected: Mapping[str, Sequence[str] | None]
) -> tuple[dict[str, Any], list[estimators.Predictor]]:
    """Return the manifest and the `expected` classifiers of a file, or of the shipped model.

    A classifier must take the features that are expected of it, unless those are None.
    """
    path = path or shipped(kind)
    file = ModelFile.load(path, kind=kind)
    try:
        stored = {name: list(file.manifest["features"][name]) for name in expected}
        predictors = [estimators.load(file.parts[name]) for name in expected]
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path, error) from None
    if any(names is not None and list(names) != stored[name] for name, names in expected.items()):
        raise other_features(path)
    return file.manifest, predictors


def other_features(path: Path) -> BeatclfError:
    return BeatclfError(
        f"{path}: was trained on features that this version of beatclf does not compute. "
        "Train it again."
    )
