"""Numbers that look like fill values, although nothing declares them to be."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

_INTEGER_ENDS = {-32768, -32767, 32767, 65535, -2147483648, -2147483647, 2147483647, 4294967295}
_NINES = re.compile(r"-?9{3,}(\.9*0?)?")
# Such as -99.99, -8888 and 1e20. Data takes these values more often, so they need more evidence.
_RARER = re.compile(r"-99\.9*|-([5-8])\1{2,}\.\1*|([78])\2{3,}\.\2*|-10{9,}\.|10{19,}\.")
_SMALLEST_FILL = 98  # in size; what is smaller need not be spelled out
_MOST_FILLS = 4


def is_usual_fill(number: Any) -> bool:
    usual = abs(float(number)) >= 1e29 or float(number) in _INTEGER_ENDS
    return usual or _NINES.fullmatch(_digits(number)) is not None


def undeclared_fills(stored: np.ndarray, unpack: Callable[[Any], float] = float) -> list[Any]:
    """The least and greatest of these valid numbers, where they are fills far from the rest.

    A packed number may look like a fill only once `unpack` has made it a physical value.
    """
    if stored.dtype.itemsize == 1:
        return []
    # All suspects are set aside before any is judged, or one fill would hide another.
    suspects: dict[Any, bool] = {}
    rest = stored
    while rest.size:
        low, high = rest.min(), rest.max()
        ends = {}
        for end in (low, high) if len(suspects) < _MOST_FILLS else ():
            forms = {form for form in (float(end), unpack(end)) if abs(form) >= _SMALLEST_FILL}
            usual = any(map(is_usual_fill, forms))
            if usual or any(_RARER.fullmatch(_digits(form)) for form in forms):
                ends[end] = usual
        if not ends:
            span = float(low), float(high)
            return [end for end, usual in suspects.items() if _is_apart(float(end), usual, *span)]
        suspects |= ends
        for end in ends:
            rest = rest[rest != end]
    return [end for end, usual in suspects.items() if usual]


def _is_apart(end: float, usual: bool, low: float, high: float) -> bool:
    if end < 0 <= low:  # below data that is never negative, any gap is suspect
        return True
    if usual:
        return max(low - end, end - high) > max(high - low, abs(end) / 10)
    return abs(end) > 5 * max(abs(low), abs(high))


def _digits(number: Any) -> str:
    return np.format_float_positional(np.float32(number))
