"""What each operator and function does to float64 arrays, in which NaN is missing."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

Operation = Callable[..., Any]


def truth(passed: Any, *given: Any) -> np.ndarray:
    """1 or 0, and missing where any of `given` is."""
    return _unless_missing(np.asarray(passed, np.float64), *given)


def _unless_missing(result: Any, *given: Any) -> np.ndarray:
    for each in given:
        if (missing := np.isnan(each)).any():
            result = np.where(missing, np.nan, result)
    return result


def _finite(function: Operation) -> Operation:
    def finite(*arguments: Any) -> np.ndarray:
        result = function(*arguments)
        infinite = np.isinf(result)
        return np.where(infinite, np.nan, result) if infinite.any() else result

    return finite


def _comparison(function: Operation) -> Operation:
    return lambda a, b: truth(function(a, b), a, b)


def _joined(function: Operation) -> Operation:
    return lambda *given: truth(reduce(function, (each != 0 for each in given)), *given)


def _over_layers(function: Operation) -> Operation:
    return lambda layers: function(layers, axis=1, keepdims=True)


OPERATIONS: dict[str, Operation] = {
    "+": _finite(np.add),
    "-": _finite(np.subtract),
    "*": _finite(np.multiply),
    "/": _finite(np.divide),
    "//": _finite(np.floor_divide),
    "%": np.mod,
    "**": _finite(lambda a, b: _unless_missing(np.power(a, b), a, b)),  # NaN to the 0 is 1
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "and": _joined(np.logical_and),
    "or": _joined(np.logical_or),
    "not": lambda a: truth(a == 0, a),
    "where": lambda condition, a, b: _unless_missing(np.where(condition != 0, a, b), condition),
    **{name: _finite(getattr(np, name)) for name in ("exp", "log", "log10", "hypot", "degrees")},
    **{name: getattr(np, name) for name in ("negative", "abs", "sqrt", "minimum", "maximum")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "radians")},
    **{name: getattr(np, name) for name in ("arcsin", "arccos", "arctan", "arctan2")},
    **{name: _finite(_over_layers(getattr(np, name))) for name in ("sum", "mean", "min", "max")},
    "any": lambda layers: _over_layers(np.max)(truth(layers != 0, layers)),
    "all": lambda layers: _over_layers(np.min)(truth(layers != 0, layers)),
}
