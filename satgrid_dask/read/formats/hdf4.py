"""HDF4 scientific data sets, through pyhdf."""

from functools import cached_property
from typing import Any

import numpy as np

from satgrid_dask.errors import require
from satgrid_dask.read.formats.blobs import Blob
from satgrid_dask.read.formats.file import Array, Dims, File, Rows, as_attribute, as_texts
from satgrid_dask.read.formats.hdf4_storage import Hdf4Storage
from satgrid_dask.read.formats.inflating import DeflatedChunks
from satgrid_dask.storage import C_LIBRARY_LOCK

_TYPES = {3: "u1", 5: "f4", 6: "f8", 20: "i1", 21: "u1", 22: "i2", 23: "u2", 24: "i4", 25: "u4"}
_CHARACTERS = 4


class Hdf4File(File):
    format = "HDF4"

    def __init__(self, blob: Blob) -> None:
        require("modis", "HDF4", "pyhdf.SD")
        from pyhdf.SD import SD

        self.storage = Hdf4Storage(blob)
        # Held here so that they end in `close`, under the lock, and not in the garbage collector.
        self._selected: dict[str, Any] = {}
        self._listing: dict[str, tuple[tuple[str, ...], tuple[int, ...], int, int]] = {}
        self._repeated: set[str] = set()
        with C_LIBRARY_LOCK:
            self._sd = SD(blob.local_path)
            try:
                for number in range(self._sd.info()[0]):
                    self._list(number)
            except Exception:
                self._sd.end()
                raise

    def _list(self, number: int) -> None:
        dataset = self._sd.select(number)
        try:
            name, rank, shape, code, _ = dataset.info()
            dims = tuple(dataset.dim(axis).info()[0] for axis in range(rank))
        finally:
            dataset.endaccess()
        if name in self._listing:
            self._repeated.add(name)
        self._listing.setdefault(name, (dims, tuple(np.atleast_1d(shape).tolist()), code, number))

    def close(self) -> None:
        with C_LIBRARY_LOCK:
            for dataset in self._selected.values():
                dataset.endaccess()
            self._sd.end()

    @cached_property
    def attrs(self) -> dict[str, Any]:
        with C_LIBRARY_LOCK:
            return _attributes(self._sd.attributes(full=True))

    def paths(self) -> list[str]:
        return list(self._listing)

    def find(self, path: str) -> Array | None:
        if path not in self._listing:
            return None
        dims, shape, code, number = self._listing[path]
        with C_LIBRARY_LOCK:
            if path not in self._selected:
                self._selected[path] = self._sd.select(number)
        array = Hdf4Array(self.storage, path, self._selected[path], dims, shape, code)
        if path in self._repeated:
            array.caveat = f"The file has several data sets named {path!r}. The first was read."
        return array

    def _structure_text(self, name: str) -> str | None:
        # pyhdf builds text one character at a time, so the other attributes are left unread.
        with C_LIBRARY_LOCK:
            return getattr(self._sd, name, None)


class Hdf4Array(Array):
    def __init__(
        self,
        storage: Hdf4Storage,
        path: str,
        dataset: Any,
        dims: tuple[str, ...],
        shape: tuple[int, ...],
        code: int,
    ) -> None:
        self.path, self._dataset, self._dims, self._stored_shape = path, dataset, dims, shape
        self._storage = storage
        self._is_text = code == _CHARACTERS
        self.shape = shape[:-1] if self._is_text else shape
        self.dtype = np.dtype(object if self._is_text else _TYPES.get(code, "V1"))

    @property
    def dims(self) -> Dims:
        # HDF-EOS appends the name of the grid or swath, and the library numbers unnamed axes.
        names = (dim.partition(":")[0] for dim in self._dims[: len(self.shape)])
        return tuple(None if name.startswith("fakeDim") else name for name in names)

    @cached_property
    def attrs(self) -> dict[str, Any]:
        with C_LIBRARY_LOCK:
            return _attributes(self._dataset.attributes(full=True))

    @cached_property
    def _chunks(self) -> DeflatedChunks | None:
        if self._is_text:
            return None
        with C_LIBRARY_LOCK:
            ref = self._dataset.ref()
        return self._storage.deflated_chunks(ref, self.path, self.shape, self.dtype)

    def _take(self, rows: Rows, width: int) -> np.ndarray:
        if self._chunks is not None and self._chunks.holds_whole_rows(width):
            return self._chunks.take(rows, width)
        return super()._take(rows, width)

    def _read(self, axis: int, first: int, last: int) -> np.ndarray:
        start, count = [0] * len(self._stored_shape), list(self._stored_shape)
        if self.shape:
            start[axis], count[axis] = first, last - first
        with C_LIBRARY_LOCK:
            stored = self._dataset.get(start, count)
        return as_texts(stored, characters=True) if self._is_text else stored


def _attributes(described: dict[str, tuple[Any, int, int, int]]) -> dict[str, Any]:
    return {
        name: as_attribute(np.array(value, _TYPES.get(code)))
        for name, (value, _, code, _) in described.items()
    }
