"""Compressing and storing chunks of gridded values. This runs on the workers."""

from dataclasses import dataclass
from typing import Final, Literal

import numpy as np

from satgrid_dask.spec.grid import Window
from satgrid_dask.spec.groups import Groups
from satgrid_dask.spec.job import Layout
from satgrid_dask.store.folder import Folder, writing
from satgrid_dask.store.schema import Gridded, arrange

Format = Literal["zarr", "netcdf", "csv", "parquet"]

BLOSC = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1, "blocksize": 0}
DEFLATE_LEVEL: Final = 1


@dataclass(frozen=True)
class ChunkWriter:
    """Stores each chunk under its Zarr key, compressed as the output's format wants it."""

    folder: Folder
    format: Format
    chunk_shape: tuple[int, int]
    grid_dims: int  # with one, cells are one row
    layout: Layout
    groups: Groups
    output: str  # for messages

    def write(
        self, variable: Gridded, time_bin: int, group: int, chunk: Window, values: np.ndarray
    ) -> bool:
        """Store `values`, float32 (layers, rows, cols). Returns whether any of them is a number."""
        row, col = chunk.row // self.chunk_shape[0], chunk.col // self.chunk_shape[1]
        files, when = {}, (time_bin, *self.groups.position(group))
        for layer, cells in enumerate(values):
            # Readers fill in absent chunks. fmax ignores NaN unless there is nothing else.
            if not np.isnan(np.fmax.reduce(cells, axis=None)):
                position = arrange(
                    self.layout, variable, when, layer, *(row, col)[-self.grid_dims :]
                )
                files["/".join(map(str, (variable.name, *position)))] = self._encode(cells)
        with writing(self.output):
            self.folder.write(files)
        return bool(files)

    def _encode(self, cells: np.ndarray) -> bytes:
        if cells.shape != self.chunk_shape:
            padded = np.full(self.chunk_shape, np.nan, np.float32)
            padded[: cells.shape[0], : cells.shape[1]] = cells
            cells = padded
        if self.layout.fill_value is not None:
            cells = np.where(np.isnan(cells), np.float32(self.layout.fill_value), cells)
        encode = _shuffle_and_deflate if self.format == "netcdf" else _blosc
        return encode(np.ascontiguousarray(cells, "<f4"))


def _blosc(cells: np.ndarray) -> bytes:
    from numcodecs import get_codec

    return get_codec(BLOSC).encode(cells)


def _shuffle_and_deflate(cells: np.ndarray) -> bytes:
    import deflate

    shuffled = np.ascontiguousarray(cells.view(np.uint8).reshape(-1, 4).T)
    return bytes(deflate.zlib_compress(shuffled.reshape(-1).data, DEFLATE_LEVEL))
