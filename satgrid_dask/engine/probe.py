"""What must be known before gridding: the variables, and when the files lie.

Names stand in for times wherever they can, so that few files are opened here. The run checks each
such guess when it grids the file.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from satgrid_dask.engine.dispatch import Dispatcher
from satgrid_dask.engine.file_slots import FileSlots, by_names, by_soundings, misnamed
from satgrid_dask.engine.report import FileReport, NothingGridded
from satgrid_dask.engine.tasks import or_skip, request_for
from satgrid_dask.errors import InputError
from satgrid_dask.find.folders import likely_period
from satgrid_dask.footprints import Variable
from satgrid_dask.read.reader import read_header
from satgrid_dask.read.request import Header, ReadRequest
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.time import Extent, Period

NO_GUESSES = datetime.max


@dataclass(frozen=True)
class Probe:
    slots: FileSlots
    variables: tuple[Variable, ...]
    described_by: str  # the file that `variables` were read from


def probe(
    job: Job,
    dispatcher: Dispatcher,
    known: Mapping[int, Extent],
    guess_from: datetime = datetime.min,
) -> Probe:
    """The times of files that may begin before `guess_from` are read, unless they are `known`."""
    outcomes, files = dispatcher.outcomes, dispatcher.outcomes.files
    headers = _Headers(job, dispatcher)
    if job.source.time is None:
        slots = by_names(job.time, outcomes)
    elif job.time.start and job.time.stop and job.time.step == "all":
        slots = by_soundings(job, files, {}, dict.fromkeys(range(len(files)), job.time.period))
    else:
        unknown = [at for at in range(len(files)) if at not in known and at not in outcomes.skipped]
        periods = {at: likely_period(files[at]) for at in unknown}
        likely = {at: each for at, each in periods.items() if each and each[0] >= guess_from}
        sample = _sample(job, likely)
        seen = headers.read(sample, times=True)
        if misnamed(files, seen) or not all(map(seen.get, sample)):
            likely = {}
        extents = headers.read([at for at in unknown if at not in likely], times=True)
        likely = {at: each for at, each in likely.items() if at not in extents}
        slots = by_soundings(job, files, {**known, **extents}, likely, guessed=True)
    for number in slots.of_file:
        if variables := headers.variables(number):
            return Probe(slots, variables, files[number].path)
    raise NothingGridded(outcomes.report())


def _sample(job: Job, likely: Mapping[int, Period]) -> list[int]:
    """One file shows whether names can be trusted. An open end takes the file at that end."""
    if not likely:
        return []
    sample = {min(likely)}
    if not job.time.start:
        sample.add(min(likely, key=lambda at: (likely[at], at)))
    if not job.time.stop:
        sample.add(max(likely, key=lambda at: (likely[at][1], at)))
    return sorted(sample)


class _Headers:
    """Opens no file twice for the same thing."""

    def __init__(self, job: Job, dispatcher: Dispatcher) -> None:
        self._request, self._dispatcher = request_for(job), dispatcher
        self._read: dict[int, Header] = {}

    def read(self, numbers: Iterable[int], times: bool) -> dict[int, Extent]:
        """The extents of all files that have been read so far."""
        dispatcher = self._dispatcher
        wanted = [at for at in numbers if not times or at not in self._read]
        shared = (self._request, times, dispatcher.outcomes.files[0].path, dispatcher.keep_going)
        stage = "Reading times" if len(wanted) > 3 else None
        self._read |= dispatcher.map_files("probe-files", stage, wanted, _look, shared, light=True)
        return {number: header.extent for number, header in self._read.items()}

    def variables(self, number: int) -> tuple[Variable, ...]:
        """None at all if the file is skipped."""
        if number not in self._read or not self._read[number].variables:
            self.read([number], times=False)
        return () if number in self._dispatcher.outcomes.skipped else self._read[number].variables


def _look(shared: tuple[ReadRequest, bool, str, bool], path: str) -> Header | FileReport:
    request, times, first, keep_going = shared
    if times and path == first:
        with suppress(InputError):  # its times may be sound although its variables are not
            return read_header(path, request, True, True)
    return or_skip(keep_going, read_header, path, request, times, not times)
