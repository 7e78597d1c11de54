"""The classic NetCDF formats (CDF-1, 2 and 5).

They are read here because netCDF-C returns zeros for whatever a truncated file lacks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from satgrid_dask.read.formats.blobs import Blob
from satgrid_dask.read.formats.file import (
    Array,
    Dims,
    File,
    Unusable,
    as_attribute,
    as_text,
    as_texts,
)

Item = TypeVar("Item")

_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))


@dataclass(frozen=True)
class _Entry:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    in_records: bool  # along the unlimited dimension, interleaved with the others that are
    attrs: dict[str, Any]
    dtype: np.dtype
    offset: int

    @property
    def run(self) -> int:
        """The bytes that lie together: one record's, or all."""
        return math.prod(self.shape[self.in_records :]) * self.dtype.itemsize


class _Header:
    def __init__(self, blob: Blob) -> None:
        self._blob, self._at = blob, 0
        version = self._bytes(4)[3]
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8
        self.records = self._count()
        self._dims = self._list(lambda: (self._name(), self._count()))
        self.attrs = dict(self._list(self._attribute))
        self.entries = dict(self._list(self._variable))

    def _bytes(self, count: int) -> bytes:
        data = self._blob.read(self._at, count)
        self._at += _padded(count)
        return data

    def _count(self) -> int:
        return int.from_bytes(self._bytes(self._count_bytes))

    def _name(self) -> str:
        return as_text(self._bytes(self._count()))

    def _dtype(self) -> np.dtype:
        return np.dtype(">" + _TYPES[int.from_bytes(self._bytes(4))])

    def _list(self, item: Callable[[], Item]) -> list[Item]:
        self._bytes(4)  # a tag that says which list this is
        return [item() for _ in range(self._count())]

    def _attribute(self) -> tuple[str, Any]:
        name, dtype = self._name(), self._dtype()
        data = self._bytes(self._count() * dtype.itemsize)
        return name, as_attribute(data if dtype.kind == "S" else np.frombuffer(data, dtype))

    def _variable(self) -> tuple[str, _Entry]:
        name = self._name()
        dims = [self._dims[self._count()] for _ in range(self._count())]
        attrs, dtype = dict(self._list(self._attribute)), self._dtype()
        self._count()  # its size, which overflows for large variables
        offset = int.from_bytes(self._bytes(self._offset_bytes))
        shape = tuple(size or self.records for _, size in dims)
        in_records = bool(dims) and dims[0][1] == 0
        return name, _Entry(tuple(dim for dim, _ in dims), shape, in_records, attrs, dtype, offset)


class Netcdf3File(File):
    format = "NetCDF-3"

    def __init__(self, blob: Blob) -> None:
        self._blob, self._header = blob, _Header(blob)
        entries = self._header.entries.values()
        runs = [entry.run for entry in entries if entry.in_records]
        self._record_bytes = runs[0] if len(runs) == 1 else sum(map(_padded, runs))
        for entry in entries:
            later = (self._header.records - 1) * self._record_bytes if entry.in_records else 0
            if math.prod(entry.shape) and entry.offset + later + entry.run > blob.size:
                raise Unusable("The file is cut short. Download it again.")

    def close(self) -> None:
        """Only the blob is open, and its owner closes it."""

    @property
    def attrs(self) -> dict[str, Any]:
        return self._header.attrs

    def paths(self) -> list[str]:
        return list(self._header.entries)

    def find(self, path: str) -> Array | None:
        entry = self._header.entries.get(path)
        return Netcdf3Array(path, entry, self._blob, self._record_bytes) if entry else None


class Netcdf3Array(Array):
    def __init__(self, path: str, entry: _Entry, blob: Blob, record_bytes: int) -> None:
        self.path, self._entry, self._blob, self._record_bytes = path, entry, blob, record_bytes
        self._is_text = entry.dtype.kind == "S"
        self.shape = entry.shape[:-1] if self._is_text else entry.shape
        self.dtype = np.dtype(object) if self._is_text else entry.dtype.newbyteorder("=")

    @property
    def dims(self) -> Dims:
        return self._entry.dims[: len(self.shape)]

    @property
    def attrs(self) -> dict[str, Any]:
        return self._entry.attrs

    def _read(self, axis: int, first: int, last: int) -> np.ndarray:
        entry = self._entry
        if not self.shape:
            first, last = 0, math.prod(entry.shape)
        step = math.prod(entry.shape[axis + 1 :]) * entry.dtype.itemsize
        stride = self._record_bytes if entry.in_records and axis == 0 else step
        data = self._blob.read(entry.offset + first * stride, (last - first - 1) * stride + step)
        raw = np.ndarray((last - first, step), np.uint8, data, strides=(stride, 1))
        stored = raw.copy().view(entry.dtype)
        if self._is_text:
            return as_texts(stored.reshape(-1, math.prod(entry.shape[-1:])), characters=True)
        return stored


def _padded(count: int) -> int:
    return -(-count // 4) * 4
