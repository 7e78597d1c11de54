"""The parts of remote files that this process has fetched, so that no byte is fetched twice."""

import bisect
import shutil
import tempfile
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from satgrid_dask.access import Url, access_of, with_access
from satgrid_dask.errors import ArchiveError
from satgrid_dask.remote.connections import width
from satgrid_dask.remote.pieces import Piece
from satgrid_dask.remote.places import place_of
from satgrid_dask.remote.spool import Place, Spool
from satgrid_dask.remote.threads import together

Span = tuple[int, int]  # from the first byte up to the second

_HEAD = 1 << 17
_GAP = 1 << 18  # fetching this much in vain takes less time than another request
_LONGEST = 8 << 20  # of a request: connections share a large read, and a fault costs little
_KEPT_FILES, _KEPT_BYTES, _KEPT_SECONDS = 64, 2 << 30, 60


class PartialCopy:
    def __init__(self, url: str) -> None:
        self._url = url if isinstance(url, Url) else with_access(url, access_of(url))
        self.spool = Spool()
        self._parts: list[tuple[int, int, Place]] = []  # from start to end; disjoint
        self._size: int | None = None
        self._stamp = ""
        self._fetching, self._spooling = threading.Lock(), threading.RLock()
        self.nbytes = 0

    @property
    def size(self) -> int:
        with self._fetching:
            if self._size is None:
                place_of(self._url).fetch(self._url, 0, _HEAD, self._receive)
                self._url = with_access(self._url, self._url.access, self._size)
        return self._size or 0

    def holds(self, offset: int, count: int) -> bool:
        return not self._gaps(offset, offset + count)

    def held_before(self, offset: int) -> int:
        """How many bytes in a row are held just before the first one missing from `offset` on."""
        with self._spooling:
            first = start = next(iter(self._gaps(offset, self._size or 0)), (offset,))[0]
            for begin, end, _ in reversed(self._parts):
                start = begin if end == start else start
        return first - start

    def fetch(self, extents: Iterable[tuple[int, int]]) -> None:
        """Fetch what is missing of each offset and count, several requests at a time."""
        size = self.size
        wanted = [(offset, min(offset + count, size)) for offset, count in extents]
        if all(self.holds(start, end - start) for start, end in wanted):
            return
        with self._fetching:
            spans = self._requests(wanted)
            if len(spans) == 1:
                self._fetch(spans[0])
            else:
                together(self._fetch, spans, width(self._url.access))

    def read(self, offset: int, count: int) -> bytes:
        """Bytes that are held."""
        blocks, end = [], offset + count
        with self._spooling:
            for start, stop, place in self._overlapping(offset, end):
                blocks.append(self.spool.get(place, max(offset - start, 0), min(stop, end) - start))
        return b"".join(blocks)

    def _requests(self, wanted: list[Span]) -> list[Span]:
        runs: list[Span] = []
        for start, end in sorted(gap for span in wanted for gap in self._gaps(*span)):
            if runs and start <= runs[-1][1] + _GAP:
                runs[-1] = runs[-1][0], max(end, runs[-1][1])
            else:
                runs.append((start, end))
        return [
            (at, min(at + _LONGEST, end))
            for start, end in runs
            for at in range(start, end, _LONGEST)
        ]

    def _fetch(self, span: Span) -> None:
        while gaps := self._gaps(*span):  # a server may send less than was asked for
            place_of(self._url).fetch(self._url, gaps[0][0], gaps[-1][1], self._receive)

    def _receive(self, piece: Piece) -> None:
        if piece.file_size is not None:
            self._agree(piece.file_size, piece.stamp)
            self._keep(piece.start, piece.blocks)
            return
        with tempfile.TemporaryFile() as whole:  # nothing is kept of a file that is cut off
            whole.writelines(piece.blocks)
            self._agree(whole.tell(), piece.stamp)
            whole.seek(0)
            self._keep(0, iter(lambda: whole.read(_LONGEST), b""))

    def _agree(self, size: int, stamp: str) -> None:
        if self._size is None:
            self._size, self._stamp = size, stamp
        elif size != self._size or (stamp and self._stamp and stamp != self._stamp):
            raise ArchiveError(f"{self._url} changed while it was being read. Run the job again.")

    def _keep(self, start: int, blocks: Iterable[bytes]) -> None:
        for block in blocks:
            with self._spooling:
                for first, end in self._gaps(start, start + len(block)):
                    place = self.spool.put(memoryview(block)[first - start : end - start])
                    bisect.insort(self._parts, (first, end, place))
                    self.nbytes += end - first
            start += len(block)

    def _overlapping(self, start: int, end: int) -> list[tuple[int, int, Place]]:
        first = bisect.bisect_right(self._parts, start, key=lambda part: part[1])
        return self._parts[first : bisect.bisect_left(self._parts, (end,))]

    def _gaps(self, start: int, end: int) -> list[Span]:
        gaps = []
        with self._spooling:
            for first, stop, _ in self._overlapping(start, end):
                gaps.append((start, first))
                start = stop
        return [(first, stop) for first, stop in (*gaps, (start, end)) if first < stop]


class _Shelf:
    """Keeps the latest copies for a while: a job may come back to a file for each sector."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._copies: dict[tuple[str, str], PartialCopy] = {}  # the least recently used first
        self._readers: Counter[tuple[str, str]] = Counter()
        self._timer: threading.Timer | None = None
        self._was_used = False

    @contextmanager
    def copy_of(self, url: str) -> Iterator[PartialCopy]:
        key = access_of(url).session, str(url)
        with self._lock:
            self._copies[key] = copy = self._copies.pop(key, None) or PartialCopy(url)
            self._readers[key] += 1
        try:
            yield copy
        finally:
            with self._lock:
                self._readers -= Counter([key])
                self._was_used = True
                if not isinstance(url, Url) and key not in self._readers:  # of no job
                    self._copies.pop(key).spool.close()
                self._trim(_KEPT_FILES)
                self._watch()

    def forget(self, url: str) -> None:
        """The job will not come back to this file."""
        key = access_of(url).session, str(url)
        with self._lock:
            if key in self._copies and key not in self._readers:
                self._copies.pop(key).spool.close()

    def _trim(self, most: int) -> None:
        held = sum(copy.spool.on_disk for copy in self._copies.values())
        room = _KEPT_BYTES
        if held:
            room = min(room, shutil.disk_usage(tempfile.gettempdir()).free // 8)
        for key in [key for key in self._copies if key not in self._readers]:
            if len(self._copies) > most or held > room:
                held -= self._copies[key].spool.on_disk
                self._copies.pop(key).spool.close()

    def _watch(self) -> None:
        if self._copies and self._timer is None:
            self._timer = threading.Timer(_KEPT_SECONDS, self._clear_if_idle)
            self._timer.daemon = True
            self._timer.start()

    def _clear_if_idle(self) -> None:
        with self._lock:
            if not self._was_used:
                self._trim(0)
            self._timer, self._was_used = None, False
            self._watch()


_SHELF = _Shelf()
copy_of, forget = _SHELF.copy_of, _SHELF.forget
