"""Dates as people type them. Spellings that could mean two days are refused."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

from satgrid_dask.errors import ConfigError

_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d{1,2})\2(\d{1,2})(?:[T ]\s*(.+))?", re.IGNORECASE)
_COMPACT = re.compile(r"(\d{4})()(\d{2})(\d{2})(?:[T ](.+))?", re.IGNORECASE)
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})")
_YEAR_LAST = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b.*")


def parse_date(value: Any) -> date | datetime:
    """A `date` for a whole day, or a naive UTC `datetime` where a time of day is given."""
    if isinstance(value, datetime):
        utc = value.astimezone(UTC) if value.tzinfo else value
        return datetime(*utc.timetuple()[:6], utc.microsecond // 1000 * 1000)
    if isinstance(value, date):
        return value
    text = str(value).strip()
    try:
        if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
            day = date(int(match[1]), int(match[3]), int(match[4]))
            if match[5] is None:
                return day
            return parse_date(datetime.fromisoformat(f"{day}T{match[5].upper()}"))
        if match := _DAY_OF_YEAR.fullmatch(text):
            day = date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
            if day.year != int(match[1]):
                raise ValueError("that year has no such day")
            return day
    except (ValueError, OverflowError) as error:
        raise ConfigError(f"{text!r} is not a date: {error}.") from None
    cause = "could be read in more than one way" if _YEAR_LAST.fullmatch(text) else "is not a date"
    raise ConfigError(f"{text!r} {cause}. Write it as YYYY-MM-DD or YYYY-MM-DDTHH:MM.")


def as_datetime(moment: date | datetime) -> datetime:
    return moment if isinstance(moment, datetime) else datetime(*moment.timetuple()[:3])
