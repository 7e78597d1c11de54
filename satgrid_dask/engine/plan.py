"""A job laid out: its files, time bins, variables and regions."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dask.utils import format_bytes

from satgrid_dask.engine.executors import InlineExecutor
from satgrid_dask.engine.regions import Regions, choose_regions
from satgrid_dask.engine.report import FileReport, Report, build_report
from satgrid_dask.engine.runner import Runner
from satgrid_dask.engine.tasks import GAP, KEPT, WANTED, Context, bbox_for, or_skip
from satgrid_dask.engine.timing import Extent, Timing, find_files, time_files
from satgrid_dask.errors import SatgridError
from satgrid_dask.footprints import Variable
from satgrid_dask.inputs.contract import Discovery, ReadRequest
from satgrid_dask.inputs.reader import describe_variables
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.outputs.schema import Schema, schema_for
from satgrid_dask.redaction import redact
from satgrid_dask.reduce.statistics import Finaliser, finaliser_for
from satgrid_dask.spec.base import html_table
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.time import Period

_PROCESS_BYTES = 300 << 20  # Python, Numba and Dask
_BYTES_PER_FILE_BYTE = 4  # a file's footprints, decoded and placed, against its size on disk


class NothingGridded(SatgridError):
    def __init__(self, report: Report) -> None:
        super().__init__(report)
        self.report = report

    def __str__(self) -> str:
        return f"No footprint was gridded, so nothing was written.\n{self.report}"


@dataclass(frozen=True)
class Plan:
    """What a job would do. `str` gives a summary."""

    job: Job  # with its start and stop
    found: Discovery
    timing: Timing
    request: ReadRequest
    variables: tuple[Variable, ...]
    described_by: str
    finaliser: Finaliser
    regions: Regions
    skipped: tuple[tuple[str, str], ...]  # path and reason, as far as planning can tell

    @property
    def warnings(self) -> list[str]:
        """For callers that give no report."""
        skipped = [redact(f"{path} is skipped: {why}") for path, why in self.skipped]
        more = [f"{len(skipped) - 5:,} more files are skipped."] if len(skipped) > 5 else []
        return [*map(redact, self.timing.warnings), *skipped[:5], *more]

    def __post_init__(self) -> None:
        _ = self.schema  # refuses clashing names before anything is begun

    @cached_property
    def bins(self) -> list[Period]:
        return self.job.time.bins()

    @cached_property
    def files_of_slice(self) -> list[list[int]]:
        files: list[list[int]] = [[] for _ in range(len(self.timing.slices))]
        for number, slices in self.timing.of_file.items():
            for each in slices:
                files[each].append(number)
        return files

    def files_of_bin(self, time_bin: int) -> list[int]:
        slices = self.timing.slices.of_bin[time_bin]
        return sorted({number for each in slices for number in self.files_of_slice[each]})

    @cached_property
    def schema(self) -> Schema:
        job = self.job
        return schema_for(self.finaliser.fields, job.grid, self.bins, job.record(), job.layout)

    def context(self, kept_bins: Collection[int] = (), keep_going: bool = False) -> Context:
        slices = self.timing.slices
        states = np.full(len(slices), GAP, np.int8)
        for number in sorted(range(len(self.bins)), key=lambda number: number not in kept_bins):
            own = slices.of_bin[number]
            states[own.start : own.stop] = KEPT if number in kept_bins else WANTED
        edges = np.array(slices.edges, "datetime64[ms]")
        return Context(
            self.job,
            self.request,
            self.variables,
            self.described_by,
            self.finaliser,
            edges,
            states,
            keep_going,
        )

    @property
    def tasks(self) -> int:
        """An upper bound: it counts every file in every region."""
        regions, files = self.regions, len(self.timing.of_file)
        bands = len(regions) * len(regions.bands(0))
        merges = sum(math.ceil(len(each) / (regions.fan_in - 1)) for each in self.files_of_slice)
        merges += sum(len(each) // (regions.fan_in - 1) for each in self.timing.slices.of_bin)
        surveys = files if len(regions) > 1 else 0
        return surveys + files * len(regions) + (merges + len(self.bins)) * bands

    @property
    def memory_per_thread(self) -> int:
        """An estimate for the worst case, in which each file covers a whole region."""
        partials = min(self.regions.fan_in, len(self.timing.of_file)) + 1
        largest = max(file.size for file in self.found.files)
        return _PROCESS_BYTES + partials * self.regions.dense_bytes + largest * _BYTES_PER_FILE_BYTE

    @property
    def output_bytes(self) -> int:
        return sum(4 * math.prod(self.schema.shape(each)) for each in self.schema.gridded)

    def __str__(self) -> str:
        return "\n".join(f"{title:<11} {line}" for title, line in self._lines().items())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return html_table("Plan", self._lines())

    def _lines(self) -> dict[str, str]:
        job, files, (rows, cols) = self.job, self.found.files, self.regions.shape
        skipped = len(self.skipped)
        return {
            "Files": f"{len(self.timing.of_file):,} to grid "
            f"({format_bytes(sum(files[number].size for number in self.timing.of_file))})"
            + (f", {skipped:,} skipped" if skipped else ""),
            "Time bins": f"{len(self.bins):,} (step {job.time.step}), "
            f"{job.time.start} to {job.time.stop}",
            "Grid": "{:,} × {:,} cells of ".format(*job.grid.shape)
            + f"{job.grid.dlat:g}° × {job.grid.dlon:g}°, method {job.settings.method}",
            "Variables": ", ".join(each.name for each in self.schema.gridded),
            "Regions": f"{len(self.regions):,} of up to {rows:,} × {cols:,} cells",
            "Tasks": f"at most {self.tasks:,}",
            "Memory": f"an estimated {format_bytes(self.memory_per_thread)} for each thread, "
            "at most",
            "Output": f"{format_bytes(self.output_bytes)} before compression",
        }


def plan_job(job: Job, memory_per_thread: int, keep_going: bool = False) -> Plan:
    """Plan without a cluster, opening as few files as possible."""
    found = find_files(job)
    runner = Runner(InlineExecutor(), [file.path for file in found.files], keep_going)
    return make_plan(job, found, runner, memory_per_thread, trust_names=True)


def make_plan(
    job: Job,
    found: Discovery,
    runner: Runner,
    memory_per_thread: int,
    known_times: Mapping[int, Extent] | None = None,
    trust_names: bool = False,
) -> Plan:
    timing = time_files(job, found.files, runner, known_times or {}, trust_names)
    job = job.model_copy(update={"time": timing.time})
    settings, has_time = job.settings, job.source.time is not None
    request = ReadRequest(
        job.source,
        METHODS[settings.method].geometry,
        settings.missing,
        uncertainty="uncertainty" in settings.stats,
        bbox=bbox_for(job, job.grid.whole),
        period=timing.time.period if has_time else None,
        times=has_time and len(timing.slices) > 1,
    )
    number, variables = _describe(request, found, timing, runner)
    finaliser = finaliser_for(variables, settings, job.source.options.min_count or 0)
    regions = choose_regions(job.grid, finaliser.columns, memory_per_thread)
    path = found.files[number].path
    skipped = [(runner.paths[at], str(report.skipped)) for at, report in runner.skipped.items()]
    return Plan(
        job,
        found,
        timing,
        request,
        variables,
        path,
        finaliser,
        regions,
        (*found.passed_over, *skipped),
    )


def _describe(
    request: ReadRequest, found: Discovery, timing: Timing, runner: Runner
) -> tuple[int, tuple[Variable, ...]]:
    """The variables of the first file that can be read."""
    shared = (request, runner.keep_going)
    for number in timing.of_file:
        if described := runner.map_files("describe-file", None, [number], _variables, shared):
            return number, described[number]
    raise NothingGridded(build_report(runner.paths, runner.skipped, found.passed_over, (), 0, 0))


def _variables(shared: tuple[ReadRequest, bool], path: str) -> tuple[Variable, ...] | FileReport:
    request, keep_going = shared
    return or_skip(keep_going, describe_variables, path, request)
