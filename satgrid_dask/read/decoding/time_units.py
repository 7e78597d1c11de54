"""Units of time, epochs, ISO strings and leap seconds, all as milliseconds since 1970."""

import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np

_UNITS = {
    1e-6: "nanosecond nanosec ns",
    1e-3: "microsecond microsec usec us",
    1.0: "millisecond millisec msec ms",
    1e3: "second sec s",
    6e4: "minute min",
    3.6e6: "hour hr h",
    8.64e7: "day d",
}
_MILLISECONDS = {name: length for length, names in _UNITS.items() for name in names.split()}
_INSTANT = re.compile(
    r"(\d{1,4})[-/](\d\d?)[-/](\d\d?)"
    r"(?:[T\s_]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"(?:\s+0?0:?00|\s*[-+]00:?00(?=.))?\s*(?:Z|UTC|GMT|TAI|0|\((?:UTC|GMT)\))?"
    r"\s*(?:([-+])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1)

# The months that began one leap second later. TAI - UTC was 10 s at the start of 1972.
_LEAP_MONTHS = """1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07
    1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01
    2006-01 2009-01 2012-07 2015-07 2017-01"""
_LEAPS = np.array(["1972-01"] * 10 + _LEAP_MONTHS.split(), "datetime64[ms]").astype(np.float64)


def milliseconds(moment: datetime) -> float:
    return (moment - _EPOCH) / timedelta(milliseconds=1)


def moment_at(since_1970: float) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(since_1970))


def parse_units(units: str) -> tuple[float | None, str]:
    """The unit's length, or None if it is no unit of time, and the text of its epoch."""
    unit, *epoch = re.split(
        " (?:since|after|from) ", " ".join(units.split()), maxsplit=1, flags=re.I
    )
    unit = unit.lower()
    return _MILLISECONDS.get(unit, _MILLISECONDS.get(unit.removesuffix("s"))), "".join(epoch)


def parse_instant(text: str) -> float:
    """An ISO 8601 time or a CF epoch, or NaN. Without a zone it is UTC."""
    text = " ".join(text.split())
    try:
        if (match := _INSTANT.fullmatch(text)) is None:
            moment = datetime.fromisoformat(text)
            utc = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
            return milliseconds(utc)
        year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
        start = milliseconds(datetime(year, month, day, hour, minute))
    except (ValueError, OverflowError):
        return math.nan
    second = float(match[6] or 0)
    if second >= 61 or int(match[8] or 0) > 23 or int(match[9] or 0) > 59:
        return math.nan
    zone = (int(match[8] or 0) * 60 + int(match[9] or 0)) * (-1 if match[7] == "-" else 1)
    # A leap second stays in its own minute, and so in its own day.
    return start + (second * 1000 if second < 60 else 59_999) - zone * 60_000


def without_leap_seconds(counted: np.ndarray, epoch: float) -> np.ndarray:
    """UTC for times that were counted from `epoch` on a clock without leap seconds."""
    later = _LEAPS[np.searchsorted(_LEAPS, epoch, side="right") :]
    begins = later + 1000 * np.arange(len(later))  # each leap second, on that clock
    return counted - 1000 * np.searchsorted(begins, counted, side="right")
