"""Where a file keeps the time of each footprint."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from satgrid_dask.read.decoding.codec import text_attribute
from satgrid_dask.read.decoding.time_units import moment_at, parse_units
from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Array, File, Unusable
from satgrid_dask.read.swath import Swath, try_fit
from satgrid_dask.read.times import sounding_times
from satgrid_dask.spec.source import SoundingTime, Source
from satgrid_dask.spec.time import Period
from satgrid_dask.tools.inspect.geometry import leaf
from satgrid_dask.tools.inspect.variables import words

_TIMELY = re.compile(r"time|utc", re.IGNORECASE)
_OTHER_CLOCKS = re.compile(r"\b(?:m?jd\d*|julian|sod|tai\d*|date|epoch|sec\w* (?:of|in) day)\b")
_OFFSET = re.compile(r"dtime|delta|offset|elapsed|difference|relative|reference|since|after")
_NO_OFFSET = re.compile(r"local|solar|length|duration|exposure|integration|dtime from|analysis")
_YEAR = re.compile(r"(.*?)(?:year|yr)", re.IGNORECASE)
_STARTS = ("time_coverage_start", "start_time")
_DAY = timedelta(1)


@dataclass(frozen=True)
class Clock:
    table: dict[str, Any] = field(default_factory=dict)  # [time]
    extent: tuple[datetime, datetime] | None = None
    is_single: bool = False  # one time for the whole file
    remarks: tuple[str, ...] = ()


def find_clock(
    file: File, named: Period | None, swath: Swath, near: str, known: dict[str, Any] | None
) -> Clock:
    """`named` is the day in the file's name, and `near` the path of the gridded variable."""
    arrays = sorted(file.arrays(), key=lambda each: -_shared_groups(each.path, near))
    lookup = Lookup(file, Source(grid={"v": near}))
    if known and (clock := _tried(lookup, known, swath)):
        return clock
    single = disagreeing = unfilled = None
    for table in _candidates(file, arrays):
        if (clock := _tried(lookup, table, swath)) is None:
            continue
        if clock.extent is None:  # other files may have it filled
            unfilled = unfilled or clock
            continue
        first, last = clock.extent
        agrees = named is None or (first < named[1] + _DAY and last >= named[0] - _DAY)
        if agrees and not clock.is_single:
            return clock
        if not clock.is_single:
            disagreeing = disagreeing or clock
        elif named is None or (named[0] <= first < named[1] and first.time() != time()):
            single = single or clock  # at midnight, it says no more than the name
    if disagreeing and disagreeing.extent and named:
        remark = (
            f"The name suggests {named[0].date()}, but {disagreeing.table['variable']} begins on "
            f"{disagreeing.extent[0].date()} and is used. If that is wrong, set units under [time]."
        )
        return Clock(disagreeing.table, disagreeing.extent, remarks=(remark,))
    if unfilled and not unfilled.is_single:
        remark = "All times of this file are missing, so [time] could not be checked."
        return Clock(unfilled.table, remarks=(remark,))
    remarks = tuple(_unread(arrays, swath, single))
    return Clock(single.table, single.extent, True, remarks) if single else Clock(remarks=remarks)


def _shared_groups(path: str, other: str) -> int:
    pairs = zip(path.split("/")[:-1], other.split("/")[:-1], strict=False)
    return next((depth for depth, (a, b) in enumerate(pairs) if a != b), other.count("/") + 1)


def _tried(lookup: Lookup, table: dict[str, Any], swath: Swath) -> Clock | None:
    try:
        times = sounding_times(lookup, SoundingTime(**table))
    except Unusable:
        return None
    fit, values = try_fit(times, swath), times.read()
    if fit is None or fit.extra is not None:
        return None
    values = values[~np.isnan(values)]
    extent = (moment_at(values.min()), moment_at(values.max())) if values.size else None
    return Clock(table, extent, times.size == 1 and swath.size > 1)


def _candidates(file: File, arrays: list[Array]) -> Iterator[dict[str, Any]]:
    timed = [e for e in arrays if _TIMELY.search(leaf(e)) or " since " in _units(e)]
    dated = [each for each in timed if parse_units(_units(each))[1][:1].isdigit()]
    for offset in filter(_is_offset, timed):
        if leaf(offset) != "delta_time" and any(each.size >= offset.size > 1 for each in dated):
            continue  # times as fine as these need no offset
        references = [e for e in timed if e.size < offset.size or (e.size == 1 and e is not offset)]
        references.sort(key=lambda each: (leaf(each) != "time", -each.size))
        for each in references:
            if parse_units(_units(each))[1] and each.size > 0:
                yield {"variable": each.path, "offset": offset.path}
        for name in file.attrs:
            if match := re.fullmatch(r"time_reference_(days|seconds)_since_(\d{4})", name):
                units = f"{match[1]} since {match[2]}-01-01"
                yield {"variable": f"@{name}", "units": units, "offset": offset.path}
    in_eos = bool(file.structures) or any(each.path.startswith("HDFEOS/") for each in timed)
    for each in sorted(timed, key=lambda each: (-each.size, each.dtype == object, len(leaf(each)))):
        # HDF-EOS counts TAI93 seconds, whether or not its attributes say so.
        bare = leaf(each) == "Time" and "since" not in _units(each)
        if in_eos and (bare or _units(each).lower().startswith("seconds since 1993")):
            yield {"variable": each.path, "units": "seconds since 1993-01-01", "scale": "tai"}
        yield {"variable": each.path}
    for each in arrays:
        if match := _YEAR.fullmatch(each.path):
            yield {"variable": f"{match[1]}*"}
    yield from ({"variable": f"@{name}"} for name in _STARTS if name in file.attrs)


def _units(array: Array) -> str:
    return text_attribute(array, "units", "unit")


def _is_offset(array: Array) -> bool:
    length, epoch = parse_units(_units(array))
    told = words(f"{leaf(array)} {text_attribute(array, 'long_name')}")
    if leaf(array) == "delta_time":
        return length is not None
    unit_only = length is not None and not epoch[:1].isdigit()
    return unit_only and bool(_OFFSET.search(told)) and not _NO_OFFSET.search(told)


def _unread(arrays: list[Array], swath: Swath, single: Clock | None) -> Iterator[str]:
    instead = "the date in its name"
    if single:
        instead = f"one time, {single.table['variable']}"
    suspects = [
        each.path
        for each in arrays
        if each.size > 1
        and (_TIMELY.search(leaf(each)) or _OTHER_CLOCKS.search(words(leaf(each))))
        and not _NO_OFFSET.search(words(leaf(each)))
        and not re.search(r"view|day ?time|night", words(leaf(each)))
        and try_fit(each, swath)
    ]
    if suspects:
        yield (
            f"Does {suspects[0]} hold the footprints' times? It cannot be read as such, so a whole "
            f"file goes by {instead}. If it does, name it under [time], with units = "
            '"seconds since 1970-01-01" or the like.'
        )
    elif single and single.table["variable"].startswith("@"):
        yield f"The footprints have no times of their own, so a whole file goes by {instead}."
