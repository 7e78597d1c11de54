"""Geolocation of MODIS tiles that is kept in files: one table of all tiles, or a file for each."""

import os
import uuid
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from satgrid_dask.errors import ConfigError, InputError, OutputError
from satgrid_dask.read.decoding.codec import codec_for
from satgrid_dask.read.formats.file import Array, File, Unusable
from satgrid_dask.read.formats.opening import with_file
from satgrid_dask.read.geolocation.locator import Pair
from satgrid_dask.read.geolocation.sinusoidal import (
    TILES_ACROSS,
    TILES_DOWN,
    SinusoidalGrid,
    Tile,
)
from satgrid_dask.spec.source import Decoding
from satgrid_dask.storage import C_LIBRARY_LOCK, is_url

_NAMES = ("latitude", "longitude")


def tile_path(tile: Tile, pixels: int, folder: str) -> str:
    return os.path.join(os.path.expanduser(folder), f"{tile}_{pixels}px.nc")


def write_tile_file(tile: Tile, pixels: int, folder: str) -> str:
    """Write the pixel centres of a tile, NaN off the Earth, and return the file's path."""
    import netCDF4

    if is_url(folder):
        raise ConfigError("The geolocation cache must be a folder, not a URL.")
    grid = SinusoidalGrid.of_tile(tile, (pixels, pixels))
    on_earth = grid.on_earth()
    path = tile_path(tile, pixels, folder)
    # Workers may fill the cache at the same time, so a file appears only once it is whole.
    unfinished = f"{path}.{uuid.uuid4().hex}.part"
    try:
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        with C_LIBRARY_LOCK, netCDF4.Dataset(unfinished, "w") as root:
            root.title = f"Pixel centres of the MODIS sinusoidal tile {tile}"
            root.createDimension("y", pixels)
            root.createDimension("x", pixels)
            centres = grid.centres(range(pixels**2))
            for name, way, values in zip(_NAMES, ("north", "east"), centres, strict=True):
                variable = root.createVariable(
                    name, "f8", ("y", "x"), zlib=True, complevel=1, fill_value=np.nan
                )
                variable.setncatts({"standard_name": name, "units": f"degrees_{way}"})
                variable[:] = np.where(on_earth, values.reshape(grid.shape), np.nan)
        os.replace(unfinished, path)
    except (OSError, RuntimeError) as error:
        raise OutputError(f"Cannot write {path}: {error}") from None
    finally:
        with suppress(OSError):
            os.remove(unfinished)
    return path


def read_tile_file(path: str, pixels: int) -> Pair:
    def read(file: File) -> Pair:
        lat, lon = (_decoded(a, file, a.read()) for a in _coordinates(file, (pixels, pixels)))
        return north_up(lat, lon)

    try:
        return with_file(path, read)
    except InputError as error:
        raise ConfigError(f"geo_cache: {error} Delete it, and it is made again.") from None


def read_table(path: str, tile: Tile, shape: tuple[int, ...]) -> Pair:
    """One tile of a table whose last two axes are v and h."""

    def read(file: File) -> Pair:
        arrays = _coordinates(file, (*shape, TILES_DOWN, TILES_ACROSS))
        lat, lon = (_decoded(a, file, a.plane((tile.v, tile.h))) for a in arrays)
        return lat, lon

    try:
        return with_file(os.path.expanduser(path), read)
    except InputError as error:
        # It is no fault of the granule, so --keep-going must not skip that.
        raise ConfigError(f"geo_table: {error}") from None


def north_up(lat: np.ndarray, lon: np.ndarray) -> Pair:
    """Lines of one latitude as rows. Programs that are column-major write them as columns."""
    down, across = (np.nansum(np.abs(np.diff(lat, axis=axis))) for axis in (0, 1))
    return (lat.T, lon.T) if across > down else (lat, lon)


def _coordinates(file: File, shape: tuple[int, ...]) -> Iterator[Array]:
    for name in _NAMES:
        array = file.find(name)
        if array is None:
            raise Unusable(f"It has no variable {name!r}.")
        if array.shape != shape:
            raise Unusable(f"{name!r} has the shape {array.outline}; the data needs {shape}.")
        yield array


def _decoded(array: Array, file: File, stored: np.ndarray) -> np.ndarray:
    codec = codec_for(array, file, Decoding())
    return codec.physical(stored.view(codec.dtype))
