"""Which slots of time each file belongs to, going by its soundings or by its name."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np

from satgrid_dask.engine.calendar_groups import POSITIONS
from satgrid_dask.engine.report import FileReport, Outcomes
from satgrid_dask.engine.time_axis import TimeAxis
from satgrid_dask.errors import ConfigError
from satgrid_dask.find.finder import InputFile
from satgrid_dask.find.folders import likely_period
from satgrid_dask.spec.dates import as_datetime
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.steps import parse_step
from satgrid_dask.spec.time import Extent, Period, TimeSpec
from satgrid_dask.spec.zones import to_wall

_NO_DATE = date(1970, 1, 1)
_SHORTEST_COMPOSITE = 4  # days
_TICK = timedelta(milliseconds=1)


@dataclass(frozen=True)
class FileSlots:
    axis: TimeAxis  # its time has a start and a stop
    of_file: dict[int, range]  # by file number; files that are skipped are absent
    extents: dict[int, Extent]  # of the files whose times were read
    warnings: tuple[str, ...]
    guesses: Mapping[int, Period] = field(default_factory=dict)  # what gridding is to check

    def foresaw(self, found: "FileSlots") -> bool:
        """Whether the range stands, and each file was expected in the slots it was found in."""
        return found.axis.time == self.axis.time and all(
            not slots or (slots[0] in self.of_file[at] and slots[-1] in self.of_file[at])
            for at, slots in found.of_file.items()
        )


def by_soundings(
    job: Job,
    files: Sequence[InputFile],
    extents: dict[int, Extent],
    likely: Mapping[int, Period],
    guessed: bool = False,
) -> FileSlots:
    time, warnings = _with_range(job.time, [each for each in extents.values() if each])
    if not job.files and (job.time.start or job.time.stop) and (odd := misnamed(files, extents)):
        warnings += (
            f"{odd} holds soundings from well before or after the date in its name. Files are "
            "searched for by name, so the first and last time bins may lack such soundings. "
            "List the files, or widen the range.",
        )
    if (seen := [each for each in extents.values() if each]) and all(a == b for a, b in seen):
        named = [files[at].named_period for at in likely if at not in extents]
        warnings += _of_composites(time, [each[0] for each in (*seen, *named) if each])
    axis = TimeAxis(time)
    of_file = {number: axis.overlapping(period) for number, period in likely.items()}
    of_file |= {at: axis.holding(*each) if each else range(0) for at, each in extents.items()}
    return FileSlots(
        axis, dict(sorted(of_file.items())), extents, warnings, likely if guessed else {}
    )


def misnamed(files: Sequence[InputFile], extents: Mapping[int, Extent]) -> str | None:
    """The first file with soundings at times that its name does not lead one to expect."""
    for number, extent in sorted(extents.items()):
        period = likely_period(files[number])
        if period and extent and not (period[0] <= extent[0] and extent[1] < period[1]):
            return files[number].path
    return None


def by_names(asked: TimeSpec, outcomes: Outcomes) -> FileSlots:
    files = outcomes.files
    periods = [file.named_period for file in files if file.named_period]
    time, warnings = _with_range(asked, [(start, end - _TICK) for start, end in periods])
    if time.needs_time_of_day:
        raise ConfigError(
            "These time bins begin or end within a day, but the source has no [time] section, so "
            "a file is known only by the date in its name. Add [time], or use whole days."
        )
    dates = {file.path: _day_for_groups(file, time) for file in files if time.groups.of_calendar}
    axis = TimeAxis(time, dates)
    in_a_bin = {number for each in axis.of_bin for number in each}
    of_file, straddling = {}, 0
    for number, file in enumerate(files):
        if file.named_period is None:
            if len(axis) > 1:
                raise ConfigError(
                    f"{file.path} has no date in its name, and the source has no [time] "
                    "section, so it fits no time bin. With `submit`, add [time] or use --step all."
                )
            of_file[number] = range(1)
            continue
        start, end = file.named_period
        own = axis.overlapping(file.named_period)[:1]
        if own and own.start in in_a_bin:
            of_file[number] = own
            straddling += start < axis.edges[own.start] or end > axis.edges[own.stop]
        else:
            reason = f"dated {start.date()}, outside the time bins"
            outcomes.record(number, FileReport(skipped=reason))
    undated = [file.path for file in files if file.named_period is None]
    if undated and (periods or asked.start or asked.stop):
        warnings += (
            f"No date can be told from the names of {len(undated):,} files, such as {undated[0]}. "
            f"They are all gridded, as if they lay within {time.start} to {time.stop}. "
            "Give a filePattern with YYYYMMDD, or add [time].",
        )
    if straddling:
        warnings += (
            f"{straddling:,} files are named for a month or year that no one time bin holds. "
            "Each went whole into the first bin it overlaps; add [time] to split them.",
        )
    warnings += _of_composites(time, [start for start, _ in periods])
    return FileSlots(axis, of_file, {}, warnings)


def _of_composites(time: TimeSpec, days: Sequence[datetime]) -> tuple[str, ...]:
    if not (new_year := _missed_restart(time, days)):
        return ()
    return (
        f"The files' dates begin again each 1 January, but steps of {time.step} run on through "
        f"that of {new_year}. The bins after it do not match the files' periods, and one may "
        "average two of them. Add --restart-yearly to keep them apart.",
    )


def _missed_restart(time: TimeSpec, days: Sequence[datetime]) -> int | None:
    """The first year that the steps run into, if the files are composites such as MODIS's."""
    if time.restart_yearly or not time.step.endswith("d") or len(set(days)) < 2:
        return None
    step, start = parse_step(time.step)[0], time.period[0]
    spacing = math.gcd(*(day.timetuple().tm_yday - 1 for day in days))
    if spacing < _SHORTEST_COMPOSITE or (step % spacing and spacing % step):
        return None
    years = sorted({day.year for day in days if start.year < day.year and day < time.period[1]})
    return next((year for year in years if (datetime(year, 1, 1) - start).days % step), None)


def _day_for_groups(file: InputFile, time: TimeSpec) -> datetime:
    """The first day in the file's name, if all of the time in its name is in the same group."""
    start, end = file.named_period or (datetime.min, datetime.min)
    days = np.arange(np.datetime64(start, "D"), np.datetime64(end, "D")).astype("datetime64[ms]")
    for each in time.groups.of_calendar:
        if not len(days) or np.ptp(POSITIONS[each.name](days.view(np.int64))):
            raise ConfigError(
                f"The name of {file.path} does not tell its {each.name}, which --by needs, and "
                "the source has no [time] section. Add [time], or give a filePattern with YYYYMMDD."
            )
    return start


def _with_range(
    time: TimeSpec, extents: Sequence[tuple[datetime, datetime]]
) -> tuple[TimeSpec, tuple[str, ...]]:
    """`time` with a start and a stop: whole days around the files, where none were given."""
    if time.start and time.stop:
        return time, ()
    warnings: tuple[str, ...] = ()
    if extents:
        first = time.first_day_for(to_wall(min(start for start, _ in extents), time.clock).date())
        last = to_wall(max(end for _, end in extents), time.clock).date()
    elif time.start or time.stop:
        first = last = as_datetime(time.start or time.stop).date()
    else:
        first = last = _NO_DATE
        warnings = (
            f"The files carry no date, so time is set to {first}. Give --start and --stop.",
        )
    if time.start:
        last = max(last, as_datetime(time.start).date())
    if time.stop:
        first = min(first, as_datetime(time.stop).date())
    return time.model_copy(
        update={"start": time.start or first, "stop": time.stop or last}
    ), warnings
