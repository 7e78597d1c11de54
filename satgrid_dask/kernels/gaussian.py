"""The `gaussian` method: the super-Gaussian response of Sun et al. 2018 (AMT 11, 6679).

The response is sampled on a lattice that subdivides the cells evenly, and is normalised over the
whole globe. u and v run across and along track, from -1/2 to 1/2 between the footprint's edges.
"""

import math
from typing import NamedTuple

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import WHOLE, Frame, box_at, drop_sample, set_box
from satgrid_dask.kernels.exact import cap_shares
from satgrid_dask.kernels.quads import (
    Four,
    four_of,
    holds_pole,
    least,
    mean,
    most,
    near,
    screen,
    signed_area,
    unwrapped,
)

FAINTEST = 1e-5  # the response is cut off below this part of its peak
_LEAST_DEPTH = 0.5  # the projective map may magnify the response's rim by the inverse of this
_MOST_SAMPLES = 1024  # along one axis, beyond the cells themselves; bounds the work on slivers

# (x, y) = (a u + b v + c, d u + e v + f) / (g u + h v + 1), in degrees from the corners' mean
Mapping = tuple[float, float, float, float, float, float, float, float]


class Response(NamedTuple):
    across: float  # the exponents k1, k2, k3
    along: float
    outer: float
    u_scale: float  # u × u_scale is x / wx
    v_scale: float
    cutoff: float  # of |x/wx|^k1 + |y/wy|^k2, where the response is FAINTEST
    u_reach: float
    v_reach: float
    samples: float  # at least this many from one edge of the footprint to the other
    across_track_edge: int


def response_of(exponents: tuple[float, float, float], across_track_edge: int) -> Response:
    across, along, outer = map(float, exponents)
    u_scale, v_scale = (2 * math.log(2) ** (1 / (k * outer)) for k in (across, along))
    faint = -math.log(FAINTEST)
    u_reach = faint ** (1 / (across * outer)) / u_scale
    v_reach = faint ** (1 / (along * outer)) / v_scale
    # A sharper response needs more samples to resolve its rim.
    samples = min(max(2 * max(across, along) * outer, 8.0), 128.0)
    return Response(
        across,
        along,
        outer,
        u_scale,
        v_scale,
        faint ** (1 / outer),
        u_reach,
        v_reach,
        samples,
        across_track_edge,
    )


@inline
def _from_corner(four: Four, first: int) -> Four:
    centre = mean(four)
    return (
        four[first] - centre,
        four[first + 1] - centre,
        four[first + 2] - centre,
        four[(first + 3) % 4] - centre,
    )


@kernel
def _mapping(lon: Four, lat: Four, response: Response) -> Mapping:
    x = _from_corner(lon, response.across_track_edge)
    y = _from_corner(lat, response.across_track_edge)
    # The bilinear form of the corners: the mean edges across and along track, and the twist.
    ux, uy = (x[1] - x[0] + x[2] - x[3]) / 2, (y[1] - y[0] + y[2] - y[3]) / 2
    vx, vy = (x[3] - x[0] + x[2] - x[1]) / 2, (y[3] - y[0] + y[2] - y[1]) / 2
    tx, ty = x[0] - x[1] + x[2] - x[3], y[0] - y[1] + y[2] - y[3]
    # The projective map has no uv term, which fixes g and h: twist + h U + g V = 0.
    determinant = ux * vy - uy * vx
    g, h = (tx * uy - ty * ux) / determinant, (ty * vx - tx * vy) / determinant
    if not 1 - abs(g) * response.u_reach - abs(h) * response.v_reach >= _LEAST_DEPTH:
        # Too far from a parallelogram: the map's horizon would come near the response.
        return ux, vx, 0.0, uy, vy, 0.0, 0.0, 0.0
    return (
        ux + h * tx / 4,
        vx + g * tx / 4,
        (g * ux + h * vx) / 4,
        uy + h * ty / 4,
        vy + g * ty / 4,
        (g * uy + h * vy) / 4,
        g,
        h,
    )


