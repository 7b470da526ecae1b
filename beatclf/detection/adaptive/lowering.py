"""Machine code for the functions of `vector`. Nothing else uses numba's private parts."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from llvmlite.ir import IRBuilder
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from beatclf.detection.adaptive.vector import (
    LANES,
    WIDE,
    above,
    first,
    greatest,
    larger,
    load,
    load_double,
    load_wide,
    lowest_bit,
    smaller,
    store,
    total,
    zeros,
)


class _VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"float32x{lanes}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.lanes))


_INDEX = ir.IntType(32)
_ROW = types.Array(types.float32, 1, "C")


def _define(function: Any, kinds: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Have kernels `emit` the code of `function` for arguments of these `kinds`.

    `result` is its type, or None for that of its first vector. Beside a vector that is worked on
    lane by lane, a number stands for a vector full of it.
    """

    def typer(*given: Any) -> Any:
        if len(given) != len(kinds) or not all(map(_is, given, kinds)):
            return None
        return result or next(kind for kind in given if isinstance(kind, _VectorType))

    # numba reads the number of arguments from the signature.
    typers: list[Any] = [lambda: typer(), lambda a: typer(a), lambda a, b: typer(a, b)]
    typers.append(lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda _: typers[len(kinds)])

    @lower_builtin(function, *(types.Array if kind is _ROW else kind for kind in kinds))
    def lower(context: Any, builder: IRBuilder, signature: Any, arguments: Any) -> Any:
        lanes = max(getattr(t, "lanes", 0) for t in (*signature.args, signature.return_type))
        values = []
        for value, given, kind in zip(arguments, signature.args, kinds, strict=True):
            if kind is types.Number:
                value = _fill(builder, context.cast(builder, value, given, types.float32), lanes)
            elif kind is types.Integer:
                value = context.cast(builder, value, given, types.int64)
            values.append(value)
        if kinds[:1] == (_ROW,):
            row, at, *rest = values
            values = [_address(context, builder, signature.args[0], row, at, lanes), *rest]
        value = emit(builder, *values)
        return context.get_dummy_value() if result is types.none else value


def _is(given: Any, kind: Any) -> bool:
    if kind is _ROW:
        return isinstance(given, types.Array) and given.copy(readonly=False) == _ROW
    return isinstance(given, kind)


def _address(context: Any, builder: IRBuilder, kind: Any, row: Any, at: Any, lanes: int) -> Any:
    array = context.make_array(kind)(context, builder, row)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, at, builder.sub(array.nitems, at.type(lanes - 1)))
    pointer = builder.gep(array.data, [at])
    return builder.bitcast(pointer, ir.VectorType(ir.FloatType(), lanes).as_pointer())


def _shuffle(builder: IRBuilder, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(lanes))


def _fill(builder: IRBuilder, value: Any, lanes: int) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _INDEX(0))
    return _shuffle(builder, one, [0] * lanes)


def _first(builder: IRBuilder, vector: Any, n: Any) -> Any:
    lanes = vector.type.count
    indices = ir.VectorType(_INDEX, lanes)(list(range(lanes)))
    kept = builder.icmp_signed("<", indices, _fill(builder, builder.trunc(n, _INDEX), lanes))
    return builder.select(kept, vector, vector.type(None))


def _larger(builder: IRBuilder, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: IRBuilder, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _above(builder: IRBuilder, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(a.type.count))
    return builder.zext(bits, ir.IntType(64))


def _abs(builder: IRBuilder, vector: Any) -> Any:
    bits = ir.VectorType(_INDEX, vector.type.count)
    unsigned = builder.and_(builder.bitcast(vector, bits), bits([2**31 - 1] * bits.count))
    return builder.bitcast(unsigned, vector.type)


def _folding(combine: Callable[..., Any]) -> Callable[..., Any]:
    def fold(builder: IRBuilder, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            halves = (_shuffle(builder, vector, list(range(k, k + half))) for k in (0, half))
            vector = combine(builder, *halves)
        return builder.extract_element(vector, _INDEX(0))

    return fold


def define_all() -> None:
    """Teach numba the functions of `vector`."""
    vector, number, integer = _VectorType, types.Number, types.Integer
    for reader, lanes in (load, LANES), (load_double, 2 * LANES), (load_wide, WIDE):
        _define(reader, (_ROW, integer), vector(lanes), lambda b, at: b.load(at, align=4))
    _define(store, (_ROW, integer, vector), types.none, lambda b, at, v: b.store(v, at, align=4))
    _define(zeros, (), vector(LANES), lambda _: ir.VectorType(ir.FloatType(), LANES)(None))
    _define(first, (vector, integer), None, _first)
    _define(abs, (vector,), None, _abs)
    _define(total, (vector,), types.float32, _folding(IRBuilder.fadd))
    _define(greatest, (vector,), types.float32, _folding(_larger))
    _define(lowest_bit, (integer,), types.int64, lambda b, n: b.cttz(n, cgutils.false_bit))
    for function, emit in (
        (operator.add, IRBuilder.fadd),
        (operator.iadd, IRBuilder.fadd),
        (operator.sub, IRBuilder.fsub),
        (operator.mul, IRBuilder.fmul),
        (operator.truediv, IRBuilder.fdiv),
        (larger, _larger),
        (smaller, _smaller),
        (above, _above),
    ):
        for kinds in (vector, vector), (vector, number), (number, vector):
            _define(function, kinds, types.int64 if function is above else None, emit)
