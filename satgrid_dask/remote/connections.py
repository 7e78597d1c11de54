"""The limit on requests in flight, which holds over all workers of a cluster."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from satgrid_dask.access import Access

PER_PROCESS = 8  # where a service has no quota

_MAKING = threading.Lock()


def width(access: Access) -> int:
    """How many requests this process may have in flight."""
    return access.connections or PER_PROCESS


@contextmanager
def connection(access: Access) -> Iterator[None]:
    with _MAKING:
        own = _of_process(access.service, width(access))
        worker = _worker() if access.connections else None
        shared = worker and _of_cluster(worker, access.service, width(access))
    own.acquire()
    try:
        if shared:
            shared.acquire()
    except BaseException:
        own.release()
        raise

    def release() -> None:
        with suppress(Exception):  # a lease that is not given back runs out
            if shared:
                shared.release()
        own.release()

    # A connection that rests for its share of the minute keeps all of them within the rate.
    turn = 60 * width(access) / access.requests_per_minute if access.requests_per_minute else 0
    free_at = time.monotonic() + turn
    try:
        yield
    finally:
        if (rest := free_at - time.monotonic()) > 0:
            timer = threading.Timer(rest, release)
            timer.daemon = True
            timer.start()
        else:
            release()


@cache
def _of_process(_service: str, count: int) -> threading.Semaphore:
    return threading.Semaphore(count)


@cache
def _of_cluster(worker: Any, service: str, count: int) -> Any:
    from distributed import Semaphore

    name = f"satgrid-connections-{service}-{count}"
    return Semaphore(count, name, scheduler_rpc=worker.scheduler, loop=worker.loop)


def _worker() -> Any:
    """This process's Dask worker, if others may run elsewhere. `get_worker` knows only the threads
    that run tasks."""
    if "distributed.worker" not in sys.modules:
        return None
    from distributed import Status, Worker

    for worker in list(Worker._instances):
        is_live = worker.status in (Status.running, Status.paused)
        if is_live and not worker.scheduler.address.startswith("inproc://"):
            return worker
    return None
