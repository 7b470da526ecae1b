"""Building an ONNX graph by writing arithmetic on its tensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from beatclf import __version__
from beatclf.errors import require

_OPSETS = {"": 17, "ai.onnx.ml": 3}
_IR_VERSION = 8
_END = 2**62


class Graph:
    """Has the few functions of NumPy that the networks call, so it can stand in for that module."""

    def __init__(self) -> None:
        self.onnx = require("onnx", extra="onnx", purpose="Export")
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self.inputs: list[Any] = []
        self.outputs: list[Any] = []

    def input(self, name: str, *shape: int | str) -> "Tensor":
        self.inputs.append(self._declare(name, shape))
        return Tensor(self, name)

    def output(self, name: str, tensor: "Tensor", *shape: int | str) -> None:
        self.nodes.append(self.onnx.helper.make_node("Identity", [tensor.name], [name]))
        self.outputs.append(self._declare(name, shape))

    def op(self, kind: str, *inputs: Any, **attributes: Any) -> "Tensor":
        """Add an operator. Inputs that are not tensors become constants; None is left out."""
        name = f"{kind}_{len(self.nodes)}"
        names = [self._name(value) for value in inputs]
        self.nodes.append(self.onnx.helper.make_node(kind, names, [name], **attributes))
        return Tensor(self, name)

    def exp(self, tensor: "Tensor") -> "Tensor":
        return self.op("Exp", tensor)

    def concatenate(self, tensors: Sequence["Tensor"], axis: int) -> "Tensor":
        return self.op("Concat", *tensors, axis=axis)

    def ones_like(self, tensor: "Tensor") -> "Tensor":
        return self.op("Expand", 1.0, self.op("Shape", tensor))

    def serialise(self, name: str, metadata: Mapping[str, str]) -> bytes:
        helper = self.onnx.helper
        model = helper.make_model(
            helper.make_graph(self.nodes, name, self.inputs, self.outputs, self.constants),
            opset_imports=[helper.make_opsetid(*pair) for pair in _OPSETS.items()],
            ir_version=_IR_VERSION,
            producer_name="beatclf",
            producer_version=__version__,
        )
        helper.set_model_props(model, dict(metadata))
        return model.SerializeToString()

    def _declare(self, name: str, shape: Sequence[int | str]) -> Any:
        return self.onnx.helper.make_tensor_value_info(name, self.onnx.TensorProto.FLOAT, shape)

    def _name(self, value: Any) -> str:
        if value is None or isinstance(value, Tensor):
            return value.name if value else ""
        array, name = np.asarray(value), f"constant_{len(self.constants)}"
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self.constants.append(self.onnx.numpy_helper.from_array(array, name))
        return name


@dataclass(frozen=True)
class Tensor:
    """A float32 value in a graph. `shape` is there only for code that asks for it."""

    graph: Graph
    name: str
    shape: tuple[int | None, ...] = ()

    def op(self, kind: str, *others: Any, **attributes: Any) -> "Tensor":
        return self.graph.op(kind, self, *others, **attributes)

    def __add__(self, other: Any) -> "Tensor":
        return self.op("Add", other)

    def __sub__(self, other: Any) -> "Tensor":
        return self.op("Sub", other)

    def __mul__(self, other: Any) -> "Tensor":
        return self.op("Mul", other)

    def __truediv__(self, other: Any) -> "Tensor":
        return self.op("Div", other)

    def __matmul__(self, other: Any) -> "Tensor":
        return self.op("MatMul", other)

    def __getitem__(self, index: tuple[slice | None, ...]) -> "Tensor":
        tensor = self
        for axis, part in enumerate(index):
            if part is None:
                tensor = tensor.op("Unsqueeze", [axis])
            elif part != slice(None):
                stop = _END if part.stop is None else part.stop
                tensor = tensor.op("Slice", [part.start or 0], [stop], [axis])
        return tensor

    def clip(self, min: float | None = None, max: float | None = None) -> "Tensor":
        return self.op("Clip", *(None if edge is None else float(edge) for edge in (min, max)))

    def mean(self, *axes: int) -> "Tensor":
        return self.op("ReduceMean", axes=axes, keepdims=0)
