"""The `exact` method: the area that a footprint has in common with each cell.

By Green's theorem, the footprint's area within one column and south of a parallel is a sum over
its edges of the area under the edge, cut off at that parallel. A cell's area is the difference of
two such sums. This clips no polygons and has no branches, so the four edges go through it together.
"""

import math

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import EDGE, Box, Frame, box_at, greater, nth_col, unsigned
from satgrid_dask.kernels.lanes import (
    Lanes,
    at_least,
    at_most,
    following,
    highest,
    lanes,
    lanes_at,
    lowest,
    total,
)
from satgrid_dask.kernels.quads import Four, four_of, mean, unwrapped

SMALLEST_SHARE = 1e-12
_ROUNDING = 1e-14  # of the bounding box's area: below it the edges' areas merely failed to cancel


@inline
def _add_overlaps(
    edges: tuple[Lanes, Lanes, Lanes, Lanes],
    base: float,
    up: float,
    per_area: float,
    smallest: float,
    west: float,
    box: Box,
    frame: Frame,
    shares: np.ndarray,
    offset: int,
) -> None:
    """Add `per_area` times the area between the edges and the parallel `base` to each cell.

    Edges are a longitude, a height above `base`, and the change in both. `up` is 1 if heights count
    northwards, else -1. `west` is the grid's west edge, moved by whole turns.
    """
    x, y, dx, dy = edges
    first_row, rows, first_col, cols = box
    # A vertical edge makes `per_dx` infinite. It has no width, and at_least() clears its NaN.
    per_dx, length = 1.0 / dx, at_least(dx, 0.0 - dx)
    half_run = 0.5 * dx / at_least(at_least(dy, 0.0 - dy), 1e-300)
    for nth in range(cols):
        col = nth_col(frame, first_col, nth)
        # How far along each edge the column's two sides are, from 0 to 1.
        start = at_most(at_least((west + col * frame.dlon - x) * per_dx, 0.0), 1.0)
        end = at_most(at_least((west + (col + 1) * frame.dlon - x) * per_dx, 0.0), 1.0)
        width, y_start, y_end = (end - start) * length, y + start * dy, y + end * dy
        piece = width, at_most(y_start, y_end), at_least(y_start, y_end), half_run
        south = up * (frame.south + first_row * frame.dlat - base)
        before = _area_under(piece, south) if south > 0 else 0.0
        for row in range(rows):
            north = frame.south + (first_row + row + 1) * frame.dlat
            after = _area_under(piece, up * (north - base))
            share = (after - before) * per_area
            shares[unsigned(offset + row * cols + nth)] += share if share > smallest else 0.0
            before = after


@inline
def _area_under(piece: tuple[Lanes, Lanes, Lanes, Lanes], height: float) -> float:
    """The signed area under pieces of the edges, up to `height`: rectangles less triangles."""
    width, low, high, half_run = piece
    top = at_most(high, greater(height, 0.0))
    rise = at_least(top - low, 0.0)
    return total(width * top - rise * rise * half_run)


@inline
def _east_of(first: float, lon: float) -> float:
    return lon % 360 + (360 if lon % 360 < first else 0)


@kernel
def cap_shares(x: Four, y: Four, box: Box, frame: Frame, shares: np.ndarray, offset: int) -> float:
    """Add the shares of a footprint closed through a pole, and return its area.

    Its corners are in eastward order.
    """
    up = -math.copysign(1.0, mean(y))
    pole, first = -90 * up, x[0] % 360
    a, b, c = _east_of(first, x[1]), _east_of(first, x[2]), _east_of(first, x[3])
    lon, height = lanes((first, a, b, c)), up * (lanes(y) - pole)
    dx, dy = lanes((a, b, c, first + 360)) - lon, up * (following(lanes(y)) - pole) - height
    area = total(dx * (height + 0.5 * dy))
    for turn in range(2):
        west = frame.west + 360 * (math.floor((first - frame.west) / 360) + turn)
        edges = lon, height, dx, dy
        _add_overlaps(edges, pole, up, up / area, SMALLEST_SHARE, west, box, frame, shares, offset)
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
    offset = np.intp(0)  # a plain 0 would have its callees compiled a second time
    for k in range(len(boxes)):
        box = box_at(boxes, k)
        if box[1] == 0:
            continue
        # unwrapped() and holds_pole(), on bounds that are needed anyway
        x, y = lanes_at(lon, k), lanes_at(lat, k)
        west, east = lowest(x), highest(x)
        if east - west > 180:
            x = lanes(unwrapped(lon, k))
            west, east = lowest(x), highest(x)
        if east - west > 180:
            areas[k] = cap_shares(four_of(lon, k), four_of(lat, k), box, frame, shares, offset)
        else:
            areas[k] = _add_quad(x, y, west, east, box, frame, shares, offset)
        offset += box[1] * box[3]


@inline
def _add_quad(
    x: Lanes,
    y: Lanes,
    west: float,
    east: float,
    box: Box,
    frame: Frame,
    shares: np.ndarray,
    offset: int,
) -> float:
    """Add the shares of a footprint that holds no pole, and return its area."""
    south, north = lowest(y), highest(y)
    height = y - south
    dx, dy = following(x) - x, following(height) - height
    area = total(dx * (height + 0.5 * dy))
    origin = frame.west
    if not origin <= west + EDGE < origin + 360:
        origin += 360 * np.floor((west - origin + EDGE) / 360)
    row, col = box[0], box[2]
    if (  # wholly within one cell
        (origin + col * frame.dlon <= west)
        & (east <= origin + (col + 1) * frame.dlon)
        & (frame.south + row * frame.dlat <= south)
        & (north <= frame.south + (row + 1) * frame.dlat)
    ):
        shares[offset] = 1.0
        return abs(area)
    per_area = 1 / area
    smallest = greater(_ROUNDING * (east - west) * (north - south) * abs(per_area), SMALLEST_SHARE)
    # Across the grid's west meridian a footprint comes round again, and one cell may meet it twice.
    while origin < east - EDGE:
        edges = x, height, dx, dy
        _add_overlaps(edges, south, 1.0, per_area, smallest, origin, box, frame, shares, offset)
        origin += 360
    return abs(area)
