"""How a grid is cut up so that the work on each piece fits in a worker's memory."""

import math
from dataclasses import dataclass
from functools import cached_property

from satgrid_dask.reduce.columns import Columns
from satgrid_dask.spec.grid import GridSpec, Window

_LARGEST_REGION_BYTES = 1 << 30
_REGIONS_PER_THREAD = 8  # dense regions that one thread's memory must hold
_BANDS = 4
_MOST_MERGED = 6  # more would save copying, but let the waiting partials outgrow the grid


@dataclass(frozen=True)
class Regions:
    """A file is gridded once for each region it touches. A region is merged in bands."""

    grid: GridSpec
    shape: tuple[int, int]
    dense_bytes: int  # of one region's sums, if every cell is touched
    fan_in: int  # partials that one merge takes; it does not change the result

    @cached_property
    def windows(self) -> list[Window]:
        return list(self.grid.whole.split(*self.shape))

    def __len__(self) -> int:
        return len(self.windows)

    def bands(self, region: int) -> list[Window]:
        """Bands let the threads share the merging and writing of a grid that is one region."""
        window, chunk_rows = self.windows[region], self.grid.chunk_shape[0]
        if len(self) > 1:
            return [window]
        rows = math.ceil(window.rows / chunk_rows / _BANDS) * chunk_rows
        return list(window.split(rows, window.cols))


def choose_regions(grid: GridSpec, columns: Columns, memory_per_thread: int) -> Regions:
    """The fewest regions of whole output chunks that fit, as near to square as may be."""
    (rows, cols), (chunk_rows, chunk_cols) = grid.shape, grid.chunk_shape
    down, across = math.ceil(rows / chunk_rows), math.ceil(cols / chunk_cols)
    budget = min(memory_per_thread // _REGIONS_PER_THREAD, _LARGEST_REGION_BYTES)
    chunks = max(budget // (chunk_rows * chunk_cols * columns.width * 8), 1)
    high = _evened(down, max(math.isqrt(chunks), chunks // across))
    wide = _evened(across, chunks // high)
    shape = min(high * chunk_rows, rows), min(wide * chunk_cols, cols)
    dense_bytes = shape[0] * shape[1] * columns.width * 8
    fan_in = min(max(memory_per_thread // dense_bytes - 5, 3), _MOST_MERGED)
    return Regions(grid, shape, dense_bytes, fan_in)


def _evened(total: int, most: int) -> int:
    """The size of the fewest near-equal parts of `total` that are at most `most` each."""
    return math.ceil(total / math.ceil(total / most))
