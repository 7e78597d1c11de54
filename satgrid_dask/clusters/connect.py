"""From a choice of cluster to a client. Each kind's module is imported only when it is used."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from satgrid_dask.clusters.choice import ClusterChoice

if TYPE_CHECKING:
    from distributed import Client


def connect(
    choice: ClusterChoice, isolate: bool = False, gpu: bool = False
) -> AbstractContextManager["Client"]:
    """A client with at least one worker. What is started for it is shut down on leaving."""
    if choice.joins:
        from satgrid_dask.clusters import running

        return running.start(choice)
    if gpu:
        from satgrid_dask.clusters import gpus

        return gpus.start(choice)
    from satgrid_dask.clusters import embedded

    return embedded.start(choice, isolate)


def expected_memory_per_thread(choice: ClusterChoice) -> int:
    """For planning, without starting anything."""
    from satgrid_dask.clusters import embedded

    return embedded.size_of(choice)[1]
