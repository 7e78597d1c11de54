"""Which slices of time each file belongs to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from satgrid_dask.engine.report import FileReport
from satgrid_dask.engine.runner import Runner
from satgrid_dask.engine.slices import Slices
from satgrid_dask.engine.tasks import or_skip
from satgrid_dask.errors import ConfigError
from satgrid_dask.inputs.contract import Discovery, InputFile
from satgrid_dask.inputs.discovery import discover, likely_period
from satgrid_dask.inputs.reader import read_time_range
from satgrid_dask.spec.dates import as_datetime
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.source import Source
from satgrid_dask.spec.time import TimeSpec

Extent = tuple[datetime, datetime] | None  # a file's first and last sounding

_NO_DATE = date(1970, 1, 1)
_TICK = timedelta(milliseconds=1)


@dataclass(frozen=True)
class Timing:
    time: TimeSpec  # with its start and stop
    slices: Slices
    of_file: dict[int, range]  # by file number; files that are skipped are absent
    extents: dict[int, Extent]  # of the files whose times were read
    warnings: tuple[str, ...]


def find_files(job: Job) -> Discovery:
    time = job.time
    if time.start and time.stop:
        return discover(job.source, job.files, time.period)
    found = discover(job.source, job.files, None)
    if job.files or not (time.start or time.stop):
        return found
    start = as_datetime(time.start or datetime.min)
    last_day = as_datetime(time.stop or datetime.max).date()

    def may_matter(file: InputFile) -> bool:
        period = likely_period(file) if job.source.time else file.named_period
        return period is None or (period[0].date() <= last_day and period[1] > start)

    if not (files := tuple(filter(may_matter, found.files))):
        side = f"on or after {time.start}" if time.start else f"on or before {time.stop}"
        raise ConfigError(f"None of the {len(found.files):,} files that match is dated {side}.")
    return Discovery(files, found.passed_over)


def time_files(
    job: Job,
    files: Sequence[InputFile],
    runner: Runner,
    known: Mapping[int, Extent],
    trust_names: bool,
) -> Timing:
    """With `trust_names`, times are read only from files whose names do not settle the matter."""
    if job.source.time is None:
        return _by_names(job.time, files, runner)
    has_range = bool(job.time.start and job.time.stop)
    if has_range and job.time.step == "all":
        everything = dict.fromkeys(range(len(files)), range(1))
        return Timing(job.time, Slices(job.time.bins()), everything, {}, ())
    shared = (job.source, runner.keep_going)
    extents, likely = dict(known), {}
    if trust_names and has_range:
        start, end = job.time.period
        periods = {number: likely_period(file) for number, file in enumerate(files)}
        likely = {
            at: each for at, each in periods.items() if each and each[0] < end and start < each[1]
        }
        # One file shows whether this product's names can be trusted.
        sample = runner.map_files("read-times", None, list(likely)[:1], _extent, shared)
        if _misnamed(files, sample) or runner.skipped:
            likely = {}
    unread = sorted(set(range(len(files))) - likely.keys() - known.keys())
    extents |= runner.map_files("read-times", "Reading times", unread, _extent, shared)
    time, warnings = _with_range(job.time, [each for each in extents.values() if each])
    if not job.files and (job.time.start or job.time.stop) and (odd := _misnamed(files, extents)):
        warnings += (
            f"{odd} holds soundings from before the date in its name, or well after it. Files are "
            "searched for by name, so the first and last time bins may lack such soundings. "
            "List the files, or widen the range.",
        )
    slices = Slices(time.bins())
    of_file = {number: slices.overlapping(period) for number, period in likely.items()}
    of_file |= {
        number: slices.holding(*extent) if extent else range(0)
        for number, extent in extents.items()
    }
    return Timing(time, slices, dict(sorted(of_file.items())), extents, warnings)


def _misnamed(files: Sequence[InputFile], extents: Mapping[int, Extent]) -> str | None:
    """The first file with soundings at times that its name does not lead one to expect."""
    for number, extent in sorted(extents.items()):
        period = likely_period(files[number])
        if period and extent and not (period[0] <= extent[0] and extent[1] < period[1]):
            return files[number].path
    return None


def _extent(shared: tuple[Source, bool], path: str) -> Extent | FileReport:
    source, keep_going = shared
    return or_skip(keep_going, read_time_range, path, source)


def _by_names(asked: TimeSpec, files: Sequence[InputFile], runner: Runner) -> Timing:
    periods = [file.named_period for file in files if file.named_period]
    time, warnings = _with_range(asked, [(start, end - _TICK) for start, end in periods])
    if time.needs_time_of_day:
        raise ConfigError(
            "These time bins begin or end within a day, but the source has no [time] section, so "
            "a file is known only by the date in its name. Add [time], or use whole days."
        )
    slices = Slices(time.bins())
    in_a_bin = {number for each in slices.of_bin for number in each}
    of_file, straddling = {}, 0
    for number, file in enumerate(files):
        if file.named_period is None:
            if len(slices) > 1:
                raise ConfigError(
                    f"{file.path} has no date in its name, and the source has no [time] "
                    "section, so it fits no time bin. With `submit`, add [time] or use --step all."
                )
            of_file[number] = range(1)
            continue
        start, end = file.named_period
        own = slices.overlapping(file.named_period)[:1]
        if own and own.start in in_a_bin:
            of_file[number] = own
            straddling += start < slices.edges[own.start] or end > slices.edges[own.stop]
        else:
            reason = f"dated {start.date()}, outside the time bins"
            runner.skipped[number] = FileReport(skipped=reason)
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
    return Timing(time, slices, of_file, {}, warnings)


def _with_range(
    time: TimeSpec, extents: Sequence[tuple[datetime, datetime]]
) -> tuple[TimeSpec, tuple[str, ...]]:
    """`time` with a start and a stop: whole days around the files, where none were given."""
    if time.start and time.stop:
        return time, ()
    warnings: tuple[str, ...] = ()
    if extents:
        first = min(start for start, _ in extents).date()
        last = max(end for _, end in extents).date()
        if time.step.endswith(("mo", "y")):
            first = first.replace(month=1 if time.step.endswith("y") else first.month, day=1)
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
