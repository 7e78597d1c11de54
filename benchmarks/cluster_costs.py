"""What a job costs a running cluster: bytes between workers, and the scheduler's time."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import dask
import numpy as np
from distributed import Client, LocalCluster
from measuring import Command, measure


class Costs(NamedTuple):
    bytes_moved: float
    worker_seconds: float  # of CPU, as is the next
    scheduler_seconds: float
    tasks: float

    def cores_kept_busy(self, seconds_per_task: float) -> tuple[str, str]:
        """By a scheduler, which is one thread, and spends that long on each task."""
        cores = self.worker_seconds / self.tasks / seconds_per_task
        return f"{self.worker_seconds:.1f} s of CPU in {self.tasks:.0f} tasks", f"{cores:.0f}"


@contextmanager
def cluster_of(workers: int) -> Iterator[Callable[[Command], Costs]]:
    """Gives a function that runs a command on it."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit="4GB",
            preload=["satgrid_dask.tuning"],
            silence_logs=logging.ERROR,
            **local,
        ) as cluster,
        Client(cluster) as client,
    ):

        def totals() -> np.ndarray:
            moved, cpu, tasks = np.sum(list(client.run(_of_worker).values()), axis=0)
            scheduler = client.run_on_scheduler(time.thread_time)
            return np.array([moved, cpu, scheduler, tasks])

        def costs_of(command: Command) -> Costs:
            before = totals()
            measure([*command, "--scheduler", cluster.scheduler_address])
            return Costs(*totals() - before)

        yield costs_of


def _of_worker(dask_worker: Any) -> tuple[int, float, int]:
    moved, tasks = dask_worker.transfer_outgoing_bytes_total, dask_worker.state.executed_count
    return moved, time.process_time(), tasks
