"""The classic NetCDF formats (CDF-1, 2 and 5).

They are read here because netCDF-C returns zeros for whatever a truncated file lacks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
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
from satgrid_dask.spec.limits import MAX_HEADER_ITEMS

Item = TypeVar("Item")

_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12  # the tags of the header's lists
_LARGEST_HEADER = 100_000_000
_MOST_AXES = 32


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
        self._blob, self._at, self._items = blob, 0, 0
        version = self._bytes(4)[3]
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8
        self.records = self._count()
        self._dims = self._list(_DIMENSIONS, lambda: (self._name(), self._count()))
        self.attrs = dict(self._list(_ATTRIBUTES, self._attribute))
        self.entries = dict(self._list(_VARIABLES, self._variable))
        along = [entry for entry in self.entries.values() if entry.in_records]
        runs = [entry.run for entry in along]
        self.record_bytes = runs[0] if len(runs) == 1 else sum(map(_padded, runs))
        if along and self.records == 256**self._count_bytes - 1:
            self._count_records(blob.size - min(entry.offset for entry in along))
        if any(entry.offset < self._at for entry in self.entries.values()):
            raise _damaged("a variable lies inside it")

    def _count_records(self, size: int) -> None:
        """A file that was written as a stream leaves their number open."""
        # A begun record counts, so that it shows as cut short. Padding is no beginning.
        records, rest = divmod(max(size, 0), self.record_bytes)
        self.records = records + (rest > -(records * self.record_bytes) % 4)
        for name, entry in self.entries.items():
            if entry.in_records:
                self.entries[name] = replace(entry, shape=(self.records, *entry.shape[1:]))

    def _bytes(self, count: int) -> bytes:
        if self._at + count > _LARGEST_HEADER:
            raise _damaged(f"it is over the limit of {_LARGEST_HEADER:,} bytes")
        data = self._blob.read(self._at, count)
        self._at += _padded(count)
        return data

    def _count(self) -> int:
        return int.from_bytes(self._bytes(self._count_bytes))

    def _number_of_items(self) -> int:
        self._items += (count := self._count())
        if self._items > MAX_HEADER_ITEMS:
            raise _damaged(f"it is over the limit of {MAX_HEADER_ITEMS:,} entries")
        return count

    def _name(self) -> str:
        return as_text(self._bytes(self._count()))

    def _dtype(self) -> np.dtype:
        if (code := int.from_bytes(self._bytes(4))) not in _TYPES:
            raise _damaged(f"there is no type {code}")
        return np.dtype(">" + _TYPES[code])

    def _list(self, tag: int, item: Callable[[], Item]) -> list[Item]:
        found, count = int.from_bytes(self._bytes(4)), self._number_of_items()
        if count and found != tag:
            raise _damaged("a list is out of place")
        return [item() for _ in range(count)]

    def _attribute(self) -> tuple[str, Any]:
        name, dtype = self._name(), self._dtype()
        data = self._bytes(self._count() * dtype.itemsize)
        return name, as_attribute(data if dtype.kind == "S" else np.frombuffer(data, dtype))

    def _variable(self) -> tuple[str, _Entry]:
        name = self._name()
        numbers = [self._count() for _ in range(self._number_of_items())]
        if len(numbers) > _MOST_AXES or any(number >= len(self._dims) for number in numbers):
            raise _damaged("a variable has dimensions that the file lacks")
        dims = [self._dims[number] for number in numbers]
        if any(size == 0 for _, size in dims[1:]):
            raise _damaged("the unlimited dimension is not a variable's first")
        attrs, dtype = dict(self._list(_ATTRIBUTES, self._attribute)), self._dtype()
        stated, offset = self._count(), int.from_bytes(self._bytes(self._offset_bytes))
        shape = tuple(size or self.records for _, size in dims)
        in_records = bool(dims) and dims[0][1] == 0
        entry = _Entry(tuple(dim for dim, _ in dims), shape, in_records, attrs, dtype, offset)
        # The stated size overflows for large variables, and some writers leave it 0.
        if stated and entry.run < 2**31 and _padded(stated) != _padded(entry.run):
            raise _damaged("a variable's size does not fit its shape")
        return name, entry


def _damaged(why: str) -> Unusable:
    return Unusable(f"The NetCDF header is damaged: {why}.")


class Netcdf3File(File):
    format = "NetCDF-3"

    def __init__(self, blob: Blob) -> None:
        self._blob, self._header = blob, _Header(blob)
        self._record_bytes = self._header.record_bytes
        for entry in self._header.entries.values():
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
        if self._is_text and entry.shape == (0,):  # its letters are records, and there are none
            return np.array([""], object)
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
