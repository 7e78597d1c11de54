"""The memory of a cluster's workers. A dry run and the run itself must judge it alike."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

_UNLIMITED_WORKER_BYTES = 4 << 30  # assumed for each thread


def memory_per_thread(client: "Client") -> int:
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    shares = [each["memory_limit"] // each["nthreads"] for each in workers if each["memory_limit"]]
    return min(shares, default=_UNLIMITED_WORKER_BYTES)
