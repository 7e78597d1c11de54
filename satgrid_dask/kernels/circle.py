"""The `circle` method: those of n × n points over the bounding box that lie in its ellipse."""

import math

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import (
    MISSING,
    NO_AREA,
    TOO_LARGE,
    Frame,
    box_at,
    drop_sample,
    set_box,
)
from satgrid_dask.kernels.exact import cap_shares
from satgrid_dask.kernels.quads import (
    THINNEST,
    Four,
    four_of,
    holds_pole,
    is_located,
    is_too_large,
    mean,
    near,
    unwrapped,
)
from satgrid_dask.kernels.subpixel import oversampling

# Columns of the array of ellipses, in degrees.
LAT, LON, HALF_HEIGHT, HALF_WIDTH = range(4)


def ellipses_from_radii(lat: np.ndarray, lon: np.ndarray, radius: np.ndarray) -> np.ndarray:
    ellipses = np.stack([lat, lon, radius, radius], axis=1, dtype=np.float64)
    with np.errstate(all="ignore"):
        ellipses[:, HALF_WIDTH] /= np.cos(np.radians(ellipses[:, LAT]))
    return ellipses


def ellipses_from_corners(
    lat_corners: np.ndarray, lon_corners: np.ndarray, lat: np.ndarray, lon: np.ndarray
) -> np.ndarray:
    """Ellipses about the centres (or, where missing, the corners' mean) out to the corners."""
    ellipses = np.full((len(lat), 4), np.nan)
    _fit_ellipses(lat_corners, lon_corners, lat, lon, ellipses)
    return ellipses


@kernel
def _fit_ellipses(
    lat_corners: np.ndarray,
    lon_corners: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    ellipses: np.ndarray,
) -> None:
    for k in range(len(lat)):
        x, y = unwrapped(lon_corners, k), four_of(lat_corners, k)
        located = True
        for i in range(4):
            located &= is_located(y[i], lon_corners[k, i])
        if not located:
            continue
        centre_lat, centre_lon = mean(y), near(mean(x), 0.0)
        if is_located(lat[k], lon[k]):
            centre_lat, centre_lon = np.float64(lat[k]), np.float64(lon[k])
        half_height = half_width = 0.0
        for i in range(4):
            half_height = max(half_height, abs(y[i] - centre_lat))
            half_width = max(half_width, abs(near(x[i], centre_lon) - centre_lon))
        if holds_pole(x):
            centre_lat = math.copysign(90.0, mean(y))
            half_height, half_width = 90 - abs(mean(y)), 180.0
        ellipses[k, LAT], ellipses[k, LON] = centre_lat, centre_lon
        ellipses[k, HALF_HEIGHT], ellipses[k, HALF_WIDTH] = half_height, half_width


@inline
def covers_pole(lat: float, half_height: float) -> bool:
    return abs(lat) + half_height > 90


@inline
def rim_around_pole(lat: float, lon: float, radius: float) -> tuple[Four, Four]:
    """A circle around a pole is no ellipse in this plane. Four points of its rim stand for it."""
    off_pole, side = 90 - abs(lat), math.copysign(1.0, lat)
    abeam = side * (90 - math.sqrt(max(radius**2 - off_pole**2, 0.0)))
    outer, inner = lat - side * radius, side * (90 - radius + off_pole)
    return (lon, lon + 90, lon + 180, lon + 270), (outer, abeam, inner, abeam)


@kernel
def locate_ellipses(
    ellipses: np.ndarray, frame: Frame, boxes: np.ndarray, fates: np.ndarray
) -> None:
    for k in range(len(ellipses)):
        lat, lon, half_height, half_width = four_of(ellipses, k)
        if covers_pole(lat, half_height):
            half_width = 180.0
        south, north = max(lat - half_height, -90.0), min(lat + half_height, 90.0)
        if not is_located(lat, lon) or not half_height >= 0:
            fates[k] = MISSING
        elif min(half_height, half_width) <= THINNEST:
            fates[k] = NO_AREA
        elif is_too_large(2 * min(half_width, 90.0), lat - half_height, lat + half_height):
            fates[k] = TOO_LARGE
        else:
            fates[k] = set_box(boxes, k, frame, lon - half_width, lon + half_width, south, north)


@kernel
def circle_shares(
    ellipses: np.ndarray,
    n_oversample: int,
    boxes: np.ndarray,
    frame: Frame,
    shares: np.ndarray,
    areas: np.ndarray,
) -> None:
    offset = 0
    for k in range(len(boxes)):
        box = box_at(boxes, k)
        if box[1] == 0:
            continue
        lat, lon, half_height, half_width = four_of(ellipses, k)
        if covers_pole(lat, half_height):
            x, y = rim_around_pole(lat, lon, half_height)
            areas[k] = cap_shares(x, y, box, frame, shares, offset)
        else:
            areas[k] = math.pi * half_height * half_width
            n = oversampling(n_oversample, frame, 2 * half_width, 2 * half_height)
            inside = 0  # never stays 0: the points next to the centre are always inside
            for i in range(1 - n, n, 2):
                for j in range(1 - n, n, 2):
                    if i * i + j * j <= n * n:
                        inside += 1
                        x0, y0 = lon + half_width * j / n, lat + half_height * i / n
                        drop_sample(shares, offset, box, frame, x0, y0, 1.0)
            for cell in range(offset, offset + box[1] * box[3]):
                shares[cell] /= inside
        offset += box[1] * box[3]
