"""Four corners as a polygon in the longitude/latitude plane."""

import math

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import (
    MISSING,
    NO_AREA,
    TOO_LARGE,
    WHOLE,
    Frame,
    col_at,
    degrees_between,
    greater,
    lesser,
    rows_between,
    set_box,
)
from satgrid_dask.spec.limits import MAX_FOOTPRINT_DEGREES

Four = tuple[float, float, float, float]

THINNEST = 1e-9  # degrees; anything thinner is rounding error and has no area


@inline
def least(four: Four) -> float:
    return lesser(lesser(four[0], four[1]), lesser(four[2], four[3]))


@inline
def most(four: Four) -> float:
    return greater(greater(four[0], four[1]), greater(four[2], four[3]))


@inline
def mean(four: Four) -> float:
    return (four[0] + four[1] + four[2] + four[3]) / 4


@inline
def near(lon: float, reference: float) -> float:
    """`lon`, moved by whole turns to within 180° of `reference`."""
    return lon - 360 * np.rint((lon - reference) / 360)


@inline
def four_of(corners: np.ndarray, k: int) -> Four:
    return (
        np.float64(corners[k, 0]),
        np.float64(corners[k, 1]),
        np.float64(corners[k, 2]),
        np.float64(corners[k, 3]),
    )


@inline
def unwrapped(lon: np.ndarray, k: int) -> Four:
    """Corner longitudes without the jump at the dateline."""
    x = four_of(lon, k)
    if most(x) - least(x) > 180:
        return x[0], near(x[1], x[0]), near(x[2], x[0]), near(x[3], x[0])
    return x


@inline
def holds_pole(x: Four) -> bool:
    """Corners that fit in no half circle of longitudes surround a pole."""
    return most(x) - least(x) > 180


@inline
def signed_area(x: Four, y: Four) -> float:
    """Positive for corners that run counter-clockwise."""
    return ((x[2] - x[0]) * (y[3] - y[1]) - (x[3] - x[1]) * (y[2] - y[0])) / 2


@inline
def is_located(lat: float, lon: float) -> bool:
    return (abs(lat) <= 90) & (abs(lon) <= 360)


@inline
def is_too_large(width: float, south: float, north: float) -> bool:
    if max(width, north - south) <= MAX_FOOTPRINT_DEGREES:
        return False
    widest = math.cos(math.radians(max(south, -north, 0.0)))
    return max(width * widest, north - south) > MAX_FOOTPRINT_DEGREES


@inline
def _swap(lat: np.ndarray, lon: np.ndarray, k: int, a: int, b: int) -> None:
    lat[k, a], lat[k, b] = lat[k, b], lat[k, a]
    lon[k, a], lon[k, b] = lon[k, b], lon[k, a]


@inline
def _turns(x: Four, y: Four) -> Four:
    """At each corner, twice the signed area of the triangle that it makes with its neighbours."""
    ab = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
    bc = (x[2] - x[0]) * (y[3] - y[0]) - (x[3] - x[0]) * (y[2] - y[0])
    ac = (x[1] - x[0]) * (y[3] - y[0]) - (x[3] - x[0]) * (y[1] - y[0])
    return ac, ab, ab + bc - ac, bc


@inline
def _untangle(lat: np.ndarray, lon: np.ndarray, k: int, x: Four, y: Four) -> float:
    """Put the corners in an order whose edges do not cross, and return the area."""
    turns = _turns(x, y)
    ac, ab, _, bc = turns
    as_given = abs(ab + bc)
    if least(turns) > 0 or most(turns) < 0:
        return as_given / 2
    # A concave quadrilateral turns the other way once. Its order is its shape, so it stays.
    straight = 1e-12 * (abs(ab) + abs(bc) + abs(ac))
    left = right = 0
    for turn in turns:
        left += turn > straight
        right += turn < -straight
    if left * right == 3:
        return as_given / 2
    last_swapped, middle_swapped = abs(ac - bc), abs(ac - ab)
    if max(last_swapped, middle_swapped) <= as_given + straight:
        return as_given / 2
    first = 2 if last_swapped >= middle_swapped else 1
    _swap(lat, lon, k, first, first + 1)
    return max(last_swapped, middle_swapped) / 2


