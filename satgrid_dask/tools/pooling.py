"""Combining blocks of cells into coarser cells, one stored chunk at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from satgrid_dask.grids.grid import Factors
from satgrid_dask.spec.grid import Window


@dataclass(frozen=True)
class Patch:
    """Fine cells from one chunk. Its edges may cut through coarse cells."""

    cells: Window
    rows: np.ndarray  # the coarse row of each of its rows
    cols: np.ndarray

    @property
    def coarse(self) -> tuple[slice, slice]:
        """The coarse cells that it touches."""
        return slice(self.rows[0], self.rows[-1] + 1), slice(self.cols[0], self.cols[-1] + 1)

    def pool(self, values: np.ndarray) -> np.ndarray:
        """A float64 sum for each of the cells `coarse`."""
        for axis, owners in ((1, self.cols), (0, self.rows)):
            starts = np.flatnonzero(np.diff(owners, prepend=-1))
            if len(starts) < len(owners):
                values = np.add.reduceat(values, starts, axis, dtype=np.float64)
        return values.astype(np.float64, copy=False)


def patches(
    window: Window, chunk_shape: tuple[int, int], factors: Factors, cols_before: int = 0
) -> Iterator[Patch]:
    """`window`, cut at the edges of chunks. Coarse cells begin `cols_before` columns west of it."""
    row_spans = _spans(window.row, window.rows, chunk_shape[0])
    col_spans = _spans(window.col, window.cols, chunk_shape[1])
    for (row, row_end), (col, col_end) in product(row_spans, col_spans):
        yield Patch(
            Window(row, col, row_end - row, col_end - col),
            (np.arange(row, row_end) - window.row) // factors[0],
            (np.arange(col, col_end) - window.col + cols_before) // factors[1],
        )


def _spans(first: int, count: int, side: int) -> Iterator[tuple[int, int]]:
    inner = range((first // side + 1) * side, first + count, side)
    return pairwise([first, *inner, first + count])
