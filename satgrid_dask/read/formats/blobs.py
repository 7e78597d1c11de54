"""The bytes of a file, wherever it is kept."""

import gc
import io
import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import IO, TYPE_CHECKING, Any, cast

from satgrid_dask.errors import SatgridError
from satgrid_dask.read.formats.file import Unusable
from satgrid_dask.storage import is_url
from satgrid_dask.tuning import COLLECTOR_PAUSE

if TYPE_CHECKING:
    from satgrid_dask.remote.copies import PartialCopy

Extent = tuple[int, int]  # byte offset and count
Rehearsal = Callable[[IO[bytes], list[Extent]], None]  # given a stream and its misses so far

_BLOCK = 1 << 20
_HEADER_BYTES = 1 << 17
_BYTES_FOR_A_REQUEST = 1 << 19  # these arrive in about the time that one takes to begin
_MOST_AHEAD = 32 << 20
_MOST_REHEARSALS = 24


class Blob(ABC):
    size: int
    stream: IO[bytes]
    local_path: str | None = None
    is_remote = False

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

    def prefetch(self, extents: Iterable[Extent]) -> None:  # noqa: B027
        """Of a remote file, fetch together what is about to be read."""

    def rehearse(self, reading: Rehearsal) -> None:  # noqa: B027
        """Of a remote file, fetch what `reading` asks for, in rounds between its attempts.

        It finds zeros where nothing is fetched yet. So it never waits while it holds a library's
        lock, and all that one attempt misses comes together.
        """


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
    is_remote = True

    def __init__(self, copy: "PartialCopy") -> None:
        self._copy, self.size = copy, copy.size
        self.stream = _stream(self._read, self.size)
        self.failure: Exception | None = None
        self._surprises = 0

    def prefetch(self, extents: Iterable[Extent]) -> None:
        try:
            self._copy.fetch(extents)
        except (SatgridError, OSError) as error:
            self.failure = error
            raise

    def rehearse(self, reading: Rehearsal) -> None:
        def zeros_if_absent(offset: int, count: int) -> bytes:
            if self._copy.holds(offset, count):
                return self._copy.read(offset, count)
            missed.append(_around(offset, count))
            return bytes(count)

        for _ in range(0 if self._copy.holds(0, self.size) else _MOST_REHEARSALS):
            missed: list[Extent] = []
            with suppress(Exception):  # what is wrong will show in the real reading
                reading(_stream(zeros_if_absent, self.size), missed)
            if not missed:
                return
            self.prefetch(missed)

    def _read(self, offset: int, count: int) -> bytes:
        if not self._copy.holds(offset, count):
            # Whoever reads on from the last bytes, as in unpacking, gets ever larger pieces.
            ahead = min(self._copy.held_before(offset), _MOST_AHEAD)
            # The rest comes at once when that costs less than such single requests have so far.
            self._surprises += 1
            is_cheap = self.size - self._copy.nbytes <= self._surprises * _BYTES_FOR_A_REQUEST
            self.prefetch([(0, self.size) if is_cheap else _around(offset, max(count, ahead))])
        return self._copy.read(offset, count)


class _Stream(io.RawIOBase):
    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        self._read, self._size, self._at = read, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if (at := offset + (0, self._at, self._size)[whence]) < 0:
            raise OSError("seek before the start of the file")
        self._at = at
        return at

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        if count := max(min(len(view), self._size - self._at), 0):
            view[:count] = self._read(self._at, count)
        self._at += count
        return count


def _stream(read: Callable[[int, int], bytes], size: int) -> IO[bytes]:
    return cast(IO[bytes], _Stream(read, size))


def _around(offset: int, count: int) -> Extent:
    """A header's next part most often lies just after it, and sometimes just before."""
    start = max(offset - _HEADER_BYTES // 8, 0)
    return start, offset - start + max(count, _HEADER_BYTES)


@contextmanager
def open_blob(path: str) -> Iterator[Blob]:
    with _remote_blob(path) if is_url(path) else nullcontext(_LocalBlob(path)) as blob, blob.stream:
        yield blob


@contextmanager
def _remote_blob(url: str) -> Iterator[Blob]:
    """h5py may hold its lock while it waits for a thread that fetches. A collection that starts in
    that thread needs the same lock to free an h5py object, and then both would wait for ever."""
    from satgrid_dask.remote.copies import copy_of

    try:
        with COLLECTOR_PAUSE, copy_of(url) as copy:
            blob = _RemoteBlob(copy)
            try:
                yield blob
            finally:
                if blob.failure:  # a library may have taken it for a missing or damaged object
                    raise blob.failure
    finally:
        if not gc.isenabled():  # reads may overlap for hours, and this thread can collect safely
            gc.collect(1)


@contextmanager
def spooled(stream: IO[bytes]) -> Iterator[Blob]:
    """The rest of `stream` as a temporary local file."""
    with tempfile.TemporaryDirectory(prefix="satgrid-") as folder:
        path = os.path.join(folder, "granule")
        with open(path, "wb") as copy:
            shutil.copyfileobj(stream, copy, _BLOCK)
        with open_blob(path) as blob:
            yield blob
