"""The `exact` method: the area that a footprint has in common with each cell.

By Green's theorem that area is a sum over the footprint's edges of the area under the edge, with
the edge clamped into the cell. This has no branches and clips no polygons, so many (footprint,
cell) pairs go through it at once in vector instructions.
"""

import math

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import EDGE, Frame, box_at, nth_col
from satgrid_dask.kernels.quads import (
    Four,
    four_of,
    greater,
    holds_pole,
    least,
    lesser,
    mean,
    most,
    signed_area,
    unwrapped,
)

SMALLEST_SHARE = 1e-12  # below it, the edges' areas merely failed to cancel
_TILE = (
    264  # pairs at a time: fits the first-level cache, and is no power of two, which would alias
)


@inline
def _under_edge(x0: float, y0: float, x1: float, y1: float, width: float, height: float) -> float:
    """The signed area below an edge and within the cell [0, width] × [0, height]."""
    start, end = lesser(greater(x0, 0.0), width), lesser(greater(x1, 0.0), width)
    slope = (y1 - y0) / (x1 - x0 if x1 != x0 else 1.0)
    y_start, y_end = y0 + slope * (start - x0), y0 + slope * (end - x0)
    low, high = lesser(y_start, y_end), greater(y_start, y_end)
    floor, ceiling = lesser(greater(low, 0.0), height), lesser(greater(high, 0.0), height)
    above_floor = (ceiling - floor) * (high - (floor + ceiling) / 2) / greater(high - low, 1e-300)
    return (end - start) * (floor + above_floor)


@inline
def _overlap(x: Four, y: Four, width: float, height: float) -> float:
    """The polygon's area within the cell, negative if its corners run clockwise."""
    return -(
        _under_edge(x[0], y[0], x[1], y[1], width, height)
        + _under_edge(x[1], y[1], x[2], y[2], width, height)
        + _under_edge(x[2], y[2], x[3], y[3], width, height)
        + _under_edge(x[3], y[3], x[0], y[0], width, height)
    )


@inline
def _minus(four: Four, origin: float) -> Four:
    return four[0] - origin, four[1] - origin, four[2] - origin, four[3] - origin


@inline
def _significant(share: float) -> float:
    return share if share > SMALLEST_SHARE else 0.0


@kernel
def _evaluate_tile(tile: np.ndarray, shares: np.ndarray, width: float, height: float) -> None:
    for i in range(len(shares)):
        x = (tile[i], tile[_TILE + i], tile[2 * _TILE + i], tile[3 * _TILE + i])
        y = (tile[4 * _TILE + i], tile[5 * _TILE + i], tile[6 * _TILE + i], tile[7 * _TILE + i])
        shares[i] = _significant(_overlap(x, y, width, height) * tile[8 * _TILE + i])


@kernel
def _seam_shares(
    x: Four, y: Four, box: tuple[int, int, int, int], frame: Frame, shares: np.ndarray
) -> None:
    """Shares of a footprint across the grid's west meridian, which one cell may meet twice."""
    first_row, rows, first_col, cols = box
    turn = 360 * math.floor((least(x) - frame.west + EDGE) / 360)
    for row in range(rows):
        north_of = _minus(y, frame.south + (first_row + row) * frame.dlat)
        for nth in range(cols):
            edge = frame.west + nth_col(frame, first_col, nth) * frame.dlon + turn
            area = 0.0
            for side in range(2):
                area += _overlap(_minus(x, edge + 360 * side), north_of, frame.dlon, frame.dlat)
            shares[row * cols + nth] = _significant(area / signed_area(x, y))


@kernel
def cap_shares(
    x: Four, y: Four, box: tuple[int, int, int, int], frame: Frame, shares: np.ndarray
) -> float:
    """Shares of a footprint closed through a pole, its corners in eastward order, and its area."""
    first_row, rows, first_col, cols = box
    north = mean(y) > 0
    shares[: rows * cols] = 0.0
    area, x0 = 0.0, frame.west + (x[0] - frame.west) % 360
    for corner in range(4):
        y0, y1 = y[corner], y[(corner + 1) % 4]
        x1 = x0 + (x[(corner + 1) % 4] % 360 - x[corner] % 360) % 360
        area += (x1 - x0) * (90 - abs(y0 + y1) / 2)
        for row in range(rows):
            south = frame.south + (first_row + row) * frame.dlat
            # Heights count from the cell's edge on the pole's side.
            h0 = south + frame.dlat - y0 if north else y0 - south
            h1 = south + frame.dlat - y1 if north else y1 - south
            for nth in range(cols):
                for side in range(2):
                    edge = frame.west + nth_col(frame, first_col, nth) * frame.dlon + 360 * side
                    shares[row * cols + nth] += _under_edge(
                        x0 - edge, h0, x1 - edge, h1, frame.dlon, frame.dlat
                    )
        x0 = x1
    for i in range(rows * cols):
        shares[i] = _significant(shares[i] / area)
    return area


@kernel
def exact_shares(
    lat: np.ndarray,
    lon: np.ndarray,
    boxes: np.ndarray,
    frame: Frame,
    shares: np.ndarray,
    areas: np.ndarray,
) -> None:
    tile = np.empty(9 * _TILE)
    done = waiting = 0
    for k in range(len(boxes)):
        box = box_at(boxes, k)
        first_row, rows, first_col, cols = box
        if rows == 0:
            continue
        x, y = unwrapped(lon, k), four_of(lat, k)
        area = signed_area(x, y)
        areas[k] = abs(area)
        west = frame.west
        if not west <= least(x) + EDGE < west + 360:
            west += 360 * math.floor((least(x) - west + EDGE) / 360)
        if holds_pole(x) or most(x) - EDGE >= west + 360:
            _evaluate_tile(tile, shares[done : done + waiting], frame.dlon, frame.dlat)
            done, waiting = done + waiting, 0
            if holds_pole(x):
                areas[k] = cap_shares(four_of(lon, k), y, box, frame, shares[done:])
            else:
                _seam_shares(x, y, box, frame, shares[done:])
            done += rows * cols
            continue
        per_area = 1 / area
        for row in range(first_row, first_row + rows):
            south = frame.south + row * frame.dlat
            for col in range(first_col, first_col + cols):
                edge = west + col * frame.dlon
                i = np.uint32(waiting)
                for corner in range(4):
                    tile[corner * _TILE + i] = x[corner] - edge
                    tile[(4 + corner) * _TILE + i] = y[corner] - south
                tile[8 * _TILE + i] = per_area
                waiting += 1
                if waiting == _TILE:
                    _evaluate_tile(tile, shares[done : done + _TILE], frame.dlon, frame.dlat)
                    done, waiting = done + _TILE, 0
    _evaluate_tile(tile, shares[done : done + waiting], frame.dlon, frame.dlat)
