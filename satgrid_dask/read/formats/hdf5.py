"""HDF5, and with it NetCDF-4 and HDF-EOS5."""

import math
from collections.abc import Iterable, Mapping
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
    as_text,
    as_texts,
    check_chunk,
    pick,
    slab_at,
)
from satgrid_dask.read.formats.hdf5_attributes import (
    Attributes,
    attribute_names,
    attribute_value,
    memory_type,
)
from satgrid_dask.read.formats.hdf5_filters import filters_of, read_box
from satgrid_dask.read.formats.hdf5_remote import Forerunner
from satgrid_dask.read.formats.inflating import DeflatedChunks, Extents, chunk_starts, is_decodable
from satgrid_dask.read.formats.unlimited import PaddedArray

_SMALL_ELEMENTS = 1 << 14  # such an array is read whole by the library, once
_DEFLATE, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE
_FEWEST_ELEMENTS = 256  # in a chunk; on smaller ones the library's C loop beats a Python one
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_EOS_GROUP = "HDFEOS INFORMATION"
_RENAMED = "_nc4_non_coord_"  # netCDF-C's prefix for a variable that shares a dimension's name


class Hdf5File(File):
    format = "HDF5"

    def __init__(self, blob: Blob) -> None:
        self.blob = blob
        self.forerunner = Forerunner(blob) if blob.is_remote else None
        self._scale_names: dict[Any, str] = {}
        self._lengths: dict[Any, int] = {}
        try:
            self.root = h5py.File(blob.local_path or blob.stream, "r", locking=False)
        except OSError as error:
            if "locking" not in str(error):
                raise
            # This process has the file open already, and HDF5 wants the same flags again.
            self.root = h5py.File(blob.stream, "r")
        self._id = self.root.id

    def close(self) -> None:
        self.root.close()

    @cached_property
    def attrs(self) -> Mapping[str, Any]:
        group = self.root["/"].id
        return Attributes(group, attribute_names(group, group.get_create_plist()))

    def expect(self, paths: Iterable[str], values: bool = False) -> None:
        if self.forerunner:
            self.forerunner.headers(paths, values)

    def expect_rows(self, paths: Iterable[str], swath: tuple[int, ...], rows: Rows) -> None:
        if self.forerunner and len(rows) and swath:
            found = [self.root[path] for path in paths if path in self.root]
            self.forerunner.footprints(filter(_is_variable, found), swath, rows)

    def group_text(self, group: str, name: str) -> str | None:
        try:
            value = attribute_value(h5py.h5o.open(self._id, group.encode()), name.encode())
        except (KeyError, ValueError):
            return None
        return value if isinstance(value, str) else None

    def scale_name(self, reference: h5py.Reference, user: str) -> str:
        """Remembered, because every variable refers to the same few dimensions."""
        key = h5py.h5r.dereference(reference, self._id)
        if key not in self._scale_names:
            label = str(attribute_value(key, b"NAME")) if h5py.h5a.exists(key, b"NAME") else ""
            name = label if label and _BARE_DIMENSION not in label else self._path_of(key, user)
            self._scale_names[key] = name.split("/")[-1]
        return self._scale_names[key]

    def _path_of(self, scale: Any, user: str) -> str:
        """HDF5 would search the whole file. A dimension lies in its user's group, or above it."""
        address, groups = h5py.h5g.get_objinfo(scale).objno[0], user.split("/")[:-1]
        for depth in range(len(groups) + 1):
            group = h5py.h5o.open(self._id, "/".join(["", *groups[:depth], "."]).encode())
            if group.fileno != scale.fileno:  # behind an external link
                break
            names: list[bytes] = []
            group.links.iterate(names.append)
            for name in names:
                link = group.links.get_info(name)
                if link.type == h5py.h5l.TYPE_HARD and link.u == address:
                    return as_text(name)
        return h5py.HLObject(scale).name

    @cached_property
    def names_by_number(self) -> dict[tuple[int, int], str | None] | None:
        """Of dimensions, by netCDF's number for them and their length, if netCDF wrote the file."""
        return {} if h5py.h5a.exists(self.root.id, b"_NCProperties") else None

    def paths(self) -> list[str]:
        names: list[str] = []
        self.root.visit(names.append)
        paths = dict.fromkeys(name.replace(_RENAMED, "") for name in names)
        return [path for path in paths if self.find(path) is not None]

    def find(self, path: str) -> Array | None:
        group, _, name = path.rpartition("/")
        for stored in (path, f"{group}/{_RENAMED}{name}"):
            if stored and (array := self._array(path, stored)) is not None:
                if None not in array.maxshape or array.dtype.kind == "V":
                    return array
                shape = self._full_shape(array.dataset)[: len(array.shape)]
                return array if shape == array.shape else PaddedArray(array, shape)
        return None

    def _array(self, path: str, stored: str) -> "Hdf5Array | None":
        try:
            found = h5py.h5o.open(self._id, stored.encode(errors="surrogateescape"))
        except KeyError:
            if stored in self.root:  # it is damaged
                raise
            return None
        if not isinstance(found, h5py.h5d.DatasetID):
            return None
        space = found.get_space()
        if space.get_simple_extent_type() == h5py.h5s.NULL:
            return None
        array = Hdf5Array(self, path, found, space)
        return None if array.is_bare_dimension else array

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
        has_group = self._id.links.exists(_EOS_GROUP.encode())
        if has_group and (text := self.find(f"{_EOS_GROUP}/{name}")) is not None:
            return "".join(text.read().flat)
        return super()._structure_text(name) if h5py.h5a.exists(self._id, name.encode()) else None


