"""Dates as people type them. Spellings that could mean two days are refused."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

from satgrid_dask.errors import ConfigError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_DASHES = str.maketrans("‐‑–−", "----")

_YEAR, _NAMED_MONTH = r"(?P<year>\d{4})", r"(?P<month>[a-z]{3,9})"
_DAY, _GAP = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?:[-/]|[.,]? ?)"
_SPELLINGS = [
    re.compile(rf"{day}(?:(?:t ?|,? )(?P<clock>\d.*))?")
    for day in (
        rf"{_YEAR}(?P<mark>[-/._ ])(?P<month>\d{{1,2}})(?P=mark){_DAY}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_YEAR}-?(?P<ordinal>\d{{3}})",
        rf"{_YEAR}{_GAP}{_NAMED_MONTH}{_GAP}{_DAY}",
        rf"{_DAY}{_GAP}{_NAMED_MONTH}{_GAP}{_YEAR}",
        rf"{_NAMED_MONTH}{_GAP}{_DAY}(?!\d){_GAP}{_YEAR}",
    )
]
# Stricter than `fromisoformat`, which takes "12.30" for 12:00:00.3.
_CLOCK = re.compile(
    r"(\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?)?|\d{4}|\d{6}(?:\.\d+)?)"
    r" ?(?:(z|utc|gmt)|([-+]\d\d(?::?\d\d)?))?"
)
_YEAR_LAST = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b.*")
_NO_DAY = re.compile(r"\d{4}(?:[-/.]\d{1,2})?")


def parse_date(value: Any) -> date | datetime:
    """A `date` for a whole day, or a naive UTC `datetime` where a time of day is given."""
    moment = parse_as_given(value)
    if isinstance(moment, datetime) and moment.tzinfo:
        return moment.astimezone(UTC).replace(tzinfo=None)
    return moment


def parse_as_given(value: Any) -> date | datetime:
    """Like `parse_date`, but a time of day keeps the zone that it is given in, if any."""
    if isinstance(value, datetime):
        fields = (*value.timetuple()[:6], value.microsecond // 1000 * 1000)
        moment = datetime(*fields, value.tzinfo, fold=value.fold)
        if moment.tzinfo:
            moment.astimezone(UTC)  # raises at the ends of the calendar
        return moment
    if isinstance(value, date):
        return value
    typed = " ".join(str(value).split())
    text = typed.lower().translate(_DASHES)
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            try:
                day = _day(match.groupdict())
                return parse_as_given(_at(day, match["clock"])) if match["clock"] else day
            except (ValueError, OverflowError) as error:
                raise ConfigError(f"{typed!r} is not a date: {error}.") from None
    if _YEAR_LAST.fullmatch(text):
        cause = "is in an order that could be read in more than one way"
    else:
        cause = "is not a date: it names no day" if _NO_DAY.fullmatch(text) else "is not a date"
    raise ConfigError(f"{typed!r} {cause}. Write it as YYYY-MM-DD or YYYY-MM-DDTHH:MM.")


def as_datetime(moment: date | datetime) -> datetime:
    return moment if isinstance(moment, datetime) else datetime(*moment.timetuple()[:3])


def _day(parts: dict[str, str]) -> date:
    year = int(parts["year"])
    if "ordinal" in parts:
        day = date(year, 1, 1) + timedelta(int(parts["ordinal"]) - 1)
        if day.year != year:
            raise ValueError("that year has no such day")
        return day
    return date(year, _month(parts["month"]), int(parts["day"]))


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    for number, name in enumerate(_MONTHS, 1):
        if name.startswith(word):
            return number
    raise ValueError(f"{word!r} is not the English name of a month")


def _at(day: date, clock: str) -> datetime:
    if not (match := _CLOCK.fullmatch(clock)):
        raise ValueError("write the time of day as HH:MM or HH:MM:SS, on the 24-hour clock")
    padded = re.sub(r"^\d\b", r"0\g<0>", match[1])
    return datetime.fromisoformat(f"{day}T{padded}{'Z' if match[2] else match[3] or ''}")
