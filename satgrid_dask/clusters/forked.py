"""Workers that are forks of the command: they share no lock, and have nothing left to import."""

import asyncio
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import dask
from distributed import Worker

from satgrid_dask.tuning import end_start_up

_OWN_THREADS = 2  # the main one, and the one that sleeps between renewals of the output's lease


def is_safe() -> bool:
    """A fork inherits locks but not the threads that would release them."""
    end_start_up()
    return sys.platform == "linux" and threading.active_count() <= _OWN_THREADS


class Forks:
    """They are made before Dask starts a thread, and wait to be told where the scheduler is."""

    def __init__(self, count: int, options: dict[str, Any]) -> None:
        context = multiprocessing.get_context("fork")
        self._pipes: list[Connection] = []
        self._processes = []
        self._ending = threading.Lock()
        with ExitStack() as stack:
            scratch = dask.config.get("temporary-directory", None)
            folder = tempfile.TemporaryDirectory(None, "satgrid-", scratch, True)
            options = {**options, "local_directory": stack.enter_context(folder)}
            stack.callback(self._kill)
            for number in range(count):
                theirs, ours = context.Pipe(duplex=False)
                self._pipes.append(stack.enter_context(ours))
                args = theirs, self._pipes, {**options, "name": f"fork-{number}"}
                with theirs:
                    (process := context.Process(target=_work, args=args, daemon=True)).start()
                self._processes.append(process)
            self.close = stack.pop_all().close

    @contextmanager
    def working_for(self, scheduler: str, on_loss: Callable[[int], object]) -> Iterator[None]:
        """`on_loss` is given the number of forks that have died, whenever it grows."""
        for pipe in self._pipes:
            with suppress(OSError):  # it has died already
                pipe.send(scheduler)
        threading.Thread(target=self._watch, args=(on_loss,), daemon=True).start()
        try:
            yield
        finally:
            with self._ending:
                self._kill()

    def _watch(self, on_loss: Callable[[int], object]) -> None:
        processes = list(self._processes)
        alive = {process.sentinel for process in processes}
        while alive:
            alive.difference_update(wait(alive))
            with self._ending:
                if self._processes:
                    on_loss(len(processes) - len(alive))

    def _kill(self) -> None:
        for process in self._processes:
            process.kill()
        while self._processes:
            self._processes.pop().join()


def _work(pipe: Connection, parents_ends: list[Connection], options: dict[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command tidies up, and ends its forks
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for end in parents_ends:
        end.close()

    def end_with_parent() -> None:
        pipe.poll(None)
        os._exit(1)

    async def serve(scheduler: str) -> None:
        async with Worker(scheduler, **options) as worker:
            await worker.finished()

    with suppress(EOFError):
        scheduler = pipe.recv()
        threading.Thread(target=end_with_parent, daemon=True).start()
        asyncio.run(serve(scheduler))
