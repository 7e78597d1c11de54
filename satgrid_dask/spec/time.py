"""The time range and its bins."""

import calendar
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.base import Spec
from satgrid_dask.spec.dates import as_datetime, parse_date
from satgrid_dask.spec.limits import MAX_TIME_BINS

Period = tuple[datetime, datetime]  # half-open, naive UTC
Extent = tuple[datetime, datetime] | None  # a file's first and last sounding
Moment = Annotated[Any, PlainValidator(lambda value: None if value is None else parse_date(value))]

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


class TimeSpec(Spec):
    """Bins that begin at `start`, `start + step`, ... and last `window` steps each.

    `stop` is inclusive: a date stands for its whole day. Left out, `start` and `stop` come from
    the files. With `cut_at_stop=False` the last bins run their full length, past `stop`.
    """

    start: Moment = None
    stop: Moment = None
    step: str = "all"
    window: float = Field(1.0, gt=0, le=10_000)
    cut_at_stop: bool = True

    def __init__(
        self,
        start: str | date | None = None,
        stop: str | date | None = None,
        step: str = "all",
        window: float = 1.0,
        **fields: Any,
    ) -> None:
        if isinstance(stop, datetime) and stop.time() == datetime.min.time():
            stop = stop.date()  # as pandas and many a script give a day
        super().__init__(start=start, stop=stop, step=step, window=window, **fields)

    @field_validator("step")
    @classmethod
    def _spell_step(cls, step: str) -> str:
        return "all" if step.strip().lower() == "all" else "{}{}".format(*parse_step(step))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.step == "all" and self.window != 1:
            raise ValueError("A moving window needs a step, such as 1d.")
        if self.start and self.stop:
            self.bins()
        return self

    @property
    def needs_time_of_day(self) -> bool:
        """Whether the date in a file's name is too coarse to place it in a bin."""
        edges = [edge for each in self.bins() for edge in each]
        return any(edge != as_datetime(edge.date()) for edge in edges)

    @property
    def period(self) -> Period:
        """From the start of the first bin to the end of the last."""
        bins = self.bins()
        return bins[0][0], bins[-1][1]

    def bins(self) -> list[Period]:
        try:
            return list(_bins(self))
        except (OverflowError, ValueError) as error:
            if isinstance(error, ConfigError):
                raise
            raise ConfigError("The time bins run past the year 9999.") from None


@lru_cache(maxsize=4)  # validation, the search and the time axis all ask
def _bins(time: TimeSpec) -> Sequence[Period]:
    start = as_datetime(time.start)
    precision = timedelta(milliseconds=1) if isinstance(time.stop, datetime) else timedelta(1)
    end = as_datetime(time.stop) + precision
    if end <= start:
        raise ConfigError(f"The stop ({time.stop}) lies before the start ({time.start}).")
    if time.step == "all":
        return ((start, end),)
    count, unit = parse_step(time.step)
    if unit in _HOURS and (end - start) / timedelta(hours=count * _HOURS[unit]) > MAX_TIME_BINS:
        raise ConfigError(
            f"{time.start} to {time.stop} in steps of {time.step} is over the limit of "
            f"{MAX_TIME_BINS:,} time bins."
        )
    bins: list[Period] = []
    while (first := advance(start, len(bins) * count, unit)) < end:
        last = advance(start, (len(bins) + time.window) * count, unit)
        if last <= first:
            raise ConfigError(f"A window of {time.window:g} steps leaves the bins empty.")
        bins.append((first, min(last, end) if time.cut_at_stop else last))
    return tuple(bins)
