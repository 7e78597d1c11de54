"""On a grid of several sectors, a file's placed footprints wait on disk for each sector's turn."""

import pickle
import shutil
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from satgrid_dask.errors import OutputError
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.spec.grid import Window
from satgrid_dask.storage import is_url
from satgrid_dask.store.folder import Folder, writing

Span = tuple[int, int]  # of flat positions in a file

_SHARE_OF_FREE_SPACE = 0.25
_ALIGNMENT = 64


@dataclass(frozen=True)
class Parked:
    """Only the bare arrays lie on disk. What makes objects of them travels with the task."""

    path: str
    frame: bytes
    sizes: tuple[int, ...]

    def load(self) -> Placement:
        edges = [0, *accumulate(map(_padded, self.sizes))]
        with writing(self.path):
            data = np.fromfile(self.path, np.uint8)
        if len(data) != edges[-1]:
            raise OutputError(f"{self.path} has changed while the job ran.")
        places = zip(pairwise(edges), self.sizes, strict=True)
        buffers = [data[start : start + size] for (start, _), size in places]
        return pickle.loads(self.frame, buffers=buffers)


Portion = Parked | Span  # what a sector needs of a file: as it was placed, or where to read it
Portions = Mapping[int, Mapping[int, Portion]]  # by file, then by sector


@dataclass(frozen=True)
class Parking:
    folder: Folder
    allowance: int  # bytes for each file

    @classmethod
    def within(cls, folder: Folder, files: int) -> "Parking":
        """Behind a URL there is no room: sending footprints there costs more than reading again."""
        if is_url(folder.path):
            return cls(folder, 0)
        with writing(folder.path):
            folder.make()
            free = shutil.disk_usage(folder.path).free
        return cls(folder, int(free * _SHARE_OF_FREE_SPACE / max(files, 1)))

    def portions(
        self, placement: Placement, spans: Mapping[int, Span], sectors: list[Window]
    ) -> dict[int, Portion]:
        portions: dict[int, Portion] = dict(spans)
        room = self.allowance
        for sector, span in spans.items() if room else ():
            buffers: list[pickle.PickleBuffer] = []
            own = _within(placement, span, sectors[sector])
            frame = pickle.dumps(own, protocol=5, buffer_callback=buffers.append)
            arrays = [each.raw() for each in buffers]
            if (room := room - sum(map(len, arrays))) < 0:
                break
            portions[sector] = Parked(self._store(arrays), frame, tuple(map(len, arrays)))
        return portions

    def _store(self, arrays: list[memoryview]) -> str:
        path = self.folder.at(uuid.uuid4().hex)
        with writing(self.folder.path), open(path, "wb") as file:
            for each in arrays:
                file.write(each)
                file.write(bytes(_padded(len(each)) - len(each)))
        return path


def _within(placement: Placement, span: Span, sector: Window) -> Placement:
    first, last = np.searchsorted(np.asarray(placement.footprints.index), span)
    return placement.take(first + placement.touching(sector, first, last)).within(sector)


def _padded(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT
