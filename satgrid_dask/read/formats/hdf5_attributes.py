"""The attributes of an HDF5 object. For a small file, h5py's own way costs more than the data."""

from collections.abc import Iterator, Mapping
from typing import Any

import h5py
import numpy as np
from h5py import h5, h5a, h5p, h5t

from satgrid_dask.read.formats.file import as_attribute, as_text

_BOOKKEEPING = {
    b"CLASS",
    b"NAME",
    b"DIMENSION_LIST",
    b"REFERENCE_LIST",
    b"_Netcdf4Coordinates",
    b"_Netcdf4Dimid",
    b"_NCProperties",
    b"_nc3_strict",
}
_MOST_TYPES = 4096
_types: dict[bytes, tuple[np.dtype, Any]] = {}


def memory_type(stored: Any) -> tuple[np.dtype, Any]:
    """The dtype of an HDF5 type and, for numbers and fixed strings, the type to read it as."""
    key = stored.encode()
    if (known := _types.get(key)) is None:
        dtype = stored.dtype
        known = dtype, h5t.py_create(dtype) if dtype.kind in "iufS" else None
        if len(_types) < _MOST_TYPES:
            _types[key] = known
    return known


class Attributes(Mapping[str, Any]):
    """Each value is read when it is first asked for. Most never are."""

    def __init__(self, owner: Any, names: list[bytes]) -> None:
        self._owner = owner
        self._names = {as_text(name): name for name in names if name not in _BOOKKEEPING}
        self._values: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = attribute_value(self._owner, self._names[name])
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def attribute_names(owner: Any, properties: Any) -> list[bytes]:
    """In the order in which they were made, if the file tracks that."""
    names: list[bytes] = []
    is_tracked = properties.get_attr_creation_order() & h5p.CRT_ORDER_TRACKED
    h5a.iterate(owner, names.append, index_type=h5.INDEX_CRT_ORDER if is_tracked else h5.INDEX_NAME)
    return names


def attribute_value(owner: Any, name: bytes) -> str | np.ndarray:
    attribute = h5a.open(owner, name)
    dtype, as_type = memory_type(attribute.get_type())
    if as_type is not None and (count := _count(attribute, dtype)):
        values = np.empty(count, dtype)
        attribute.read(values, as_type)
        if dtype.kind == "S":
            return ", ".join(map(as_text, values.tolist()))
        return values if dtype.isnative else as_attribute(values)
    value = h5py.HLObject(owner).attrs[name]
    return "" if isinstance(value, h5py.Empty) else as_attribute(value)


def _count(attribute: Any, dtype: np.dtype) -> int:
    """The library fills the whole buffer unchecked, so the count must be its own."""
    return attribute.get_space().get_simple_extent_npoints() if dtype.itemsize else 0
