"""Writing a model's classifiers as ONNX, from their features to their probabilities."""

import json
from pathlib import Path
from typing import Any

from beatclf import estimators
from beatclf.errors import BeatclfError
from beatclf.io.writers import claim, has_mark, replacing
from beatclf.labels import DISCLAIMER
from beatclf.models import record, vf
from beatclf.models.beat import BeatModel
from beatclf.models.beat.classifiers import LeadVote
from beatclf.models.beat.sequence import SequenceNetwork
from beatclf.models.export import predictors
from beatclf.models.export.graph import Graph
from beatclf.models.file import ModelFile, damaged

FORMAT = "beatclf-onnx"
FORMAT_VERSION = 1

# The classifiers of the other kinds answer one question each.
_CLASSES = {record.KIND: record.LABELS, vf.KIND: vf.CLASSES}
_NO_OR_YES = ("absent", "present")
# The format's name as a protobuf string, after its key. No text file holds these bytes.
_is_export = has_mark(b"\x06format\x12\x0c" + FORMAT.encode(), within=-1)


def export(source: Path, target: Path) -> None:
    graph, file = Graph(), ModelFile.load(source)
    if target.exists() and (target.is_dir() or target.suffix.lower() != ".onnx"):
        raise BeatclfError(f"{target}: is in the way. Give -o a name that ends in .onnx.")
    with claim({target: _is_export}, inputs=[source]):
        content = _serialise(graph, file, source)
        with replacing(target) as scratch:
            scratch.write_bytes(content)


def _serialise(graph: Graph, file: ModelFile, source: Path) -> bytes:
    beat_model = BeatModel.load(source) if file.kind == "beat" else None
    try:
        description = _beat(graph, beat_model) if beat_model else _named(graph, file)
    except BeatclfError as error:
        raise BeatclfError(f"{source}: {error}") from None
    except (LookupError, TypeError, ValueError) as error:
        raise damaged(source, error) from None
    metadata = {key: json.dumps(value) for key, value in description.items()} | {
        "format": FORMAT,
        "format_version": str(FORMAT_VERSION),
        "kind": file.kind,
        "disclaimer": DISCLAIMER,
    }
    return graph.serialise(f"beatclf {file.kind} model", metadata)


def _beat(graph: Graph, model: BeatModel) -> dict[str, Any]:
    scaler, classifier, n_classes = model.scaler, model.classifier, len(model.classes)
    leads = ["leads"] if isinstance(classifier, SequenceNetwork) else []
    features = graph.input("features", "beats", *leads, len(scaler.names))
    scaled = predictors.standardise(features, scaler.centre, scaler.scale)
    if isinstance(classifier, SequenceNetwork):
        trust = graph.input("trust", "beats", "leads")
        output = predictors.sequence_probabilities(classifier, scaled, trust)
    else:
        assert isinstance(classifier, LeadVote)
        output = predictors.probabilities(classifier.predictor, scaled, n_classes)
    graph.output("probabilities", output, "beats", n_classes)
    return {"feature_names": scaler.names, "classes": model.classes, "families": model.families}


def _named(graph: Graph, file: ModelFile) -> dict[str, Any]:
    """Give each classifier its own input and output, under its name if there are several."""
    features, classes = file.manifest.get("features"), _CLASSES.get(file.kind, _NO_OR_YES)
    if file.kind == record.KIND:
        classes = file.manifest.get("classes", classes)
    if not (isinstance(features, dict) and features):
        raise BeatclfError(f"this {file.kind} model has no trees or network on features to export.")
    description: dict[str, Any] = {"classes": classes}
    for name, columns in features.items():
        prefix = f"{name}." if len(features) > 1 else ""
        rows = graph.input(f"{prefix}features", f"{prefix}rows", len(columns))
        output = predictors.probabilities(estimators.load(file.parts[name]), rows, len(classes))
        graph.output(f"{prefix}probabilities", output, f"{prefix}rows", len(classes))
        description[f"{prefix}feature_names"] = columns
    return description
