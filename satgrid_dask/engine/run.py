"""A job from its files to its output."""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from itertools import product

from satgrid_dask.engine import tasks
from satgrid_dask.engine.executors import Executor, Graph, Key, call
from satgrid_dask.engine.graph import GraphBuilder
from satgrid_dask.engine.plan import NothingGridded, Plan, make_plan
from satgrid_dask.engine.report import FileReport, Report, build_report
from satgrid_dask.engine.resume import History, Standing, ledger_of, mark_of
from satgrid_dask.engine.runner import Progress, Runner
from satgrid_dask.engine.tasks import Span
from satgrid_dask.engine.timing import find_files
from satgrid_dask.errors import InputError
from satgrid_dask.outputs.staging import Staging, staged
from satgrid_dask.outputs.target import Target
from satgrid_dask.spec.job import Job

_WAVE_TASKS = 50_000  # a scheduler holds about this many of a job's tasks at a time


def run_job(
    job: Job,
    target: Target,
    workers: AbstractContextManager[Executor],
    keep_going: bool = False,
    progress: Progress | None = None,
) -> Report:
    """`workers` is entered only once the files are found and the output is known to be free."""
    began = time.monotonic()
    found = find_files(job)
    paths = [file.path for file in found.files]
    with staged(target, paths) as staging:
        history = History(staging, job)
        with workers as executor:
            executor.check_workers(sorted({paths[0], paths[-1]}), staging.root.path)
            if job.settings.backend == "cuda":
                call(executor, "check-gpu", tasks.require_gpu)
            runner = Runner(executor, paths, keep_going, progress)
            known_times = history.known_times(found.files)
            plan = make_plan(history.job, found, runner, executor.memory_per_thread(), known_times)
            standing = history.take_up(plan, runner.skipped)
            report = _Run(plan, runner, staging, standing, began).complete()
    report.update(output=str(target), seconds=round(time.monotonic() - began, 3))
    return report


class _Run:
    """The bins that are left to do, in waves of tasks."""

    def __init__(
        self, plan: Plan, runner: Runner, staging: Staging, standing: Standing, began: float
    ) -> None:
        self._plan, self._runner, self._staging = plan, runner, staging
        self._standing, self._began = standing, began
        self._marks = standing.marks
        self._context = plan.context(self._marks, runner.keep_going)
        self._writer = staging.chunk_writer(plan.schema)
        self._bins = [number for number in range(len(plan.bins)) if number not in self._marks]
        regions = plan.regions
        self._bands_per_bin = len(regions) * len(regions.bands(0))
        self._written: set[tuple[int, ...]] = set()  # bands, as bin, row and column
        self._bands_written: Counter[int] = Counter()
        self._wave = range(0)  # the bands of this wave, counted through the whole run
        self._spans: dict[int, dict[int, Span]] | None = None
        self._reports: dict[int, FileReport] = {}
        self._has_means = False

    def complete(self) -> Report:
        plan, runner, standing = self._plan, self._runner, self._standing
        self._survey()
        while len(self._marks) < len(plan.bins):
            on_progress = partial(self._wave_progress, runner.progress) if runner.progress else None
            runner.run(self._next_wave, self._band_written, on_progress, self._spans is None)
        warnings = [*plan.timing.warnings, *standing.warnings]
        report = build_report(
            runner.paths,
            self._reports | runner.skipped,
            plan.found.passed_over,
            warnings,
            len(self._bins),
            len(standing.marks),
        )
        if not report["footprints"]["gridded"]:
            if not any(mark["files"] for mark in standing.marks.values()):
                self._staging.keep_only(set())
                raise NothingGridded(report)
        elif not self._has_means:
            report["warnings"].append(
                "No cell has a mean: the weights are zero, or no cell reaches the minimum "
                "coverage or count."
            )
        if runner.progress:
            runner.progress("Writing", 1.0)
        replaced = [number for number in range(len(plan.bins)) if number not in standing.stored]
        on_worker = partial(call, runner.executor, "write-netcdf")
        self._staging.commit(plan.schema, ledger_of(plan, self._marks), replaced, on_worker)
        return report

    def _survey(self) -> None:
        """Count the files that no bin will read, and find which regions the others touch."""
        plan = self._plan
        needed = {number for each in self._bins for number in plan.files_of_bin(each)}
        numbers = [] if self._standing.marks else sorted(plan.timing.of_file.keys() - needed)
        if len(plan.regions) > 1:
            numbers += sorted(needed)
        shared = (self._context, plan.regions.shape)
        surveys = self._runner.map_files(
            "survey-file", "Surveying", numbers, tasks.survey_file, shared
        )
        self._reports |= {number: report for number, (report, _) in surveys.items()}
        if len(plan.regions) > 1:
            self._spans = {number: spans for number, (_, spans) in surveys.items()}

    def _next_wave(self) -> tuple[Graph, Sequence[Key]]:
        builder = GraphBuilder(self._plan, self._context, self._runner.skipped, self._spans)
        regions, keys = self._plan.regions, []
        unfinished = (number for number in self._bins if number not in self._marks)
        for time_bin, region in product(unfinished, range(len(regions))):
            for band in regions.bands(region):
                if (time_bin, band.row, band.col) not in self._written:
                    keys.append(builder.write(self._writer, time_bin, region, band))
            if len(builder.graph) > _WAVE_TASKS:
                break
        self._wave = range(len(self._written), len(self._written) + len(keys))
        return builder.graph, keys

    def _wave_progress(self, progress: Progress, fraction: float) -> None:
        done = self._wave.start + fraction * len(self._wave)
        progress("Gridding", done / (len(self._bins) * self._bands_per_bin))

    def _check_skipped_whole(self) -> None:
        for number in self._runner.skipped:
            if number in self._reports:
                raise InputError(
                    self._runner.paths[number],
                    "it failed after some time bins had used it, so it cannot be skipped whole",
                )

    def _band_written(self, key: Key, result: tuple[dict[int, FileReport], bool]) -> None:
        reports, has_means = result
        self._has_means |= has_means
        for number, report in reports.items():
            (self._runner.skipped if report.skipped else self._reports)[number] = report
        self._check_skipped_whole()
        time_bin = key[1]
        self._written.add(key[1:])
        self._bands_written[time_bin] += 1
        if self._bands_written[time_bin] == self._bands_per_bin:
            self._marks[time_bin] = mark_of(self._plan, time_bin, self._runner.skipped)
            self._staging.mark_finished(time_bin, self._marks[time_bin], self._began)
