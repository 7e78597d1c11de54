"""A cluster on this machine with one dask-cuda worker for each GPU. It listens on loopback only."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client

from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.dashboard import DASHBOARD, LOOPBACK, any_free_port
from satgrid_dask.clusters.embedded import AWAIT_RESTARTS, QuietNanny, ReuseMemory, size_of
from satgrid_dask.clusters.sizing import threads_at_gpu
from satgrid_dask.errors import ConfigError, SatgridError
from satgrid_dask.kernels.cuda.device import INSTALL, require_driver


@contextmanager
def start(choice: ClusterChoice) -> Iterator[Client]:
    require_driver()
    try:
        cluster = _cluster(choice)
    except SatgridError:
        raise
    except ImportError as error:
        raise SatgridError(
            f"The cuda back end needs dask-cuda, which cannot be imported ({error}). {INSTALL}"
        ) from None
    except Exception as error:  # dask-cuda lets through whatever the driver's libraries raise
        raise SatgridError(
            f"dask-cuda cannot start workers on the GPUs ({type(error).__name__}: {error}). "
            "Check nvidia-smi and CUDA_VISIBLE_DEVICES."
        ) from None
    with dask.config.set(AWAIT_RESTARTS), cluster, Client(cluster, set_as_default=False) as client:
        client.register_plugin(ReuseMemory())
        yield client


def _cluster(choice: ClusterChoice) -> Any:
    from dask_cuda import LocalCUDACluster
    from dask_cuda.utils import get_n_gpus

    gpus = get_n_gpus()
    if choice.workers and choice.workers > gpus:
        raise ConfigError(
            f"The cuda back end runs one worker on each GPU and sees {gpus}, so --workers cannot "
            f"be {choice.workers}."
        )
    workers, memory = size_of(replace(choice, workers=choice.workers or gpus))
    threads = threads_at_gpu(CPU_COUNT // workers, memory)
    with any_free_port():
        return LocalCUDACluster(
            n_workers=workers,
            threads_per_worker=threads,
            memory_limit=memory,
            host=LOOPBACK,
            protocol="tcp",
            dashboard_address=DASHBOARD,
            worker_dashboard_address=f"{LOOPBACK}:0",
            silence_logs=logging.CRITICAL,
            worker_class=QuietNanny,
        )
