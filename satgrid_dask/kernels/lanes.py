"""Four float64 in one vector register, so that a kernel treats a footprint's four edges at once.

LLVM vectorises long loops by itself, but Numba does not let it pack straight code. `Lanes` take
+ - * / with each other and with numbers, and each lane has the bits that scalar code would give.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

Lanes = Any  # exists in compiled code only
intrinsic: Any = extending.intrinsic  # whose stub counts the typing context as an argument
_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_LANE = [ir.Constant(ir.IntType(32), lane) for lane in range(4)]


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _pack(builder: Any, four: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, value in zip(_LANE, four, strict=True):
        vector = builder.insert_element(vector, value, lane)
    return vector


def _lane_by_lane(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        vectors = [
            value
            if kind == _lanes
            else _pack(builder, [context.cast(builder, value, kind, types.float64)] * 4)
            for kind, value in zip(signature.args, operands, strict=True)
        ]
        return emit(builder, *vectors)

    return generate


def _define(operation: Callable[..., Any], emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda _: lambda a, b: _lanes if _lanes in (a, b) else None)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(operation, *pair)(_lane_by_lane(emit))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)


def _first_if(comparison: str) -> Callable[..., Any]:
    return lambda ops, a, b: ops.select(ops.fcmp_ordered(comparison, a, b), a, b)


@intrinsic
def lanes(_: Any, four: Any) -> Any:
    """Lanes from a tuple of four float64."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return _pack(builder, [builder.extract_value(operands[0], lane) for lane in range(4)])

    return _lanes(types.UniTuple(types.float64, 4)), generate


@intrinsic
def at_most(_: Any, a: Any, b: Any) -> Any:
    """The lesser in each lane; `b` where `a` is NaN."""
    return _lanes(a, b), _lane_by_lane(_first_if("<"))


@intrinsic
def at_least(_: Any, a: Any, b: Any) -> Any:
    """The greater in each lane; `b` where `a` is NaN."""
    return _lanes(a, b), _lane_by_lane(_first_if(">"))


def _across(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        vector = operands[0]
        for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
            vector = emit(builder, vector, _shuffled(builder, vector, order))
        return builder.extract_element(vector, _LANE[0])

    return generate


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), 4), order)
    return builder.shuffle_vector(vector, vector, mask)


@intrinsic
def total(_: Any, four: Any) -> Any:
    """The sum of the lanes, as (0 + 2) + (1 + 3)."""
    return types.float64(_lanes), _across(ir.IRBuilder.fadd)


@intrinsic
def lowest(_: Any, four: Any) -> Any:
    return types.float64(_lanes), _across(_first_if("<"))


@intrinsic
def highest(_: Any, four: Any) -> Any:
    return types.float64(_lanes), _across(_first_if(">"))


@intrinsic
def following(_: Any, four: Any) -> Any:
    """Lanes 1, 2, 3 and 0."""
    return _lanes(_lanes), _lane_by_lane(lambda ops, a: _shuffled(ops, a, [1, 2, 3, 0]))


@intrinsic
def lanes_at(_: Any, array: Any, row: Any) -> Any:
    """A row of a C-contiguous (n, 4) array of float32 or float64."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        data = context.make_array(array)(context, builder, operands[0]).data
        rows = builder.bitcast(
            data, ir.VectorType(context.get_data_type(array.dtype), 4).as_pointer()
        )
        loaded = builder.load(builder.gep(rows, [operands[1]]), align=1)
        return builder.fpext(loaded, _VECTOR)

    if array.ndim == 2 and array.layout == "C" and isinstance(array.dtype, types.Float):
        return _lanes(array, types.intp), generate
    return None
