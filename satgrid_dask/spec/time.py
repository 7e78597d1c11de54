"""The time range and its bins."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.base import Since, Spec
from satgrid_dask.spec.dates import as_datetime, parse_as_given
from satgrid_dask.spec.groups import Groups, groups_for
from satgrid_dask.spec.limits import MAX_TIME_BINS, MAX_WINDOW_STEPS
from satgrid_dask.spec.steps import edges_from, parse_step, usual_length
from satgrid_dask.spec.zones import (
    SOLAR,
    clock_for,
    in_one_zone,
    to_utc,
)

Period = tuple[datetime, datetime]  # half-open, naive UTC
Extent = tuple[datetime, datetime] | None  # a file's first and last sounding
Moment = Annotated[
    Any, PlainValidator(lambda value: None if value is None else parse_as_given(value))
]

_PAST_THE_CALENDAR = "The time bins run past the year 9999."


class TimeSpec(Spec):
    """Bins that begin at `start`, `start + step`, ... and last `window` steps each.

    `stop` is inclusive: a date stands for its whole day. Left out, `start` and `stop` come from
    the files. With `cut_at_stop=False` the last bins run their full length, past `stop`.

    Dates, bin edges and `by` are in `time_zone`, or else in the zone that `start` is given in.
    With `restart_yearly`, steps of days begin again each 1 January. `by` names up to two ways to
    group the footprints of each bin, such as "hour" or "wind=0,2,5,10".
    """

    # Outside UTC, a time of day carries its offset. `bounds` and `period` are always UTC.
    start: Moment = None
    stop: Moment = None
    step: str = "all"
    window: float = Field(1.0, gt=0, le=10_000)
    cut_at_stop: bool = True
    time_zone: Annotated[str | None, Since(2)] = None
    restart_yearly: Annotated[bool, Since(2)] = False
    by: Annotated[tuple[str, ...], Since(2)] = ()

    def __init__(
        self,
        start: str | date | None = None,
        stop: str | date | None = None,
        step: str = "all",
        window: float = 1.0,
        *,
        time_zone: str | tzinfo | None = None,
        restart_yearly: bool = False,
        by: str | Sequence[str] | None = None,
        **fields: Any,
    ) -> None:
        if isinstance(stop, datetime) and stop.time() == datetime.min.time():
            stop = stop.date()  # as pandas and many a script give a day
        super().__init__(
            **in_one_zone(start, stop, time_zone),
            step=step,
            window=window,
            restart_yearly=restart_yearly,
            by=[by] if isinstance(by, str) else by or (),
            **fields,
        )

    @field_validator("step")
    @classmethod
    def _spell_step(cls, step: str) -> str:
        return "all" if step.strip().lower() == "all" else "{}{}".format(*parse_step(step))

    @field_validator("by")
    @classmethod
    def _spell_groups(cls, by: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(str, groups_for(by).by))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.step == "all" and self.window != 1:
            raise ValueError("A moving window needs a step, such as 1d.")
        if self.restart_yearly and not self.step.endswith("d"):
            raise ValueError(f"A yearly restart needs a step of days, such as 8d, not {self.step}.")
        if self.time_zone == SOLAR and not self.groups.of_calendar:
            raise ValueError(
                "Solar time applies only to groups by hour, weekday, month, daytype or season. "
                "Time bins have the same edges everywhere."
            )
        if self.start and self.stop:
            self.bins()
        return self

    @property
    def groups(self) -> Groups:
        return groups_for(self.by, self.time_zone)

    @property
    def clock(self) -> tzinfo:
        """The zone of the dates and of the bins' edges."""
        return clock_for(self.time_zone, self.start)

    @property
    def needs_time_of_day(self) -> bool:
        """Whether the date in a file's name is too coarse to place it in a bin."""
        edges = [edge for each in self.bins() for edge in each]
        return any(edge != as_datetime(edge.date()) for edge in edges)

    @property
    def bounds(self) -> tuple[datetime | None, datetime | None]:
        """The first moment and the end, in UTC, of those sides that are given."""
        start, stop, clock = self.start, self.stop, self.clock
        tick = timedelta(milliseconds=1) if isinstance(stop, datetime) else timedelta(1)
        try:
            first = start and to_utc(as_datetime(start), clock)
            return first, stop and to_utc(as_datetime(stop) + tick, clock)
        except OverflowError:
            raise ConfigError(_PAST_THE_CALENDAR) from None

    @property
    def period(self) -> Period:
        """From the start of the first bin to the end of the last."""
        bins = self.bins()
        return bins[0][0], bins[-1][1]

    def bins(self) -> list[Period]:
        try:
            return list(_bins(self, self.clock))
        except (OverflowError, ValueError) as error:
            if isinstance(error, ConfigError):
                raise
            raise ConfigError(_PAST_THE_CALENDAR) from None

    def first_day_for(self, day: date) -> date:
        """Where the bins begin if no start is given, and the data begin on `day`."""
        if self.restart_yearly:
            return day - timedelta((day.timetuple().tm_yday - 1) % parse_step(self.step)[0])
        if self.step.endswith(("mo", "y")):
            return day.replace(month=1 if self.step.endswith("y") else day.month, day=1)
        return day


@lru_cache(maxsize=4)  # validation, the search and the time axis all ask
def _bins(time: TimeSpec, clock: tzinfo) -> Sequence[Period]:
    start, end = time.bounds
    assert start and end
    if end <= start:
        raise ConfigError(f"The stop ({time.stop}) lies before the start ({time.start}).")
    if time.step == "all":
        return ((start, end),)
    _check_size(time, end - start)
    edge = edges_from(time.start, time.step, clock, time.restart_yearly)
    if edge(time.window) <= start:
        raise ConfigError(f"A window of {time.window:g} steps leaves the bins empty.")
    bins: list[Period] = []
    steps = 0
    while (first := edge(steps)) < end:
        last = edge(steps + time.window)
        steps += 1
        if first < last and first < edge(steps):  # clocks may skip a whole step
            bins.append((first, min(last, end) if time.cut_at_stop else last))
    return tuple(bins)


def _check_size(time: TimeSpec, length: timedelta) -> None:
    bins = length / usual_length(time.step)
    span = f"{time.start} to {time.stop} in steps of {time.step}"
    if bins > MAX_TIME_BINS:
        raise ConfigError(f"{span} is over the limit of {MAX_TIME_BINS:,} time bins.")
    whole = min(time.window, bins)
    if (merged := bins * whole - whole**2 / 2) > MAX_WINDOW_STEPS:
        raise ConfigError(
            f"{span} with a window of {time.window:g} adds up {merged:,.0f} steps in all, over the "
            f"limit of {MAX_WINDOW_STEPS:,}. Take a longer step, or a shorter window."
        )
