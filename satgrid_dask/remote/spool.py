"""Where fetched bytes are kept: in memory up to a limit for the process, and then on disk."""

import os
import tempfile
import threading
from typing import IO

from satgrid_dask.errors import SatgridError

Place = memoryview | int  # the bytes themselves, or their offset in the temporary file

MOST_IN_MEMORY = 160 << 20  # enough for the regional reads that keep 8 connections busy


class Spool:
    """For one thread at a time."""

    _all_in_memory = 0
    _counting = threading.Lock()

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._in_memory = 0
        self.on_disk = 0

    def put(self, block: memoryview) -> Place:
        with Spool._counting:
            if Spool._all_in_memory + len(block) <= MOST_IN_MEMORY:
                Spool._all_in_memory += len(block)
                self._in_memory += len(block)
                return block
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            place = self._file.seek(0, os.SEEK_END)
            self._file.write(block)
            self._file.flush()
        except OSError as error:
            raise SatgridError(
                f"Cannot keep fetched data in {tempfile.gettempdir()}: {error.strerror}. "
                "TMPDIR names another folder."
            ) from None
        self.on_disk += len(block)
        return place

    def get(self, place: Place, start: int, end: int) -> memoryview | bytes:
        """Part of a block that was put."""
        if isinstance(place, memoryview):
            return place[start:end]
        assert self._file is not None
        self._file.seek(place + start)
        return self._file.read(end - start)

    def close(self) -> None:
        with Spool._counting:
            Spool._all_in_memory -= self._in_memory
            self._in_memory = 0
        if self._file:
            self._file.close()
