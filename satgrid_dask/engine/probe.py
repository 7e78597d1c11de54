"""The one look at the files before they are gridded: when they lie, and what they hold."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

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
from satgrid_dask.spec.time import Extent


@dataclass(frozen=True)
class Probe:
    slots: FileSlots
    variables: tuple[Variable, ...]
    described_by: str  # the file that `variables` were read from


def probe(
    job: Job, dispatcher: Dispatcher, known: Mapping[int, Extent], trust_names: bool = False
) -> Probe:
    """With `trust_names`, times are read only from files whose names do not settle the matter."""
    outcomes, files, request = dispatcher.outcomes, dispatcher.outcomes.files, request_for(job)
    headers: dict[int, Header] = {}

    def read(numbers: Iterable[int], times: bool) -> dict[int, Extent]:
        shared = (request, times, files[0].path, dispatcher.keep_going)
        stage = "Reading times" if times else None
        headers.update(dispatcher.map_files("probe-file", stage, list(numbers), _look, shared))
        return {number: header.extent for number, header in headers.items()}

    if job.source.time is None:
        slots = by_names(job.time, outcomes)
    elif job.time.start and job.time.stop and job.time.step == "all":
        slots = by_soundings(job, files, {}, dict.fromkeys(range(len(files)), job.time.period))
    else:
        likely = {}
        if trust_names and job.time.start and job.time.stop:
            start, end = job.time.period
            periods = enumerate(map(likely_period, files))
            likely = {
                at: each for at, each in periods if each and each[0] < end and start < each[1]
            }
            # One file shows whether this product's names can be trusted.
            if misnamed(files, read(list(likely)[:1], True)) or outcomes.skipped:
                likely = {}
        unread = sorted(set(range(len(files))).difference(likely, known, headers))
        extents = {at: each for at, each in read(unread, True).items() if at not in likely}
        slots = by_soundings(job, files, {**known, **extents}, likely)
    for number in slots.of_file:
        if number not in headers or not headers[number].variables:
            read([number], False)
        if number not in outcomes.skipped:
            return Probe(slots, headers[number].variables, files[number].path)
    raise NothingGridded(outcomes.report())


def _look(shared: tuple[ReadRequest, bool, str, bool], path: str) -> Header | FileReport:
    request, times, first, keep_going = shared
    if times and path == first:
        with suppress(InputError):  # its times may be sound although its variables are not
            return read_header(path, request, True, True)
    return or_skip(keep_going, read_header, path, request, times, not times)
