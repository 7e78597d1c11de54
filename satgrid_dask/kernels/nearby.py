"""What spares a map projection work: footprints far from the grid, and corners that repeat."""

import math

import numpy as np

from satgrid_dask.jit import kernel
from satgrid_dask.kernels.boxes import CUT, OUTSIDE, greater
from satgrid_dask.kernels.quads import Four, near

_REMEMBERED = 1 << 14  # points: several scanlines' corners


@kernel
def mark_distant(
    lat: np.ndarray, lon: np.ndarray, box: Four, sizes: float, fates: np.ndarray
) -> None:
    """Mark as OUTSIDE the footprints that lie more than `sizes` times their size from the box."""
    west, south, east, north = box
    middle, half = (west + east) / 2, (east - west) / 2
    for k in range(len(fates)):
        y, x = np.float64(lat[k, 0]), np.float64(lon[k, 0])
        away = abs(near(x, middle) - middle) - half
        if fates[k] > CUT or (south <= y <= north and away <= 0):
            continue
        height = width = 0.0
        for i in range(1, lat.shape[1]):
            height = greater(height, abs(lat[k, i] - y))
            width = greater(width, abs(near(np.float64(lon[k, i]), x) - x))
        margin = sizes * (height + width * math.cos(math.radians(y)))
        highest = abs(y) + margin
        beside = highest < 89 and away * math.cos(math.radians(highest)) > 2 * margin
        if beside or y + margin < south or y - margin > north:
            fates[k] = OUTSIDE


def distinct(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Latitudes and longitudes with few repeats, and where each given point is among them."""
    points, places = np.empty((2, lat.size)), np.empty(lat.size, np.intp)
    count = _distinct(lat.reshape(-1), lon.reshape(-1), np.full(_REMEMBERED, -1), points, places)
    return points[0, :count], points[1, :count], places.reshape(lat.shape)


@kernel
def _distinct(
    lat: np.ndarray, lon: np.ndarray, seen: np.ndarray, points: np.ndarray, places: np.ndarray
) -> int:
    count = 0
    for i in range(len(lat)):
        y, x = np.float64(lat[i]), np.float64(lon[i])
        slot = (np.int64(y * 1e7 + x * 3.3e7) * 2654435761 >> 12) & (_REMEMBERED - 1)
        at = seen[slot]
        if at < 0 or points[0, at] != y or points[1, at] != x:
            at = seen[slot] = count
            points[0, at], points[1, at] = y, x
            count += 1
        places[i] = at
    return count
