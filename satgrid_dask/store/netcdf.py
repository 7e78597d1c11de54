"""A NetCDF-4 file, put together from chunks that the workers have already compressed."""

import io
import os
from typing import Any

import numpy as np

from satgrid_dask.errors import OutputError
from satgrid_dask.grids.grid import Coordinate
from satgrid_dask.storage import C_LIBRARY_LOCK
from satgrid_dask.store.chunks import DEFLATE_LEVEL
from satgrid_dask.store.folder import Folder
from satgrid_dask.store.schema import ATTACHMENT, NAMES_ATTRIBUTE, VERSION_ATTRIBUTE, Schema


def assemble(chunks: Folder, schema: Schema, path: str, output: str) -> None:
    """Write the file `path`. `output` is the name that it will have, for messages."""
    try:
        with C_LIBRARY_LOCK:
            header = _header(schema)
        with open(path, "wb") as file:
            file.write(header)
        _copy_chunks(chunks, schema, path)
    except (OSError, RuntimeError) as error:
        cause = os.strerror(code) if (code := getattr(error, "errno", None)) else error
        raise OutputError(f"Cannot write {output}: {cause}.") from None


def contents(path: str) -> tuple[dict[str, Any], list[str]]:
    """A file's attributes and the names of its variables and groups, if it is NetCDF-4."""
    import h5py

    try:
        with h5py.File(path, locking=False) as file:
            attrs = {
                name: value.decode() if isinstance(value, bytes) else np.ravel(value)[0]
                for name in (VERSION_ATTRIBUTE, NAMES_ATTRIBUTE)
                if (value := file.attrs.get(name)) is not None
            }
            return attrs, [name for name in file if "CLASS" not in file[name].attrs]  # no axes
    except (OSError, KeyError, ValueError):
        return {}, []


def _header(schema: Schema) -> bytes:
    """The file without gridded values. netCDF-C writes it aside: it handles a full disk badly."""
    import tempfile

    import netCDF4

    with tempfile.TemporaryDirectory() as scratch:
        path = os.path.join(scratch, "header.nc")
        with netCDF4.Dataset(path, "w") as root:
            root.setncatts(schema.stored_attrs())
            for axis in schema.coordinates():
                _add_dimensions(root, axis.dims, axis.values.shape)
                if axis.values.dtype.kind == "U":
                    variable = _add_letters(root, axis)
                else:
                    variable = root.createVariable(axis.name, axis.values.dtype, axis.dims)
                variable.setncatts(axis.attrs)
                variable[...] = axis.values
            if attachment := schema.grid.attachment:
                group = root.createGroup(ATTACHMENT)
                group.createDimension("byte", len(attachment))
                held = group.createVariable("bytes", "u1", "byte", fill_value=False)
                held[:] = np.frombuffer(attachment, np.uint8)
            for each in schema.gridded:
                _add_dimensions(root, schema.dims(each), schema.shape(each))
                root.createVariable(
                    each.name,
                    "f4",
                    schema.dims(each),
                    compression="zlib",
                    complevel=DEFLATE_LEVEL,
                    shuffle=True,
                    chunksizes=schema.chunks(each),
                    fill_value=np.float32(schema.fill_value),
                ).setncatts(each.attrs)
        with open(path, "rb") as file:
            return file.read()


def _add_letters(root: Any, axis: Coordinate) -> Any:
    """Labels as rows of characters, since CDO stops at an axis of NetCDF-4 strings."""
    longest = max(len(each.encode()) for each in axis.values)
    letters = root.createDimension(f"{axis.name}_letters", longest)
    variable = root.createVariable(axis.name, "S1", (*axis.dims, letters.name))
    variable.setncattr("_Encoding", "utf-8")
    return variable


def _add_dimensions(root: Any, dims: tuple[str, ...], shape: tuple[int, ...]) -> None:
    for name, size in zip(dims, shape, strict=True):
        if name not in root.dimensions:
            root.createDimension(name, size)


def _copy_chunks(chunks: Folder, schema: Schema, path: str) -> None:
    import h5py

    with _PatientFile(path, "r+") as raw, h5py.File(raw, "r+") as file:
        for each in schema.gridded:
            dataset, folder, sides = file[each.name].id, chunks / each.name, schema.chunks(each)
            for position in _positions(folder, len(sides)):
                offset = tuple(index * side for index, side in zip(position, sides, strict=True))
                dataset.write_direct_chunk(offset, folder.read("/".join(map(str, position))))
                raw.check()
    raw.check()


class _PatientFile(io.FileIO):
    """Keeps write errors from HDF5, which cannot close a file after one and may crash at exit."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        if self.error:
            raise self.error


def _positions(folder: Folder, depth: int) -> list[tuple[int, ...]]:
    if depth == 0:
        return [()]
    return [
        (index, *rest)
        for index in sorted(map(int, folder.names()))
        for rest in _positions(folder / str(index), depth - 1)
    ]
