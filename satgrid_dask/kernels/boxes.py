"""Each footprint's box: the cells it may touch.

A box is (first row, rows, first column, columns) in the grid's indices. Its columns are cyclic:
past the last column of the window they go on at the first, which is how one footprint lands on both
sides of the dateline. A footprint that is not gridded has no rows.
"""

from typing import Any, NamedTuple

import numpy as np

from satgrid_dask.jit import inline, kernel

# Degrees. A coordinate this near a cell's edge is on it: 0.3 and 3 × 0.1 differ as floats.
EDGE = 3e-13

# What became of a footprint. One that is CUT has a box that hangs over the grid's edge.
WHOLE, CUT, OUTSIDE, MISSING, NO_AREA, TOO_LARGE, TORN = range(7)
DROP_REASONS = {
    OUTSIDE: "outside_grid",
    MISSING: "missing_geolocation",
    NO_AREA: "no_area",
    TOO_LARGE: "too_large",
    TORN: "torn_by_projection",
}


Box = tuple[Any, Any, Any, Any]  # of NumPy or Python integers
unsigned = np.uint64  # an index of this type spares Numba's check for a negative one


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


def frame_of(
    west: float, south: float, cell: tuple[float, float], shape: tuple[int, int], holds_pole: bool
) -> Frame:
    (dlat, dlon), pole_row = cell, shape[0] - holds_pole
    return Frame(west, south, dlon, dlat, 1 / dlon, 1 / dlat, pole_row, *shape, 0, 0, *shape)


@inline
def lesser(a: float, b: float) -> float:
    """Unlike min(), this ignores the question of NaN and so becomes one vector instruction."""
    return a if a < b else b


@inline
def greater(a: float, b: float) -> float:
    return a if a > b else b


@inline
def row_of(frame: Frame, lat: float) -> np.int32:
    """The row of a latitude: -1 south of the grid, and the number of rows north of it."""
    row = np.floor((lat - frame.south + EDGE) * frame.per_lat)
    return np.int32(lesser(greater(row, -1.0), float(frame.pole_row)))


@inline
def east_of_west_edge(frame: Frame, lon: float) -> float:
    """Degrees from the grid's west edge eastwards to `lon`, in [0, 360)."""
    degrees = lon - frame.west + EDGE
    return lesser(greater(degrees - 360 * np.floor(degrees * (1 / 360)), 0.0), 360 - EDGE)


@inline
def col_at(frame: Frame, degrees: float) -> np.int32:
    """The column so far east of the grid's west edge, or past the grid the number of columns."""
    return np.int32(lesser(degrees * frame.per_lon, float(frame.grid_cols)))


@inline
def col_of(frame: Frame, lon: float) -> np.int32:
    return col_at(frame, east_of_west_edge(frame, lon))


@inline
def nth_col(frame: Frame, first_col: int, nth: int) -> int:
    col = first_col + nth
    return col - frame.cols if col >= frame.col + frame.cols else col


@inline
def rows_between(frame: Frame, south: float, north: float) -> tuple[int, int]:
    """The first and last row. A footprint that ends on a cell's edge does not enter that cell."""
    first_row = row_of(frame, south)
    return first_row, max(row_of(frame, north - 2 * EDGE), first_row)


@inline
def degrees_between(frame: Frame, west: float, east: float) -> tuple[float, float]:
    """Where a footprint starts and ends, east of the grid's west edge. The end may pass 360."""
    start = east_of_west_edge(frame, west)
    return start, start + greater(east - west - 2 * EDGE, 0.0)


@inline
def set_box(
    boxes: np.ndarray, k: int, frame: Frame, west: float, east: float, south: float, north: float
) -> int:
    """Give footprint `k` the cells of the whole grid within these bounds, and say how it fits."""
    first_row, last_row = rows_between(frame, south, north)
    start, end = degrees_between(frame, west, east)
    first_col, last_col = col_at(frame, start), col_at(frame, end)
    fit = WHOLE
    if first_row < 0 or last_row >= frame.grid_rows:
        fit = CUT
        first_row, last_row = max(first_row, 0), min(last_row, frame.grid_rows - 1)
    cols = last_col - first_col + 1
    if last_col >= frame.grid_cols:
        if frame.grid_cols * frame.dlon < 360 - 1e-9:
            fit = CUT
        before_seam = frame.grid_cols - first_col
        past_seam = col_at(frame, end - 360) + 1 if end >= 360 else 0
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
    box: Box,
    frame: Frame,
    lon: float,
    lat: float,
    mass: float,
) -> None:
    """Add `mass` to the cell that holds a point, if the box (from `offset` on) has that cell."""
    first_row, rows, first_col, cols = box
    row, col = row_of(frame, lat) - first_row, col_of(frame, lon)
    if 0 <= row < rows and frame.col <= col < frame.col + frame.cols:
        nth = col - first_col if col >= first_col else col - first_col + frame.cols
        if nth < cols:
            shares[offset + row * cols + nth] += mass


@inline
def box_at(boxes: np.ndarray, k: int) -> Box:
    return np.intp(boxes[k, 0]), np.intp(boxes[k, 1]), np.intp(boxes[k, 2]), np.intp(boxes[k, 3])


@kernel
def clip_boxes(boxes: np.ndarray, frame: Frame, clipped: np.ndarray) -> None:
    """Cut boxes of the whole grid down to the frame's window. `clipped` starts as zeros."""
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


@kernel
def end_of_batch(boxes: np.ndarray, first: int, capacity: int) -> tuple[int, int]:
    """The end of the run from `first` whose boxes hold about `capacity` cells, and its cells."""
    last, cells = first, 0
    while last < len(boxes) and cells < capacity:
        cells += int(boxes[last, 1]) * int(boxes[last, 3])
        last += 1
    return last, cells


@kernel
def find_spans(
    boxes: np.ndarray,
    index: np.ndarray,
    frame: Frame,
    high: int,
    wide: int,
    spans: np.ndarray,
) -> None:
    """For each sector of the grid, the half-open span of `index` whose boxes touch it.

    `spans` is (rows of sectors, columns of sectors, 2) and starts as zeros.
    """
    sector_row = sector_col = top = bottom = left = right = 0
    for k in range(len(boxes)):
        row, rows, col, cols = box_at(boxes, k)
        # Most boxes lie within the sector of the one before, which spares the divisions.
        if top <= row < row + rows <= bottom and left <= col < col + cols <= right:
            spans[sector_row, sector_col, 1] = index[k] + 1
            continue
        while rows > 0 and cols > 0:
            sector_col = col // wide
            left, right = (
                sector_col * wide,
                min((sector_col + 1) * wide, frame.grid_cols),
            )
            for sector_row in range(row // high, (row + rows - 1) // high + 1):
                top, bottom = sector_row * high, (sector_row + 1) * high
                if spans[sector_row, sector_col, 1] == 0:
                    spans[sector_row, sector_col, 0] = index[k]
                spans[sector_row, sector_col, 1] = index[k] + 1
            col, cols = (0 if right == frame.grid_cols else right), cols - (right - col)
