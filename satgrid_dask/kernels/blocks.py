"""Which blocks of a window the footprints touch, and where each cell's sums are kept."""

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import Frame, box_at, nth_col, unsigned
from satgrid_dask.reduce.partial import BLOCK_CELLS, KEY_STRIDE, blocks_over
from satgrid_dask.spec.grid import BLOCK


def allocate_blocks(boxes: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """The keys of the touched blocks, and a table of each block's position among them."""
    touched = np.zeros((blocks_over(frame.rows), blocks_over(frame.cols)), np.bool_)
    _mark(boxes, frame, touched)
    rows, cols = np.divmod(np.flatnonzero(touched), touched.shape[1])  # far faster than nonzero
    table = np.zeros(touched.shape, np.int32)
    table[rows, cols] = np.arange(len(rows))
    return (rows + frame.row // BLOCK) * KEY_STRIDE + cols + frame.col // BLOCK, table


@inline
def _block(cell: int) -> np.uint64:
    return unsigned(cell) // unsigned(BLOCK)


@inline
def slot_of(table: np.ndarray, frame: Frame, row: int, col: int) -> np.uint64:
    """The row of a partial's sums that belongs to a cell."""
    block = table[_block(row - frame.row), _block(col - frame.col)]
    return unsigned(block * BLOCK_CELLS + (row & (BLOCK - 1)) * BLOCK + (col & (BLOCK - 1)))


@inline
def cells_in_a_row(frame: Frame, col: int) -> int:
    """How many cells, from this one eastwards, have their sums one after the other."""
    return min(BLOCK - (col & (BLOCK - 1)), frame.col + frame.cols - col)


@kernel
def _mark(boxes: np.ndarray, frame: Frame, touched: np.ndarray) -> None:
    for k in range(len(boxes)):
        row, rows, col, cols = box_at(boxes, k)
        if rows * cols == 1:
            touched[_block(row - frame.row), _block(col - frame.col)] = True
        if rows * cols <= 1:
            continue
        top, bottom = _block(row - frame.row), _block(row + rows - 1 - frame.row)
        if rows <= BLOCK and cols <= BLOCK and col + cols <= frame.col + frame.cols:
            left, right = _block(col - frame.col), _block(col + cols - 1 - frame.col)
            touched[top, left] = touched[top, right] = True
            touched[bottom, left] = touched[bottom, right] = True
            continue
        for block_row in range(top, bottom + unsigned(1)):
            for nth in range(cols):
                touched[block_row, _block(nth_col(frame, col, nth) - frame.col)] = True