@kernel
def _support(mapping: Mapping, centre_lat: float, response: Response) -> Four:
    """West and east of the response's extent, from the centre, and its south and north."""
    a, b, c, d, e, f, g, h = mapping
    west = east = south = north = 0.0
    for u in (-response.u_reach, response.u_reach):
        for v in (-response.v_reach, response.v_reach):
            depth = g * u + h * v + 1
            x, y = (a * u + b * v + c) / depth, (d * u + e * v + f) / depth
            west, east, south, north = min(west, x), max(east, x), min(south, y), max(north, y)
    south, north = max(centre_lat + south, -90.0), min(centre_lat + north, 90.0)
    return max(west, -180.0), min(east, 180.0), south, north


@kernel
def locate_responses(
    lat: np.ndarray,
    lon: np.ndarray,
    response: Response,
    frame: Frame,
    boxes: np.ndarray,
    fates: np.ndarray,
) -> None:
    for k in range(len(lat)):
        fate, west, east, south, north = screen(lat, lon, k)
        if fate == WHOLE:
            x, y = unwrapped(lon, k), four_of(lat, k)
            if not holds_pole(x):
                west, east, south, north = _support(_mapping(x, y, response), mean(y), response)
                west, east = west + mean(x), east + mean(x)
            fate = set_box(boxes, k, frame, west, east, south, north)
        fates[k] = fate


@inline
def _power(base: float, exponent: float) -> float:
    if exponent == 2:
        return base * base
    if exponent == 4:
        return (base * base) * (base * base)
    return base if exponent == 1 else base**exponent


@inline
def _lattice(
    start: float, end: float, cell: float, chord: float, response: Response
) -> tuple[float, int, int]:
    """The step and index range of samples from `start` to `end`, measured from the grid's edge."""
    wanted = min(response.samples / chord, _MOST_SAMPLES / (end - start))
    step = cell / max(math.ceil(cell * wanted - 1e-9), 1)
    return step, math.ceil(start / step - 0.5), math.ceil(end / step - 0.5)


@kernel
def _sample_response(
    x: Four,
    y: Four,
    response: Response,
    box: tuple[int, int, int, int],
    frame: Frame,
    shares: np.ndarray,
) -> None:
    mapping = _mapping(x, y, response)
    a, b, c, d, e, f, g, h = mapping
    lon = near(mean(x), frame.west + frame.grid_cols * frame.dlon / 2) - frame.west
    west, east, south, north = _support(mapping, mean(y), response)
    area = abs(signed_area(x, y))
    lon_step, first_i, end_i = _lattice(
        lon + west, lon + east, frame.dlon, area / (most(y) - least(y)), response
    )
    lat_step, first_j, end_j = _lattice(
        south - frame.south, north - frame.south, frame.dlat, area / (most(x) - least(x)), response
    )
    total = 0.0
    for j in range(first_j, end_j):
        lat = frame.south + (j + 0.5) * lat_step
        dy = lat - mean(y)
        for i in range(first_i, end_i):
            dx = (i + 0.5) * lon_step - lon
            p, q, r, s = a - g * dx, b - h * dx, d - g * dy, e - h * dy
            scale = 1 / (p * s - q * r)
            u = abs(((dx - c) * s - (dy - f) * q) * scale)
            v = abs(((dy - f) * p - (dx - c) * r) * scale)
            distance = _power(u * response.u_scale, response.across)
            distance += _power(v * response.v_scale, response.along)
            if distance < response.cutoff:
                mass = math.exp(-_power(distance, response.outer))
                total += mass
                drop_sample(shares, 0, box, frame, frame.west + (i + 0.5) * lon_step, lat, mass)
    if total == 0:  # a sliver that slipped between the samples
        total = 1.0
        drop_sample(shares, 0, box, frame, mean(x), mean(y), total)
    for cell in range(box[1] * box[3]):
        shares[cell] /= total


@kernel
def gaussian_shares(
    lat: np.ndarray,
    lon: np.ndarray,
    response: Response,
    boxes: np.ndarray,
    frame: Frame,
    shares: np.ndarray,
    areas: np.ndarray,
) -> None:
    shares[:] = 0.0
    offset = 0
    for k in range(len(boxes)):
        box = box_at(boxes, k)
        if box[1] == 0:
            continue
        x, y = unwrapped(lon, k), four_of(lat, k)
        if holds_pole(x):  # a cap maps to no rectangle
            areas[k] = cap_shares(four_of(lon, k), y, box, frame, shares[offset:])
        else:
            areas[k] = abs(signed_area(x, y))
            _sample_response(x, y, response, box, frame, shares[offset:])
        offset += box[1] * box[3]
