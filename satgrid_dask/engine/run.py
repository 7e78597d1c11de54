"""A job from top to bottom: find, probe, plan, grid and write."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from datetime import datetime
from functools import partial
from itertools import product
from statistics import median

from satgrid_dask.engine import tasks
from satgrid_dask.engine.dispatch import Dispatcher, Progress
from satgrid_dask.engine.executor import Executor, Graph, Key, call
from satgrid_dask.engine.file_slots import by_soundings
from satgrid_dask.engine.graph import GraphBuilder
from satgrid_dask.engine.parking import Parking, Portions
from satgrid_dask.engine.pieces import Piece
from satgrid_dask.engine.plan import Plan
from satgrid_dask.engine.probe import NO_GUESSES, Probe, probe
from satgrid_dask.engine.report import FileReport, NothingGridded, Outcomes, Report
from satgrid_dask.engine.resume import History, Mark, late_units_of, ledger_of, mark_of
from satgrid_dask.find.choice import finder_for
from satgrid_dask.find.finder import InputFile
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.packing import split_member
from satgrid_dask.spec.job import Job
from satgrid_dask.storage import is_url
from satgrid_dask.store.destination import Destination
from satgrid_dask.store.staging import Staging, staged

_MANY_FILES, _SMALL_FILE_BYTES = 100, 4 << 20
_WAVE_TASKS = 50_000  # a scheduler holds about this many of a job's tasks at a time
_WAVE_FILES = 256  # on a grid of several sectors, a wave takes no further bin once it has these


def run_job(
    job: Job,
    destination: Destination,
    workers: AbstractContextManager[Executor],
    keep_going: bool = False,
    progress: Progress | None = None,
    processes: AbstractContextManager[Executor] | None = None,
) -> Report:
    """`workers` is entered only once the files are found and the output is known to be free.

    `processes` take their place if threads would mostly wait for each other.
    """
    began = time.monotonic()
    destination.check_holds(grid_for(job.grid))
    destination.check_resumes(job)
    outcomes = _find(job)
    paths = [split_member(file.path)[0] for file in outcomes.files]
    with staged(destination, paths) as staging:
        history = History(staging, job)
        if history.job.time.time_zone != job.time.time_zone:  # the stop is then another moment
            outcomes = _find(history.job)
        if processes and _is_mostly_headers(job, outcomes.files):
            workers = processes
        with workers as executor:
            executor.check_workers(sorted({paths[0], paths[-1]}), staging.root.path)
            if job.settings.backend == "cuda":
                call(executor, "check-gpu", tasks.require_gpu)
            run = _Run(
                history, Dispatcher(executor, outcomes, keep_going, progress), staging, began
            )
            report = run.grid()
            run.write()
    report.update(output=str(destination), seconds=round(time.monotonic() - began, 3))
    return report


def plan_job(
    job: Job,
    executor: Executor,
    memory_per_thread: int,
    keep_going: bool = False,
    guess_from: datetime = datetime.min,
) -> Plan:
    """A job up to its plan."""
    outcomes = _find(job)
    probed = probe(job, Dispatcher(executor, outcomes, keep_going), {}, guess_from)
    return Plan(job, outcomes, probed, memory_per_thread)


def _find(job: Job) -> Outcomes:
    grid = grid_for(job.grid)
    grid.check(job.settings)
    return Outcomes(finder_for(job).find(job.time, grid.reach(grid.whole)))


def _is_mostly_headers(job: Job, files: Sequence[InputFile]) -> bool:
    """Whether many local files each give few footprints. Headers are read under a lock."""
    if len(files) < _MANY_FILES or is_url(files[0].path):
        return False
    grid = grid_for(job.grid)
    is_small = median(file.size for file in files) < _SMALL_FILE_BYTES
    return is_small or tasks.is_small_area(tasks.bbox_for(job, grid, grid.whole))


class _Run:
    """The bins that are left to do, in waves of tasks."""

    def __init__(
        self, history: History, dispatcher: Dispatcher, staging: Staging, began: float
    ) -> None:
        self._history, self._dispatcher, self._staging = history, dispatcher, staging
        self._began, self._has_means = began, False
        known = history.known_times(dispatcher.outcomes.files)
        self._take_up(probe(history.job, dispatcher, known, history.end), {})

    def _take_up(self, probed: Probe, done: dict[int, Mark]) -> None:
        dispatcher, memory = self._dispatcher, self._dispatcher.executor.memory_per_thread()
        self._plan = plan = Plan(self._history.job, dispatcher.outcomes, probed, memory)
        self._standing = standing = self._history.take_up(plan, done)
        self._warnings = probed.slots.warnings
        self._marks = standing.marks | standing.done
        self._context = plan.context(standing.marks, dispatcher.keep_going)
        self._writer = self._staging.chunk_writer(plan.schema)
        self._bands_per_bin = len(plan.sectors) * len(plan.sectors.bands(0))
        self._bands_to_write = len(self._unfinished) * self._bands_per_bin
        self._written: set[tuple[int, ...]] = set()  # bands, as bin, row and column
        self._bands_written: Counter[int] = Counter()
        self._wave = range(0)  # the bands of this wave, counted through the whole run
        # Files that no bin needs: to be counted, or to have the guess at their times checked.
        unbinned = probed.slots.guesses if standing.marks else plan.slots_of_file
        self._unbinned = set(unbinned) - self._files_of(self._unfinished)
        self._unbinned -= self._files_of(standing.done)

    def grid(self) -> Report:
        outcomes = self._dispatcher.outcomes
        while self._unfinished or self._unbinned - outcomes.skipped:
            if len(self._plan.sectors) == 1:
                self._run_wave(self._unfinished)
            else:
                self._run_wave_in_sectors()
            self._check_guesses()
        standing, kept = self._standing, len(self._standing.marks)
        warnings = [*self._warnings, *self._plan.cautions, *standing.warnings]
        report = outcomes.report(warnings, len(self._plan.bins) - kept, kept)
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

    @property
    def _unfinished(self) -> list[int]:
        return [number for number in range(len(self._plan.bins)) if number not in self._marks]

    def _files_of(self, bins: Iterable[int]) -> set[int]:
        return {number for each in bins for number in self._plan.files_of_bin(each)}

    def _check_guesses(self) -> None:
        """After one wrong guess, read all times, and do again the bins that it has changed."""
        plan, job = self._plan, self._history.job
        if not plan.probe.slots.guesses:
            return
        now = by_soundings(job, plan.outcomes.files, plan.extents, {})
        self._warnings = now.warnings
        if not plan.probe.slots.foresaw(now):
            done = {at: mark for at, mark in self._marks.items() if at not in self._standing.marks}
            if job.layout and job.layout.time_last:  # a bin's chunks have no folder of their own
                done = {}
            self._take_up(probe(job, self._dispatcher, plan.extents, NO_GUESSES), done)

    def _run_wave_in_sectors(self) -> None:
        """Read and place the files of some bins, then grid one sector after another."""
        bins, numbers = [], set[int]()
        for time_bin in self._unfinished:
            if len(numbers) >= _WAVE_FILES:
                break
            bins.append(time_bin)
            numbers.update(self._plan.files_of_bin(time_bin))
        folder = self._staging.root / "placed"
        try:
            shared = self._context, Parking.within(folder, len(numbers))
            stage = None if self._written else "Reading"
            placed = self._dispatcher.map_files(
                "place-files", stage, sorted(numbers | self._unbinned), tasks.place_file, shared
            )
            self._record({number: report for number, (report, _) in placed.items()})
            portions = {number: each for number, (_, each) in placed.items()}
            while bins := [number for number in bins if number not in self._marks]:
                self._run_wave(bins, portions)
        finally:
            with suppress(OSError):
                folder.remove()

    def _run_wave(self, bins: Sequence[int], portions: Portions | None = None) -> None:
        progress = self._dispatcher.progress
        self._dispatcher.run(
            partial(self._graph, bins, portions),
            self._task_done,
            partial(self._wave_progress, progress) if progress else None,
            may_skip=portions is None,
        )

    def _graph(self, bins: Sequence[int], portions: Portions | None) -> tuple[Graph, list[Key]]:
        bins = [number for number in bins if number not in self._marks]
        plan, threads = self._plan, self._dispatcher.executor.threads()
        builder = GraphBuilder(plan, self._context, self._files_of(bins), threads, portions)
        keys = []
        for time_bin, sector in product(bins, range(len(plan.sectors))):
            for band in plan.sectors.bands(sector):
                if (time_bin, band.row, band.col) not in self._written:
                    keys.append(builder.write(self._writer, time_bin, sector, band))
            if len(builder.graph) + builder.files > _WAVE_TASKS:
                break
        self._wave = range(len(self._written), len(self._written) + len(keys))
        return builder.graph, keys + builder.unbinned(self._unbinned)

    def _wave_progress(self, progress: Progress, fraction: float) -> None:
        done = self._wave.start + fraction * len(self._wave)
        progress("Gridding", done / max(self._bands_to_write, 1))

    def _record(self, reports: Mapping[int, FileReport]) -> None:
        plan = self._plan
        for number, report in reports.items():
            plan.outcomes.record(number, report)
            self._unbinned.discard(number)
            if number in plan.probe.slots.guesses and not report.skipped:
                plan.extents[number] = report.extent

    def _task_done(self, key: Key, result: Piece | tuple[dict[int, FileReport], bool]) -> None:
        if isinstance(result, Piece):
            self._record(result.reports)
            return
        self._record(result[0])
        self._has_means |= result[1]
        time_bin = key[1]
        self._written.add(key[1:])
        self._bands_written[time_bin] += 1
        if self._bands_written[time_bin] == self._bands_per_bin:
            self._marks[time_bin] = mark_of(self._plan, time_bin)
            if self._staging.destination.keeps_bins_of(self._history.job):
                mark = self._marks[time_bin] | late_units_of(self._plan)
                self._staging.mark_finished(time_bin, mark, self._began)
