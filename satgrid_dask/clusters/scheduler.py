"""A scheduler that is already running."""

import asyncio
import json
import logging
import os
import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import dask
from dask.utils import parse_timedelta
from distributed import Client, Security, rpc
from distributed.comm import CommClosedError
from distributed.utils import silence_logging_cmgr

from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.watch import in_words, notify, with_workers
from satgrid_dask.errors import ConfigError, SatgridError
from satgrid_dask.redaction import redact

_ANSWER_SECONDS = 3
_FIRST_WORKER_SECONDS = 60
_LOST_WORKERS_SECONDS = 300
_TIMEOUT_VARIABLE = "DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT"

WORKER_ADVICE = f"Start one with `dask worker`, or wait longer: {_TIMEOUT_VARIABLE}=2h."


@contextmanager
def start(choice: ClusterChoice) -> Iterator[Client]:
    timeout = worker_timeout()
    first, later = timeout or _FIRST_WORKER_SECONDS, timeout or _LOST_WORKERS_SECONDS
    with join(choice) as client, with_workers(client, first, later, lambda: WORKER_ADVICE):
        yield client


def worker_timeout() -> float | None:
    """How long a job may be without workers, if Dask's config says."""
    return _configured_seconds("distributed.scheduler.no-workers-timeout")


@contextmanager
def join(choice: ClusterChoice) -> Iterator[Client]:
    """A client of the scheduler, whether or not that has workers."""
    security = _security(choice)
    given = choice.scheduler or _address_in(os.path.expanduser(choice.scheduler_file or ""))
    with client_of(_checked_address(given, security), security) as client:
        yield client


@contextmanager
def client_of(address: str, security: Security) -> Iterator[Client]:
    # Dask tries for this long, but then waits for ever on a port that accepts and stays silent.
    timeout = _connect_timeout() + _ANSWER_SECONDS
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            asyncio.run(asyncio.wait_for(_knock(address, security), timeout))
            client = Client(address, security=security, set_as_default=False)
        except Exception as error:  # what answers on a wrong port can fail in any way
            raise SatgridError(
                f"Cannot reach the scheduler at {address}. {_diagnosis(address, error)}"
            ) from None
        try:
            yield client
        except Exception as error:
            lost = isinstance(error, CommClosedError) or client.status != "running"
            if lost and not isinstance(error, SatgridError):
                raise SatgridError(
                    f"The connection to the scheduler at {address} was lost."
                ) from None
            raise
        finally:
            with suppress(OSError):
                client.close()


async def _knock(address: str, security: Security) -> None:
    async with rpc(address, connection_args=security.get_connection_args("client")) as scheduler:
        await scheduler.identity()


def _diagnosis(address: str, error: BaseException) -> str:
    cause = error
    while cause.__cause__ and not isinstance(cause, ssl.SSLError):
        cause = cause.__cause__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return "Its certificate is not signed by the authority in --tls-ca-file."
    parts = urlsplit(address)
    try:  # Dask tells only of its last attempt, which its deadline may have cut short
        socket.create_connection((parts.hostname, parts.port or 0), _ANSWER_SECONDS).close()
    except ConnectionRefusedError:
        return "Nothing listens there."
    except OSError as failure:
        return f"{failure.strerror or 'Its host gives no answer'}."
    reason = str(cause).rstrip(".") or "It gives no answer"
    if address.startswith("tls://"):
        return f"{reason}. Check that it uses TLS, and that its authority signed --tls-cert."
    return f"{reason}. Check that this is not the dashboard's port, and whether it uses TLS."


def _security(choice: ClusterChoice) -> Security:
    """The flags, and Dask's config where they are silent."""
    given = {
        "tls_ca_file": choice.tls_ca_file,
        "tls_client_cert": choice.tls_cert,
        "tls_client_key": choice.tls_key,
    }
    paths = {name: os.path.expanduser(path) for name, path in given.items() if path is not None}
    for path in paths.values():
        if not (os.path.isfile(path) and os.access(path, os.R_OK)):
            raise ConfigError(f"Cannot read the TLS file {path}.")
    security = Security(**paths)
    if paths:
        security.require_encryption = True
    return security


def _checked_address(given: str, security: Security) -> str:
    default = "tls" if security.require_encryption else "tcp"
    address = given.strip() if "://" in given else f"{default}://{given.strip()}"
    try:
        parts = urlsplit(address)
        whole = parts.hostname and parts.port and "@" not in parts.netloc
    except ValueError:
        whole = False
    if not whole or parts.scheme in ("http", "https"):
        raise ConfigError(
            f"{redact(address)!r} is not a scheduler's address, such as tcp://HOST:8786 or "
            "tls://HOST:8786."
        )
    if parts.scheme == "tcp" and security.require_encryption:
        raise ConfigError(f"TLS is asked for, but {address} is not a tls:// address.")
    if parts.scheme == "tls":
        try:
            context = security.get_connection_args("client")["ssl_context"]
        except OSError as error:
            raise ConfigError(
                f"The TLS files are not a PEM authority, a certificate and its key: {error}"
            ) from None
        if context is None:
            raise ConfigError(
                f"{address} uses TLS. Give --tls-ca-file, --tls-cert and --tls-key, or set "
                "distributed.comm.tls in Dask's config."
            )
    return address


def _address_in(path: str) -> str:
    """A scheduler that was started just now may not have written its file yet."""
    timeout = _connect_timeout()
    deadline = time.monotonic() + timeout
    told = False
    while True:
        try:
            with open(path, "rb") as file:
                content = file.read(1 << 24)
            with suppress(ValueError, KeyError, TypeError):
                return str(json.loads(content)["address"])
            problem = f"{path} is not a scheduler file: it holds no address."
            may_come = content[:1] in b"{" and not content.rstrip().endswith(b"}")
        except OSError as error:
            problem = f"Cannot read the scheduler file {path}: {error.strerror}."
            absent = isinstance(error, FileNotFoundError)
            may_come = absent and os.path.isdir(os.path.dirname(path) or ".")
        if not may_come or time.monotonic() > deadline:
            raise ConfigError(problem)
        if not told:
            notify(f"Waiting up to {in_words(timeout)} for a scheduler to write {path}.")
            told = True
        time.sleep(0.2)


def _connect_timeout() -> float:
    return _configured_seconds("distributed.comm.timeouts.connect") or 0


def _configured_seconds(key: str) -> float | None:
    value = dask.config.get(key, None)
    try:
        return parse_timedelta(value)
    except (ValueError, KeyError, IndexError, TypeError):
        raise ConfigError(f"Dask's {key} is {value!r}, not a time such as 90s or 2h.") from None
