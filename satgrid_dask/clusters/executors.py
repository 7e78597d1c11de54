"""Running a task graph: in this thread, or on a Dask cluster."""

import random
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import dask
from dask.utils import key_split

from satgrid_dask.engine.executor import Graph, Key, OnProgress, OnResult, WorkersDied
from satgrid_dask.errors import SatgridError

if TYPE_CHECKING:
    from distributed import Client

_UNLIMITED_WORKER_BYTES = 4 << 30  # assumed for each thread
_POLL_SECONDS = 0.25
_SAMPLED_TASKS = 200  # progress is judged by these, to spare the scheduler
_PENDING = ("waiting", "queued", "processing", "no-worker")


class InlineExecutor:
    """One task after another, with no cluster."""

    def memory_per_thread(self) -> int:
        from distributed.system import MEMORY_LIMIT

        return MEMORY_LIMIT

    def threads(self) -> int:
        return 1

    def check_workers(self, paths: Sequence[str], staging: str) -> None:
        """There are none."""

    def run(
        self, graph: Graph, keys: Sequence[Key], on_result: OnResult, on_progress: OnProgress | None
    ) -> None:
        from dask.local import get_sync

        wanted = set(keys)

        def after_task(key: Key, result: Any, _graph: Any, state: Any, _worker: Any) -> None:
            if key in wanted:
                on_result(key, result)
            if on_progress:
                on_progress(len(state["finished"]) / len(graph))

        get_sync(dict(graph), list(keys), callbacks=[(None, None, None, after_task, None)])


class ClusterExecutor:
    def __init__(self, client: "Client") -> None:
        self.client = client

    def memory_per_thread(self) -> int:
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        shares = [(each["memory_limit"] or 0) // each["nthreads"] for each in workers]
        return min(filter(None, shares), default=_UNLIMITED_WORKER_BYTES)

    def threads(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def check_workers(self, paths: Sequence[str], staging: str) -> None:
        from satgrid_dask.clusters.preflight import check_workers

        check_workers(self.client, paths, staging)

    def run(
        self, graph: Graph, keys: Sequence[Key], on_result: OnResult, on_progress: OnProgress | None
    ) -> None:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        # Detailed polygons make a graph large, though it holds them only once.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
            futures = self.client.get(dict(graph), list(keys), sync=False)
        try:
            with self._watching(graph, on_progress):
                for batch in as_completed(futures, loop=self.client.loop).batches():
                    # What has finished is recorded before a failure beside it ends the job.
                    finished = [future for future in batch if future.status == "finished"]
                    for future, result in zip(finished, self.client.gather(finished), strict=True):
                        on_result(future.key, result)
                    for future in set(batch) - set(finished):
                        on_result(future.key, future.result())
        except KilledWorker as error:
            suspects = self.client.run_on_scheduler(_suspects, graph.token)
            raise WorkersDied(
                f"Workers kept dying, last in {key_split(error.task)}. The usual "
                "cause is too little memory for each worker, or a time limit; see their logs.",
                [error.task, *suspects],
            ) from None
        except CancelledError:
            raise SatgridError(
                "The job's tasks were cancelled, or the connection to the scheduler was lost."
            ) from None
        finally:
            for future in futures:
                future.release()

    @contextmanager
    def _watching(self, graph: Graph, on_progress: OnProgress | None) -> Iterator[None]:
        stopped = threading.Event()

        def watch(report: OnProgress) -> None:
            sample = random.Random(0).sample(list(graph), min(len(graph), _SAMPLED_TASKS))
            while not stopped.wait(_POLL_SECONDS):
                with suppress(Exception):  # whatever is wrong, `run` will hear of it
                    states = self.client.sync(self.client.scheduler.get_task_status, keys=sample)
                    pending = sum(state in _PENDING for state in states.values())
                    if pending and not stopped.is_set():
                        report(1 - pending / len(sample))

        if on_progress:
            threading.Thread(target=watch, args=(on_progress,), daemon=True).start()
        try:
            yield
        finally:
            stopped.set()


def _suspects(token: str, dask_scheduler: Any) -> list[Key]:
    tasks = dask_scheduler.tasks.values()
    return [task.key for task in tasks if task.suspicious and task.group.name.endswith(token)]
