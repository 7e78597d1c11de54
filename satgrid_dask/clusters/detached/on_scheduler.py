"""The part that runs inside the scheduler: starting a driver, hearing from it, and stopping it."""

import json
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress

from distributed import Scheduler

from satgrid_dask.clusters.detached.records import ENDED, METADATA_KEY, Record, Sealed

_drivers: dict[str, "subprocess.Popen[bytes]"] = {}
_cancelled: set[str] = set()


def launch(record: Record, order: Sealed, dask_scheduler: Scheduler) -> None:
    tls = dask_scheduler.security.get_tls_config_for_role("scheduler")
    greeting = pickle.dumps((dask_scheduler.address, tls, order.content))
    _drivers[record["id"]] = subprocess.Popen(
        [sys.executable, "-P", "-m", "satgrid_dask.clusters.detached.process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )
    record = {**record, "submitted": time.time(), "state": "starting"}
    dask_scheduler.set_metadata([METADATA_KEY, record["id"]], record)
    threading.Thread(target=_follow, args=(record, greeting, dask_scheduler), daemon=True).start()


def stop(job_id: str) -> None:
    if driver := _drivers.get(job_id):
        _cancelled.add(job_id)
        driver.terminate()


def _follow(record: Record, greeting: bytes, scheduler: Scheduler) -> None:
    job_id = record["id"]

    def publish(changes: Record) -> None:
        record.update(changes)
        scheduler.loop.add_callback(scheduler.set_metadata, [METADATA_KEY, job_id], dict(record))

    # The driver's input stays open: its end tells the driver that the scheduler is gone.
    with suppress(BrokenPipeError), _drivers[job_id] as driver:
        assert driver.stdin and driver.stdout
        driver.stdin.write(greeting)
        driver.stdin.flush()
        for line in driver.stdout:
            with suppress(ValueError):  # the last line of a driver that was killed
                publish(json.loads(line))
    code = _drivers.pop(job_id).wait()
    if record["state"] not in ENDED:
        publish({"state": "cancelled"} if job_id in _cancelled else _died(code))
    _cancelled.discard(job_id)


def _died(code: int) -> Record:
    how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
    return {
        "state": "failed",
        "outcome": f"The job's process beside the scheduler {how}; see the scheduler's log. "
        "--resume takes up the finished bins of a Zarr output.",
    }
