"""Cutting work to fit a device: the partial grid into parts, and their footprints into batches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from satgrid_dask.kernels.cuda.shares import cells_in
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.reduce.partial import BLOCK_CELLS
from satgrid_dask.spec.grid import BLOCK

_BOOKKEEPING = 8  # numbers for each footprint: its box, starts, threads, area, total and weight


@dataclass(frozen=True)
class Part:
    """A run of a partial grid's blocks, and the rows of the table of blocks that hold them."""

    blocks: range
    table_rows: range


def parts_of(
    sums: np.ndarray, table: np.ndarray, placement: Placement, budget: int
) -> Iterator[Part]:
    """Parts whose sums and table each take at most `budget` bytes, or one block or row."""
    most_blocks = max(budget // sums[:BLOCK_CELLS].nbytes, 1)
    most_rows = max(budget // table[0].nbytes, 1)
    # Blocks are numbered row by row. Untouched ones read 0 too, so only the boxes tell the first.
    row_ends = np.maximum.accumulate(table.max(axis=1)).astype(np.int64) + 1
    southmost = placement.boxes[:, 0][placement.boxes[:, 1] > 0].min()
    row_ends[: (southmost - placement.frame.row) // BLOCK] = 0
    first = 0
    while first < row_ends[-1]:
        first_row = int(np.searchsorted(row_ends, first, "right"))
        end = min(first + most_blocks, int(row_ends[first_row : first_row + most_rows][-1]))
        end_row = int(np.searchsorted(row_ends, end, "left")) + 1
        yield Part(range(first, end), range(first_row, end_row))
        first = end


def batches_of(placement: Placement, part: Part, budget: int) -> Iterator[Placement]:
    """The footprints in the part's rows, cut down to those: `budget` bytes, or one, at a time."""
    boxes, first_row = placement.boxes.copy(), placement.frame.row
    end_rows = np.minimum(boxes[:, 0] + boxes[:, 1], first_row + part.table_rows.stop * BLOCK)
    boxes[:, 0] = np.maximum(boxes[:, 0], first_row + part.table_rows.start * BLOCK)
    boxes[:, 1] = np.maximum(end_rows - boxes[:, 0], 0)
    clipped, cells = replace(placement, boxes=boxes), cells_in(boxes)
    which = np.flatnonzero(cells)
    ends = 8 * np.cumsum(cells[which] + _numbers_per_footprint(placement))
    first = 0
    while first < len(which):
        spent = int(ends[first - 1]) if first else 0
        end = max(int(np.searchsorted(ends, spent + budget, "right")), first + 1)
        yield clipped.take(which[first:end])
        first = end


def _numbers_per_footprint(placement: Placement) -> int:
    values, sigmas = placement.footprints.values, placement.footprints.sigmas
    geometry = sum(each[:1].size for each in placement.shapes)
    return _BOOKKEEPING + geometry + len(values) + (0 if sigmas is None else len(sigmas))
