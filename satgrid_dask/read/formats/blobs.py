"""The bytes of a file, wherever it is kept."""

import gc
import os
import shutil
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import IO

from satgrid_dask.read.formats.file import Unusable
from satgrid_dask.storage import filesystem, is_url

_BLOCK = 1 << 20  # metadata is scattered, so a remote file is fetched in small blocks


class Blob(ABC):
    size: int
    stream: IO[bytes]
    local_path: str | None = None

    @abstractmethod
    def _read(self, offset: int, count: int) -> bytes: ...

    def read(self, offset: int, count: int) -> bytes:
        """Exactly `count` bytes. Other threads run meanwhile."""
        data = b""
        while len(data) < count:
            inside = offset + count <= self.size
            more = self._read(offset + len(data), count - len(data)) if inside else b""
            if not more:
                raise Unusable(f"The file is cut short: it ends at byte {self.size:,}.")
            data += more
        return data


class _LocalBlob(Blob):
    def __init__(self, path: str) -> None:
        if os.path.exists(path) and not os.path.isfile(path):
            raise Unusable("It is a folder or a device, not a file.")
        self.local_path = path
        self.stream = open(path, "rb", buffering=0)  # noqa: SIM115
        self.size = os.fstat(self.stream.fileno()).st_size

    def _read(self, offset: int, count: int) -> bytes:
        self.stream.seek(offset)
        return self.stream.read(count)


class _RemoteBlob(Blob):
    def __init__(self, url: str) -> None:
        store, path = filesystem(url)
        self.stream = store.open(path, "rb", block_size=_BLOCK, cache_type="blockcache")
        self._fetch = lambda start, end: store.cat_file(path, start=start, end=end)
        try:
            self.size = self.stream.seek(0, os.SEEK_END)
            self._read(max(self.size - 1, 0), 1)
        except ValueError:
            # A web server that gives no size, or no byte ranges, has to send the whole file.
            self.stream.close()
            self.stream = tempfile.TemporaryFile()  # noqa: SIM115
            with store.open(path, "rb", block_size=0) as whole:
                shutil.copyfileobj(whole, self.stream)
            self.size = self.stream.tell()
            self._fetch = lambda start, end: self._through_stream(start, end - start)

    def _read(self, offset: int, count: int) -> bytes:
        if count > _BLOCK:
            return self._fetch(offset, offset + count)
        return self._through_stream(offset, count)

    def _through_stream(self, offset: int, count: int) -> bytes:
        self.stream.seek(offset)
        return self.stream.read(count)


class _CollectorPause:
    """Keeps the garbage collector from starting by itself while any remote file is open.

    h5py holds its lock while it waits for fsspec's network thread. A collection that starts in
    that thread needs the same lock to free an h5py object, and then both wait for ever.
    """

    def __init__(self) -> None:
        self._lock, self._readers, self._was_enabled = threading.Lock(), 0, False

    def __enter__(self) -> None:
        with self._lock:
            self._was_enabled = self._was_enabled if self._readers else gc.isenabled()
            self._readers += 1
            gc.disable()

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._readers -= 1
            if self._was_enabled and not self._readers:
                gc.enable()
        if self._readers:  # reads may overlap for hours, and this thread can collect safely
            gc.collect(1)


_COLLECTOR_PAUSE = _CollectorPause()


@contextmanager
def open_blob(path: str) -> Iterator[Blob]:
    with _COLLECTOR_PAUSE if is_url(path) else nullcontext():
        blob = _RemoteBlob(path) if is_url(path) else _LocalBlob(path)
        with blob.stream:
            yield blob


@contextmanager
def spooled(stream: IO[bytes]) -> Iterator[Blob]:
    """The rest of `stream` as a temporary local file."""
    with tempfile.TemporaryDirectory(prefix="satgrid-") as folder:
        path = os.path.join(folder, "granule")
        with open(path, "wb") as copy:
            shutil.copyfileobj(stream, copy, _BLOCK)
        with open_blob(path) as blob:
            yield blob
