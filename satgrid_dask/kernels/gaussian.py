"""The `gaussian` method: the super-Gaussian response of Sun et al. 2018 (AMT 11, 6679).

The response is sampled on a lattice that subdivides the cells evenly, and is normalised over the
whole globe. u and v run across and along track, from -1/2 to 1/2 between the footprint's edges.
"""

import math
from typing import NamedTuple

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import WHOLE, Box, Frame, box_at, drop_sample, lesser, set_box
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
_STRIP = 256  # columns of the lattice that are sampled together
_VECTOR = 8  # rows are padded to a multiple of this, which leaves LLVM's loop no scalar tail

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
    is_usual: bool


class Lattice(NamedTuple):
    """Samples along one axis: number i lies (i + 1/2) steps from the grid's edge."""

    step: float
    first: int
    end: int
    per_cell: int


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
        outer == 1 and {across, along} <= {2, 4},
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
    whole = int(exponent)
    return base**whole if whole == exponent else base**exponent


@inline
def _any_response(u: float, v: float, response: Response) -> float:
    if abs(u) > response.u_reach or abs(v) > response.v_reach:
        return 0.0
    distance = _power(abs(u) * response.u_scale, response.across)
    distance += _power(abs(v) * response.v_scale, response.along)
    return math.exp(-_power(distance, response.outer)) if distance < response.cutoff else 0.0


@inline
def _usual_response(u: float, v: float, response: Response) -> float:
    """The same for k1 and k2 of 2 or 4 and k3 = 1, in arithmetic that LLVM can vectorise."""
    across, along = (u * u) * response.u_scale**2, (v * v) * response.v_scale**2
    distance = across * (across if response.across == 4 else 1.0)
    distance += along * (along if response.along == 4 else 1.0)
    # exp(-d) is exp(t)^32 with t = -d/32, where a short series is good to 5e-12 of the peak.
    t = lesser(distance, response.cutoff) * (-1 / 32)
    square = t * t
    low = (1 + t) + square * (1 / 2 + t * (1 / 6))
    high = (1 / 24 + t * (1 / 120)) + square * (1 / 720 + t * (1 / 5040))
    mass = low + (square * square) * high
    for _ in range(5):
        mass *= mass
    return mass if distance < response.cutoff else 0.0


@inline
def _inverse(mapping: Mapping, x: float, y: float) -> tuple[float, float]:
    """u and v at a point, by the adjugate of the mapping's matrix."""
    a, b, c, d, e, f, g, h = mapping
    scale = 1 / ((d * h - e * g) * x + ((b * g - a * h) * y + (a * e - b * d)))
    u = (e - f * h) * x + ((c * h - b) * y + (b * f - c * e))
    v = (f * g - d) * x + ((a - c * g) * y + (c * d - a * f))
    return u * scale, v * scale


@inline
def _lattice(start: float, end: float, cell: float, chord: float, response: Response) -> Lattice:
    """The samples from `start` to `end`, which are measured from the grid's edge."""
    wanted = min(response.samples / chord, _MOST_SAMPLES / (end - start))
    per_cell = max(math.ceil(cell * wanted - 1e-9), 1)
    step = cell / per_cell
    return Lattice(step, math.ceil(start / step - 0.5), math.ceil(end / step - 0.5), per_cell)


@inline
def _in_one_cell(lattice: Lattice) -> bool:
    return lattice.first // lattice.per_cell == (lattice.end - 1) // lattice.per_cell


@kernel
def _sum_columns(
    mapping: Mapping,
    response: Response,
    south_west: tuple[float, float],
    steps: tuple[float, float],
    rows: int,
    masses: np.ndarray,
) -> None:
    """The response summed up each column of a patch of the lattice."""
    (x, y), (dx, dy) = south_west, steps
    masses[:] = 0.0
    if response.is_usual:
        for j in range(rows):
            for i in range(len(masses)):
                u, v = _inverse(mapping, x + np.int32(i) * dx, y + j * dy)
                masses[i] += _usual_response(u, v, response)
    else:
        for j in range(rows):
            for i in range(len(masses)):
                u, v = _inverse(mapping, x + i * dx, y + j * dy)
                masses[i] += _any_response(u, v, response)


@kernel
def _sample_response(
    x: Four,
    y: Four,
    response: Response,
    box: Box,
    frame: Frame,
    masses: np.ndarray,
    shares: np.ndarray,
) -> None:
    mapping, lat = _mapping(x, y, response), mean(y) - frame.south
    lon = near(mean(x), frame.west + frame.grid_cols * frame.dlon / 2) - frame.west
    west, east, south, north = _support(mapping, mean(y), response)
    south, north, area = south - frame.south, north - frame.south, abs(signed_area(x, y))
    lons = _lattice(lon + west, lon + east, frame.dlon, area / (most(y) - least(y)), response)
    lats = _lattice(south, north, frame.dlat, area / (most(x) - least(x)), response)
    total = 0.0
    if not (_in_one_cell(lons) and _in_one_cell(lats)):
        for first in range(lons.first, lons.end, _STRIP):
            count, start = min(lons.end - first, _STRIP), (first + 0.5) * lons.step
            strip = masses[: -(-count // _VECTOR) * _VECTOR]
            for row in range(lats.first // lats.per_cell, (lats.end - 1) // lats.per_cell + 1):
                bottom = max(row * lats.per_cell, lats.first)
                rows = min((row + 1) * lats.per_cell, lats.end) - bottom
                corner = start - lon, (bottom + 0.5) * lats.step - lat
                _sum_columns(mapping, response, corner, (lons.step, lats.step), rows, strip)
                middle = frame.south + (row + 0.5) * frame.dlat
                for i in range(count):
                    if strip[i] > 0:
                        total += strip[i]
                        sample = frame.west + start + i * lons.step
                        drop_sample(shares, 0, box, frame, sample, middle, strip[i])
    if total == 0:  # all in one cell, or a sliver that slipped between the samples
        total = 1.0
        drop_sample(shares, 0, box, frame, mean(x), mean(y), total)
    for cell in range(box[1] * box[3]):
        shares[cell] /= total


def gaussian_shares(
    lat: np.ndarray,
    lon: np.ndarray,
    response: Response,
    boxes: np.ndarray,
    frame: Frame,
    shares: np.ndarray,
    areas: np.ndarray,
) -> None:
    _gaussian_shares(lat, lon, response, boxes, frame, np.empty(_STRIP), shares, areas)


@kernel
def _gaussian_shares(
    lat: np.ndarray,
    lon: np.ndarray,
    response: Response,
    boxes: np.ndarray,
    frame: Frame,
    masses: np.ndarray,
    shares: np.ndarray,
    areas: np.ndarray,
) -> None:
    offset = 0
    for k in range(len(boxes)):
        box = box_at(boxes, k)
        if box[1] == 0:
            continue
        x, y = unwrapped(lon, k), four_of(lat, k)
        if holds_pole(x):  # a cap maps to no rectangle
            areas[k] = cap_shares(four_of(lon, k), y, box, frame, shares, offset)
        else:
            areas[k] = abs(signed_area(x, y))
            _sample_response(x, y, response, box, frame, masses, shares[offset:])
        offset += box[1] * box[3]
