"""The part of a grid that a map shows, averaged down to what a picture can hold."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.reduce.statistics import STATISTICS
from satgrid_dask.results.pooling import Factors, tiles
from satgrid_dask.results.stored import Result
from satgrid_dask.spec.grid import GridSpec, Window

Box = tuple[float, float, float, float]  # west, south, east, north

_MOST_PIXELS = (1100, 1800)  # no more than the picture has, or single cells would be dropped
_ZOOM_BELOW = 0.25  # of the grid's height and width
_LEAST_MARGIN_CELLS = 10
_ROUNDING = 1e-6


@dataclass(frozen=True)
class View:
    window: Window  # on a grid that circles the globe, its columns may run on past the last
    factors: Factors
    pixels: np.ndarray  # south first; NaN where there are no data

    @property
    def pixel_window(self) -> Window:
        """The cells that the pixels span. The last row and column may stick out of `window`."""
        rows, cols = self.pixels.shape
        return self.window._replace(rows=rows * self.factors[0], cols=cols * self.factors[1])


def read_view(result: Result, name: str, time_bin: int, layer: int, window: Window) -> View:
    grid = result.schema.grid
    factors = (math.ceil(max(window.rows / _MOST_PIXELS[0], window.cols / _MOST_PIXELS[1])),) * 2
    shape = math.ceil(window.rows / factors[0]), math.ceil(window.cols / factors[1])
    sums, counts = np.zeros(shape), np.zeros(shape)
    zero_is_empty = not STATISTICS[result.meanings[name].statistic].in_variable_units
    east_of_seam = max(window.col + window.cols - grid.shape[1], 0)
    west_of_seam = window.cols - east_of_seam
    pieces = tiles(window._replace(cols=west_of_seam), grid.chunk_shape, factors)
    if east_of_seam:
        rest = window._replace(col=0, cols=east_of_seam)
        pieces = chain(pieces, tiles(rest, grid.chunk_shape, factors, west_of_seam))
    with result.reader() as read:
        for tile in pieces:
            values = read(name, time_bin, layer, tile.cells)
            valid = values > 0 if zero_is_empty else np.isfinite(values)
            if valid.any():
                sums[tile.coarse] += tile.pool(np.where(valid, values, 0))
                counts[tile.coarse] += tile.pool(valid)
    return View(window, factors, sums / np.where(counts > 0, counts, np.nan))


def window_of(grid: GridSpec, box: Box) -> Window:
    """The cells that a box touches. West > east crosses the dateline."""
    west, south, east, north = box
    width = east - west + (360 if east < west else 0)
    if not (-90 <= south < north <= 90 and 0 < width <= 360):
        raise ConfigError("--bbox takes W,S,E,N: south below north, and west apart from east.")
    (rows, cols), (dlat, dlon) = grid.shape, grid.cell
    start = (west - grid.west) % 360
    if not _circles_globe(grid) and start + width - 360 > grid.width - start:
        start -= 360  # more of the grid lies under the box one turn earlier
    row, row_end = _cells(south - grid.south, north - grid.south, dlat, rows)
    col, col_end = _cells(start, start + width, dlon, 2 * cols if _circles_globe(grid) else cols)
    if row >= row_end or col >= col_end:
        edges = ",".join(f"{each:g}" for each in (grid.west, grid.south, grid.east, grid.north))
        raise ConfigError(f"--bbox lies outside the grid, whose box is {edges}.")
    return Window(row, col, row_end - row, min(col_end - col, cols))


def around_data(grid: GridSpec, view: View) -> Window | None:
    """Where the data fill only a small corner of a view of the whole grid: that corner."""
    has_data, (rows, cols) = np.isfinite(view.pixels), grid.shape
    used_rows = np.flatnonzero(has_data.any(axis=1)) * view.factors[0]
    used_cols = np.flatnonzero(has_data.any(axis=0)) * view.factors[1]
    if _circles_globe(grid):  # begin after the widest empty stretch
        first = (np.argmax(np.diff(used_cols, append=used_cols[0] + cols)) + 1) % len(used_cols)
        used_cols = np.concatenate([used_cols[first:], used_cols[:first] + cols])
    row, row_end = int(used_rows[0]), int(used_rows[-1]) + view.factors[0]
    col, col_end = int(used_cols[0]), int(used_cols[-1]) + view.factors[1]
    if row_end - row > _ZOOM_BELOW * rows or col_end - col > _ZOOM_BELOW * cols:
        return None
    side = max(row_end - row, col_end - col)
    side += 2 * max(side // 5, _LEAST_MARGIN_CELLS)
    height, width = min(side, rows), min(side * 3 // 2, cols)
    row = min(max((row + row_end - height) // 2, 0), rows - height)
    col = (col + col_end - width) // 2
    col = col % cols if _circles_globe(grid) else min(max(col, 0), cols - width)
    return Window(row, col, height, width)


def _circles_globe(grid: GridSpec) -> bool:
    return grid.width > 360 - _ROUNDING


def _cells(start: float, end: float, size: float, limit: int) -> tuple[int, int]:
    first, last = math.floor(start / size + _ROUNDING), math.ceil(end / size - _ROUNDING)
    return max(first, 0), min(last, limit)