@kernel
def _order_around_pole(lat: np.ndarray, lon: np.ndarray, k: int) -> None:
    for end in range(3, 0, -1):
        for i in range(end):
            gap = np.float64(lon[k, i]) % 360 - np.float64(lon[k, i + 1]) % 360
            if gap > 0 or (gap == 0 and lat[k, i] > lat[k, i + 1]):
                _swap(lat, lon, k, i, i + 1)


@inline
def screen(lat: np.ndarray, lon: np.ndarray, k: int) -> tuple[int, float, float, float, float]:
    """Order footprint `k`'s corners in place. Returns its fate and west, east, south and north."""
    x, y = four_of(lon, k), four_of(lat, k)
    located = is_located(y[0], x[0]) & is_located(y[1], x[1])
    if not (located & is_located(y[2], x[2]) & is_located(y[3], x[3])):
        return MISSING, 0.0, 0.0, 0.0, 0.0
    x = unwrapped(lon, k)
    if most(x) - least(x) > 180 - THINNEST:
        # With corners on opposite meridians, holds_pole() depends on which corner comes first.
        # So the order is settled before that is asked, here and in the kernels that follow.
        _order_around_pole(lat, lon, k)
        x, y = unwrapped(lon, k), four_of(lat, k)
    west, east, south, north = least(x), most(x), least(y), most(y)
    if holds_pole(x):
        south, north = (south, 90.0) if mean(y) > 0 else (-90.0, north)
        if 2 * (north - south) > MAX_FOOTPRINT_DEGREES:
            return TOO_LARGE, 0.0, 0.0, 0.0, 0.0
        return (WHOLE if north - south > THINNEST else NO_AREA), -180.0, 180.0, south, north
    if is_too_large(east - west, south, north):
        return TOO_LARGE, 0.0, 0.0, 0.0, 0.0
    has_area = _untangle(lat, lon, k, x, y) > THINNEST * (east - west + north - south)
    return (WHOLE if has_area else NO_AREA), west, east, south, north


def locate_quads(
    lat: np.ndarray, lon: np.ndarray, frame: Frame, boxes: np.ndarray, fates: np.ndarray
) -> None:
    _locate_plain(lat.reshape(-1), lon.reshape(-1), frame, boxes.reshape(-1), fates)
    _locate_others(lat, lon, frame, boxes, fates)


@inline
def _four_from(corners: np.ndarray, i: int) -> Four:
    return (
        np.float64(corners[i]),
        np.float64(corners[i + 1]),
        np.float64(corners[i + 2]),
        np.float64(corners[i + 3]),
    )


@kernel
def _locate_plain(
    lat: np.ndarray, lon: np.ndarray, frame: Frame, boxes: np.ndarray, fates: np.ndarray
) -> None:
    """Boxes of the footprints that are convex, small and wholly on the grid, as nearly all are.

    The arrays are flat and the loop has no branches, so that LLVM vectorises it.
    """
    for k in range(len(fates)):
        x, y = _four_from(lon, 4 * k), _four_from(lat, 4 * k)
        west, east, south, north, turns = least(x), most(x), least(y), most(y), _turns(x, y)
        size = east - west + north - south
        # A NaN corner makes the area NaN, and so fails the last test.
        plain = is_located(south, west) & is_located(north, east) & (size <= MAX_FOOTPRINT_DEGREES)
        plain &= (least(turns) > 0) | (most(turns) < 0)
        plain &= abs(turns[1] + turns[3]) / 2 > THINNEST * size
        first_row, last_row = rows_between(frame, south, north)
        start, end = degrees_between(frame, west, east)
        first_col, last_col = col_at(frame, start), col_at(frame, end)
        plain &= (first_row >= 0) & (last_row < frame.grid_rows) & (last_col < frame.grid_cols)
        boxes[4 * k], boxes[4 * k + 1] = first_row * plain, (last_row - first_row + 1) * plain
        boxes[4 * k + 2], boxes[4 * k + 3] = first_col * plain, (last_col - first_col + 1) * plain
        fates[k] = WHOLE if plain else MISSING


@kernel
def _locate_others(
    lat: np.ndarray, lon: np.ndarray, frame: Frame, boxes: np.ndarray, fates: np.ndarray
) -> None:
    for k in range(len(lat)):
        if fates[k] != WHOLE:
            fate, west, east, south, north = screen(lat, lon, k)
            fates[k] = set_box(boxes, k, frame, west, east, south, north) if fate == WHOLE else fate
