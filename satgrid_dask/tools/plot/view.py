"""The part of a grid that a map shows, averaged down to what a picture can hold."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from satgrid_dask.grids.grid import Factors, Grid
from satgrid_dask.reduce.statistics import STATISTICS
from satgrid_dask.spec.grid import Bounds, Window
from satgrid_dask.store.stored import Result
from satgrid_dask.tools.pooling import patches

_MOST_PIXELS = (1100, 1800)  # no more than the picture has, or single cells would be dropped
_ZOOM_BELOW = 0.25  # of the grid's height and width
_LEAST_MARGIN_CELLS = 10


@dataclass(frozen=True)
class View:
    window: Window  # on a grid that circles the globe, its columns may run on past the last
    factors: Factors
    pixels: np.ndarray  # south first; NaN where there are no data
    bounds: Bounds = (0, 0, 1, 1)  # of the map, once the views of all its panels are known

    @property
    def pixel_window(self) -> Window:
        """The cells that the pixels span. The last row and column may stick out of `window`."""
        rows, cols = self.pixels.shape
        return self.window._replace(rows=rows * self.factors[0], cols=cols * self.factors[1])


def read_view(
    result: Result,
    name: str,
    time_bin: int,
    group: int,
    layer: int,
    window: Window,
    panels: int = 1,
) -> View:
    grid = result.schema.grid
    too_many = max(window.rows / _MOST_PIXELS[0], window.cols / _MOST_PIXELS[1])
    factors = grid.pooling(math.ceil(too_many * math.sqrt(panels)))
    shape = math.ceil(window.rows / factors[0]), math.ceil(window.cols / factors[1])
    sums, counts = np.zeros(shape), np.zeros(shape)
    zero_is_empty = not STATISTICS[result.meanings[name].statistic].in_variable_units
    east_of_seam = max(window.col + window.cols - grid.shape[1], 0)
    west_of_seam = window.cols - east_of_seam
    pieces = patches(window._replace(cols=west_of_seam), grid.chunk_shape, factors)
    if east_of_seam:
        rest = window._replace(col=0, cols=east_of_seam)
        pieces = chain(pieces, patches(rest, grid.chunk_shape, factors, west_of_seam))
    with result.reader() as read:
        for patch in pieces:
            values = read(name, time_bin, group, layer, patch.cells)
            valid = values > 0 if zero_is_empty else np.isfinite(values)
            if valid.any():
                sums[patch.coarse] += patch.pool(np.where(valid, values, 0))
                counts[patch.coarse] += patch.pool(valid)
    return View(window, factors, sums / np.where(counts > 0, counts, np.nan))


def around_data(grid: Grid, view: View) -> Window | None:
    """Where the data fill only a small corner of a view of the whole grid: that corner."""
    has_data, (rows, cols) = np.isfinite(view.pixels), grid.shape
    used_rows = np.flatnonzero(has_data.any(axis=1)) * view.factors[0]
    used_cols = np.flatnonzero(has_data.any(axis=0)) * view.factors[1]
    if grid.wraps:  # begin after the widest empty stretch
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
    col = col % cols if grid.wraps else min(max(col, 0), cols - width)
    return Window(row, col, height, width)
