"""A job from top to bottom: find, probe, plan, grid and write."""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from itertools import product

from satgrid_dask.engine import tasks
from satgrid_dask.engine.dispatch import Dispatcher, Progress
from satgrid_dask.engine.executor import Executor, Graph, Key, call
from satgrid_dask.engine.graph import GraphBuilder
from satgrid_dask.engine.plan import Plan
from satgrid_dask.engine.probe import probe
from satgrid_dask.engine.report import FileReport, NothingGridded, Outcomes, Report
from satgrid_dask.engine.resume import History, Standing, ledger_of, mark_of
from satgrid_dask.engine.tasks import Span
from satgrid_dask.find.finder import Finder
from satgrid_dask.find.folders import FolderFinder
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.packing import split_member
from satgrid_dask.spec.job import Job
from satgrid_dask.store.destination import Destination
from satgrid_dask.store.staging import Staging, staged

_WAVE_TASKS = 50_000  # a scheduler holds about this many of a job's tasks at a time


def run_job(
    job: Job,
    destination: Destination,
    workers: AbstractContextManager[Executor],
    keep_going: bool = False,
    progress: Progress | None = None,
) -> Report:
    """`workers` is entered only once the files are found and the output is known to be free."""
    began = time.monotonic()
    outcomes = _find(job)
    paths = [split_member(file.path)[0] for file in outcomes.files]
    with staged(destination, paths) as staging:
        history = History(staging, job)
        if history.job.time.time_zone != job.time.time_zone:  # the stop is then another moment
            outcomes = _find(history.job)
        with workers as executor:
            executor.check_workers(sorted({paths[0], paths[-1]}), staging.root.path)
            if job.settings.backend == "cuda":
                call(executor, "check-gpu", tasks.require_gpu)
            dispatcher = Dispatcher(executor, outcomes, keep_going, progress)
            probed = probe(history.job, dispatcher, history.known_times(outcomes.files))
            plan = Plan(history.job, outcomes, probed, executor.memory_per_thread())
            run = _Run(plan, dispatcher, staging, history.take_up(plan), began)
            report = run.grid()
            run.write()
    report.update(output=str(destination), seconds=round(time.monotonic() - began, 3))
    return report


def plan_job(
    job: Job, executor: Executor, memory_per_thread: int, keep_going: bool = False
) -> Plan:
    """A job up to its plan, opening as few files as possible."""
    outcomes = _find(job)
    probed = probe(job, Dispatcher(executor, outcomes, keep_going), {}, trust_names=True)
    return Plan(job, outcomes, probed, memory_per_thread)


def _find(job: Job) -> Outcomes:
    finder: Finder = FolderFinder(job.source, job.files)
    grid = grid_for(job.grid)
    return Outcomes(finder.find(job.time, tasks.bbox_for(job, grid, grid.whole)))


class _Run:
    """The bins that are left to do, in waves of tasks."""

    def __init__(
        self, plan: Plan, dispatcher: Dispatcher, staging: Staging, standing: Standing, began: float
    ) -> None:
        self._plan, self._dispatcher, self._staging = plan, dispatcher, staging
        self._standing, self._began = standing, began
        self._marks = standing.marks
        self._context = plan.context(self._marks, dispatcher.keep_going)
        self._writer = staging.chunk_writer(plan.schema)
        self._bins = [number for number in range(len(plan.bins)) if number not in self._marks]
        sectors = plan.sectors
        self._bands_per_bin = len(sectors) * len(sectors.bands(0))
        self._written: set[tuple[int, ...]] = set()  # bands, as bin, row and column
        self._bands_written: Counter[int] = Counter()
        self._wave = range(0)  # the bands of this wave, counted through the whole run
        self._spans: dict[int, dict[int, Span]] | None = None
        self._has_means = False

    def grid(self) -> Report:
        plan, dispatcher, standing = self._plan, self._dispatcher, self._standing
        self._survey()
        while len(self._marks) < len(plan.bins):
            on_progress = (
                partial(self._wave_progress, dispatcher.progress) if dispatcher.progress else None
            )
            dispatcher.run(self._next_wave, self._band_written, on_progress, self._spans is None)
        warnings = [*plan.probe.slots.warnings, *standing.warnings]
        report = plan.outcomes.report(warnings, len(self._bins), len(standing.marks))
        if not report["footprints"]["gridded"]:
            if not any(mark["files"] for mark in standing.marks.values()):
                self._staging.keep_only(set())
                raise NothingGridded(report)
        elif not self._has_means:
            report["warnings"].append(
                "No cell has a mean: the weights are zero, or no cell reaches the minimum "
                "coverage or count."
            )
        return report

    def write(self) -> None:
        plan, dispatcher, standing = self._plan, self._dispatcher, self._standing
        if dispatcher.progress:
            dispatcher.progress("Writing", 1.0)
        replaced = [number for number in range(len(plan.bins)) if number not in standing.stored]
        on_worker = partial(call, dispatcher.executor, "write-netcdf")
        self._staging.commit(plan.schema, ledger_of(plan, self._marks), replaced, on_worker)

    def _survey(self) -> None:
        """Count the files that no bin will read, and find which sectors the others touch."""
        plan = self._plan
        needed = {number for each in self._bins for number in plan.files_of_bin(each)}
        numbers = [] if self._standing.marks else sorted(plan.slots_of_file.keys() - needed)
        if len(plan.sectors) > 1:
            numbers += sorted(needed)
        shared = (self._context, plan.sectors.shape)
        surveys = self._dispatcher.map_files(
            "survey-file", "Surveying", numbers, tasks.survey_file, shared
        )
        for number, (report, _) in surveys.items():
            plan.outcomes.record(number, report)
        if len(plan.sectors) > 1:
            self._spans = {number: spans for number, (_, spans) in surveys.items()}

    def _next_wave(self) -> tuple[Graph, Sequence[Key]]:
        builder = GraphBuilder(self._plan, self._context, self._spans)
        sectors, keys = self._plan.sectors, []
        unfinished = (number for number in self._bins if number not in self._marks)
        for time_bin, sector in product(unfinished, range(len(sectors))):
            for band in sectors.bands(sector):
                if (time_bin, band.row, band.col) not in self._written:
                    keys.append(builder.write(self._writer, time_bin, sector, band))
            if len(builder.graph) > _WAVE_TASKS:
                break
        self._wave = range(len(self._written), len(self._written) + len(keys))
        return builder.graph, keys

    def _wave_progress(self, progress: Progress, fraction: float) -> None:
        done = self._wave.start + fraction * len(self._wave)
        progress("Gridding", done / (len(self._bins) * self._bands_per_bin))

    def _band_written(self, key: Key, result: tuple[dict[int, FileReport], bool]) -> None:
        reports, has_means = result
        self._has_means |= has_means
        for number, report in reports.items():
            self._plan.outcomes.record(number, report)
        time_bin = key[1]
        self._written.add(key[1:])
        self._bands_written[time_bin] += 1
        if self._bands_written[time_bin] == self._bands_per_bin:
            self._marks[time_bin] = mark_of(self._plan, time_bin)
            self._staging.mark_finished(time_bin, self._marks[time_bin], self._began)
