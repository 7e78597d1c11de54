"""Carrying out a job from the command line."""

import os
import sys
from typing import TYPE_CHECKING

from satgrid_dask.cli.progress import progress_bar
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import expected_memory_per_thread
from satgrid_dask.engine.plan import NothingGridded, plan_job
from satgrid_dask.engine.report import Report
from satgrid_dask.engine.report_file import check_report_file, save_report
from satgrid_dask.engine.run import run_job
from satgrid_dask.errors import ConfigError
from satgrid_dask.launch import workers_for
from satgrid_dask.outputs.target import Target
from satgrid_dask.spec.job import Job

if TYPE_CHECKING:
    from distributed import Client


def carry_out(
    job: Job,
    target: Target,
    choice: ClusterChoice,
    keep_going: bool = False,
    detach: bool = False,
    dry_run: bool = False,
    report_file: str | None = None,
) -> Report | None:
    """Returns the report, if the job was run here and now."""
    workers = workers_for(job.settings.backend, choice, keep_going, _announce)
    if dry_run:
        print(plan_job(job, expected_memory_per_thread(choice), keep_going))
        if target.mode == "resume" and target.exists:
            print("This is the whole job. --resume will leave out the bins that are up to date.")
        if report_file:
            print(f"A dry run has no report, so {report_file} is not written.")
        return None
    if report_file and os.path.realpath(report_file).startswith(target.path + os.sep):
        raise ConfigError(f"--report must lie outside the output, not in {target}.")
    if detach:
        from satgrid_dask.cli.jobs import leave_on_scheduler

        leave_on_scheduler(job, target, choice, keep_going, report_file)
        return None
    if report_file:
        check_report_file(report_file)
    try:
        with progress_bar() as progress:
            report = run_job(job, target, workers, keep_going, progress)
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
