"""The sparse partial grid and its merge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.reduce.columns import ABSENT, SUM, Columns, weight_column
from satgrid_dask.spec.grid import BLOCK, Window

BLOCK_CELLS = BLOCK * BLOCK
KEY_STRIDE = 1 << 32
_GROUP_STRIDE = 1 << 52


@dataclass(frozen=True)
class Partial:
    """Running sums for the blocks of cells that were touched.

    With --by, each group has blocks of its own, told apart by the highest bits of their keys.
    """

    keys: np.ndarray  # (blocks,) int64, ascending: block row × KEY_STRIDE + block column
    sums: np.ndarray  # (blocks × BLOCK_CELLS, columns) float64, each block row by row

    @property
    def nbytes(self) -> int:
        return self.keys.nbytes + self.sums.nbytes

    def blocks_in(self, window: Window) -> np.ndarray:
        """Positions of the blocks within `window`, which starts on a block's corner."""
        rows = np.array([window.row // BLOCK, blocks_over(window.row + window.rows)])
        if len(self.keys) and self.keys[-1] >= _GROUP_STRIDE:
            own = self.keys % _GROUP_STRIDE // KEY_STRIDE
            blocks = np.flatnonzero((own >= rows[0]) & (own < rows[1]))
        else:
            blocks = np.arange(*np.searchsorted(self.keys, rows * KEY_STRIDE))
        cols = self.keys[blocks] % KEY_STRIDE * BLOCK
        return blocks[(cols >= window.col) & (cols < window.col + window.cols)]

    def of_group(self, group: int) -> "Partial":
        """One group alone, as it must be to be finalised."""
        base = group * _GROUP_STRIDE
        first, last = np.searchsorted(self.keys, [base, base + _GROUP_STRIDE])
        sums = self.sums[first * BLOCK_CELLS : last * BLOCK_CELLS]
        return Partial(self.keys[first:last] - base, sums)

    def dense(self, cells: np.ndarray, window: Window, empty: float) -> np.ndarray:
        """`cells`, one value for each row of `sums`, laid out over `window` as float32."""
        rows, cols = blocks_over(window.rows), blocks_over(window.cols)
        grid = np.full((rows, BLOCK, cols, BLOCK), empty, np.float32)
        row = self.keys // KEY_STRIDE - window.row // BLOCK
        col = self.keys % KEY_STRIDE - window.col // BLOCK
        grid[row, :, col, :] = cells.reshape(-1, BLOCK, BLOCK)
        return grid.reshape(rows * BLOCK, cols * BLOCK)[: window.rows, : window.cols]


def of_groups(partials: Mapping[int, Partial]) -> Partial:
    """One partial that holds those of several groups, which come in ascending order."""
    keys = [each.keys + group * _GROUP_STRIDE for group, each in partials.items()]
    sums = [each.sums for each in partials.values()]
    return Partial(np.concatenate(keys), np.concatenate(sums) if len(sums) > 1 else sums[0])


def blocks_over(cells: int) -> int:
    return -(-cells // BLOCK)


def merge(partials: Sequence[Partial], window: Window, columns: Columns) -> Partial:
    """What `partials` hold within `window`, merged from left to right into a new partial.

    merge([merge([a, b]), c]) has the same bits as merge([a, b, c]).
    """
    if any(partial.sums.shape[1] != columns.width for partial in partials):
        raise ValueError(f"Partials to merge must all have {columns.width} columns.")
    chosen = [(each, blocks) for each in partials if len(blocks := each.blocks_in(window))]
    keys = np.concatenate([np.empty(0, np.int64), *(each.keys[blocks] for each, blocks in chosen)])
    keys.sort()
    keys = keys[np.diff(keys, prepend=-1) > 0]  # np.unique() hashes, which is slower here
    size = BLOCK_CELLS * columns.width
    sums, is_filled = np.empty((len(keys), size)), np.zeros(len(keys), bool)
    for partial, blocks in chosen:
        places = np.searchsorted(keys, partial.keys[blocks])
        source, shared = partial.sums.reshape(-1, size), is_filled[places]
        _copy_blocks(sums, places[~shared], _read_only(source), blocks[~shared])
        merge_rows(sums, places[shared], source, blocks[shared], columns)
        is_filled[places] = True
    return Partial(keys, sums.reshape(-1, columns.width))


def overlay(partials: Sequence[Partial], columns: Columns) -> list[Partial]:
    """`merge` without new memory: `partials` are used up, and those returned share no block."""
    kept: list[Partial] = []
    size = BLOCK_CELLS * columns.width
    for partial in partials:
        is_new = np.ones(len(partial.keys), bool)
        for earlier in kept:
            places = np.searchsorted(earlier.keys, partial.keys)
            shared = np.flatnonzero(earlier.keys.take(places, mode="clip") == partial.keys)
            into, other = earlier.sums.reshape(-1, size), partial.sums.reshape(-1, size)
            merge_rows(into, places[shared], other, shared, columns)
            is_new[shared] = False
        if is_new.any():
            kept.append(partial if is_new.all() else _shrunk(partial, is_new))
    return kept


def _shrunk(partial: Partial, wanted: np.ndarray) -> Partial:
    """The `wanted` blocks, moved together in place unless they would hold on to much more."""
    blocks, width = partial.sums.reshape(len(wanted), -1), partial.sums.shape[1]
    held = (partial.sums if partial.sums.base is None else partial.sums.base).size
    if 2 * np.count_nonzero(wanted) * blocks.shape[1] < held:
        return Partial(partial.keys[wanted], blocks[wanted].reshape(-1, width))
    flat, filled = blocks.reshape(-1), 0
    runs = np.flatnonzero(np.diff(wanted, prepend=False, append=False)) * blocks.shape[1]
    for start, stop in runs.reshape(-1, 2).tolist():
        flat[filled : filled + stop - start] = flat[start:stop]
        filled += stop - start
    return Partial(partial.keys[wanted], flat[:filled].reshape(-1, width))


def merge_rows(
    sums: np.ndarray, places: np.ndarray, other: np.ndarray, rows: np.ndarray, columns: Columns
) -> None:
    """Merge `other[rows]` into `sums[places]`, in order. A row holds a cell, or a block of them."""
    other = _read_only(other)
    if columns.deviation == ABSENT and columns.added == columns.width:
        _add_blocks(sums, places, other, rows)  # which compiles in a fraction of the time
    else:
        _merge_blocks(sums, places, other, rows, columns)


def _read_only(array: np.ndarray) -> np.ndarray:
    """As arrays from the wire may be. One compiled form then serves both."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _copy_blocks(
    sums: np.ndarray, blocks: np.ndarray, other: np.ndarray, others: np.ndarray
) -> None:
    for i in range(len(blocks)):
        into, part = sums[blocks[i]], other[others[i]]
        for j in range(len(into)):
            into[j] = part[j]


@kernel
def _add_blocks(
    sums: np.ndarray, blocks: np.ndarray, other: np.ndarray, others: np.ndarray
) -> None:
    for i in range(len(blocks)):
        into, part = sums[blocks[i]], other[others[i]]
        for j in range(len(into)):
            into[j] += part[j]


@kernel
def _merge_blocks(
    sums: np.ndarray, blocks: np.ndarray, other: np.ndarray, others: np.ndarray, columns: Columns
) -> None:
    for i in range(len(blocks)):
        into, part = sums[blocks[i]], other[others[i]]
        if columns.deviation != ABSENT:
            _add_spread_of_means(into, part, columns)
        if columns.added == columns.width:
            for j in range(len(into)):
                into[j] += part[j]
        else:
            _merge_with_extremes(into, part, columns)


@inline
def _add_spread_of_means(into: np.ndarray, part: np.ndarray, columns: Columns) -> None:
    """The pairwise update of Chan, Golub and LeVeque (1979)."""
    for channel in range(columns.channels):
        for cell in range(0, len(into), columns.width):
            weight, total = cell + weight_column(columns, channel), cell + SUM + channel
            left, right = into[weight], part[weight]
            if left > 0 and right > 0:
                gap = part[total] / right - into[total] / left
                spread = gap * gap * left * (right / (left + right))
                into[cell + columns.deviation + channel] += spread


@inline
def _merge_with_extremes(into: np.ndarray, part: np.ndarray, columns: Columns) -> None:
    first_maximum = columns.width if columns.maximum == ABSENT else columns.maximum
    for cell in range(0, len(into), columns.width):
        for j in range(cell, cell + columns.added):
            into[j] += part[j]
        for j in range(cell + columns.added, cell + first_maximum):
            into[j] = min(into[j], part[j])
        for j in range(cell + first_maximum, cell + columns.width):
            into[j] = max(into[j], part[j])
