"""One job at a time for each output.

The holder renews a lease file. Whoever finds the newest lease dead creates the next in line, which
only one process can do. Unlike flock, this works on NFS and on object stores.
"""

import json
import os
import socket
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

from satgrid_dask.errors import OutputError
from satgrid_dask.store.folder import Folder

LEASE_SECONDS = 120
_PREFIX = "lock."
# A lease in this process's name is dead unless it is here: a restarted container reuses its pid.
_HELD_HERE: set[str] = set()


class OutputInUse(OutputError):
    """Another job holds the output."""


class Lock:
    def __init__(self, folder: Folder, output: str) -> None:
        self._folder, self._output = folder, output
        newest = self._newest()
        if newest and (holder := self._live_holder(newest)):
            raise self._in_use(holder)
        self._number = newest + 1
        _HELD_HERE.add(folder.path)
        try:
            folder.create(f"{_PREFIX}{self._number}", json.dumps(_lease()).encode())
        except FileExistsError:
            raise self._in_use("started just now") from None
        self._stopped = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)
        self._renewer.start()

    @property
    def held(self) -> bool:
        return self._newest() == self._number

    def check(self) -> None:
        if not self.held:
            raise OutputInUse(f"Another job has taken over {self._output}, so this one stops.")

    def release(self) -> None:
        _HELD_HERE.discard(self._folder.path)
        self._stopped.set()
        self._renewer.join()
        self._write({"renewed": 0})

    def _keep_renewing(self) -> None:
        while not self._stopped.wait(LEASE_SECONDS / 8):
            self._write(_lease())

    def _write(self, lease: dict[str, Any]) -> None:
        # A lease that cannot be written runs out, and check() tells if that mattered.
        with suppress(Exception):  # an object store's client has errors of its own
            if self.held:
                self._folder.write_json(f"{_PREFIX}{self._number}", lease)

    def _newest(self) -> int:
        names = [name for name in self._folder.names() if is_lease(name)]
        return max((int(name.removeprefix(_PREFIX)) for name in names), default=0)

    def _live_holder(self, number: int) -> str | None:
        lease = self._folder.read_json(f"{_PREFIX}{number}")
        if lease is None:  # being written, or its writer died first
            time.sleep(1)
            lease = self._folder.read_json(f"{_PREFIX}{number}")
        if lease is None or time.time() - lease["renewed"] > LEASE_SECONDS:
            return None
        if lease["host"] == socket.gethostname() and not self._is_held_by(lease["pid"]):
            return None
        return f"process {lease['pid']} on {lease['host']}"

    def _is_held_by(self, pid: int) -> bool:
        return self._folder.path in _HELD_HERE if pid == os.getpid() else _is_running(pid)

    def _in_use(self, holder: str) -> OutputInUse:
        return OutputInUse(
            f"Another job ({holder}) is writing {self._output}. If that job has died, its claim "
            f"runs out within {LEASE_SECONDS} seconds."
        )


def is_lease(name: str) -> bool:
    return name.startswith(_PREFIX) and name.removeprefix(_PREFIX).isdigit()


def _lease() -> dict[str, Any]:
    return {"host": socket.gethostname(), "pid": os.getpid(), "renewed": time.time()}


def _is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
