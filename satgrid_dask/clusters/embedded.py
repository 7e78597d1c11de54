"""A cluster on this machine, which listens on loopback only."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.util import find_spec
from typing import Any

import dask
from dask.system import CPU_COUNT
from dask.utils import format_bytes, parse_bytes
from distributed import Client, Nanny, Scheduler, SpecCluster, Worker, WorkerPlugin
from distributed.comm import inproc
from distributed.system import MEMORY_LIMIT

from satgrid_dask.clusters import forked
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.dashboard import DASHBOARD, LOOPBACK, any_free_port
from satgrid_dask.clusters.sizing import MOST_THREADS
from satgrid_dask.errors import ConfigError, SatgridError
from satgrid_dask.stopping import leave_threads_running
from satgrid_dask.tuning import dask_setup

_LEAST_MEMORY = 1 << 30  # fewer workers are started than would leave each with less
_SMALLEST_LIMIT = 400 << 20  # below this a worker would pause for good, with nothing to spill
_START_SECONDS = 300
# Dask's own silencing ends too early for a worker that starts while its cluster closes.
_SILENCE = "import logging\nlogging.disable(logging.ERROR)"
# Otherwise a worker that is slow to restart after a crash is given up for good.
AWAIT_RESTARTS = {"distributed.deploy.lost-worker-timeout": "1000d"}
_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    **AWAIT_RESTARTS,
}


def size_of(choice: ClusterChoice) -> tuple[int, int]:
    """The number of workers and the bytes of each, within this process's cgroup and affinity."""
    limit = None
    if choice.memory_limit is not None:
        try:
            limit = parse_bytes(choice.memory_limit)
        except ValueError:
            limit = 0
        if limit < _SMALLEST_LIMIT or not choice.memory_limit.strip()[:1].isdigit():
            raise ConfigError(
                f"--memory-limit must be a size of at least 500MB, such as 4GB, "
                f"not {choice.memory_limit!r}."
            )
    workers = choice.workers or max(min(CPU_COUNT, MEMORY_LIMIT // (limit or _LEAST_MEMORY)), 1)
    if not limit and MEMORY_LIMIT // workers < _SMALLEST_LIMIT:
        raise ConfigError(
            f"{format_bytes(MEMORY_LIMIT)} of memory is too little for {workers} workers: "
            "each needs at least 500MB."
        )
    return workers, limit or MEMORY_LIMIT // workers


@contextmanager
def start(choice: ClusterChoice, isolate: bool, fork: bool = False) -> Iterator[Client]:
    """Workers are threads of this process, which start at once and share their partial grids.

    They are processes where a limit must be enforced or, with `isolate`, a crash survived.
    Otherwise, with `fork`, they are forks of this process, and any that dies is replaced.
    """
    workers, memory = size_of(choice)
    processes = choice.processes or isolate or choice.memory_limit or workers > MOST_THREADS
    fork = fork and not processes and workers > 1 and forked.is_safe()
    processes = processes or fork
    silence = False if dask.config.get("logging", None) else logging.CRITICAL
    quiet = {"silence_logs": silence, "dashboard": False}
    options: dict[str, Any]
    if processes:
        place = {"host": LOOPBACK, "port": 0, "protocol": "tcp"}
        options = {"nthreads": 1, "memory_limit": memory}
        if silence:
            options["preload"] = [*dask.config.get("distributed.worker.preload"), _SILENCE]
    else:
        # Left alone, Dask looks up the outward address and puts that in the dashboard's link.
        inproc.global_manager._ip = inproc.global_manager._ip or LOOPBACK
        place = {"protocol": "inproc"}
        options = {"nthreads": workers, "memory_limit": memory * workers}
    worker: dict[str, Any] = {
        "cls": QuietNanny if processes else _Worker,
        "options": {**place, **options, **quiet, "dashboard_address": f"{LOOPBACK}:0"},
    }
    scheduler = {
        "cls": _Scheduler,
        "options": {
            **place,
            "dashboard": False,
            "dashboard_address": DASHBOARD,
        },
    }
    with dask.config.set(_CONFIG), ExitStack() as stack:
        if fork:
            forks = stack.enter_context(closing(forked.Forks(workers, worker["options"])))
        with any_free_port():
            cluster = SpecCluster(
                dict.fromkeys(range(0 if fork else workers if processes else 1), worker),
                scheduler,
                worker,
                silence_logs=silence,
                shutdown_on_close=False,
            )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        if fork:
            stack.enter_context(forks.working_for(cluster.scheduler_address, cluster.scale))
            _await_workers(cluster.scheduler, workers)
        if processes:
            client.register_plugin(ReuseMemory())
        yield client


def _await_workers(scheduler: Scheduler, count: int) -> None:
    """Dask's own wait looks only ten times a second, and forks are there sooner."""
    deadline = time.monotonic() + _START_SECONDS
    while len(scheduler.running) < count:
        if time.monotonic() > deadline:
            raise SatgridError(f"The workers did not start within {_START_SECONDS} seconds.")
        time.sleep(0.005)


class ReuseMemory(WorkerPlugin):
    """For workers that we start. A --preload would displace those of the site's config, and
    one in the config is displaced by those of dask-cuda."""

    def setup(self, worker: Worker) -> None:
        dask_setup(worker)


class _QuietWorker(Worker):
    async def __aexit__(self, *error: object) -> None:
        """Told to stop while it restarts, a worker closes twice, and fails the second time."""
        with suppress(Exception):
            await super().__aexit__(*error)


class QuietNanny(Nanny):
    """Its worker's process ends without a traceback, whenever the cluster closes."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **{**options, "worker_class": _QuietWorker})


class _Worker(Worker):
    async def close(self, **options: Any) -> str | None:  # type: ignore[override]
        """Without waiting for running tasks, so that Ctrl-C takes effect at once."""
        if self.state.executing:
            leave_threads_running()
        return await super().close(**{**options, "executor_wait": False})


class _Scheduler(Scheduler):
    """Loads its dashboard on the first visit: importing Bokeh takes as long as a small job."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.http_application.add_application(_DashboardLoader(self))


class _DashboardLoader:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.default_router = self.wildcard_router = None

    def find_handler(self, request: Any, **kwargs: Any) -> Any:
        scheduler, application = self._scheduler, self._scheduler.http_application
        application.applications.remove(self)
        if find_spec("bokeh"):
            from distributed.dashboard.scheduler import connect

            connect(application, scheduler.http_server, scheduler)
        else:
            from distributed.http.scheduler.missing_bokeh import routes

            application.add_handlers(".*", routes)
        return application.find_handler(request, **kwargs)
