"""Filters applied to stored numbers. The threshold is converted, exactly, and the data is not."""

import math
import operator
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from satgrid_dask.read.decoding.codec import Codec
from satgrid_dask.spec.filters import Comparison

_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "in": operator.eq,
}
_HUGE = Fraction(10**308)
# A scale such as 1/255 is itself rounded in the file: by this share, up to this many stored steps.
_ROUNDING, _MOST_ROUNDING = 2.0**-23, 0.001
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def holds(comparisons: Iterable[Comparison], stored: np.ndarray, codec: Codec) -> np.ndarray:
    """Where the value is valid and all comparisons hold."""
    passed = codec.valid(stored)
    for comparison in comparisons:
        symbol: str = comparison.operator
        thresholds = [Fraction(str(operand)) for operand in comparison.operands]
        if comparison.mask is None:
            subject = stored
            thresholds = [_stored_threshold(each, codec) for each in thresholds]
            symbol = _MIRRORED.get(symbol, symbol) if codec.scale < 0 else symbol
        else:
            with np.errstate(invalid="ignore"):
                bits = stored.astype(np.int64)
            if stored.dtype.kind == "f":  # flags that a subsetter turned into floats
                passed &= bits == stored
            subject = bits.view(np.uint64) & np.uint64(comparison.mask % 2**64)
        matched = _compare(subject, symbol, thresholds[0])
        for threshold in thresholds[1:]:
            matched |= _compare(subject, symbol, threshold)
        passed &= matched
    return passed


def slack(stored: np.ndarray, codec: Codec) -> np.ndarray | float:
    """How far a physical value may lie from a threshold that it is taken to equal."""
    if not _snaps(codec):
        return 0.0
    return np.minimum(np.abs(stored * _ROUNDING), _MOST_ROUNDING) * abs(float(codec.scale))


def _stored_threshold(threshold: Fraction, codec: Codec) -> Fraction:
    exact = (threshold - codec.offset) / codec.scale
    rounding = min(abs(exact) * Fraction(_ROUNDING), Fraction(_MOST_ROUNDING))
    nearly_whole = abs(exact - round(exact)) <= rounding
    return Fraction(round(exact)) if nearly_whole and _snaps(codec) else exact


def _snaps(codec: Codec) -> bool:
    return codec.is_packed and codec.dtype.kind != "f"


def _compare(subject: np.ndarray, symbol: str, threshold: Fraction) -> np.ndarray:
    bound: Any
    if subject.dtype.kind == "f":
        with np.errstate(over="ignore"):
            bound = subject.dtype.type(float(max(min(threshold, _HUGE), -_HUGE)))
    elif symbol in _MIRRORED:
        bound = math.ceil(threshold) if symbol in ("<", ">=") else math.floor(threshold)
    elif threshold.denominator == 1:
        bound = int(threshold)
    else:
        return np.full(subject.shape, symbol == "!=")
    return _OPERATORS[symbol](subject, bound)
