"""Waiting for the network in several threads at once."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import islice
from typing import Any, TypeVar

from satgrid_dask.stopping import leave_threads_running

Item = TypeVar("Item")
Result = TypeVar("Result")


def started(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    most: int,
    turn: AbstractContextManager[Any] | None = None,
) -> Generator[Future[Result], None, None]:
    """A future for each item, in order, with up to `most` begun. Each runs within `turn`.

    A pool's threads would be joined at exit, and so make Ctrl-C wait for a server's retries.
    """

    def run(future: Future[Result], item: Item) -> None:
        with turn or nullcontext():
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function(item))
                except BaseException as error:
                    future.set_exception(error)

    def start(item: Item) -> Future[Result]:
        future: Future[Result] = Future()
        threading.Thread(target=run, args=(future, item), daemon=True).start()
        return future

    rest = iter(items)
    begun = deque(map(start, islice(rest, most)))
    try:
        while begun:
            wait([begun[0]])
            begun.extend(map(start, islice(rest, 1)))
            yield begun.popleft()
    finally:
        for future in begun:
            if not future.cancel() and future.running():
                leave_threads_running()


def together(function: Callable[[Item], Result], items: Iterable[Item], most: int) -> list[Result]:
    with closing(started(function, items, most)) as futures:
        return [future.result() for future in futures]
