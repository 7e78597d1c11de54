"""Carrying out a job from the command line."""

import json
import os
import sys
from typing import TYPE_CHECKING, Any

from satgrid_dask.cli.progress import progress_bar
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import expected_memory_per_thread
from satgrid_dask.engine.plan import NothingGridded
from satgrid_dask.engine.report import Report
from satgrid_dask.engine.run import plan_job, run_job
from satgrid_dask.errors import ConfigError
from satgrid_dask.launch import workers_for
from satgrid_dask.outputs.folder import writing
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
        return None
    if detach:
        from satgrid_dask.cli.jobs import leave_on_scheduler

        leave_on_scheduler(job, target, choice, keep_going, report_file)
        return None
    if report_file:
        _check_report_file(report_file)
    try:
        with progress_bar() as progress:
            report = run_job(job, target, workers, keep_going, progress)
    except NothingGridded as error:
        _save(error.report, report_file)
        raise
    print(report)
    _save(report, report_file)
    return report


def _announce(client: "Client") -> None:
    print(f"Dashboard   {client.dashboard_link}", file=sys.stderr)


def _check_report_file(path: str) -> None:
    """Before the work, not after it."""
    if not path.lower().endswith(".json") or os.path.isdir(path):
        raise ConfigError(f"--report must name a file that ends in .json, not {path!r}.")
    with writing(path):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        if os.path.exists(path) and os.path.getsize(path) and not _is_report(path):
            raise ConfigError(f"{path} exists and is not a report, so it is not replaced.")
        if not os.access(path if os.path.exists(path) else os.path.dirname(path) or ".", os.W_OK):
            raise PermissionError("Permission denied")


def _is_report(path: str) -> bool:
    with open(path, "rb") as file:
        try:
            content: Any = json.load(file)
        except ValueError:
            return False
    return isinstance(content, dict) and "footprints" in content


def _save(report: Report, path: str | None) -> None:
    if path:
        with writing(path), open(path, "w") as file:
            file.write(json.dumps(report, indent=2) + "\n")
