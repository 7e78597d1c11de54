"""Time zones. Moments are naive UTC; what a zone's clocks show is called wall time."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache

from satgrid_dask.errors import ConfigError, did_you_mean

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
    cities = sorted(each for key, each in names.items() if key.endswith(f"/{wanted}"))
    hint = f" Did you mean {cities[0]!r}?" if cities else did_you_mean(typed[:60], names.values())
    raise ConfigError(f"{typed[:60]!r} is not a time zone. {_FORMS}{hint}")
