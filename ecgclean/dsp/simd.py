"""Fixed-length vectors as values in numba kernels, so that they live in registers. Importing this imports numba.

`+`, `-`, `*` and `/` work lane by lane, with a number on the right standing for every lane. LLVM maps the vectors onto
whatever registers the processor has.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.extending import models, register_model

intrinsic: Any = extending.intrinsic  # Its annotations mistake the arguments of what it returns.

_DOUBLE = ir.DoubleType()
_FUSED = ("contract",)


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"Vector{lanes}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_DOUBLE, vector.lanes))


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _everywhere(builder: Any, number: Any, lanes: int) -> Any:
    return _pick(
        builder, builder.insert_element(ir.VectorType(number.type, 1)(None), number, ir.IntType(32)(0)), [0] * lanes
    )


def _fold(builder: Any, vector: Any, width: int) -> Any:
    """Add the halves to each other until `width` lanes are left."""
    while (half := vector.type.count // 2) >= width:
        first, second = _pick(builder, vector, list(range(half))), _pick(builder, vector, list(range(half, 2 * half)))
        vector = builder.fadd(first, second, flags=_FUSED)
    return vector


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: int) -> Any:
    """Of that element of the first argument which the second names."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), ir.VectorType(_DOUBLE, lanes).as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any, count: Any, width: Any) -> Any:
    """`count` values, then zeros, in as many lanes as the tuple `width` has items. The array must reach that far."""
    lanes = len(width)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = ir.VectorType(ir.IntType(64), lanes)(list(range(lanes)))
        wanted = builder.icmp_signed("<", numbers, _everywhere(builder, arguments[2], lanes))
        values = builder.load(_address(context, builder, signature, arguments, lanes), align=8)
        return builder.select(wanted, values, values.type(None))

    return _Vector(lanes)(array, types.int64, types.int64, width), build


@intrinsic
def load_square(_: Any, array: Any, start: Any, width: Any) -> Any:
    lanes = len(width) ** 2

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, lanes), align=8)

    return _Vector(lanes)(array, types.int64, width), build


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments, vector.lanes), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), build


@intrinsic
def total(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(_fold(builder, arguments[0], 1), ir.IntType(32)(0))

    return types.float64(vector), build


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return left(left, right), build


@intrinsic
def any_above(_: Any, vector: Any, limit: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], _everywhere(builder, arguments[1], vector.lanes))
        bits = ir.IntType(vector.lanes)
        return builder.icmp_unsigned("!=", builder.bitcast(above, bits), bits(0))

    return types.boolean(vector, types.float64), build


def _square_of(lane_at: Callable[[int, int], int]) -> Any:
    def typed(_: Any, vector: Any) -> Any:
        lanes = [lane_at(row, column) for row in range(vector.lanes) for column in range(vector.lanes)]
        return _Vector(len(lanes))(vector), lambda context, builder, _, arguments: _pick(builder, arguments[0], lanes)

    return intrinsic(typed)


# A square matrix is a vector of its rows, one after the other.
as_rows = _square_of(lambda row, column: column)
as_columns = _square_of(lambda row, column: row)


@intrinsic
def sum_of_rows(_: Any, matrix: Any) -> Any:
    width = math.isqrt(matrix.lanes)

    return _Vector(width)(matrix), lambda context, builder, _, arguments: _fold(builder, arguments[0], width)


def _define(symbol: Any, instruction: str) -> None:
    """numba's low-level interface compiles several times faster than an `overload` for each use of the operator."""

    @extending.type_callable(symbol)
    def result_type(_: Any) -> Any:
        return lambda left, right: left if isinstance(left, _Vector) and right in (left, types.float64) else None

    @extending.lower_builtin(symbol, _Vector, _Vector)
    @extending.lower_builtin(symbol, _Vector, types.float64)
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = signature.args
        other = arguments[1] if right == left else _everywhere(builder, arguments[1], left.lanes)
        return getattr(builder, instruction)(arguments[0], other, flags=_FUSED)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
