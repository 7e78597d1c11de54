"""Times that no one variable holds: split over calendar fields, or in an attribute of the file."""

import re

import numpy as np

from satgrid_dask.errors import did_you_mean
from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Array, MemoryArray, Unusable
from satgrid_dask.spec.source import SoundingTime

# Each field's spellings, in lower case and without separators.
_SPELLINGS = {
    "year": "year yr",
    "month": "month mon",
    "day": "dayofmonth day",
    "day of year": "dayofyear doy",
    "hour": "hour hr",
    "minute": "minute min",
    "second": "second sec",
    "millisecond": "millisecond msec",
    "second of day": "secondofday secondsofday secondinday secondsinday",
    "millisecond of day": "millisecondofday millisecondsofday msec",
}
_DAY = 86_400_000
# The length in milliseconds, and the number that each field stays below.
_CLOCK = {
    "hour": (3_600_000, 24),
    "minute": (60_000, 60),
    "second": (1000, 61),
    "millisecond": (1, 1000),
    "second of day": (1000, 86_401),
    "millisecond of day": (1, _DAY + 1000),
}


def attribute_array(lookup: Lookup, name: str) -> Array:
    """The file's attribute `name`, as an array of one number or text."""
    attrs = lookup.file.attrs
    if name not in attrs:
        raise Unusable(f"[time]: the file has no attribute {name!r}.{did_you_mean(name, attrs)}")
    values = np.array([attrs[name]], object) if isinstance(attrs[name], str) else attrs[name]
    if len(values) != 1:
        raise Unusable(f"[time]: the attribute {name!r} holds {len(values)} values, not one.")
    return MemoryArray(f"@{name}", values, (None,))


def joined_times(lookup: Lookup, spec: SoundingTime) -> Array:
    """Milliseconds since 1970 from the fields that `PREFIX*` stands for, NaN where one is wrong."""
    if spec.units or spec.scale not in (None, "utc"):
        raise Unusable(f"[time]: the fields {spec.variable!r} take neither units nor scale.")
    arrays = _fields(lookup, spec.variable)
    year = arrays["year"]
    if odd := next((each for each in arrays.values() if each.shape != year.shape), None):
        raise Unusable(
            f"[time]: {odd.path!r} has the shape {odd.outline}, but {year.path!r} has "
            f"{year.outline}."
        )
    fields = {name: _numbers(lookup, array) for name, array in arrays.items()}
    clock = sum(
        _within(fields[name], 0, limit) * length
        for name, (length, limit) in _CLOCK.items()
        if name in fields
    )
    # A leap second stays in its own day.
    times = _days(fields) * _DAY + np.minimum(clock, _DAY - 1)
    if np.isnan(times).all() and not np.isnan(fields["year"]).all():
        raise Unusable(f"[time]: the fields {spec.variable!r} hold no date and time of day.")
    return MemoryArray(spec.variable, times.reshape(year.shape), year)


def _fields(lookup: Lookup, pattern: str) -> dict[str, Array]:
    prefix = pattern.lstrip("/").removesuffix("*")
    by_word = {
        re.sub(r"[\s_-]", "", path.removeprefix(prefix).lower()): path
        for path in lookup.file.paths()
        if path.startswith(prefix)
    }
    paths = {
        name: path
        for name, words in _SPELLINGS.items()
        if (path := next((by_word[word] for word in words.split() if word in by_word), None))
    }
    if "month" not in paths and "day" in by_word:
        paths.setdefault("day of year", by_word["day"])
    dates = (["year", "month", "day"], ["year", "day of year"])
    clocks = (
        ["hour", "minute", "second", "millisecond"],
        ["hour", "minute", "second"],
        ["second of day"],
        ["hour", "minute"],
        ["millisecond of day"],
    )
    date, clock = (next((n for n in each if paths.keys() >= {*n}), []) for each in (dates, clocks))
    if not (date and clock):
        found = ", ".join(paths.values()) or "none"
        raise Unusable(
            f"[time]: {pattern!r} must stand for a year, a day and a time of day, such as Year, "
            f"Month, DayOfMonth, Hour and Minute. The file has {found}."
        )
    return {name: lookup.array("[time] variable", paths[name]) for name in (*date, *clock)}


def _numbers(lookup: Lookup, array: Array) -> np.ndarray:
    codec = lookup.codec(array)
    return codec.physical(array.read().reshape(-1).view(codec.dtype))


def _days(fields: dict[str, np.ndarray]) -> np.ndarray:
    """Days since 1970. A 30 February is NaN."""
    months = (_within(fields["year"], 1900, 2200) - 1970) * 12
    if "month" in fields:
        months, day, length = months + _within(fields["month"], 1, 13) - 1, fields["day"], 1
    else:
        day, length = fields["day of year"], 12
    start = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]")
    first, end = (each.astype("datetime64[D]").astype(np.int64) for each in (start, start + length))
    return np.where(np.isnan(months), np.nan, _within(first + day - 1, first, end))


def _within(values: np.ndarray, low: np.ndarray | int, end: np.ndarray | int) -> np.ndarray:
    return np.where((values >= low) & (values < end), values, np.nan)
