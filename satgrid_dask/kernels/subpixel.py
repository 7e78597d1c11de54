"""The `subpixel` method: n × n equal points on the footprint's bilinear subdivision."""

import math

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import Frame, box_at, drop_sample
from satgrid_dask.kernels.exact import cap_shares
from satgrid_dask.kernels.quads import (
    Four,
    four_of,
    holds_pole,
    least,
    mean,
    most,
    signed_area,
    unwrapped,
)

AUTOMATIC = 0
MOST_AUTOMATIC = 20
Corner = tuple[float, float, float]  # direction from the centre, longitude, latitude


@inline
def oversampling(n: int, frame: Frame, width: float, height: float) -> int:
    return points_along(n, max(width * frame.per_lon, height * frame.per_lat))


@inline
def points_along(n: int, cells: float) -> int:
    """`n`, or if that is AUTOMATIC about three points to a cell."""
    if n != AUTOMATIC:
        return n
    return min(max(math.ceil(3 * cells - 1e-9), 2), MOST_AUTOMATIC)


@inline
def _corner(x: Four, y: Four, i: int) -> Corner:
    dx, dy = x[i] - mean(x), y[i] - mean(y)
    # Orders directions as atan2 does, without its cost.
    turn = 1 - dx / max(abs(dx) + abs(dy), 1e-300)
    return (turn if dy >= 0 else -turn), x[i], y[i]


@inline
def _ordered(a: Corner, b: Corner) -> tuple[Corner, Corner]:
    return (b, a) if a[0] > b[0] else (a, b)


@inline
def counter_clockwise(x: Four, y: Four) -> tuple[Four, Four]:
    """The corners sorted around their centre, by the five-comparator network."""
    a, b = _ordered(_corner(x, y, 0), _corner(x, y, 1))
    c, d = _ordered(_corner(x, y, 2), _corner(x, y, 3))
    a, c = _ordered(a, c)
    b, d = _ordered(b, d)
    b, c = _ordered(b, c)
    return (a[1], b[1], c[1], d[1]), (a[2], b[2], c[2], d[2])


@kernel
def subpixel_shares(
    lat: np.ndarray,
    lon: np.ndarray,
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
        x, y = unwrapped(lon, k), four_of(lat, k)
        if holds_pole(x):  # a cap has no bilinear subdivision
            areas[k] = cap_shares(four_of(lon, k), y, box, frame, shares, offset)
        else:
            areas[k] = abs(signed_area(x, y))
            n = oversampling(n_oversample, frame, most(x) - least(x), most(y) - least(y))
            x, y = counter_clockwise(x, y)
            for i in range(n):
                u = (i + 0.5) / n
                x0, y0 = x[0] + u * (x[1] - x[0]), y[0] + u * (y[1] - y[0])
                x1, y1 = x[3] + u * (x[2] - x[3]), y[3] + u * (y[2] - y[3])
                for j in range(n):
                    v = (j + 0.5) / n
                    drop_sample(
                        shares, offset, box, frame, x0 + v * (x1 - x0), y0 + v * (y1 - y0), 1.0
                    )
            for cell in range(offset, offset + box[1] * box[3]):
                shares[cell] /= n * n
        offset += box[1] * box[3]
