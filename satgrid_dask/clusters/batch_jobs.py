"""The batch jobs that run workers: their scripts, their submission and their logs."""

import asyncio
import os
import re
import shlex
import sys
from typing import Any

import dask
from dask_jobqueue.core import Job
from dask_jobqueue.pbs import PBSJob, pbs_format_bytes_ceil
from dask_jobqueue.slurm import SLURMJob
from distributed import Security

from satgrid_dask.clusters.cluster_file import BatchFile
from satgrid_dask.clusters.site import Site
from satgrid_dask.clusters.work_folder import WorkFolder
from satgrid_dask.errors import SatgridError
from satgrid_dask.redaction import redact

_ENDED = "The job script ended with status"
_TAIL_BYTES = 4096
_TAIL_LINES = 8


class _WorkerJob(Job):
    @property
    def worker_process_memory(self) -> int:
        """Not rounded, so that a run chooses the regions that its dry run showed."""
        return self.worker_memory // self.worker_processes


class _Slurm(SLURMJob, _WorkerJob):
    @staticmethod
    def own_options(file: BatchFile) -> dict[str, Any]:
        gpus = [f"--gres=gpu:{file.gpus}"] if file.gpus else []
        directives = ["--output=/dev/null", *Site(file.kind).directives, *gpus, *file.directives]
        return {"job_cpu": file.cores, "job_extra_directives": directives}


class _Pbs(PBSJob, _WorkerJob):
    @staticmethod
    def own_options(file: BatchFile) -> dict[str, Any]:
        gpus = f":ngpus={file.gpus}" if file.gpus else ""
        select = f"select=1:ncpus={file.cores}:mem={pbs_format_bytes_ceil(file.memory)}{gpus}"
        directives = ["-o /dev/null", "-e /dev/null", *Site(file.kind).directives, *file.directives]
        return {
            "resource_spec": dask.config.get("jobqueue.pbs.resource-spec", None) or select,
            "job_extra_directives": directives,
        }


JOB_CLASSES: dict[str, type[_Slurm | _Pbs]] = {"slurm": _Slurm, "pbs": _Pbs}


def worker_job(
    file: BatchFile, address: str, name: str, log: str, keys: tuple[str, str] | None
) -> Job:
    """`keys` are the paths of the certificate and of its key."""
    job_class, site = JOB_CLASSES[file.kind], Site(file.kind)
    minutes, seconds = divmod(file.walltime, 60)
    flags = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    if keys:
        flags += ["--tls-ca-file", keys[0], "--tls-cert", keys[0], "--tls-key", keys[1]]
    python = file.python and shlex.quote(os.path.expanduser(file.python))
    # dask-jobqueue pastes its arguments into the script as they are.
    return job_class(
        address,
        name=name,
        job_name="satgrid-worker",
        shebang=site.shebang,
        queue=file.queue,
        account=file.account,
        walltime=f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}",
        cores=file.processes * file.threads,
        processes=file.processes,
        memory=file.memory,
        interface=file.interface,
        protocol="tls" if file.tls else "tcp",
        python=python or site.python or shlex.quote(sys.executable),
        worker_command="dask cuda worker" if file.gpus else "distributed.cli.dask_worker",
        worker_extra_args=[*site.worker_args, *map(shlex.quote, flags)],
        job_script_prologue=[
            f"exec >>{shlex.quote(log)} 2>&1 || exit",
            f"trap 'echo \"{_ENDED} $?\"' EXIT",
            *site.prologue,
            *file.setup,
        ],
        **job_class.own_options(file),
    )


def sample_script(file: BatchFile) -> str:
    """A worker's job script, with capitals for what is known only when the job runs."""
    folder = os.path.join(
        os.path.abspath(os.path.expanduser(file.work_folder)), "satgrid-workers-ID"
    )
    address = f"{'tls' if file.tls else 'tcp'}://HOST:PORT"
    keys = (f"{folder}/cert.pem", f"{folder}/key.pem") if file.tls else None
    return worker_job(file, address, "worker0", f"{folder}/worker0.log", keys).job_script()


class Refused(SatgridError):
    """The batch system did not take a job."""


class BatchQueue:
    """Jobs go by the names of their workers.

    Each script marks its own start and end in its log. That reads the same under every batch
    system, and spares the controller from being polled.
    """

    def __init__(
        self, file: BatchFile, address: str, folder: WorkFolder, security: Security
    ) -> None:
        self._file, self._address, self.folder = file, address, folder
        self._jobs: dict[str, Job] = {}
        self._keys: tuple[str, str] | None = None
        if file.tls:
            texts = security.get_tls_config_for_role("worker")
            cert = folder.keep_secret("cert.pem", texts["cert"])
            self._keys = (cert, folder.keep_secret("key.pem", texts["key"]))

    def job(self, name: str) -> Job:
        return worker_job(self._file, self._address, name, self.folder.log(name), self._keys)

    def submit(self, name: str) -> None:
        job = self.job(name)
        try:
            asyncio.run(job.start())
        except (RuntimeError, ValueError, OSError) as error:
            said = re.sub(r"(?s)\A.*?\nstdout:\n|\nstderr:\n", " ", str(error))
            raise Refused(
                f"{job.submit_command} refused the workers' job: {' '.join(said.split())}"
            ) from None
        self._jobs[name] = job
        self._hand_over()

    def cancel(self, name: str) -> None:
        asyncio.run(self._jobs.pop(name).close())
        self._hand_over()

    def has_started(self, name: str) -> bool:
        return os.path.exists(self.folder.log(name))

    def has_ended(self, name: str) -> bool:
        return _ENDED in self._tail(name)

    def last_words(self, name: str) -> str:
        lines = self._tail(name).splitlines()[-_TAIL_LINES:]
        return redact("".join(f"\n  {line}" for line in lines))

    def _tail(self, name: str) -> str:
        try:
            with open(self.folder.log(name), "rb") as log:
                log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                return log.read().decode(errors="replace")
        except OSError:
            return ""

    def _hand_over(self) -> None:
        self.folder.cancel_at_end([job.job_id for job in self._jobs.values()])
