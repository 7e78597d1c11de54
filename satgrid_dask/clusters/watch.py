"""Waiting for a first worker, and ending a job that has none left."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from distributed import Client, Future

from satgrid_dask.errors import SatgridError
from satgrid_dask.redaction import redact

_POLL_SECONDS = 1.0
_FIRST_POLL_SECONDS = 0.2
_SILENT_SECONDS = 5.0


def notify(line: str) -> None:
    print(redact(line), file=sys.stderr, flush=True)


@contextmanager
def with_workers(
    client: Client,
    first_timeout: float,
    later_timeout: float,
    advice: Callable[[], str],
    tend: Callable[[], None] = lambda: None,
) -> Iterator[None]:
    """Enter once there is a worker, and fail the block if there is none for too long.

    `tend` is called at each look, never in the main thread, where a signal could cut it in two.
    It may raise a SatgridError to give up at once.
    """
    # A task makes an adaptive cluster grow from zero, and its result keeps it from going back.
    demand = client.submit(os.getpid, pure=False)
    watch = _Watch(client, first_timeout, later_timeout, advice, tend)
    watch.start()
    try:
        if not watch.settled.wait(_SILENT_SECONDS):
            notify(f"Waiting up to {in_words(first_timeout)} for a worker.")
            watch.settled.wait()
        if watch.problem:
            raise watch.problem
        yield
    except Exception:
        if watch.problem:
            raise watch.problem from None
        raise
    finally:
        watch.stopped.set()
        watch.join()
        demand.release()


def in_words(seconds: float) -> str:
    for length, unit in ((3600, "h"), (60, "min")):
        if seconds >= length and seconds % length == 0:
            return f"{seconds / length:g} {unit}"
    return f"{seconds:g} s"


class _Watch(threading.Thread):
    def __init__(
        self,
        client: Client,
        first_timeout: float,
        later_timeout: float,
        advice: Callable[[], str],
        tend: Callable[[], None],
    ) -> None:
        super().__init__(daemon=True)
        self._client, self._advice, self._tend = client, advice, tend
        self._first_timeout, self._later_timeout = first_timeout, later_timeout
        self._last_seen = time.monotonic()
        self.settled = threading.Event()  # by a first worker, or by a problem
        self.stopped = threading.Event()
        self.problem: Exception | None = None

    def run(self) -> None:
        pause = 0.0
        while not self.stopped.wait(pause):
            if self.problem is None:
                try:
                    self._look()
                except Exception as error:
                    self.problem = error
                    self.settled.set()
            if self.problem:
                self._cancel_tasks()
            pause = _POLL_SECONDS if self.settled.is_set() else _FIRST_POLL_SECONDS

    def _look(self) -> None:
        self._tend()
        try:
            present = self._client.status == "running" and bool(self._client.nthreads())
        except OSError:  # a scheduler that is busy may answer the next time
            return
        if self._client.status != "running":
            raise SatgridError("The connection to the scheduler was lost.")
        waited = time.monotonic() - self._last_seen
        if present:
            self._last_seen = time.monotonic()
            self.settled.set()
        elif not self.settled.is_set():
            if waited > self._first_timeout:
                limit = in_words(self._first_timeout)
                raise SatgridError(f"No worker arrived within {limit}. {self._advice()}")
        elif waited > self._later_timeout:
            limit = in_words(self._later_timeout)
            raise SatgridError(
                f"All workers were lost, and none came back within {limit}. {self._advice()}"
            )

    def _cancel_tasks(self) -> None:
        """This wakes the thread that waits for them."""
        with suppress(Exception):  # a client without a scheduler has cancelled them itself
            self._client.cancel([Future(key, self._client) for key in list(self._client.futures)])
