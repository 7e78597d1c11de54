"""From a choice of cluster to a client. Each kind's module is imported only when it is used."""

import signal
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.executors import ClusterExecutor
from satgrid_dask.errors import ConfigError, require

if TYPE_CHECKING:
    from distributed import Client

    from satgrid_dask.clusters.cluster_file import BatchFile, KubernetesFile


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


def preview(path: str, gpu: bool) -> str:
    """The job script or the manifest that a cluster file leads to."""
    from satgrid_dask.clusters.cluster_file import KubernetesFile

    file = _checked_file(path, gpu)
    count = f"{file.workers}" + (f" to {file.max_workers}" if file.max_workers else "")
    if isinstance(file, KubernetesFile):
        from satgrid_dask.clusters.kubernetes_spec import sample_manifest

        return f"# Kubernetes, with worker pods: {count}\n{sample_manifest(file)}"
    try:
        _require_jobqueue(file)
    except ConfigError as error:  # a job may be planned on a machine that will not submit it
        return f"# The job script cannot be shown. {error}\n"
    from satgrid_dask.clusters.batch_jobs import sample_script

    return f"# {file.kind.upper()}, with jobs like this one: {count}\n{sample_script(file)}"


def _from_file(path: str, gpu: bool) -> AbstractContextManager["Client"]:
    from satgrid_dask.clusters.cluster_file import KubernetesFile

    file = _checked_file(path, gpu)
    if isinstance(file, KubernetesFile):
        require("kubernetes", "A kubernetes cluster", "kr8s")
        from satgrid_dask.clusters import kubernetes

        return kubernetes.start(file)
    _require_jobqueue(file)
    from satgrid_dask.clusters import batch

    return batch.start(file)


def _checked_file(path: str, gpu: bool) -> "BatchFile | KubernetesFile":
    from satgrid_dask.clusters.cluster_file import load_cluster_file

    file = load_cluster_file(path)
    if gpu and not file.gpus:
        raise ConfigError(f"--backend cuda needs workers with GPUs: set gpus in {path}.")
    if file.gpus and not gpu:
        raise ConfigError(f"{path} asks for GPUs, which only --backend cuda uses.")
    return file


def _require_jobqueue(file: "BatchFile") -> None:
    on_interrupt = signal.getsignal(signal.SIGINT)
    require("jobqueue", f"A {file.kind} cluster", "dask_jobqueue", *["cryptography"] * file.tls)
    # Importing dask-jobqueue makes Ctrl-C exit with status 0, as if the job had succeeded.
    signal.signal(signal.SIGINT, on_interrupt)
