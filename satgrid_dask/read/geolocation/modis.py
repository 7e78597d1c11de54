"""Geolocation of MODIS tiles and other HDF-EOS grids, which hold no coordinates of their own."""

import os
from functools import cached_property

import numpy as np

from satgrid_dask.errors import OutputError
from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.eos import Structure, structure_of
from satgrid_dask.read.formats.file import Array, Dims, Rows, Unusable, pick
from satgrid_dask.read.geolocation import tile_files
from satgrid_dask.read.geolocation.bbox import OUTSIDE, BBox
from satgrid_dask.read.geolocation.estimate import corners_or_points
from satgrid_dask.read.geolocation.geographic import GeographicGrid, is_geographic
from satgrid_dask.read.geolocation.locator import Locator, Pair, located
from satgrid_dask.read.geolocation.sinusoidal import SinusoidalGrid, Tile
from satgrid_dask.read.selection import Selection
from satgrid_dask.read.swath import Swath, long_axes

OFF_EARTH = "off_earth"

DescribedGrid = SinusoidalGrid | GeographicGrid

_USUAL_PIXELS = (1200, 2400, 4800)
_NAMES_OF_AXES = (("YDim", "XDim"), ("y", "x"))


class GridLocator(Locator):
    """From the file's grid metadata or, failing that, from the tile in its name."""

    def __init__(self, lookup: Lookup, name: str) -> None:
        self._lookup, self._options = lookup, lookup.source.options
        data = _first_variable(lookup)
        described = _described_grid(lookup)
        self.swath = _swath(data, described)
        self._grid = described or self._named_tile(name, data)
        self.transposed = _is_transposed(lookup, self.swath)
        _check_pixels(lookup, self.swath)

    def centres(self, rows: Rows) -> Pair:
        if len(rows) == 0 or self._cached is None:
            return self._grid.centres(rows)
        return _pick_pair(self._cached, rows)

    def corners(self, rows: Rows) -> Pair:
        return self._grid.corners(rows)

    def narrow(self, selection: Selection, box: BBox | None, reach: float) -> None:
        height, width = self._grid.shape
        # A radius may carry a footprint beyond its pixel.
        if box is not None and not (reach and self._lookup.source.has_radius):
            lines = self._grid.lines_near(box, whole_pixels=reach > 0)
            selection.keep_between(lines.start * width, lines.stop * width, OUTSIDE)
        if len(rows := selection.rows):
            first = rows[0] // width
            on_earth = self._grid.on_earth(slice(first, min(rows[-1] // width + 1, height)))
            selection.keep(pick(on_earth.reshape(-1), rows, first * width), OFF_EARTH)

    def _named_tile(self, name: str, data: Array) -> SinusoidalGrid:
        tile, shape = Tile.named_in(name), self.swath.shape
        if tile is None:
            raise Unusable(
                "The config names no coordinates, and the file has neither grid metadata nor "
                "a MODIS tile such as h08v04 in its name. Name lat and lon under [basic]."
            )
        if shape[0] != shape[1] or not (self._options.modis_pixels or shape[0] in _USUAL_PIXELS):
            raise Unusable(
                f"The file has no grid metadata, and {data.path!r} {data.outline} does not look "
                f"like the whole of tile {tile}. If it is, set modis_pixels."
            )
        return SinusoidalGrid.of_tile(tile, (shape[0], shape[1]))

    @cached_property
    def _cached(self) -> Pair | None:
        folder, tile, (pixels, across) = self._options.geo_cache, self._grid.tile, self._grid.shape
        if folder is None:
            return None
        if tile is None or pixels != across:
            self._lookup.warn("geo_cache holds whole tiles only, so it was not used.")
            return None
        path = tile_files.tile_path(tile, pixels, folder)
        if not os.path.exists(path):
            try:
                tile_files.write_tile_file(tile, pixels, folder)
            except OutputError:
                self._lookup.warn(f"geo_cache {folder!r} cannot be written, so it was not filled.")
                return None
        return tile_files.read_tile_file(path, pixels)


class TableLocator(Locator):
    """From a table of all tiles."""

    def __init__(self, lookup: Lookup, name: str) -> None:
        described = _described_grid(lookup)
        tile = described.tile if described else Tile.named_in(name)
        if tile is None:
            raise Unusable("geo_table needs a whole MODIS tile, such as h08v04 in the file's name.")
        self._lookup = lookup
        self._tile, self._table = tile, str(lookup.source.options.geo_table)
        self.swath = _swath(_first_variable(lookup), described)
        self.transposed = _is_transposed(lookup, self.swath)
        _check_pixels(lookup, self.swath)

    @cached_property
    def _centres(self) -> Pair:
        centres = tile_files.read_table(self._table, self._tile, self.swath.shape)
        return tile_files.north_up(*centres) if self.swath.names() in _NAMES_OF_AXES else centres

    def centres(self, rows: Rows) -> Pair:
        return _pick_pair(self._centres, rows)

    def corners(self, rows: Rows) -> Pair:
        return corners_or_points(self._lookup, *self._centres, rows)

    def narrow(self, selection: Selection, box: BBox | None, reach: float) -> None:
        lat, lon = self.centres(selection.rows)
        selection.keep(located(lat, lon), OFF_EARTH)


def _pick_pair(centres: Pair, rows: Rows) -> Pair:
    lat, lon = (np.array(pick(each.reshape(-1), rows)) for each in centres)
    return lat, lon


def _first_variable(lookup: Lookup) -> Array:
    name, path = next(iter(lookup.source.grid.items()))
    return lookup.array(f"[grid] {name}", path)


def _described_grid(lookup: Lookup) -> DescribedGrid | None:
    """The finest of the grids that the config's variables lie on."""
    grids = []
    for path in lookup.source.data_paths():
        if structure := structure_of(path, lookup.file.structures):
            grids.append(_grid_of(structure, lookup.find(path)))
    if any(not np.allclose(grid.edges, grids[0].edges, rtol=0, atol=1e-6) for grid in grids):
        raise Unusable("The variables lie on grids that cover different areas.")
    return max(grids, key=lambda grid: grid.shape, default=None)


def _grid_of(structure: Structure, array: Array | None) -> DescribedGrid:
    if not (structure.is_sinusoidal or is_geographic(structure)):
        raise Unusable(
            f"{structure.name!r} is neither a sinusoidal nor a geographic grid. "
            "Name lat and lon under [basic]."
        )
    grid = (SinusoidalGrid if structure.is_sinusoidal else GeographicGrid).of_structure(structure)
    # A subset that kept the whole file's metadata would pass for a coarser grid.
    if array and len(long_axes(array)) >= 2 and not set(grid.shape) <= set(array.shape):
        raise Unusable(f"The grid metadata does not fit {array.path!r} {array.outline}.")
    return grid


def _swath(data: Array, described: DescribedGrid | None) -> Swath:
    names: Dims = _NAMES_OF_AXES[0]
    if described:
        if data.size == 0 or described.shape[0] * described.shape[1] > 64 * data.size:
            raise Unusable(f"The grid metadata does not fit {data.path!r} {data.outline}.")
        return Swath(described.shape, data.path, lambda: names, nested=True)
    for names in _NAMES_OF_AXES:
        if set(names) <= set(data.dims):
            shape = tuple(data.shape[data.dims.index(name)] for name in names)
            return Swath(shape, data.path, lambda: names)  # noqa: B023
    if len(long_axes(data)) != 2:
        raise Unusable(
            f"The config names no coordinates, and {data.path!r} {data.outline} is not a MODIS "
            "tile. Name lat and lon under [basic]."
        )
    return Swath.of(data)


def _is_transposed(lookup: Lookup, swath: Swath) -> bool:
    asked = lookup.source.options.transpose_data
    if asked and swath.names() in _NAMES_OF_AXES:
        lookup.warn("transpose_data was not applied: the file itself names its y and x axes.")
        return False
    return asked


def _check_pixels(lookup: Lookup, swath: Swath) -> None:
    pixels = lookup.source.options.modis_pixels
    if pixels is not None and swath.shape != (pixels, pixels):
        raise Unusable(
            f"modis_pixels is {pixels}, but the file has {swath.shape[0]} × {swath.shape[1]}."
        )
