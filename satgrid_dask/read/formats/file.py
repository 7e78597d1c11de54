"""What every file format offers: named arrays of stored values, with attributes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from satgrid_dask.read.formats.eos import Structure, parse_structures
from satgrid_dask.spec.limits import DECLARED_FREELY, MAX_ARRAY_ELEMENTS, MAX_ELEMENTS_PER_BYTE

Dims = tuple[str | None, ...]  # None where the file does not name an axis
Rows = range | np.ndarray  # ascending flat positions: a range with step 1, or int64
# What netCDF-C gives for values that were never written.
DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


class Unusable(Exception):
    """Why the open file cannot be used. `with_file` adds the path."""


class Empty(Unusable):
    """The open file is sound, and holds nothing."""


class Array(ABC):
    """One variable. Text has the dtype `object` and holds `str`; numbers are in native order."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    caveat = ""  # a warning for whoever uses it

    @property
    @abstractmethod
    def dims(self) -> Dims: ...

    @property
    def dim_numbers(self) -> tuple[int, ...] | None:
        """Axes of one file with the same number and length have the same name. Quicker to tell."""
        return None

    @property
    @abstractmethod
    def attrs(self) -> Mapping[str, Any]:
        """Each attribute as a `str` or as a 1-D array of numbers."""

    @abstractmethod
    def _read(self, axis: int, first: int, last: int) -> np.ndarray:
        """A fresh array of `first:last` along `axis`. Earlier axes have length 1."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def outline(self) -> str:
        """The shape as messages show it."""
        axes = zip(self.dims, self.shape, strict=True)
        return f"({', '.join(f'{dim}={size}' if dim else str(size) for dim, size in axes)})"

    def check_size(self) -> None:
        if self.size > MAX_ARRAY_ELEMENTS:
            raise Unusable(
                f"{self.path!r} declares {self.size:,} elements; "
                f"the limit is {MAX_ARRAY_ELEMENTS:,}."
            )

    def read(self) -> np.ndarray:
        """All stored values."""
        return self.take(range(self.size), 1).reshape(self.shape)

    def plane(self, at: tuple[int, ...]) -> np.ndarray:
        """`self.read()[..., *at]`, for arrays that are too large to read whole."""
        place = np.ravel_multi_index(at, self.shape[-len(at) :])
        rows = np.arange(place, self.size, math.prod(self.shape[-len(at) :]))
        lines = rows.reshape(self.shape[0], -1)
        return np.stack([self._take(line, 1) for line in lines]).reshape(self.shape[: -len(at)])

    def take(self, rows: Rows, width: int) -> np.ndarray:
        """A fresh copy of `self.read().reshape(-1, width)[rows]`, reading little else."""
        self.check_size()
        if len(rows) == 0 or width == 0:
            return np.empty((len(rows), width), self.dtype)
        return self._take(rows, width)

    def _take(self, rows: Rows, width: int) -> np.ndarray:
        axis = leading_axis(self.shape)
        step = math.prod(self.shape[axis + 1 :])
        first, last = int(rows[0]) * width // step, -(-(int(rows[-1]) + 1) * width // step)
        slab = np.ascontiguousarray(self._read(axis, first, last), self.dtype)
        return pick(slab.reshape(-1, width), rows, first * step // width)


class MemoryArray(Array):
    """Values already at hand, so that they can be laid over a swath like a file's."""

    def __init__(self, path: str, values: np.ndarray, dims: Dims | Array) -> None:
        """`dims` may be an array with the same axes, whose names are slow to look up."""
        self.path, self.shape, self.dtype = path, values.shape, values.dtype
        self._values, self._dims = values, dims

    @property
    def dims(self) -> Dims:
        return self._dims.dims if isinstance(self._dims, Array) else self._dims

    @property
    def dim_numbers(self) -> tuple[int, ...] | None:
        return self._dims.dim_numbers if isinstance(self._dims, Array) else None

    @property
    def attrs(self) -> Mapping[str, Any]:
        return {}

    def _read(self, axis: int, first: int, last: int) -> np.ndarray:
        return np.atleast_1d(self._values)[slab_at(axis, first, last)].copy()


