"""Which footprints cannot touch a regional grid. In doubt, they can."""

import math
from typing import Any, NamedTuple

import numpy as np

OUTSIDE = "outside_grid"
FEW_FOOTPRINTS = 2000  # fewer are read sooner than they are ruled out

_RUN = 4096  # footprints
_SLACK = 1e-3  # degrees, far more than float32 rounds by
_POLAR = 75.0  # beyond this, a footprint may hold the pole and span all longitudes


class BBox(NamedTuple):
    west: float
    south: float
    east: float  # west < east <= west + 360
    north: float

    @property
    def share_of_globe(self) -> float:
        return (self.east - self.west) * (self.north - self.south) / (360 * 180)

    def misses_lat(self, lat: np.ndarray, reach: Any) -> np.ndarray:
        """Where latitudes are real and further than `reach` from the box."""
        south, north = self.south - _SLACK - reach, self.north + _SLACK + reach
        return ((lat < south) & (lat >= -90)) | ((lat > north) & (lat <= 90))

    def span_near_lat(self, lat: np.ndarray, reach: float) -> tuple[int, int]:
        """Positions before and after which `misses_lat` holds for all, judged by whole runs."""
        starts = np.arange(0, len(lat), _RUN)
        low, high = np.minimum.reduceat(lat, starts), np.maximum.reduceat(lat, starts)
        missed = self.misses_lat(low, reach) & self.misses_lat(high, reach)
        near = starts[~(missed & ((high < self.south) | (low > self.north)))]
        return (int(near[0]), min(int(near[-1]) + _RUN, len(lat))) if len(near) else (0, 0)

    def misses_lon(self, lon: np.ndarray, reach: Any) -> np.ndarray:
        half = (self.east - self.west) / 2
        with np.errstate(invalid="ignore"):
            away = lon - (self.west + half)
            away -= 360 * np.rint(away / 360)
            return (np.abs(away) > reach + (half + _SLACK)) & (np.abs(lon) <= 360)

    def lon_reach(self, reach: float) -> float:
        """The degrees of longitude that an arc of `reach` may span on its way into the box."""
        highest = max(abs(self.south), abs(self.north))
        if reach and highest > _POLAR:
            return 360.0
        return reach / math.cos(math.radians(highest))

    def misses_corners(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Allows twice a footprint's extent, which also covers an ellipse drawn around it."""
        with np.errstate(invalid="ignore", over="ignore"):
            height, width = _extent(lat), _extent(lon, period=360)
            clear_of_pole = (np.abs(lat[:, 0]) + 2 * height < 90) & (width < 90)
            beside = self.misses_lon(lon[:, 0], 2 * width)
            return (beside | self.misses_lat(lat[:, 0], 2 * height)) & clear_of_pole

    def misses_circles(self, lat: np.ndarray, lon: np.ndarray, radius: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            beside = self.misses_lon(lon, radius / np.cos(np.radians(lat, dtype=np.float64)))
            return (beside & (np.abs(lat) + radius < 90)) | self.misses_lat(lat, radius)


def _extent(corners: np.ndarray, period: float = 0) -> np.ndarray:
    """The furthest that any corner lies from the first."""
    extent = np.zeros(len(corners), corners.dtype)
    for corner in (1, 2, 3):
        away = corners[:, corner] - corners[:, 0]
        if period:
            away -= period * np.rint(away / period)
        np.maximum(extent, np.abs(away), out=extent)
    return extent
