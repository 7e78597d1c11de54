"""`submit --detach`, and the commands `jobs`, `status` and `cancel`."""

import os
import shlex
import sys
import time
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from satgrid_dask.cli import flags
from satgrid_dask.display import text_table
from satgrid_dask.errors import ConfigError

if TYPE_CHECKING:
    from distributed import Client

    from satgrid_dask.clusters.choice import ClusterChoice
    from satgrid_dask.clusters.detached.records import Record
    from satgrid_dask.spec.job import Job
    from satgrid_dask.store.destination import Destination

JobId = Annotated[str, Argument(metavar="ID", help="What `submit --detach` printed.")]

_WORKER_SECONDS = 3600  # nobody sits waiting for a detached job, so it can be patient


def leave_on_scheduler(
    job: "Job",
    destination: "Destination",
    choice: "ClusterChoice",
    keep_going: bool,
    report_file: str | None,
) -> None:
    """Standard output gets the id alone, for scripts."""
    if not choice.joins:
        raise ConfigError(
            "--detach leaves the job on a running scheduler, so it needs --scheduler or "
            "--scheduler-file. Any other cluster ends with this command."
        )
    from satgrid_dask.clusters.detached import control
    from satgrid_dask.clusters.detached.order import Order, anchored
    from satgrid_dask.clusters.scheduler import join, worker_timeout

    report_file = report_file and os.path.abspath(report_file)
    timeout = worker_timeout() or _WORKER_SECONDS
    with join(choice) as client:
        record = control.submit(
            client, Order(anchored(job), destination, keep_going, report_file, timeout)
        )
        print(record["id"], flush=True)
    command = ["satgrid-dask", "status", record["id"]]
    for name in flags.Joining.__annotations__:
        if value := getattr(choice, name):
            command += ["--" + name.replace("_", "-"), value]
    if record["state"] == "waiting":
        print("The scheduler has no worker yet, and the job waits for one.", file=sys.stderr)
    print(f"Follow the job with: {shlex.join(command)}", file=sys.stderr)


def jobs(joining: flags.Joining) -> None:
    """List the detached jobs of a scheduler.

    \b
    Example:
      satgrid-dask jobs --scheduler tcp://127.0.0.1:8786
    """
    from satgrid_dask.clusters.detached import control

    with _join(joining) as client:
        records = control.records(client)
    if not records:
        print("This scheduler has no jobs.")
        return
    rows = [("ID", "STATE", "PROGRESS", "SUBMITTED", "OUTPUT")]
    rows += [(r["id"], r["state"], _progress(r), _submitted(r), r["output"]) for r in records]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def status(job_id: JobId, joining: flags.Joining) -> None:
    """Show a detached job's progress, report or error.

    \b
    Example:
      satgrid-dask status 3f9c01ab --scheduler tcp://127.0.0.1:8786
    """
    from satgrid_dask.clusters.detached import control

    with _join(joining) as client:
        record = control.record_of(client, job_id)
        workers = len(client.nthreads())
    state = record["state"]
    rows = {
        "Job": record["id"],
        "State": state,
        "Submitted": _submitted(record),
        "Source": record["source"],
        "Progress": _progress(record),
        "Workers": str(workers) if state in ("waiting", "running") else "",
        "Output": "" if state == "finished" else record["output"],  # the report names it
        "Error": record["outcome"] if state == "failed" else "",
    }
    print(text_table(rows))
    if state == "finished":
        print(record["outcome"])


def cancel(job_id: JobId, joining: flags.Joining) -> None:
    """Stop a detached job. Any earlier output stays as it was.

    \b
    Example:
      satgrid-dask cancel 3f9c01ab --scheduler tcp://127.0.0.1:8786
    """
    from satgrid_dask.clusters.detached import control

    with _join(joining) as client:
        state = control.cancel(client, job_id)["state"]
    if state == "cancelled":
        print(f"Job {job_id} is cancelled. Any earlier output is as it was.")
    else:
        print(f"Job {job_id} had already {state}.")


def _join(joining: flags.Joining) -> AbstractContextManager["Client"]:
    from satgrid_dask.clusters.scheduler import join

    if not (joining.scheduler or joining.scheduler_file):
        raise ConfigError("Jobs live on a running scheduler: give --scheduler or --scheduler-file.")
    return join(joining.choice)


def _progress(record: "Record") -> str:
    if record["state"] != "running":
        return ""
    return record["stage"] + (f" {record['fraction']:.0%}" if "fraction" in record else "")


def _submitted(record: "Record") -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(record["submitted"]))
