"""Zarr stores and NetCDF files behind one interface: a header, and arrays to slice."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from satgrid_dask.errors import InputError
from satgrid_dask.redaction import redact
from satgrid_dask.storage import C_LIBRARY_LOCK, filesystem, is_url
from satgrid_dask.store.folder import folder_at
from satgrid_dask.store.schema import ATTACHMENT

NOT_OURS = "it is not an output of satgrid-dask. Level-2 files are gridded with `submit` first."
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Header:
    """One array, without its values."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    fill_value: Any
    attrs: dict[str, Any]


@dataclass(frozen=True)
class ZarrStore:
    path: str

    def describe(self) -> tuple[dict[str, Any], dict[str, Header]]:
        headers = {}
        for name, array in self._arrays.items():
            attrs = dict(array.attrs)
            dims = tuple(attrs.pop("_ARRAY_DIMENSIONS", ()))
            headers[name] = Header(dims, array.shape, array.dtype, array.fill_value, attrs)
        return dict(self._group.attrs), headers

    @contextmanager
    def arrays(self) -> Iterator[Mapping[str, Any]]:
        yield self._arrays

    def attachment(self) -> bytes:
        return folder_at(self.path).read(f"crs/{ATTACHMENT}") or b""

    @cached_property
    def _group(self) -> Any:
        import zarr

        return zarr.open_group(self.path, mode="r", zarr_format=2)

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        return dict(self._group.arrays())


@dataclass(frozen=True)
class NetcdfFile:
    path: str

    def describe(self) -> tuple[dict[str, Any], dict[str, Header]]:
        import netCDF4

        with C_LIBRARY_LOCK, netCDF4.Dataset(self.path) as root:
            headers = {}
            for name, array in root.variables.items():
                attrs = _attributes(array)
                fill = attrs.pop("_FillValue", None)
                dtype = np.dtype(array.dtype)
                axes = slice(-1 if dtype == "S1" else None)  # a row of characters is one label
                headers[name] = Header(
                    array.dimensions[axes], array.shape[axes], dtype, fill, attrs
                )
            return _attributes(root), headers

    @contextmanager
    def arrays(self) -> Iterator[Mapping[str, Any]]:
        """Opened for each use, so that a merge of thousands of files holds one at a time."""
        import h5py

        with h5py.File(self.path, locking=False) as file:
            yield file

    def attachment(self) -> bytes:
        with self.arrays() as arrays:
            return arrays[ATTACHMENT]["bytes"][...].tobytes() if ATTACHMENT in arrays else b""


Container = ZarrStore | NetcdfFile


def container_at(path: str) -> Container:
    """The format is told by content."""
    folder = folder_at(path)
    if folder.exists(".zgroup"):
        return ZarrStore(path)
    if not is_url(path) and os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                return NetcdfFile(path)
        is_table = path.lower().endswith((".csv", ".parquet"))
        reason = "a table is not read back. Write .zarr or .nc, and `export` that to a table."
        reason = reason if is_table else NOT_OURS
    elif folder.exists("zarr.json"):
        reason = "it is not an output of satgrid-dask, which writes Zarr format 2, not 3."
    elif folder_at(f"{path}.partial").names():
        reason = "the job that writes it has not finished."
    elif is_url(path) and _is_remote_file(path):
        reason = "only Zarr stores are read from a URL. Download the file first."
    else:
        reason = NOT_OURS if folder.exists() else "there is no such file or store."
    raise InputError(redact(path), reason)


def _is_remote_file(path: str) -> bool:
    fs, inner = filesystem(path)
    return fs.isfile(inner)


def _attributes(holder: Any) -> dict[str, Any]:
    """As plain JSON, which is how Zarr holds them."""
    return {name: np.asarray(holder.getncattr(name)).tolist() for name in holder.ncattrs()}
