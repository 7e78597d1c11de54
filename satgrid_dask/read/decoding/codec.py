"""From stored numbers to physical values: fill values, valid ranges, scale and offset."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from satgrid_dask.read.decoding.fills import is_usual_fill
from satgrid_dask.read.decoding.scale_rules import DIVISORS, Rule, scale_rule
from satgrid_dask.read.formats.file import DEFAULT_FILLS, Array, File, MemoryArray, Unusable
from satgrid_dask.spec.source import Decoding

# NetCDF's default fill for floats is 9.969e36. It turns up rounded, and beside a declared fill.
FLOAT_CEILING = 9.9e36
_OTHER_SCALES = ("slope", "scale", "factor", "gain")  # some multiply, some divide
_DECLARED = {
    *("fillvalue", "missingvalue", "validrange", "validmin", "validmax"),
    *("scalefactor", "addoffset", "offset", "unsigned", *_OTHER_SCALES),
}
_MOST_CODECS = 512
_codecs: dict[tuple[Any, ...], "Codec"] = {}


@dataclass(frozen=True)
class Codec:
    """Physical = stored × scale + offset, where low <= stored <= high and stored is no fill."""

    dtype: np.dtype  # as stored, or its unsigned twin
    fills: tuple[Any, ...]
    low: Any
    high: Any
    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    doubt: str | None = None  # a warning, if scale and offset may have been meant otherwise

    @property
    def is_packed(self) -> bool:
        return self.scale != 1 or self.offset != 0

    @property
    def precision(self) -> np.dtype:
        """The narrowest float that keeps what the stored numbers tell apart."""
        if self.dtype.kind == "f":
            fits = self.dtype.itemsize <= 4 and not self.is_packed
        else:
            fits = self.dtype.itemsize <= 2 and abs(self.offset / self.scale) < 2**16
        return np.dtype(np.float32 if fits else np.float64)

    def valid(self, stored: np.ndarray) -> np.ndarray:
        valid = stored >= self.low
        valid &= stored <= self.high
        for fill in self.fills:
            if self.low <= fill <= self.high:
                valid &= stored != fill
        return valid

    def scaled(self, stored: np.ndarray, dtype: Any) -> np.ndarray:
        """Physical values, whether valid or not. It may be `stored` itself."""
        with np.errstate(over="ignore", invalid="ignore"):
            if not self.is_packed:
                return stored.astype(dtype, copy=False)
            # Dividing last gives the float nearest to the decimal: 35 × 0.01 is not 0.35.
            divisor = math.lcm(self.scale.denominator, self.offset.denominator)
            divisor = divisor if divisor < 2**40 else 1
            if self.scale * divisor == 1 and not self.offset and divisor < 2**24:
                return np.divide(stored, divisor, dtype=np.result_type(dtype, self.precision))
            values = stored.astype(np.float64)
            if self.scale * divisor != 1:
                values *= float(self.scale * divisor)
            if self.offset:
                values += float(self.offset * divisor)
            values /= divisor
            return values.astype(dtype, copy=False)

    def unpacked(self, number: Any) -> float:
        return float(number) * float(self.scale) + float(self.offset)

    def physical(self, stored: np.ndarray, dtype: Any = np.float64) -> np.ndarray:
        """Physical values with NaN for missing. `stored` may be overwritten."""
        valid = self.valid(stored)
        values = self.scaled(stored, dtype)
        if not valid.all():
            values[~valid] = np.nan
        return values


class _Declaration(MemoryArray):
    """An array's type and its attributes in `_DECLARED`: all that a remembered codec rests on."""

    def __init__(self, array: Array) -> None:
        super().__init__(array.path, np.empty(0, array.dtype), (None,))
        attrs = array.attrs
        self._attrs = {name: attrs[name] for name in attrs if _letters(name) in _DECLARED}

    @property
    def attrs(self) -> dict[str, Any]:
        return self._attrs


def attribute(array: Array, *names: str) -> Any:
    """The first of the attributes `names` that is there, in any case and with any separators."""
    attrs = array.attrs
    spellings = _spellings(tuple(attrs))
    for name in names:
        if (found := name if name in attrs else spellings.get(_letters(name))) is not None:
            return attrs[found]
    return None


def text_attribute(array: Array, *names: str) -> str:
    value = attribute(array, *names)
    if isinstance(value, np.ndarray):  # units = 1
        return f"{value[0]:g}" if len(value) == 1 else ""
    return (value or "").strip()


