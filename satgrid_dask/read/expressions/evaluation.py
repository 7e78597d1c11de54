"""A tree's value for a stretch of footprints. Arrays broadcast to (footprints, layers)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from satgrid_dask.read.decoding.codec import Codec
from satgrid_dask.read.decoding.comparing import holds
from satgrid_dask.read.expressions.operations import OPERATIONS
from satgrid_dask.spec.expressions import (
    BIT_OPERATORS,
    COMPARISONS,
    OVER_LAYERS,
    Call,
    Layer,
    Name,
    Number,
    Tree,
)
from satgrid_dask.spec.filters import Comparison

LAYER = Name("layer", built_in=True)
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Stored(NamedTuple):
    """Numbers as a file holds them, which comparisons and bit operators take without rounding."""

    numbers: np.ndarray
    codec: Codec
    known: np.ndarray | None = None  # where the codec cannot tell

    @property
    def is_float32(self) -> bool:
        return self.codec.dtype == np.float32 and not self.codec.is_packed

    def valid(self) -> np.ndarray:
        return self.codec.valid(self.numbers) if self.known is None else self.known

    def floats(self) -> np.ndarray:
        return _where_valid(self.codec.scaled(self.numbers, np.float64), self.valid())


Value = Stored | np.ndarray


def plain(numbers: np.ndarray, known: np.ndarray | None = None) -> Stored:
    """Numbers that stand for themselves."""
    ends = np.finfo(numbers.dtype) if numbers.dtype.kind == "f" else np.iinfo(numbers.dtype)
    return Stored(numbers, Codec(numbers.dtype, (), ends.min, ends.max), known)


@dataclass(frozen=True)
class Evaluator:
    value_of: Callable[[Name], Value]
    width_of: Callable[[Tree], int]

    def floats(self, tree: Tree) -> np.ndarray:
        return as_floats(self.value(tree))

    def value(self, tree: Tree) -> Value:
        with np.errstate(all="ignore"):
            return self._value(tree, self.width_of(tree))

    def _value(self, tree: Tree, width: int) -> Value:
        """`width` is the number of layers that the name `layer` counts here."""
        match tree:
            case Number(number):
                return np.full((1, 1), float(number))
            case Name():
                return np.arange(width, dtype=float)[None] if tree == LAYER else self.value_of(tree)
            case Layer(of, index):
                return _layer(self.value(of), index)
            case Call(function, (layers,)) if function in OVER_LAYERS:
                return OPERATIONS[function](self.floats(layers))
            case Call(symbol, (left, right)) if symbol in BIT_OPERATORS:
                return _bitwise(symbol, self._bits(left, width), self._bits(right, width))
            case Call(symbol, (subject, Number(number))) if symbol in COMPARISONS:
                return _compared(self._value(subject, width), symbol, number)
            case Call(symbol, (Number(number), subject)) if symbol in COMPARISONS:
                return _compared(self._value(subject, width), _MIRRORED.get(symbol, symbol), number)
        arguments = (as_floats(self._value(each, width)) for each in tree.arguments)
        return OPERATIONS[tree.function](*arguments)

    def _bits(self, tree: Tree, width: int) -> Stored:
        """Whole numbers of 64 bits. Any other number is missing."""
        if isinstance(tree, Number):
            return plain(np.full((1, 1), int(tree.value)))
        value = self._value(tree, width)
        stored = value if isinstance(value, Stored) else plain(value)
        numbers, known = stored.numbers, stored.valid()
        bits = numbers if numbers.dtype == np.uint64 else numbers.astype(np.int64)
        if numbers.dtype.kind == "f":  # also flags that a subsetter turned into floats
            known = known & (bits == numbers) & (np.abs(numbers) < np.float64(2**63))
        return plain(bits, known)


def as_floats(value: Value) -> np.ndarray:
    return value.floats() if isinstance(value, Stored) else value


def _where_valid(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    return values if valid.all() else np.where(valid, values, np.nan)


def _layer(value: Value, index: int) -> Value:
    if not isinstance(value, Stored):
        return value[:, index, None]
    known = None if value.known is None else value.known[:, index, None]
    return Stored(value.numbers[:, index, None], value.codec, known)


def _compared(value: Value, symbol: Any, number: float) -> np.ndarray:
    if not isinstance(value, Stored):
        return OPERATIONS[symbol](value, float(number))
    passed = holds([Comparison(operator=symbol, operands=(number,))], value.numbers, value.codec)
    return _where_valid(passed.astype(np.float64), value.valid())


def _bitwise(symbol: str, left: Stored, right: Stored) -> Stored:
    a, b, known = left.numbers, right.numbers, left.valid() & right.valid()
    if symbol == ">>":
        return plain(a >> np.clip(b, 0, 64).astype(a.dtype), known & (b >= 0))
    if a.dtype != b.dtype:
        a, b = a.astype(np.uint64), b.astype(np.uint64)
    return plain(a & b, known)
