"""The filter language. Filters are parsed, never evaluated as code."""

import math
import re
from typing import Any, Literal

from pydantic import Field

from satgrid_dask.errors import ConfigError, shortened
from satgrid_dask.spec.base import Spec
from satgrid_dask.spec.limits import MAX_FILTER_VALUES

LOCAL_SOLAR_TIME = "local_solar_time"  # a path that stands for hours in [0, 24)

_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "−": "-"})
_SPELLINGS = {"=": "==", "=<": "<=", "=>": ">=", "<>": "!="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}

_WHOLE = r"0x[0-9a-f]{1,16}|0b[01]{1,64}|[0-9]{1,20}"
_NUMBER = rf"[-+]?(?:{_WHOLE}|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?)"
_NAME = r"[a-z_/][\w/]*"
_SUBJECT = rf"(?:x\b ?)?(?:& ?(?P<mask>{_WHOLE}) ?)?"
_COMPARISON = re.compile(rf"{_SUBJECT}(?P<sign>[<>=!]=|=[<>]|<>|[<>=]) ?(?P<number>{_NUMBER})")
_MEMBERSHIP = re.compile(rf"{_SUBJECT}(?P<not>not )?in\b ?[\[({{]?(?P<list>[^\])}}]+)[\])}}]?")
_RANGE = re.compile(rf"({_NUMBER}) ?([<>]=?) ?({_NAME}) ?([<>]=?) ?({_NUMBER})")
_FORMS = '"< 80", ">= 0.4", "!= 3", "1600 < x < 2200", "in 0, 1", "not in 2, 3" or "& 3 == 0"'


class Comparison(Spec):
    """`value & mask`, or the value itself, against `operands`. Only "in" takes more than one."""

    operator: Literal["<", "<=", ">", ">=", "==", "!=", "in"]
    operands: tuple[int | float, ...]
    mask: int | None = None

    def __str__(self) -> str:
        masked = "" if self.mask is None else f"& {self.mask} "
        return f"{masked}{self.operator} {', '.join(map(str, self.operands))}"


class Filter(Spec):
    """A footprint is kept where all comparisons hold for the variable at `path`."""

    path: str
    comparisons: tuple[Comparison, ...]
    # What its ranges call the value. They change no result, and so are not stored.
    names: tuple[str, ...] = Field((), exclude=True, repr=False)

    @property
    def label(self) -> str:
        """The reason under which the footprints that fail are counted."""
        return f"filter {self.path} {' and '.join(map(str, self.comparisons))}"


def parse_filter(path: str, conditions: Any) -> Filter:
    """The filter that a config's `path = conditions` means: a text, a number or a list of them."""
    listed = conditions if isinstance(conditions, list | tuple) else [conditions]
    clauses = [
        clause
        for each in listed
        for clause in re.split(r";|&&|\band\b", " ".join(str(each).lower().split()))
        if clause.strip()
    ]
    try:
        if not clauses:
            raise ValueError(f"it holds no condition, such as {_FORMS}.")
        if sum(clause.count(",") + 1 for clause in clauses) > MAX_FILTER_VALUES:
            raise ValueError(f"it is over the limit of {MAX_FILTER_VALUES:,} values.")
        comparisons = [each for clause in clauses for each in _parse(clause.strip())]
        if len({c.operands for c in comparisons if c.operator == "==" and c.mask is None}) > 1:
            raise ValueError('all its conditions must hold at once. For a choice, write "in 0, 1".')
    except ValueError as error:
        shown = f"{shortened(path)} = {shortened(repr(conditions))}"
        raise ConfigError(f"The filter {shown} is wrong: {shortened(str(error), 400)}") from None
    ranges = (_RANGE.fullmatch(clause.strip().translate(_SIGNS)) for clause in clauses)
    names = tuple(match[3] for match in ranges if match and match[3] != "x")
    return Filter(path=path, comparisons=tuple(comparisons), names=names)


def _parse(clause: str) -> list[Comparison]:
    clause = clause.translate(_SIGNS)
    if re.fullmatch(_NUMBER, clause):
        return [_compare("==", [clause])]
    if match := _MEMBERSHIP.fullmatch(clause):
        numbers = [each.strip() for each in match["list"].split(",")]
        if all(re.fullmatch(_NUMBER, each) for each in numbers):
            if match["not"]:
                return [_compare("!=", [each], match["mask"]) for each in numbers]
            return [_compare("in", numbers, match["mask"])]
    if match := _COMPARISON.fullmatch(clause):
        sign = _SPELLINGS.get(match["sign"], match["sign"])
        return [_compare(sign, [match["number"]], match["mask"])]
    if (match := _RANGE.fullmatch(clause)) and match[2][0] == match[4][0]:
        low, high = (match[1], match[5]) if match[2][0] == "<" else (match[5], match[1])
        if _number(low) > _number(high):
            raise ValueError(f"no value lies above {low} and below {high}.")
        return [_compare(_MIRRORED[match[2]], [match[1]]), _compare(match[4], [match[5]])]
    if re.search(r"\d,\d", clause):
        raise ValueError("write numbers with a decimal point and no comma, as in 0.75 or 1600.")
    raise ValueError(f"{shortened(clause, 80)!r} is none of the forms {_FORMS}.")


def _compare(operator: Any, numbers: list[str], mask: str | None = None) -> Comparison:
    operands = tuple(_number(each.strip()) for each in numbers)
    bits = None if mask is None else int(_number(mask))
    if bits is not None and operator in ("==", "!=", "in"):
        for operand in operands:
            if operand != int(operand) or int(operand) & ~bits:
                raise ValueError(f"x & {bits} is never {operand}: masked bits are not shifted.")
    return Comparison(operator=operator, operands=operands, mask=bits)


def _number(text: str) -> int | float:
    # Whole numbers stay exact: a sounding id has more digits than a float holds.
    if re.fullmatch(rf"[-+]?(?:{_WHOLE})", text):
        return int(text, 0 if "x" in text or "b" in text else 10)
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text} is too large.")
    return value
