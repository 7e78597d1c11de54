"""A cluster of pods, made by the dask-kubernetes operator."""

import asyncio
import logging
import uuid
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

import dask
from dask_kubernetes.operator import KubeCluster
from distributed import Client, Security
from distributed.utils import LoopRunner, silence_logging_cmgr
from tornado.ioloop import IOLoop

from satgrid_dask.clusters.cluster_file import KubernetesFile
from satgrid_dask.clusters.kubernetes_spec import cluster_spec
from satgrid_dask.clusters.scheduler import client_of
from satgrid_dask.clusters.watch import in_words, notify, with_workers
from satgrid_dask.errors import SatgridError

_DELETE_SECONDS = 60
_ADVICE = (
    "Check that the nodes can pull the image, and that the volumes, secrets and resources exist: "
    "`kubectl get events` tells. To wait longer, set worker_timeout in the cluster file."
)


@contextmanager
def start(file: KubernetesFile) -> Iterator[Client]:
    with (
        silence_logging_cmgr(logging.CRITICAL, root="dask_kubernetes"),
        _cluster(file) as cluster,
        dask.config.set({"distributed.dashboard.link": cluster.dashboard_link}),
        client_of(cluster.scheduler_address, Security()) as client,
        with_workers(client, file.worker_timeout, file.worker_timeout, lambda: _ADVICE),
    ):
        yield client


@contextmanager
def _cluster(file: KubernetesFile) -> Iterator[KubeCluster]:
    """Started in steps: KubeCluster's blocking constructor waits for its scheduler for ever."""
    runner = LoopRunner()
    runner.start()

    def run(step: Coroutine[Any, Any, Any], timeout: float | None = None) -> Any:
        future = asyncio.run_coroutine_threadsafe(step, runner.loop.asyncio_loop)
        try:
            return future.result(timeout)
        finally:
            future.cancel()

    cluster = run(_described(file))
    notify(f"Starting the DaskCluster {cluster.name}.")
    refused = False
    try:
        try:
            run(_bring_up(cluster, file), file.worker_timeout)
        except Exception as error:  # from the API server, its HTTP client or the operator
            refused = not isinstance(error, TimeoutError)
            raise SatgridError(_explained(error, file)) from None
        yield cluster
    finally:
        try:
            run(_delete(cluster), _DELETE_SECONDS)
        except Exception:
            cluster.shutdown_on_close = False  # or it would be tried again at exit, in vain
            if not refused:
                notify(f"Warning: the DaskCluster {cluster.name} may be left; check with kubectl.")
        runner.stop()


async def _described(file: KubernetesFile) -> KubeCluster:
    return KubeCluster(
        custom_cluster_spec=cluster_spec(file, f"satgrid-{uuid.uuid4().hex[:8]}"),
        namespace=file.namespace,
        shutdown_on_close=True,
        loop=IOLoop.current(),
        asynchronous=True,
        quiet=True,
    )


async def _bring_up(cluster: KubeCluster, file: KubernetesFile) -> None:
    await cluster
    if file.max_workers is not None:
        await cluster.adapt(file.workers, file.max_workers)


async def _delete(cluster: KubeCluster) -> None:
    await cluster.close(timeout=_DELETE_SECONDS)


def _explained(error: Exception, file: KubernetesFile) -> str:
    if isinstance(error, TimeoutError) and not error.args:
        return (
            f"The scheduler's pod did not start within {in_words(file.worker_timeout)}. {_ADVICE}"
        )
    said = " ".join(map(str, error.args)).rstrip(".") or type(error).__name__
    return (
        f"Kubernetes did not start the cluster: {said}. Check that `kubectl get daskclusters` "
        "works; it needs access to the cluster, and the Dask operator."
    )
