"""Workers as SLURM or PBS jobs, around a scheduler in this process."""

import logging
import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

import dask
import psutil
from distributed import Client, Scheduler, Security, SpecCluster

from satgrid_dask.clusters.batch_jobs import JOB_CLASSES, BatchQueue
from satgrid_dask.clusters.cluster_file import BatchFile
from satgrid_dask.clusters.dashboard import DASHBOARD, LOOPBACK, any_free_port
from satgrid_dask.clusters.embedded import ReuseMemory
from satgrid_dask.clusters.fleet import Demand, Fleet
from satgrid_dask.clusters.site import Site
from satgrid_dask.clusters.watch import with_workers
from satgrid_dask.clusters.work_folder import work_folder
from satgrid_dask.errors import ConfigError


@contextmanager
def start(file: BatchFile) -> Iterator[Client]:
    job_class = JOB_CLASSES[file.kind]
    if shutil.which(job_class.submit_command) is None:
        raise ConfigError(
            f"There is no {job_class.submit_command} here. "
            f"Run this on a machine that can submit {file.kind.upper()} jobs."
        )
    place = {"interface": file.interface} if file.interface else Site(file.kind).scheduler_place
    if "interface" in place and place["interface"] not in (present := psutil.net_if_addrs()):
        raise ConfigError(
            f"This machine has no interface {place['interface']}. It has {', '.join(present)}."
        )
    security = Security.temporary() if file.tls else Security(require_encryption=False)
    link = dask.config.get("distributed.dashboard.link").replace("{host}", LOOPBACK)
    with (
        dask.config.set({"distributed.dashboard.link": link}),
        _scheduler(file, place, security) as cluster,
        Client(cluster, set_as_default=False) as client,
        work_folder(file.work_folder, job_class.cancel_command) as folder,
    ):
        queue = BatchQueue(file, cluster.scheduler_address, folder, security)
        fleet = Fleet(file, queue, lambda addresses: set(client.retire_workers(addresses)))

        def tend() -> None:
            fleet.tend(cluster.sync(_demand, cluster.scheduler))

        with with_workers(client, file.worker_timeout, file.worker_timeout, fleet.advice, tend):
            client.register_plugin(ReuseMemory())
            yield client


def _scheduler(file: BatchFile, place: dict[str, str], security: Security) -> SpecCluster:
    options = {
        "protocol": "tls" if file.tls else "tcp",
        "security": security,
        **place,
        "port": 0,
        "dashboard": find_spec("bokeh") is not None,
        "dashboard_address": DASHBOARD,
    }
    with any_free_port():
        try:
            return SpecCluster(
                scheduler={"cls": Scheduler, "options": options},
                security=security,
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            raise ConfigError(f"The scheduler cannot start: {error.__cause__ or error}") from None


async def _demand(scheduler: Scheduler) -> Demand:
    addresses, busy = defaultdict(list), set()
    for worker in scheduler.workers.values():
        job = str(worker.name).partition("-")[0]  # the processes of a job are NAME-0, NAME-1, ...
        addresses[job].append(worker.address)
        if worker.processing:
            busy.add(job)
    return Demand(dict(addresses), busy, scheduler.adaptive_target())
