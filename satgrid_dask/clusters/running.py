"""A scheduler that is already running."""

from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client

from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.errors import SatgridError


@contextmanager
def start(choice: ClusterChoice) -> Iterator[Client]:
    try:
        client = Client(
            choice.scheduler, scheduler_file=choice.scheduler_file, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise SatgridError(f"Cannot reach the scheduler: {error}") from None
    with client:
        client.wait_for_workers(1)
        yield client
