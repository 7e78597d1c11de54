"""HDF5, and with it NetCDF-4 and HDF-EOS5."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from satgrid_dask.read.formats.blobs import Blob
from satgrid_dask.read.formats.eos import structure_of
from satgrid_dask.read.formats.file import (
    Array,
    Dims,
    File,
    Rows,
    as_attribute,
    as_text,
    as_texts,
    check_chunk,
    slab_at,
)
from satgrid_dask.read.formats.hdf5_filters import filters_of, read_box
from satgrid_dask.read.formats.inflating import DeflatedChunks, Extents, chunk_starts, is_decodable
from satgrid_dask.read.formats.unlimited import PaddedArray

_BOOKKEEPING = {
    "CLASS",
    "NAME",
    "DIMENSION_LIST",
    "REFERENCE_LIST",
    "_Netcdf4Coordinates",
    "_Netcdf4Dimid",
    "_NCProperties",
    "_nc3_strict",
}
_DEFLATE, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE
_FEWEST_ELEMENTS = 256  # in a chunk; on smaller ones the library's C loop beats a Python one
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_RENAMED = "_nc4_non_coord_"  # netCDF-C's prefix for a variable that shares a dimension's name


class Hdf5File(File):
    format = "HDF5"

    def __init__(self, blob: Blob) -> None:
        self.blob = blob
        self._scale_names: dict[Any, str] = {}
        self._lengths: dict[Any, int] = {}
        try:
            self.root = h5py.File(blob.local_path or blob.stream, "r", locking=False)
        except OSError as error:
            if "locking" not in str(error):
                raise
            # This process has the file open already, and HDF5 wants the same flags again.
            self.root = h5py.File(blob.stream, "r")

    def close(self) -> None:
        self.root.close()

    @cached_property
    def attrs(self) -> dict[str, Any]:
        return _attributes(self.root)

    def group_text(self, group: str, name: str) -> str | None:
        try:
            value = as_attribute(self.root[group].attrs[name])
        except KeyError:
            return None
        return value if isinstance(value, str) else None

    def scale_name(self, reference: h5py.Reference) -> str:
        """Remembered, because every variable refers to the same few dimensions."""
        key = h5py.h5r.dereference(reference, self.root.id)
        if key not in self._scale_names:
            scale = self.root[reference]
            # Asking for an object's path searches the whole file, so its label is tried first.
            label = as_text(scale.attrs.get("NAME", ""))
            name = label if label and _BARE_DIMENSION not in label else scale.name
            self._scale_names[key] = name.split("/")[-1]
        return self._scale_names[key]

    def paths(self) -> list[str]:
        names: list[str] = []
        self.root.visit(names.append)
        paths = dict.fromkeys(name.replace(_RENAMED, "") for name in names)
        return [path for path in paths if self.find(path) is not None]

    def find(self, path: str) -> Array | None:
        group, _, name = path.rpartition("/")
        for stored in (path, f"{group}/{_RENAMED}{name}"):
            # Unlike `get`, this lets the error from a damaged object through.
            if stored and stored in self.root and _is_variable(found := self.root[stored]):
                array = Hdf5Array(self, path, found)
                shape = self._full_shape(found)[: len(array.shape)]
                is_whole = shape == array.shape or array.dtype.kind == "V"
                return array if is_whole else PaddedArray(array, shape)
        return None

    def _full_shape(self, dataset: h5py.Dataset) -> tuple[int, ...]:
        """An unlimited dimension is as long as the longest variable along it."""
        shape = list(dataset.shape)
        for axis in (axis for axis, most in enumerate(dataset.maxshape) if most is None):
            with suppress(IndexError, KeyError, ValueError):  # no scale, or one that was not copied
                is_own = axis == 0 and dataset.is_scale
                scale = dataset if is_own else self.root[dataset.attrs["DIMENSION_LIST"][axis][0]]
                shape[axis] = max(shape[axis], self._length_along(scale))
        return tuple(shape)

    def _length_along(self, scale: h5py.Dataset) -> int:
        if scale.id not in self._lengths:
            lengths = [scale.shape[0] if _is_variable(scale) else 0]
            for reference, axis in scale.attrs.get("REFERENCE_LIST", ()):
                with suppress(IndexError, KeyError, ValueError, AttributeError):
                    lengths.append(h5py.h5r.dereference(reference, self.root.id).shape[axis])
            self._lengths[scale.id] = max(lengths) if scale.maxshape[0] is None else 0
        return self._lengths[scale.id]

    def _structure_text(self, name: str) -> str | None:
        text = self.find(f"HDFEOS INFORMATION/{name}")
        return super()._structure_text(name) if text is None else "".join(text.read().flat)


class Hdf5Array(Array):
    def __init__(self, file: Hdf5File, path: str, dataset: h5py.Dataset) -> None:
        self.path, self._file, self._dataset = path, file, dataset
        stored = dataset.dtype
        self._is_text = h5py.check_string_dtype(stored) is not None
        self._spelled = stored == "S1" and dataset.ndim > 0
        self.shape = dataset.shape[:-1] if self._spelled else dataset.shape
        if self._is_text:
            self.dtype = np.dtype(object)
        elif stored.kind in "biuf":
            self.dtype = np.dtype("u1" if stored.kind == "b" else f"{stored.kind}{stored.itemsize}")
        else:
            self.dtype = np.dtype("V1")  # compound, ragged or opaque: listed, but never read

    @cached_property
    def attrs(self) -> dict[str, Any]:
        return _attributes(self._dataset)

    @cached_property
    def dims(self) -> Dims:
        dataset, rank = self._dataset, len(self.shape)
        name = self.path.rpartition("/")[2]
        if "DIMENSION_LIST" in dataset.attrs:
            return tuple(map(self._scale_name, dataset.attrs["DIMENSION_LIST"]))[:rank]
        if rank == 1 and dataset.is_scale:
            return (name,)
        structure = structure_of(self.path, self._file.structures)
        if structure and len(structure.fields[name]) == rank:
            return structure.fields[name]
        names = self.attrs.get("DimensionNames")  # GPM's
        if isinstance(names, str) and names.count(",") == rank - 1:
            return tuple(names.split(","))
        return (None,) * rank

    def _scale_name(self, references: np.ndarray) -> str | None:
        try:
            name = self._file.scale_name(references[0])
        except (IndexError, KeyError, ValueError, AttributeError):
            return None  # subsetters leave references to scales that they did not copy
        return None if name.startswith("phony_dim") else name

    @cached_property
    def _chunks(self) -> DeflatedChunks | None:
        """None if anything about them is unusual, and so is left to the library."""
        dataset, blob, shape = self._dataset, self._file.blob, self.shape
        chunk, dtype = dataset.chunks, dataset.dtype
        check_chunk(self.path, chunk or (), blob.size)
        if chunk is None or dtype.kind not in "iuf" or not dtype.isnative:
            return None
        filters = filters_of(dataset)
        if (
            filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
            or not is_decodable(shape, chunk)
            or math.prod(chunk) < _FEWEST_ELEMENTS
            or dataset.id.get_type() != h5py.h5t.py_create(dtype)
            or not hasattr(dataset.id, "chunk_iter")
            # HDF5 2.0 misplaces the chunks if the one unlimited axis is not the first.
            or (dataset.maxshape.count(None) == 1 and dataset.maxshape[0] is not None)
            or self._file.root.userblock_size
            or dataset.id.fileno != self._file.root.id.fileno  # an external link
        ):
            return None
        found: list[Any] = []
        dataset.id.chunk_iter(found.append)
        places: dict[tuple[int, ...], Extents] = {
            each.chunk_offset: ((each.byte_offset, each.size),)
            for each in found
            if not each.filter_mask
        }
        if len(places) != math.prod(map(len, chunk_starts(shape, chunk))):
            return None  # some were never written, or were stored without a filter
        return DeflatedChunks.of(self.path, blob, shape, chunk, dtype, places, len(filters) == 2)

    def plane(self, at: tuple[int, ...]) -> np.ndarray:
        box = (*[slice(None)] * (len(self.shape) - len(at)), *at)
        return read_box(self._dataset, self.path, box).astype(self.dtype)

    def _take(self, rows: Rows, width: int) -> np.ndarray:
        if self._chunks is not None and self._chunks.holds_whole_rows(width):
            return self._chunks.take(rows, width)
        return super()._take(rows, width)

    def _read(self, axis: int, first: int, last: int) -> np.ndarray:
        stored = read_box(
            self._dataset, self.path, slab_at(axis, first, last) if self.shape else ()
        )
        return as_texts(stored, self._spelled) if self._is_text else stored


def _is_variable(found: Any) -> bool:
    if not isinstance(found, h5py.Dataset) or found.shape is None:
        return False
    return _BARE_DIMENSION not in str(found.attrs.get("NAME", ""))


def _attributes(owner: Any) -> dict[str, Any]:
    stored = owner.attrs
    values = {name: stored[name] for name in stored if name not in _BOOKKEEPING}
    return {
        name: "" if isinstance(value, h5py.Empty) else as_attribute(value)
        for name, value in values.items()
    }
