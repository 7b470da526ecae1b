"""The ONNX form of each kind of tree ensemble and network."""

from dataclasses import replace

import numpy as np

from beatclf._utils.arrays import FloatArray
from beatclf.errors import BeatclfError
from beatclf.estimators import Predictor
from beatclf.estimators.forests import Forest
from beatclf.estimators.networks import Network
from beatclf.estimators.portable import MAX_Z_SCORE, Portable
from beatclf.estimators.trees import BoostedTrees
from beatclf.models.beat import sequence
from beatclf.models.export.graph import Tensor


def probabilities(predictor: Predictor, rows: Tensor, n_classes: int) -> Tensor:
    """Do as `estimators.probabilities` does."""
    known, inner = predictor.classes_, None
    if isinstance(predictor, BoostedTrees):
        inner = Forest(predictor.nodes(), predictor.n_features, max(predictor.n_outputs, 2))
    if isinstance(predictor, Portable):
        inner = predictor.inner  # type: ignore[assignment]
        rows = rows if predictor.scaling is None else standardise(rows, *predictor.scaling)
    if isinstance(inner, Forest):
        output = _forest(inner, rows)
    elif isinstance(inner, Network):
        output = _network(inner, rows)
    else:
        raise BeatclfError("only trees and networks can be exported, not svm or knn-dtw.")
    return output[:, : len(known)] @ np.eye(n_classes)[known]


def standardise(rows: Tensor, centre: FloatArray, scale: FloatArray) -> Tensor:
    scaled = (rows - centre) / scale
    return scaled.op("IsNaN").op("Where", 0.0, scaled).clip(-MAX_Z_SCORE, MAX_Z_SCORE)


def sequence_probabilities(
    network: sequence.SequenceNetwork, features: Tensor, trust: Tensor
) -> Tensor:
    """Run the network's own code on (beats, leads, features), and the (beats, leads) trust."""
    graph, logits = features.graph, []
    rows, flat_trust = features.op("Flatten", axis=2), trust.op("Reshape", [-1])
    by_beat = graph.concatenate([trust.op("Shape"), graph.op("Identity", [-1])], axis=0)
    for weights in network.members:
        terms = sequence.encode(graph, weights, rows, flat_trust) * flat_trust.op("Sign")[:, None]
        sums = terms.op("Reshape", by_beat).op("ReduceSum", [1], keepdims=0)
        sums = replace(sums, shape=(None, 2 * len(weights["code.bias"])))
        logits.append(sequence.decide(graph, weights, sums, _shift))
    return graph.op("Mean", *logits).op("Softmax")


def _shift(rows: Tensor, by: int) -> Tensor:
    if by > 0:
        return rows.op("Pad", [0, 0, by, 0])[by:, :]
    return rows.op("Pad", [-by, 0, 0, 0])[:by, :]


def _forest(forest: Forest, rows: Tensor) -> Tensor:
    number, leaf = np.arange(len(forest.feature)), forest.children[:, 0] < 0
    tree = np.searchsorted(forest.roots, number, side="right") - 1
    first = forest.roots[tree]
    left, right = np.where(leaf, 0, forest.children.T - first)
    # A runtime may take a leaf without weights for a damaged one.
    weighted = forest.value != 0
    weighted[:, 0] |= ~weighted.any(axis=1)
    node, output = np.nonzero(weighted & leaf[:, None])
    lists = {
        "nodes_treeids": tree,
        "nodes_nodeids": number - first,
        "nodes_featureids": forest.feature,
        "nodes_modes": np.where(leaf, "LEAF", "BRANCH_LEQ"),
        "nodes_values": forest.threshold,
        "nodes_truenodeids": left,
        "nodes_falsenodeids": right,
        "nodes_missing_value_tracks_true": forest.nan_left.astype(int),
        "target_treeids": tree[node],
        "target_nodeids": node - first[node],
        "target_ids": output,
        "target_weights": forest.value[node, output],
    }
    sums = rows.op(
        "TreeEnsembleRegressor",
        domain="ai.onnx.ml",
        n_targets=forest.value.shape[1],
        **{name: values.tolist() for name, values in lists.items()},
    )
    return sums.op("Softmax") if forest.softmax else sums


def _network(network: Network, rows: Tensor) -> Tensor:
    parts = [_summary(network, rows)] if network.shaped.size else []
    parts += [rows.op("Gather", network.plain, axis=1)] if network.plain.size else []
    x = rows.graph.concatenate(parts, axis=1)
    for depth, (weight, bias) in enumerate(network.dense):
        x = (x.op("Relu") if depth else x) @ weight.T + bias
    return x.op("Softmax")


def _summary(network: Network, rows: Tensor) -> Tensor:
    maps = rows.op("Gather", network.shaped, axis=1)
    for weight, bias in network.convolutions:
        pads = 2 * [size // 2 for size in weight.shape[2:]]
        maps = maps.op("Conv", weight, bias, pads=pads, strides=2 * [network.stride]).op("Relu")
    if not network.lstms:
        return maps.mean(2, 3) if network.pool else maps.op("Flatten")
    # ONNX orders the gates input, output, forget, cell, and has two biases.
    inward, hidden, bias = (
        np.hstack([np.split(np.stack(ways), 4, axis=1)[gate] for gate in (0, 3, 1, 2)])
        for ways in zip(*network.lstms, strict=True)
    )
    states = (
        maps.op("Squeeze", [2])
        .op("Transpose", perm=[2, 0, 1])
        .op(
            "LSTM",
            *(inward, hidden, np.hstack([bias, 0 * bias])),
            hidden_size=hidden.shape[2],
            direction="bidirectional" if len(bias) == 2 else "forward",
        )
    )
    return states.mean(0).op("Transpose", perm=[1, 0, 2]).op("Flatten")
