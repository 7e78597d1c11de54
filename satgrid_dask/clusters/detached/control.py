"""Submitting, listing and cancelling, from any client of the scheduler."""

import pickle
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from distributed import Client

from satgrid_dask.clusters.detached import on_scheduler
from satgrid_dask.clusters.detached.records import ENDED, METADATA_KEY, Record, Sealed
from satgrid_dask.clusters.preflight import check_versions
from satgrid_dask.errors import SatgridError, did_you_mean
from satgrid_dask.redaction import redact

if TYPE_CHECKING:
    from satgrid_dask.clusters.detached.order import Order

_POLL_SECONDS = 0.2


def submit(client: Client, order: "Order") -> Record:
    """Returns once the driver has found the files, taken the output and checked the workers."""
    check_versions(client, of_workers=False)
    job_id = uuid.uuid4().hex[:8]
    source = redact(order.job.source.name)
    record: Record = {"id": job_id, "source": source, "output": str(order.destination)}
    try:
        client.run_on_scheduler(on_scheduler.launch, record, Sealed(pickle.dumps(order)))
        record = _await(client, job_id, lambda now: now["state"] != "starting")
    except BaseException:
        # Nobody has been told the id, so the job must not go on.
        if client.status == "running":
            with suppress(OSError):
                client.run_on_scheduler(on_scheduler.stop, job_id)
        raise
    if not record.get("accepted"):
        client.set_metadata([METADATA_KEY, job_id], None)
        raise SatgridError(
            f"{record.get('outcome') or 'The job was cancelled.'}\n"
            "Nothing was left on the scheduler. A detached job sees files as the scheduler does."
        )
    return record


def records(client: Client) -> list[Record]:
    """Oldest first."""
    return list(filter(None, client.get_metadata([METADATA_KEY], {}).values()))


def record_of(client: Client, job_id: str) -> Record:
    known = {record["id"]: record for record in records(client)}
    if job_id not in known:
        raise SatgridError(
            f"This scheduler has no job {job_id!r}."
            + (did_you_mean(job_id, known) or " `satgrid-dask jobs` lists those it has.")
        )
    return known[job_id]


def cancel(client: Client, job_id: str) -> Record:
    """Returns once the job has let go of its output. It may have finished in the meantime."""
    if record_of(client, job_id)["state"] not in ENDED:
        client.run_on_scheduler(on_scheduler.stop, job_id)
    return _await(client, job_id, lambda now: now["state"] in ENDED)


def _await(client: Client, job_id: str, is_reached: Callable[[Record], bool]) -> Record:
    while not is_reached(record := record_of(client, job_id)):
        time.sleep(_POLL_SECONDS)
    return record
