"""Where the engine meets a cluster: the workers that every entry point runs its job on."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import connect, expected_memory_per_thread
from satgrid_dask.clusters.executors import ClusterExecutor, InlineExecutor
from satgrid_dask.engine.executor import Executor
from satgrid_dask.errors import ConfigError

if TYPE_CHECKING:
    from distributed import Client

OnConnect = Callable[["Client"], None]


def workers_for(
    backend: str,
    choice: ClusterChoice,
    keep_going: bool = False,
    on_connect: OnConnect | None = None,
    fork: bool = False,
) -> AbstractContextManager[Executor]:
    """Nothing starts until the result is entered. Only the command may `fork` its process."""
    if backend != "sequential":
        return _executor(lambda: connect(choice, keep_going, backend == "cuda", fork), on_connect)
    if choice.flags:
        raise ConfigError(
            f"The sequential back end uses no cluster, so {choice.flags[0]} cannot apply."
        )
    return nullcontext(InlineExecutor())


def workers_of_caller(
    backend: str,
    client: "Client | None",
    keep_going: bool,
    on_connect: OnConnect | None = None,
) -> AbstractContextManager[Executor]:
    """For callers in Python: `client`, or else the current client, or else an embedded cluster."""
    if isinstance(client, str):
        raise ConfigError(f"client must be a distributed.Client. Give Client({client!r}).")
    if backend == "sequential":
        if client:
            raise ConfigError("The sequential back end uses no cluster, so it takes no client.")
    elif client := client or current_client():
        return _executor(lambda: nullcontext(client), on_connect)
    return workers_for(backend, ClusterChoice(), keep_going, on_connect)


def planned_memory(backend: str, choice: ClusterChoice, client: "Client | None" = None) -> int:
    """What each thread of the run will have, without starting anything."""
    if backend != "sequential" and not client:
        return expected_memory_per_thread(choice)
    with workers_of_caller(backend, client, False) as executor:
        return executor.memory_per_thread()


def current_client() -> "Client | None":
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None


@contextmanager
def _executor(
    connection: Callable[[], AbstractContextManager["Client"]],
    on_connect: OnConnect | None,
) -> Iterator[Executor]:
    with connection() as client:
        if on_connect:
            on_connect(client)
        yield ClusterExecutor(client)
