"""Checks of a cluster's workers, before any work is given to them."""

import asyncio
import os
import pkgutil
import uuid
from collections.abc import Sequence

from distributed import Client

from satgrid_dask.errors import SatgridError
from satgrid_dask.find.listing import status
from satgrid_dask.storage import is_url
from satgrid_dask.store.folder import folder_at
from satgrid_dask.version import __version__


def check_workers(client: Client, paths: Sequence[str], staging: str) -> None:
    if client.scheduler.address.startswith("inproc://"):
        return
    check_versions(client)
    folder, mark = folder_at(staging), f".probe-{uuid.uuid4().hex}"
    folder.write({mark: b"?"})
    try:
        for worker, problem in _on_workers(client, _ask_access, paths, staging, mark):
            if problem:
                raise SatgridError(
                    f"The worker {worker} {problem}. "
                    "Inputs and output must lie on storage that all workers share."
                )
    finally:
        folder.remove(mark)


def check_versions(client: Client, of_workers: bool = True) -> None:
    # Only names travel. Our own function would not load where satgrid-dask is missing, and its
    # bytecode would not run under another version of Python.
    question = (pkgutil.resolve_name, "satgrid_dask.version:__version__")
    try:
        versions = {"The scheduler": client.run_on_scheduler(*question)}
    except (ImportError, AttributeError):
        versions = {"The scheduler": "none"}
    for worker, found in _on_workers(client, *question) if of_workers else ():
        versions[f"The worker {worker}"] = found
    for who, version in versions.items():
        if version != __version__:
            has = "no satgrid-dask" if version == "none" else f"satgrid-dask {version}"
            raise SatgridError(f"{who} has {has}, but this is {__version__}. Install the same.")


def _on_workers(client: Client, *call: object) -> list[tuple[str, str]]:
    """A worker that has just left gives no answer, and is no reason to stop."""
    answers = client.run(*call, on_error="return")
    for worker, answer in answers.items():
        if isinstance(answer, ImportError | AttributeError) and "satgrid_dask" in str(answer):
            answers[worker] = "none"
        elif isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise SatgridError(f"The worker {worker} cannot run satgrid-dask: {answer}")
    return [(worker, answer) for worker, answer in answers.items() if isinstance(answer, str)]


async def _ask_access(paths: Sequence[str], staging: str, mark: str) -> str:
    """Not on the worker's event loop, which must go on to hand out the archive's connections."""
    return await asyncio.to_thread(_access_problem, paths, staging, mark)


def _access_problem(paths: Sequence[str], staging: str, mark: str) -> str:
    """Runs on each worker. The client's mark tells shared storage from a namesake on local disk."""
    output = staging.removesuffix(".partial")
    for path in paths:
        try:
            if not (status(path) if is_url(path) else folder_at(path).exists()):
                return f"cannot see the input {path}"
        except (OSError, SatgridError) as error:
            return f"cannot see the input {path} ({error})"
    try:
        folder = folder_at(staging)
        if mark not in folder.names():
            return f"cannot see the folder of the output {output}"
        own = f"{mark}-{os.getpid()}-{uuid.uuid4().hex}"
        folder.write({own: b"!"})
        folder.remove(own)
    except (OSError, SatgridError) as error:
        return f"cannot write beside the output {output} ({error})"
    return ""