def codec_for(array: Array, file: File, override: Decoding) -> Codec:
    """Remembered, since the files of a product nearly always declare the same."""
    if file.format == "HDF4" or file.structures:  # their rules of scaling look beyond the array
        return _codec_for(array, file, override)
    array = _Declaration(array)
    declared = [
        (name, value if isinstance(value, str) else (value.dtype.str, value.tobytes()))
        for name, value in array.attrs.items()
    ]
    key = (array.path, array.dtype.str, file.format, override, *declared)
    if (codec := _codecs.get(key)) is None:
        if len(_codecs) >= _MOST_CODECS:
            _codecs.clear()
        codec = _codecs[key] = _codec_for(array, file, override)
    return codec


def _codec_for(array: Array, file: File, override: Decoding) -> Codec:
    if array.dtype.kind not in "iuf":
        raise Unusable(f"{array.path!r} does not hold plain numbers.")
    dtype = array.dtype
    if dtype.kind == "i" and text_attribute(array, "_Unsigned").lower() == "true":
        dtype = np.dtype(f"u{dtype.itemsize}")
    scale, offset, doubt = _packing(array, file, override)
    low, high, fills = -math.inf, math.inf, []
    if not override.ignore_declared:
        low, high = _valid_range(array, dtype, scale, offset)
        fills = _declared_fills(array, file, dtype)
        fills += _physical_fills(fills, dtype, scale, offset)
    if override.fill_value is not None:
        fills.append(override.fill_value)
    low = low if override.valid_min is None else override.valid_min
    high = high if override.valid_max is None else override.valid_max
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        low, high = (dtype.type(np.clip(end, -largest, largest)) for end in (low, high))
        high = min(high, dtype.type(min(FLOAT_CEILING, largest)))
    else:
        ends = np.iinfo(dtype)
        low, high = math.ceil(max(low, ends.min)), math.floor(min(high, ends.max))
    return Codec(dtype, _stored_forms(fills, dtype), low, high, scale, offset, doubt)


def decimal(number: Any) -> Fraction:
    """The decimal that was meant: 1/100 for a float32 0.01, even one widened to float64."""
    if isinstance(number, int | np.integer):
        return Fraction(int(number))
    with np.errstate(over="ignore"):
        single = np.float32(number)
    if float(single) == float(number) and np.float32(short := f"{single:.6g}") == single:
        return Fraction(short)
    return Fraction(repr(float(number)))


@lru_cache(maxsize=1024)
def _letters(name: str) -> str:
    return re.sub(r"[\s_]", "", name).lower()


@lru_cache(maxsize=1024)
def _spellings(names: tuple[str, ...]) -> dict[str, str]:
    return {_letters(name): name for name in reversed(names)}


def _numbers(array: Array, *names: str) -> np.ndarray:
    value = attribute(array, *names)
    if isinstance(value, str):
        words = re.split(r"\.{3}|[\s,;]+", value.strip("[]() "))
        try:
            return np.array([float(re.sub(r"(?<=[\d.])[fFsSbLd]$", "", word)) for word in words])
        except ValueError:  # prose, not numbers as ncdump writes them
            return np.empty(0)
    return np.empty(0) if value is None else value


def _factor(array: Array, given: float | None, default: int, *names: str) -> Fraction:
    numbers = _numbers(array, *names) if given is None else np.array([given])
    if len(numbers) == 0:
        return Fraction(default)
    if not np.isfinite(numbers).all() or (numbers != numbers[0]).any():
        raise Unusable(
            f"{array.path!r} has the {names[0]} {numbers.tolist()}, which is not one number. "
            f"Set {names[0]} under [decode]."
        )
    return decimal(numbers[0])


def _packing(array: Array, file: File, override: Decoding) -> tuple[Fraction, Fraction, str | None]:
    scale = _factor(array, override.scale_factor, 1, "scale_factor")
    offset = _factor(array, override.add_offset, 0, "add_offset", "Offset")
    if scale == 0:
        raise Unusable(f"{array.path!r} has a scale_factor of 0. Set scale_factor under [decode].")
    # What the config gives follows CF's rule, whatever the file's own numbers do.
    own_scale, own_offset = override.scale_factor is None, override.add_offset is None
    own = (scale if own_scale else Fraction(1)), (offset if own_offset else Fraction(0))
    rule, is_guess = scale_rule(array, file, *own)
    doubt = _doubt_about_scale(array, file, scale) if own_scale and rule is Rule.CF else None
    if is_guess:
        doubt = (
            f"{array.path!r} was decoded as {rule.value}. That is a guess: HDF products have "
            "three rules, and this file does not tell its own. To settle it, set scale_factor "
            f"and add_offset under [decode], for {Rule.CF.value}."
        )
    scale, moved = rule.apply(scale, offset)
    return scale, moved if own_offset else offset, doubt


