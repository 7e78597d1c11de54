"""Carrying out a job from the command line."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from dask.system import CPU_COUNT

from satgrid_dask.cli.flags import Running
from satgrid_dask.cli.progress import progress_bar
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import preview
from satgrid_dask.clusters.executors import InlineExecutor
from satgrid_dask.clusters.launch import planned_memory, workers_for
from satgrid_dask.engine.report import NothingGridded, Report
from satgrid_dask.engine.report_file import check_report_file, save_report
from satgrid_dask.engine.run import plan_job, run_job
from satgrid_dask.errors import ConfigError
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.kernels.compile_ahead import compiling_ahead, is_first_run
from satgrid_dask.spec.job import Job
from satgrid_dask.store.destination import Destination

if TYPE_CHECKING:
    from distributed import Client


def carry_out(
    job: Job, destination: Destination, running: Running, keep_going: bool
) -> Report | None:
    """Returns the report, if the job was run here and now."""
    grid = grid_for(job.grid)
    grid.check(job.settings)
    destination.check_holds(grid)
    destination.check_resumes(job)
    choice, report_file = running.choice, running.report
    workers = workers_for(job.settings.backend, choice, keep_going, _announce)
    if running.dry_run:
        memory = planned_memory(job.settings.backend, choice)
        plan = plan_job(job, InlineExecutor(), memory, keep_going)
        print(*(plan.listing if job.archive.catalog else ()), plan, sep="\n")
        if destination.mode == "resume" and destination.format == "zarr" and destination.exists:
            print("This is the whole job. --resume will leave out the bins that are up to date.")
        if report_file:
            print(f"A dry run has no report, so {report_file} is not written.")
        if choice.cluster_file is not None:
            print("\n" + preview(choice.cluster_file, job.settings.backend == "cuda"), end="")
        return None
    if report_file and os.path.realpath(report_file).startswith(destination.path + os.sep):
        raise ConfigError(f"--report must lie outside the output, not in {destination}.")
    if running.detach:
        from satgrid_dask.cli.jobs import leave_on_scheduler

        leave_on_scheduler(job, destination, choice, keep_going, report_file)
        return None
    if report_file:
        check_report_file(report_file)
    try:
        with _first_run(job, choice), progress_bar() as progress:
            forks = workers_for(job.settings.backend, choice, keep_going, _announce, fork=True)
            report = run_job(job, destination, workers, keep_going, progress, forks)
    except NothingGridded as error:
        if report_file:
            save_report(error.report, report_file)
        raise
    print(report)
    if report_file:
        save_report(report, report_file)
    return report


def _announce(client: "Client") -> None:
    print(f"Dashboard   {client.dashboard_link}", file=sys.stderr)


def _first_run(job: Job, choice: ClusterChoice) -> AbstractContextManager[None]:
    if choice.joins or choice.cluster_file or job.settings.backend == "cuda" or not is_first_run():
        return nullcontext()
    print("Compiling the kernels for this machine. Later runs start sooner.", file=sys.stderr)
    return compiling_ahead(job.settings, len(job.source.grid)) if CPU_COUNT > 1 else nullcontext()
