"""The time of each sounding, as the [time] section describes it."""

import math
from datetime import datetime

import numpy as np

from satgrid_dask.read.decoding.codec import text_attribute
from satgrid_dask.read.decoding.fills import is_usual_fill, undeclared_fills
from satgrid_dask.read.decoding.time_units import (
    milliseconds,
    parse_instant,
    parse_units,
    without_leap_seconds,
)
from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Array, MemoryArray, Unusable
from satgrid_dask.read.swath import Swath, long_axes
from satgrid_dask.read.time_parts import attribute_array, joined_times
from satgrid_dask.spec.source import SoundingTime

_EPOCHS = {"tai": milliseconds(datetime(1993, 1, 1)), "gps": milliseconds(datetime(1980, 1, 6))}
_EARLIEST, _LATEST = milliseconds(datetime(1900, 1, 1)), milliseconds(datetime(2200, 1, 1))
_GREGORIAN_REFORM = milliseconds(datetime(1582, 10, 15))
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian", "utc", "tai")


def sounding_times(lookup: Lookup, spec: SoundingTime) -> MemoryArray:
    """Whole milliseconds of UTC since 1970, NaN where missing, in the shape they have on file."""
    array, times, epoch = _without_offset(lookup, spec)
    scale = spec.scale or _evident_scale(array, epoch)
    if spec.offset is not None:
        offset = lookup.array("[time] offset", spec.offset)
        times, array = _add_offset(lookup, _like(array, times), offset, spec)
    if scale != "utc" and epoch is not None:
        times = without_leap_seconds(times, epoch)
    times = np.floor(times + 0.005)  # 0.984 s is stored as 0.98399997
    plausible = (times >= _EARLIEST) & (times < _LATEST)
    if not plausible.any() and not np.isnan(times).all():
        raise Unusable(
            f"[time]: no time in {array.path!r} lies between 1900 and 2200. Check units."
        )
    return _like(array, np.where(plausible, times, np.nan))


def local_solar_hours(times: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Mean solar time in [0, 24)."""
    return np.rint(times + lon.astype(np.float64) * 240_000) % 86_400_000 / 3_600_000


def _like(array: Array, values: np.ndarray) -> MemoryArray:
    return MemoryArray(array.path, values, array)


def _without_offset(lookup: Lookup, spec: SoundingTime) -> tuple[Array, np.ndarray, float | None]:
    if spec.variable.endswith("*"):
        joined = joined_times(lookup, spec)
        return joined, joined.read(), None
    if spec.variable.startswith("@"):
        array = attribute_array(lookup, spec.variable[1:])
    else:
        array = lookup.array("[time] variable", spec.variable)
    if array.dtype == object:
        return array, _parse_texts(array, spec), None
    return array, *_decode_numbers(lookup, array, spec)


def _parse_texts(array: Array, spec: SoundingTime) -> np.ndarray:
    if spec.units or spec.scale not in (None, "utc"):
        raise Unusable(f"[time]: {array.path!r} holds text, so it takes neither units nor scale.")
    texts = array.read().reshape(-1).tolist()
    # SMAP writes *** where its milliseconds round up to 1000.
    parsed = {text: parse_instant(text.replace(".***", ".999")) for text in dict.fromkeys(texts)}
    written = [text for text in parsed if text.strip()]
    if written and all(map(math.isnan, parsed.values())):
        raise Unusable(f"[time]: {array.path!r} holds {written[0]!r}, which is no ISO 8601 time.")
    return np.array([parsed[text] for text in texts]).reshape(array.shape)


def _decode_numbers(lookup: Lookup, array: Array, spec: SoundingTime) -> tuple[np.ndarray, float]:
    units = spec.units or text_attribute(array, "units", "unit")
    length, epoch_text = parse_units(units)
    clock = spec.scale or ("tai" if "TAI93" in _description(array) else None)
    if not epoch_text and clock in _EPOCHS:
        length, epoch = (length if units else 1000.0), _EPOCHS[clock]
    else:
        epoch = parse_instant(epoch_text)
    if length is None or math.isnan(epoch):
        raise Unusable(
            f"[time]: {array.path!r} has the units {units!r}, which name no unit of time and "
            'epoch. Set units = "seconds since 1970-01-01" or the like, or scale = "tai" for TAI93.'
        )
    calendar = text_attribute(array, "calendar").lower()
    if calendar not in _CALENDARS or (epoch < _GREGORIAN_REFORM and "proleptic" not in calendar):
        raise Unusable(
            f"[time]: {array.path!r} counts {units!r} in the {calendar or 'standard'} calendar. "
            "Only Gregorian dates can be read."
        )
    return epoch + _counts(lookup, array) * length, epoch


def _counts(lookup: Lookup, array: Array) -> np.ndarray:
    codec = lookup.codec(array)
    stored = array.read().reshape(-1).view(codec.dtype)
    fills = undeclared_fills(stored[codec.valid(stored)])
    counts = codec.physical(stored.copy())
    # An offset of -99 may well be a time.
    for fill in (each for each in fills if each < 0 and is_usual_fill(each)):
        lookup.warn(f"{array.path!r} holds {fill!s}, which was taken to mean a missing time.")
        counts[stored == fill] = np.nan
    return counts.reshape(array.shape)


def _description(array: Array) -> str:
    texts = (value for value in array.attrs.values() if isinstance(value, str))
    return " ".join((array.path.rpartition("/")[2], *texts)).upper()


def _evident_scale(array: Array, epoch: float | None) -> str:
    if epoch == _EPOCHS["gps"]:
        return "gps"
    return "tai" if epoch == _EPOCHS["tai"] and "TAI" in _description(array) else "utc"


def _add_offset(
    lookup: Lookup, reference: Array, offset: Array, spec: SoundingTime
) -> tuple[np.ndarray, Array]:
    """The sum, and whichever of the two arrays gives it its shape."""
    units = spec.offset_units or text_attribute(offset, "units", "unit")
    length, epoch_text = parse_units(units)
    if length is None:
        raise Unusable(
            f"[time]: the offset {offset.path!r} has the units {units!r}, which is no unit of "
            'time. Set offset_units = "milliseconds" or the like.'
        )
    elapsed = _counts(lookup, offset) * length
    if not math.isnan(epoch := parse_instant(epoch_text)):
        if (np.abs(reference.read() - epoch) > 1000).any():
            lookup.warn(
                f"{offset.path!r} has an epoch of its own, which differs from {reference.path!r} "
                "and was used. To add the two instead, set offset_units without an epoch."
            )
        return epoch + elapsed, offset
    pair = (reference, _like(offset, elapsed))
    smaller, larger = sorted(pair, key=lambda each: len(long_axes(each)))
    spread = lookup.fit(smaller, Swath.of(larger)).take(range(larger.size))
    return larger.read() + spread.reshape(larger.shape), larger