class Hdf5Array(Array):
    def __init__(self, file: Hdf5File, path: str, found: h5py.h5d.DatasetID, space: Any) -> None:
        self.path, self._file, self._id = path, file, found
        self._properties = found.get_create_plist()
        self._names = attribute_names(found, self._properties)
        stored, self._memory_type = memory_type(found.get_type())
        self._stored, shape = stored, space.get_simple_extent_dims()
        most = space.get_simple_extent_dims(True)
        self.maxshape = tuple(None if each == h5py.h5s.UNLIMITED else each for each in most)
        self._is_text = h5py.check_string_dtype(stored) is not None
        self._spelled = self._is_text and stored == "S1" and len(shape) > 0
        self.shape = shape[:-1] if self._spelled else shape
        if self._is_text:
            self.dtype = np.dtype(object)
        elif stored.kind in "biuf":
            self.dtype = np.dtype("u1" if stored.kind == "b" else f"{stored.kind}{stored.itemsize}")
        else:
            self.dtype = np.dtype("V1")  # compound, ragged or opaque: listed, but never read

    @cached_property
    def dataset(self) -> h5py.Dataset:
        return h5py.Dataset(self._id, readonly=True)

    @cached_property
    def attrs(self) -> Mapping[str, Any]:
        return Attributes(self._id, self._names)

    @property
    def is_bare_dimension(self) -> bool:
        has_label = b"NAME" in self._names
        return has_label and _BARE_DIMENSION in str(attribute_value(self._id, b"NAME"))

    @cached_property
    def dims(self) -> Dims:
        rank = len(self.shape)
        name = self.path.rpartition("/")[2]
        if b"DIMENSION_LIST" in self._names:
            return self._scale_names()[:rank]
        if rank == 1 and h5py.h5ds.is_scale(self._id):
            return (name,)
        structure = structure_of(self.path, self._file.structures)
        if structure and len(structure.fields[name]) == rank:
            return structure.fields[name]
        names = self.attrs.get("DimensionNames")  # GPM's
        if isinstance(names, str) and names.count(",") == rank - 1:
            return tuple(names.split(","))
        return (None,) * rank

    @cached_property
    def dim_numbers(self) -> tuple[int, ...] | None:
        if self._file.names_by_number is None or b"_Netcdf4Coordinates" not in self._names:
            return None
        numbers = np.asarray(attribute_value(self._id, b"_Netcdf4Coordinates"))
        return tuple(numbers.tolist()) if numbers.shape == (len(self.shape),) else None

    def _scale_names(self) -> Dims:
        """Following references is slow, so each of netCDF's dimensions is looked up once."""
        known = self._file.names_by_number
        keys = list(zip(self.dim_numbers or (), self.shape, strict=False))
        if known and keys and all(key in known for key in keys):
            return tuple(known[key] for key in keys)
        references = self.dataset.attrs["DIMENSION_LIST"]
        if known is None or len(keys) != len(references):
            return tuple(map(self._scale_name, references))
        for key, own in zip(keys, references, strict=True):
            if key not in known and (name := self._scale_name(own)):
                known[key] = name
        return tuple(map(known.get, keys))

    def _scale_name(self, references: np.ndarray) -> str | None:
        try:
            name = self._file.scale_name(references[0], self.path)
        except (IndexError, KeyError, ValueError, AttributeError):
            return None  # subsetters leave references to scales that they did not copy
        return None if name.startswith("phony_dim") else name

    @cached_property
    def _chunks(self) -> DeflatedChunks | None:
        """None if anything about them is unusual, and so is left to the library."""
        dataset, blob, shape = self.dataset, self._file.blob, self.shape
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
        return read_box(self.dataset, self.path, box).astype(self.dtype)

    @cached_property
    def _whole(self) -> np.ndarray | None:
        if self.size > _SMALL_ELEMENTS or self._stored.kind not in "iuf":
            return None
        if self._properties.get_layout() == h5py.h5d.CHUNKED:
            # Of several rows of chunks, a region may need only one.
            least = 0 if self.size == max(self.shape) and not self._file.forerunner else self.size
            if not least <= math.prod(self._properties.get_chunk()) <= _SMALL_ELEMENTS:
                return None
        values = np.empty(self.shape, self._stored)
        try:
            self._id.read(h5py.h5s.ALL, h5py.h5s.ALL, values, self._memory_type)
        except OSError:  # the longer way knows more filters, and can say what is wrong
            return None
        return values.astype(self.dtype, copy=False)

    def _take(self, rows: Rows, width: int) -> np.ndarray:
        self._file.expect([self.path], values=True)
        if self._whole is not None:
            return pick(self._whole.reshape(-1, width), rows).copy()
        if self._chunks is not None and self._chunks.holds_whole_rows(width):
            return self._chunks.take(rows, width)
        return super()._take(rows, width)

    def _read(self, axis: int, first: int, last: int) -> np.ndarray:
        if self._file.forerunner:
            self._file.forerunner.values(self.dataset, axis, first, last)
        stored = read_box(self.dataset, self.path, slab_at(axis, first, last) if self.shape else ())
        return as_texts(stored, self._spelled) if self._is_text else stored


def _is_variable(found: Any) -> bool:
    if not isinstance(found, h5py.Dataset) or found.shape is None:
        return False
    return _BARE_DIMENSION not in str(found.attrs.get("NAME", ""))