def _doubt_about_scale(array: Array, file: File, scale: Fraction) -> str | None:
    if array.dtype.kind == "f":
        return None
    if scale >= 1000 and scale in DIVISORS and file.format != "HDF4":
        return (
            f"{array.path!r} was multiplied by its scale_factor of {scale}. If it came from "
            f"MOD09 or MOD13, that is a divisor: set scale_factor = {float(1 / scale):g}."
        )
    for name in _OTHER_SCALES if scale == 1 else ():
        if (_numbers(array, name) != 1).any():
            return (
                f"{array.path!r} has the attribute {name!r}, which was not applied. "
                "Set scale_factor under [decode]."
            )
    return None


def _as_stored(number: Any, dtype: np.dtype) -> Any:
    """An attribute as a Python number. Formats without unsigned types write 255 as -1."""
    if dtype.kind == "u" and number.dtype.kind == "i" and number.itemsize == dtype.itemsize:
        number = number.view(dtype)
    return number.item()


def _valid_range(
    array: Array, dtype: np.dtype, scale: Fraction, offset: Fraction
) -> tuple[Any, Any]:
    both = _numbers(array, "valid_range")
    parts = (both[:1], both[1:]) if len(both) == 2 else (both[:0], both[:0])
    parts = (
        parts[0] if len(parts[0]) else _numbers(array, "valid_min"),
        parts[1] if len(parts[1]) else _numbers(array, "valid_max"),
    )
    low, high = (
        _as_stored(part[0], dtype) if len(part) and np.isfinite(part[0]) else unbounded
        for part, unbounded in zip(parts, (-math.inf, math.inf), strict=True)
    )
    if low > high:  # bit fields in signed bytes declare 0 to -1
        return -math.inf, math.inf
    given = [end for end in (low, high) if math.isfinite(end)]
    if dtype.kind == "f" or not any(isinstance(end, float) for end in given):
        return low, high

    # Floats that bound packed integers are physical values, unless only stored ones make sense.
    def unpacked(end: Any) -> Any:
        return (decimal(end) - offset) / scale if math.isfinite(end) else end * scale

    ends = np.iinfo(dtype)
    fit_as_stored = all(end == int(end) and ends.min <= end <= ends.max for end in given)
    if fit_as_stored and not all(ends.min - 1 <= unpacked(end) <= ends.max + 1 for end in given):
        return low, high
    low, high = sorted((unpacked(low), unpacked(high)))
    return low, high


def _declared_fills(array: Array, file: File, dtype: np.dtype) -> list[Any]:
    spellings = [name for name in array.attrs if _letters(name) in ("fillvalue", "missingvalue")]
    fills = [_as_stored(each, dtype) for name in spellings for each in _numbers(array, name)]
    is_wide_integer = array.dtype.kind != "f" and array.dtype.itemsize > 1
    default = is_wide_integer and DEFAULT_FILLS[array.dtype.str[1:]]
    if default and file.format != "HDF4" and attribute(array, "_FillValue") is None:
        fills.append(_as_stored(array.dtype.type(default), dtype))
    return fills


def _physical_fills(
    fills: list[Any], dtype: np.dtype, scale: Fraction, offset: Fraction
) -> list[int]:
    """Stored numbers for fills such as -999.0 that packed integers declare as physical values."""
    if dtype.kind == "f" or abs(scale) > 1:  # coarse steps would round the fill onto data
        return []
    # 0.0 or 999.0 may be meant as stored, and then be good data as a physical value.
    given = [f for f in fills if isinstance(f, float) and -math.inf < f < 0 and is_usual_fill(f)]
    return [round((decimal(fill) - offset) / scale) for fill in given]


def _stored_forms(fills: list[Any], dtype: np.dtype) -> tuple[Any, ...]:
    fills = [fill for fill in fills if math.isfinite(fill)]
    if dtype.kind != "f":
        return tuple({int(fill) for fill in fills if fill == int(fill)})
    # The attribute and the data may have been rounded to different widths.
    with np.errstate(over="ignore"):
        forms = [form for fill in fills for form in (fill, np.float32(fill), float(decimal(fill)))]
        return tuple({dtype.type(form) for form in forms})
