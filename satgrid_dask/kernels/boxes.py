"""Each footprint's box: the cells it may touch.

A box is (first row, rows, first column, columns) in the grid's indices. Its columns are cyclic: past
the last column of the window they go on at the first, which is how one footprint lands on both
sides of the dateline. A footprint that is not gridded has no rows.
"""

import math
from typing import NamedTuple

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.spec.grid import GridSpec, Window

# Degrees. A coordinate this near a cell's edge is on it: 0.3 and 3 × 0.1 differ as floats.
EDGE = 3e-13

# What became of a footprint. One that is CUT has a box that hangs over the grid's edge.
WHOLE, CUT, OUTSIDE, MISSING, NO_AREA, TOO_LARGE = range(6)
DROP_REASONS = {
    OUTSIDE: "outside_grid",
    MISSING: "missing_geolocation",
    NO_AREA: "no_area",
    TOO_LARGE: "too_large",
}


class Frame(NamedTuple):
    """The grid, and the window of it that is being filled, as kernels see them."""

    west: float
    south: float
    dlon: float
    dlat: float
    per_lon: float  # cells per degree
    per_lat: float
    pole_row: int  # the row that holds the north pole: past the grid's end if none does
    grid_rows: int
    grid_cols: int
    row: int
    col: int
    rows: int
    cols: int


def frame_of(grid: GridSpec, window: Window) -> Frame:
    dlat, dlon = grid.cell
    rows, cols = grid.shape
    pole_row = rows - 1 if grid.north == 90 else rows
    return Frame(
        grid.west, grid.south, dlon, dlat, 1 / dlon, 1 / dlat, pole_row, rows, cols, *window
    )


@inline
def row_of(frame: Frame, lat: float) -> int:
    return min(math.floor((lat - frame.south + EDGE) * frame.per_lat), frame.pole_row)


@inline
def east_of_west_edge(frame: Frame, lon: float) -> float:
    """Degrees from the grid's west edge eastwards to `lon`, in [0, 360)."""
    degrees = lon - frame.west + EDGE
    if degrees < 0 or degrees >= 360:
        degrees -= 360 * math.floor(degrees / 360)
        degrees = min(degrees, 360 - EDGE)
    return degrees


@inline
def col_of(frame: Frame, lon: float) -> int:
    return int(east_of_west_edge(frame, lon) * frame.per_lon)


@inline
def nth_col(frame: Frame, first_col: int, nth: int) -> int:
    col = first_col + nth
    return col - frame.cols if col >= frame.col + frame.cols else col


@inline
def set_box(
    boxes: np.ndarray, k: int, frame: Frame, west: float, east: float, south: float, north: float
) -> int:
    """Give footprint `k` the cells of the whole grid within these bounds, and say how it fits."""
    first_row = row_of(frame, south)
    last_row = max(row_of(frame, north - 2 * EDGE), first_row)
    start = east_of_west_edge(frame, west)
    end = start + max(east - west - 2 * EDGE, 0.0)
    first_col, last_col = int(start * frame.per_lon), int(end * frame.per_lon)
    fit = WHOLE
    if first_row < 0 or last_row >= frame.grid_rows:
        fit = CUT
        first_row, last_row = max(first_row, 0), min(last_row, frame.grid_rows - 1)
    cols = last_col - first_col + 1
    if last_col >= frame.grid_cols:
        if frame.grid_cols * frame.dlon < 360 - 1e-9:
            fit = CUT
        before_seam = max(frame.grid_cols - first_col, 0)
        past_seam = int((end - 360) * frame.per_lon) + 1 if end >= 360 else 0
        cols = min(before_seam + past_seam, frame.grid_cols)
        if before_seam == 0 or cols == frame.grid_cols:
            first_col = 0
    if last_row < first_row or cols == 0:
        return OUTSIDE
    boxes[k, 0], boxes[k, 1] = first_row, last_row - first_row + 1
    boxes[k, 2], boxes[k, 3] = first_col, cols
    return fit


@inline
def drop_sample(
    shares: np.ndarray,
    offset: int,
    box: tuple[int, int, int, int],
    frame: Frame,
    lon: float,
    lat: float,
    mass: float,
) -> None:
    """Add `mass` to the cell that holds a point, if the box (starting at `offset`) has that cell."""
    first_row, rows, first_col, cols = box
    row, col = row_of(frame, lat) - first_row, col_of(frame, lon)
    if 0 <= row < rows and frame.col <= col < frame.col + frame.cols:
        nth = col - first_col if col >= first_col else col - first_col + frame.cols
        if nth < cols:
            shares[offset + row * cols + nth] += mass


@inline
def box_at(boxes: np.ndarray, k: int) -> tuple[int, int, int, int]:
    return int(boxes[k, 0]), int(boxes[k, 1]), int(boxes[k, 2]), int(boxes[k, 3])


@kernel
def clip_boxes(boxes: np.ndarray, frame: Frame) -> np.ndarray:
    """Boxes of the whole grid, cut down to the frame's window."""
    clipped = np.zeros_like(boxes)
    window_end = frame.col + frame.cols
    for k in range(len(boxes)):
        row, rows, col, cols = box_at(boxes, k)
        first_row, end_row = max(row, frame.row), min(row + rows, frame.row + frame.rows)
        before_seam = max(min(col + cols, window_end) - max(col, frame.col), 0)
        past_seam = max(min(col + cols - frame.grid_cols, window_end) - frame.col, 0)
        if end_row > first_row and before_seam + past_seam > 0:
            clipped[k, 0], clipped[k, 1] = first_row, end_row - first_row
            clipped[k, 2] = max(col, frame.col) if before_seam else frame.col
            clipped[k, 3] = before_seam + past_seam
    return clipped


@kernel
def end_of_batch(boxes: np.ndarray, first: int, capacity: int) -> tuple[int, int]:
    """The end of the run from `first` whose boxes hold about `capacity` cells, and its cells."""
    last, cells = first, 0
    while last < len(boxes) and cells < capacity:
        cells += int(boxes[last, 1]) * int(boxes[last, 3])
        last += 1
    return last, cells


@kernel
def tiles_touched(
    boxes: np.ndarray, index: np.ndarray, frame: Frame, tile_rows: int, tile_cols: int
) -> np.ndarray:
    """For each tile of the grid, the half-open span of `index` whose boxes touch it, or 0, 0."""
    spans = np.zeros(
        (-(-frame.grid_rows // tile_rows), -(-frame.grid_cols // tile_cols), 2), np.int64
    )
    for k in range(len(boxes)):
        row, rows, col, cols = box_at(boxes, k)
        while rows > 0 and cols > 0:
            run = min(cols, tile_cols - col % tile_cols, frame.grid_cols - col)
            for tile_row in range(row // tile_rows, (row + rows - 1) // tile_rows + 1):
                if spans[tile_row, col // tile_cols, 1] == 0:
                    spans[tile_row, col // tile_cols, 0] = index[k]
                spans[tile_row, col // tile_cols, 1] = index[k] + 1
            col, cols = (col + run) % frame.grid_cols, cols - run
    return spans
