"""How a grid is cut up so that the work on each piece fits in a worker's memory."""

import math
from dataclasses import dataclass
from functools import cached_property

from satgrid_dask.grids.grid import Grid
from satgrid_dask.reduce.columns import Columns
from satgrid_dask.spec.grid import BLOCK, Window

_LARGEST_SECTOR_BYTES = 1 << 30
_SECTORS_PER_THREAD = 8  # dense sectors that one thread's memory must hold
_MOST_BANDS = 8
_BAND_BYTES = 16 << 20
_MOST_MERGED = 6  # more would save copying, but let the waiting partials outgrow the grid


@dataclass(frozen=True)
class Sectors:
    """A file is gridded once for each sector it touches. A sector is merged in bands."""

    grid: Grid
    shape: tuple[int, int]
    dense_bytes: int  # of one sector's sums, if every cell is touched
    fan_in: int  # partials that one merge takes; it does not change the result

    @cached_property
    def windows(self) -> list[Window]:
        return list(self.grid.whole.split(*self.shape))

    def __len__(self) -> int:
        return len(self.windows)

    def bands(self, sector: int) -> list[Window]:
        """Bands let the threads share the merging and writing of a grid that is one sector.

        They run from south to north, as orbits do, unless the grid is taller than it is wide.
        """
        window, (chunk_rows, chunk_cols) = self.windows[sector], self.grid.chunk_shape
        if len(self) > 1:
            return [window]
        count = min(math.ceil(self.dense_bytes / _BAND_BYTES), _MOST_BANDS)
        down, across = math.ceil(window.rows / chunk_rows), math.ceil(window.cols / chunk_cols)
        if across >= down:
            return list(window.split(window.rows, math.ceil(across / count) * chunk_cols))
        return list(window.split(math.ceil(down / count) * chunk_rows, window.cols))


def choose_sectors(
    grid: Grid, columns: Columns, memory_per_thread: int, groups: int = 1
) -> Sectors:
    """The fewest sectors of whole output chunks that fit, as near to square as may be."""
    (rows, cols), (chunk_rows, chunk_cols) = grid.shape, grid.chunk_shape
    down, across = math.ceil(rows / chunk_rows), math.ceil(cols / chunk_cols)
    budget = min(memory_per_thread // _SECTORS_PER_THREAD, _LARGEST_SECTOR_BYTES)
    # Sums are kept in whole blocks, even where the grid has fewer rows than one.
    cell_bytes = groups * columns.width * 8 * max(BLOCK // rows, 1)
    chunks = max(budget // (chunk_rows * chunk_cols * cell_bytes), 1)
    high = _evened(down, max(math.isqrt(chunks), chunks // across))
    wide = _evened(across, chunks // high)
    shape = min(high * chunk_rows, rows), min(wide * chunk_cols, cols)
    dense_bytes = shape[0] * shape[1] * cell_bytes
    fan_in = min(max(memory_per_thread // dense_bytes - 5, 3), _MOST_MERGED)
    return Sectors(grid, shape, dense_bytes, fan_in)


def _evened(total: int, most: int) -> int:
    """The size of the fewest near-equal parts of `total` that are at most `most` each."""
    return math.ceil(total / math.ceil(total / most))
