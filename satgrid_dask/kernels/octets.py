"""Eight float32 in one vector register. Each has the bits that scalar code would give.

Operands that are numbers are rounded to float32 and stand for all eight.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.cgutils import get_or_insert_function
from numba.extending import models, register_model

Octet = Any  # exists in compiled code only
intrinsic: Any = extending.intrinsic  # whose stub counts the typing context as an argument
_VECTOR, _WIDENED = ir.VectorType(ir.FloatType(), 8), ir.VectorType(ir.DoubleType(), 8)


class _OctetType(types.Type):
    pass


_octet = _OctetType("Octet")
register_model(_OctetType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _on_octets(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        def widen(kind: Any, value: Any) -> Any:
            if kind == _octet:
                return value
            single, empty = context.cast(builder, value, kind, types.float32), _VECTOR(ir.Undefined)
            first = builder.insert_element(empty, single, ir.IntType(32)(0))
            return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), 8)(None))

        return emit(builder, *map(widen, signature.args, operands))

    return _octet(*kinds), generate


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    return _on_octets(lambda ops, a: a, number)


@intrinsic
def counting(_: Any, first: Any) -> Any:
    """`first`, `first` + 1, and so on."""
    return _on_octets(lambda ops, a: ops.fadd(a, _VECTOR([float(n) for n in range(8)])), first)


@intrinsic
def plus(_: Any, a: Any, b: Any) -> Any:
    return _on_octets(ir.IRBuilder.fadd, a, b)


@intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    return _on_octets(ir.IRBuilder.fmul, a, b)


@intrinsic
def over(_: Any, a: Any, b: Any) -> Any:
    return _on_octets(ir.IRBuilder.fdiv, a, b)


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, rounded once on every processor."""

    def emit(ops: Any, *three: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        return ops.call(get_or_insert_function(ops.module, kind, "llvm.fma.v8f32"), three)

    return _on_octets(emit, a, b, c)


@intrinsic
def where_below(_: Any, a: Any, limit: Any, value: Any) -> Any:
    """`value` where a < limit, and elsewhere 0."""

    def emit(ops: Any, a: Any, limit: Any, value: Any) -> Any:
        return ops.select(ops.fcmp_ordered("<", a, limit), value, _VECTOR(None))

    return _on_octets(emit, a, limit, value)


@intrinsic
def store(_: Any, array: Any, first: Any, octet: Any) -> Any:
    """Into eight places of a contiguous float64 array."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        data = context.make_array(array)(context, builder, operands[0]).data
        place = builder.bitcast(builder.gep(data, [operands[1]]), _WIDENED.as_pointer())
        builder.store(builder.fpext(operands[2], _WIDENED), place, align=1)

    return types.void(array, types.intp, octet), generate
