"""Steps of hours, days, months or years, on the clock and calendar of a zone."""

import calendar
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta, tzinfo

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.dates import as_datetime
from satgrid_dask.spec.zones import to_utc

_UNITS = {
    "h": ("h", "hr", "hour", "hours"),
    "d": ("d", "day", "days"),
    "mo": ("mo", "mon", "month", "months"),
    "y": ("y", "yr", "year", "years"),
}
_HOURS = {"h": 1, "d": 24}
_MONTHS = {"mo": 1, "y": 12}


def parse_step(text: str) -> tuple[int, str]:
    """The count and unit (h, d, mo or y) of a step such as "8d"."""
    if match := re.fullmatch(r"(\d{0,6})\s*([a-z]+)", text.strip().lower()):
        count = int(match[1] or 1)
        for unit, spellings in _UNITS.items():
            if count and match[2] in spellings:
                return count, unit
    raise ConfigError(
        f"{text!r} is not a time step. Give 'all', or whole hours, days, months or years: "
        "6h, 8d, 1mo, 1y."
    )


def advance(start: datetime, count: float, unit: str) -> datetime:
    """`start` plus `count` units. 31 January plus a month is the last of February."""
    if unit in _HOURS:
        return start + timedelta(seconds=round(count * _HOURS[unit] * 3600))
    months, fraction = divmod(round(count * _MONTHS[unit], 9), 1)
    year, month = divmod(start.year * 12 + start.month - 1 + int(months), 12)
    days = calendar.monthrange(year, month + 1)[1]
    whole = start.replace(year=year, month=month + 1, day=min(start.day, days))
    return whole + timedelta(days=round(fraction * days))


def usual_length(step: str) -> timedelta:
    count, unit = parse_step(step)
    return timedelta(hours=count * (_HOURS.get(unit) or _MONTHS[unit] * 730))


def edges_from(
    first: date | datetime, step: str, clock: tzinfo, restart_yearly: bool
) -> Callable[[float], datetime]:
    """From a number of steps to the moment that lies so far after `first`."""
    count, unit = parse_step(step)
    start = to_utc(as_datetime(first), clock)
    if step == "1h":  # the hour that is repeated in autumn is two bins
        return lambda steps: advance(start, steps, unit)
    wall = as_datetime(first).replace(tzinfo=None)
    yearly = _restarting(wall, count) if restart_yearly else None

    def edge(steps: float) -> datetime:
        later = yearly(steps) if yearly else advance(wall, steps * count, unit)
        return later if clock is UTC else max(to_utc(later, clock), start) if steps else start

    return edge


def _restarting(start: datetime, days: int) -> Callable[[float], datetime]:
    """Steps of `days`, of which each year's last is cut short."""
    edges = [start]

    def edge(steps: float) -> datetime:
        whole, fraction = divmod(steps, 1)
        while len(edges) < whole + 2:
            new_year = edges[-1].replace(year=edges[-1].year + 1, month=1, day=1)
            edges.append(min(edges[-1] + timedelta(days), new_year))
        first, last = edges[int(whole) : int(whole) + 2]
        return advance(first, fraction * (last - first).days, "d")

    return edge
