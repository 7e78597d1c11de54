"""Reading a task's next remote files while this one is gridded: their wait is for the network."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from typing import TypeVar

from satgrid_dask.access import Url
from satgrid_dask.remote.connections import width
from satgrid_dask.remote.threads import started

T = TypeVar("T")

_MOST_FILES = 16  # that one process reads at a time, however many connections it may use


@contextmanager
def reading_ahead(
    read: Callable[[str], T], paths: Sequence[str], light: bool
) -> Iterator[Callable[[str], T]]:
    """`read`, to be called for each of `paths` in turn.

    Only what is `light` on memory is read far ahead. A whole orbit keeps several connections busy.
    """
    if len(paths) < 2 or not isinstance(paths[0], Url):
        yield read
        return
    most = min(width(paths[0].access) * 2, _MOST_FILES)
    expected = iter(paths)
    with closing(started(read, paths, most if light else 1, _turns(most))) as futures:

        def result(path: str) -> T:
            assert path == next(expected)
            return next(futures).result()

        yield result


def for_the_last_time(read: Callable[[str], T]) -> Callable[[str], T]:
    """`read`, after which what it has fetched makes room for the next files."""

    def read_and_forget(path: str) -> T:
        result = read(path)
        if isinstance(path, Url):
            from satgrid_dask.remote.copies import forget

            forget(path)
        return result

    return read_and_forget


@cache
def _turns(count: int) -> threading.Semaphore:
    return threading.Semaphore(count)
