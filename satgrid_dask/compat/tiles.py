"""The tiles that the flags of `modis-geolocation` ask for, and their files."""

import os
from collections.abc import Iterator
from itertools import product

from satgrid_dask.errors import ConfigError
from satgrid_dask.read.geolocation.sinusoidal import TILES_ACROSS, TILES_DOWN, Tile
from satgrid_dask.read.geolocation.tile_files import tile_path, write_tile_file
from satgrid_dask.spec.source import MAX_MODIS_PIXELS

Ends = tuple[int | None, int | None]  # inclusive; None is the edge of the globe


def named_tiles(names: str) -> list[Tile]:
    tiles = []
    for name in filter(None, map(str.strip, names.split(","))):
        if (tile := Tile.named_in(name)) is None or str(tile) != name.lower():
            raise ConfigError(
                f"--tiles: {name!r} is not a MODIS tile. They run from h00v00 to h35v17, "
                "separated by commas."
            )
        tiles.append(tile)
    return tiles


def tiles_between(h: Ends, v: Ends) -> list[Tile]:
    across, down = _numbers("h", h, TILES_ACROSS), _numbers("v", v, TILES_DOWN)
    return [Tile(*pair) for pair in product(across, down)]


def _numbers(axis: str, ends: Ends, count: int) -> range:
    first, last = ends[0] or 0, count - 1 if ends[1] is None else ends[1]
    if not 0 <= first <= last < count:
        asked = first if first == last else f"{first} to {last}"
        raise ConfigError(
            f"--{axis}, --{axis}Min and --{axis}Max run upwards from 0 to {count - 1}, not {asked}."
        )
    return range(first, last + 1)


def fill_cache(
    tiles: list[Tile], pixels: int, folder: str | None, force: bool
) -> Iterator[tuple[str, bool]]:
    """Yields each tile's path, and whether it was written now."""
    if not 1 <= pixels <= MAX_MODIS_PIXELS:
        raise ConfigError(f"--pixels must be from 1 to {MAX_MODIS_PIXELS}, not {pixels}.")
    caches = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    folder = folder or os.path.join(caches, "satgrid-dask", "modis")
    for tile in dict.fromkeys(tiles):
        path = tile_path(tile, pixels, folder)
        if wanted := force or not os.path.isfile(path):
            write_tile_file(tile, pixels, folder)
        yield path, wanted
