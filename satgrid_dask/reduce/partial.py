"""The sparse partial grid and its merge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.reduce.columns import ABSENT, SUM, WEIGHT, Columns
from satgrid_dask.spec.grid import BLOCK, Window

BLOCK_CELLS = BLOCK * BLOCK
KEY_STRIDE = 1 << 32


@dataclass(frozen=True)
class Partial:
    """Running sums for the blocks of cells that were touched."""

    keys: np.ndarray  # (blocks,) int64, ascending: block row × KEY_STRIDE + block column
    sums: np.ndarray  # (blocks × BLOCK_CELLS, columns) float64, each block row by row

    @property
    def nbytes(self) -> int:
        return self.keys.nbytes + self.sums.nbytes

    def blocks_in(self, window: Window) -> np.ndarray:
        """Positions of the blocks within `window`, which starts on a block's corner."""
        rows = np.array([window.row // BLOCK, blocks_over(window.row + window.rows)])
        first, last = np.searchsorted(self.keys, rows * KEY_STRIDE)
        cols = self.keys[first:last] % KEY_STRIDE * BLOCK
        return first + np.flatnonzero((cols >= window.col) & (cols < window.col + window.cols))

    def dense(self, cells: np.ndarray, window: Window, empty: float) -> np.ndarray:
        """`cells`, one value for each row of `sums`, laid out over `window` as float32."""
        rows, cols = blocks_over(window.rows), blocks_over(window.cols)
        grid = np.full((rows, BLOCK, cols, BLOCK), empty, np.float32)
        row = self.keys // KEY_STRIDE - window.row // BLOCK
        col = self.keys % KEY_STRIDE - window.col // BLOCK
        grid[row, :, col, :] = cells.reshape(-1, BLOCK, BLOCK)
        return grid.reshape(rows * BLOCK, cols * BLOCK)[: window.rows, : window.cols]


def blocks_over(cells: int) -> int:
    return -(-cells // BLOCK)


def merge(partials: Sequence[Partial], window: Window, columns: Columns) -> Partial:
    """What `partials` hold within `window`, merged from left to right into a new partial.

    merge([merge([a, b]), c]) has the same bits as merge([a, b, c]).
    """
    chosen = [(partial, partial.blocks_in(window)) for partial in partials]
    keys = np.unique(
        np.concatenate([np.empty(0, np.int64), *(each.keys[blocks] for each, blocks in chosen)])
    )
    sums = columns.blank(len(keys) * BLOCK_CELLS)
    for partial, blocks in chosen:
        if len(blocks):
            # Arrays that came over the wire may be read-only; one compiled form serves both.
            source = partial.sums.view()
            source.flags.writeable = False
            _merge_blocks(
                sums, np.searchsorted(keys, partial.keys[blocks]), source, blocks, columns
            )
    return Partial(keys, sums)


@kernel
def _merge_blocks(
    sums: np.ndarray, blocks: np.ndarray, other: np.ndarray, others: np.ndarray, columns: Columns
) -> None:
    for i in range(len(blocks)):
        into = sums[blocks[i] * BLOCK_CELLS : (blocks[i] + 1) * BLOCK_CELLS]
        part = other[others[i] * BLOCK_CELLS : (others[i] + 1) * BLOCK_CELLS]
        if columns.deviation != ABSENT:
            _add_spread_of_means(into, part, columns)
        if columns.added == columns.width:
            flat_into, flat_part = into.reshape(-1), part.reshape(-1)
            for j in range(len(flat_into)):
                flat_into[j] += flat_part[j]
        else:
            _merge_with_extremes(into, part, columns)


@inline
def _add_spread_of_means(into: np.ndarray, part: np.ndarray, columns: Columns) -> None:
    """The pairwise update of Chan, Golub and LeVeque (1979)."""
    for channel in range(columns.channels):
        weight = WEIGHT if columns.channel_weight == ABSENT else columns.channel_weight + channel
        for cell in range(BLOCK_CELLS):
            left, right = into[cell, weight], part[cell, weight]
            if left > 0 and right > 0:
                gap = part[cell, SUM + channel] / right - into[cell, SUM + channel] / left
                into[cell, columns.deviation + channel] += gap * gap * left * right / (left + right)


@inline
def _merge_with_extremes(into: np.ndarray, part: np.ndarray, columns: Columns) -> None:
    first_maximum = columns.width if columns.maximum == ABSENT else columns.maximum
    for cell in range(BLOCK_CELLS):
        for column in range(columns.added):
            into[cell, column] += part[cell, column]
        for column in range(columns.added, first_maximum):
            into[cell, column] = min(into[cell, column], part[cell, column])
        for column in range(first_maximum, columns.width):
            into[cell, column] = max(into[cell, column], part[cell, column])