class File(ABC):
    """An open file. Paths have no leading slash, and `/` between groups."""

    format: str  # "HDF5" (which includes NetCDF-4 and HDF-EOS5), "NetCDF-3" or "HDF4"
    size: int  # in bytes, unpacked

    @abstractmethod
    def paths(self) -> list[str]: ...

    @abstractmethod
    def find(self, path: str) -> Array | None: ...

    @abstractmethod
    def close(self) -> None: ...

    @property
    @abstractmethod
    def attrs(self) -> Mapping[str, Any]: ...

    def expect(self, paths: Iterable[str], values: bool = False) -> None:  # noqa: B027
        """Say which groups and variables are about to be looked up, or to have `values` read."""

    def expect_rows(self, paths: Iterable[str], swath: tuple[int, ...], rows: Rows) -> None:  # noqa: B027
        """Say which footprints of a swath of this shape are about to be read from the variables."""

    def group_text(self, group: str, name: str) -> str | None:
        """A group's attribute, if it has one of that name that is text."""
        return None

    def arrays(self) -> list[Array]:
        return [array for path in self.paths() if (array := self.find(path)) is not None]

    @cached_property
    def structures(self) -> tuple[Structure, ...]:
        """The HDF-EOS swaths and grids, if any."""
        parts: list[str] = []
        while (part := self._structure_text(f"StructMetadata.{len(parts)}")) is not None:
            parts.append(part)
        return parse_structures("".join(parts))

    def _structure_text(self, name: str) -> str | None:
        text = self.attrs.get(name)
        return text if isinstance(text, str) else None


def check_declared(count: int, claim: str, file_size: int) -> None:
    """Refuse `count` elements, if a file of this size cannot hold a fair part of them."""
    limit = max(DECLARED_FREELY, file_size * MAX_ELEMENTS_PER_BYTE)
    if count > limit:
        raise Unusable(f"{claim}; the limit for a file of {file_size:,} bytes is {limit:,}.")


def check_chunk(path: str, chunk: tuple[int, ...], file_size: int) -> None:
    count = math.prod(chunk)
    check_declared(count, f"{path!r} declares chunks of {count:,} elements", file_size)


def leading_axis(shape: tuple[int, ...]) -> int:
    """The first axis that is longer than 1."""
    return next((axis for axis, size in enumerate(shape) if size > 1), 0)


def slab_at(axis: int, first: int, last: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(first, last))


def pick(table: np.ndarray, rows: Rows, first: int = 0) -> np.ndarray:
    """The `rows` of a table whose own first row is number `first`."""
    if isinstance(rows, range):
        return table[rows.start - first : rows.stop - first]
    return table.take(rows - first if first else rows, axis=0)


def positions(rows: Rows) -> np.ndarray:
    return np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows


def as_text(value: Any) -> str:
    raw = value if isinstance(value, bytes) else str(value).encode("utf-8", "surrogateescape")
    try:
        return raw.decode().rstrip("\0")
    except UnicodeDecodeError:  # older products write µ and ° in Latin-1
        return raw.decode("latin-1").rstrip("\0")


def as_texts(stored: np.ndarray, characters: bool = False) -> np.ndarray:
    """Strings as `str` objects. With `characters`, the last axis spells each of them."""
    if characters:
        stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")[..., 0]
    return np.array([as_text(each) for each in stored.flat], object).reshape(stored.shape)


def as_attribute(value: Any) -> str | np.ndarray:
    array = np.asarray(value).reshape(-1)
    if array.dtype.kind in "iuf":
        return array.astype(array.dtype.newbyteorder("="))
    return ", ".join(map(as_text, array))
