"""Time zones. Moments are naive UTC; what a zone's clocks show is called wall time."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any

from satgrid_dask.errors import ConfigError, did_you_mean
from satgrid_dask.spec.dates import parse_as_given

SOLAR = "solar"

_OFFSET = re.compile(r"(?:utc ?)?([-+])(\d\d?)(?::?([0-5]\d))?")
_LARGEST_OFFSET = timedelta(hours=14)
_FORMS = "Give a name such as Asia/Tokyo, an offset such as +09:00, or solar."


def spell_zone(zone: str | tzinfo) -> str | None:
    """The one spelling of a zone that jobs are stored with. UTC is None."""
    typed = str(zone).strip()
    text = typed.lower().replace("−", "-")
    if text in ("utc", "z", "gmt", "etc/utc", "etc/gmt"):
        return None
    if text == SOLAR:
        return SOLAR
    if match := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset > _LARGEST_OFFSET:
            raise ConfigError(f"{typed!r} is more than 14 hours from UTC.")
        return f"{match[1]}{int(match[2]):02}:{match[3] or '00'}" if offset else None
    return _listed(typed)


def zone_of(moment: datetime) -> str | None:
    """The zone that a moment is given in: its name if it has one, or else its offset."""
    name = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)
    return spell_zone(name or f"{moment:%z}"[:5]) if moment.tzinfo else None


def clock_of(zone: str | None) -> tzinfo:
    """`zone` is as `spell_zone` gives it. Solar time is no clock, and leaves UTC."""
    if zone is None or zone == SOLAR:
        return UTC
    if zone[0] in "+-":
        return timezone(int(f"{zone[0]}1") * timedelta(hours=int(zone[1:3]), minutes=int(zone[4:])))
    from zoneinfo import ZoneInfo

    return ZoneInfo(zone)


def clock_for(zone: str | None, start: Any) -> tzinfo:
    """Under solar time, only the offset of the start can take the bins out of UTC."""
    return (zone == SOLAR and getattr(start, "tzinfo", None)) or clock_of(zone)


def in_one_zone(start: Any, stop: Any, asked: str | tzinfo | None) -> dict[str, Any]:
    """`TimeSpec`'s start, stop and time_zone, each in its one spelling."""

    def named(key: str, parse: Callable[[Any], Any], value: Any) -> Any:
        try:
            return None if value is None else parse(value)
        except (ConfigError, OverflowError) as error:
            raise ConfigError(f"{key}: {error}") from None

    def settled(moment: date | datetime) -> date | datetime:
        if not isinstance(moment, datetime):
            return moment
        utc = to_utc(moment, clock)
        return utc if clock is UTC else with_offset(utc, clock)

    start, stop = named("start", parse_as_given, start), named("stop", parse_as_given, stop)
    zone = named("time_zone", spell_zone, asked)
    clock = clock_of(zone)
    if (asked is None or zone == SOLAR) and isinstance(start, datetime):
        implied = named("start", zone_of, start)
        zone, clock = zone or implied, clock_of(implied)
        if zone == SOLAR and implied:
            clock = clock_of(spell_zone(f"{start:%z}"[:5]))
    moments = {"start": start, "stop": stop}
    return {**{key: named(key, settled, each) for key, each in moments.items()}, "time_zone": zone}


def to_utc(wall: datetime, clock: tzinfo) -> datetime:
    """Of a repeated wall time, the first. One that is skipped is read by the clock before."""
    offset = (wall if wall.tzinfo else wall.replace(tzinfo=clock, fold=0)).utcoffset()
    return wall.replace(tzinfo=None) - (offset or timedelta())


def to_wall(moment: datetime, clock: tzinfo) -> datetime:
    return moment.replace(tzinfo=UTC).astimezone(clock).replace(tzinfo=None, fold=0)


def with_offset(moment: datetime, clock: tzinfo) -> datetime:
    """The wall time with its offset from UTC, which no change of summer time makes ambiguous."""
    wall = to_wall(moment, clock)
    return wall.replace(tzinfo=timezone(wall - moment))


@cache
def _names() -> dict[str, str]:
    from zoneinfo import available_timezones

    # "localtime" would be another zone on each worker.
    return {each.lower(): each for each in available_timezones() - {"localtime", "Factory"}}


def _listed(typed: str) -> str:
    names, wanted = _names(), typed.lower().replace(" ", "_")
    if wanted in names:
        return names[wanted]
    places = [each for each in names.values() if "/" in each]  # MST is no guess at PST
    cities = sorted(each for each in places if each.lower().endswith(f"/{wanted}"))
    hint = f" Did you mean {cities[0]!r}?" if cities else did_you_mean(typed[:60], places)
    raise ConfigError(f"{typed[:60]!r} is not a time zone. {_FORMS}{hint}")
