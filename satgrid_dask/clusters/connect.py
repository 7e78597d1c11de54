"""From a choice of cluster to a client. Each kind's module is imported only when it is used."""

import signal
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.executors import ClusterExecutor
from satgrid_dask.errors import ConfigError, require

if TYPE_CHECKING:
    from distributed import Client


def connect(
    choice: ClusterChoice, isolate: bool = False, gpu: bool = False, fork: bool = False
) -> AbstractContextManager["Client"]:
    """A client with at least one worker. What is started for it is shut down on leaving."""
    if choice.joins:
        from satgrid_dask.clusters import scheduler

        return scheduler.start(choice)
    if choice.cluster_file is not None:
        return _from_file(choice.cluster_file, gpu)
    if gpu:
        from satgrid_dask.clusters import gpus

        return gpus.start(choice)
    from satgrid_dask.clusters import embedded

    return embedded.start(choice, isolate, fork)


def expected_memory_per_thread(choice: ClusterChoice) -> int:
    """For planning, without starting anything."""
    if choice.joins:
        from satgrid_dask.clusters import scheduler

        with scheduler.join(choice) as client:
            return ClusterExecutor(client).memory_per_thread()
    if choice.cluster_file is not None:
        from satgrid_dask.clusters.cluster_file import load_cluster_file

        file = load_cluster_file(choice.cluster_file)
        return file.process_memory // file.threads
    from satgrid_dask.clusters import embedded

    return embedded.size_of(choice)[1]


def _from_file(path: str, gpu: bool) -> AbstractContextManager["Client"]:
    from satgrid_dask.clusters.cluster_file import KubernetesFile, load_cluster_file

    file = load_cluster_file(path)
    if gpu and not file.gpus:
        raise ConfigError(f"--backend cuda needs workers with GPUs: set gpus in {path}.")
    if file.gpus and not gpu:
        raise ConfigError(f"{path} asks for GPUs, which only --backend cuda uses.")
    if isinstance(file, KubernetesFile):
        require("kubernetes", "A kubernetes cluster", "dask_kubernetes")
        from satgrid_dask.clusters import kubernetes

        return kubernetes.start(file)
    on_interrupt = signal.getsignal(signal.SIGINT)
    require("jobqueue", f"A {file.kind} cluster", "dask_jobqueue", *["cryptography"] * file.tls)
    from satgrid_dask.clusters import batch

    # Importing dask-jobqueue makes Ctrl-C exit with status 0, as if the job had succeeded.
    signal.signal(signal.SIGINT, on_interrupt)
    return batch.start(file)
