"""The `gaussian` method: the super-Gaussian response of Sun et al. 2018 (AMT 11, 6679).

The response is sampled on a lattice that subdivides the cells evenly, and is normalised over the
whole globe. u and v run across and along track, from -1/2 to 1/2 between the footprint's edges.
"""

import math
from typing import NamedTuple

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import (
    WHOLE,
    Box,
    Frame,
    box_at,
    drop_sample,
    greater,
    lesser,
    set_box,
    unsigned,
)
from satgrid_dask.kernels.exact import cap_shares
from satgrid_dask.kernels.octets import (
    Octet,
    counting,
    fused,
    over,
    plus,
    repeated,
    store,
    times,
    where_below,
)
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
_RIM = 0.999  # looks a little past the rim, which rounding may move
_STRIP = 256  # columns of the lattice that are sampled together; a multiple of 8
# (1 + c1 d + ... + c5 d^5)^16 is exp(-d), to 1e-5 of its value, up to the cutoff.
_SERIES = (-0.062499624, 0.0019526897, -4.0521714e-05, 6.0661927e-07, -5.5576708e-09)

# (x, y) = (a u + b v + c, d u + e v + f) / (g u + h v + 1), in degrees from the corners' mean
Mapping = tuple[float, float, float, float, float, float, float, float]
Linear = tuple[float, float, float]  # a value at the first sample, and its steps east and north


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
def mapping_of(lon: Four, lat: Four, response: Response) -> Mapping:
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
def support_of(mapping: Mapping, centre_lat: float, response: Response) -> Four:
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
                west, east, south, north = support_of(mapping_of(x, y, response), mean(y), response)
                west, east = west + mean(x), east + mean(x)
            fate = set_box(boxes, k, frame, west, east, south, north)
        fates[k] = fate


@inline
def _power(base: float, exponent: float) -> float:
    whole = int(exponent)
    return base**whole if whole == exponent else base**exponent


@inline
def _any_response(u: float, v: float, response: Response) -> float:
    """u and v come scaled, as x / wx and y / wy."""
    if abs(u) > response.u_reach * response.u_scale or abs(v) > response.v_reach * response.v_scale:
        return 0.0
    distance = _power(abs(u), response.across) + _power(abs(v), response.along)
    return math.exp(-_power(distance, response.outer)) if distance < response.cutoff else 0.0


@inline
def _usual_response(u: Octet, v: Octet, response: Response) -> Octet:
    """The same for k1 and k2 of 2 or 4 and k3 = 1, in float32. u and v come scaled."""
    across, along = times(u, u), times(v, v)
    if response.along == 4:
        along = times(along, along)
    distance = fused(across, across, along) if response.across == 4 else plus(across, along)
    square = times(distance, distance)
    high = fused(
        square, fused(distance, _SERIES[4], _SERIES[3]), fused(distance, _SERIES[2], _SERIES[1])
    )
    mass = fused(square, high, fused(distance, _SERIES[0], 1.0))
    for _ in range(4):
        mass = times(mass, mass)
    return where_below(distance, response.cutoff, mass)


@inline
def _linear(per_x: float, per_y: float, constant: float, scale: float, lattice: Four) -> Linear:
    x, y, dx, dy = lattice
    return (per_x * x + (per_y * y + constant)) * scale, per_x * dx * scale, per_y * dy * scale


@inline
def inverse_of(
    mapping: Mapping, response: Response, lattice: Four
) -> tuple[Linear, Linear, Linear]:
    """The numerators of x / wx and y / wy and their denominator, by the matrix's adjugate.

    `lattice` is the first sample's place and the steps.
    """
    a, b, c, d, e, f, g, h = mapping
    unit = 1 / (a * e - b * d)  # keeps the terms near 1, where float32 has room
    return (
        _linear(e - f * h, c * h - b, b * f - c * e, unit * response.u_scale, lattice),
        _linear(f * g - d, a - c * g, c * d - a * f, unit * response.v_scale, lattice),
        _linear(d * h - e * g, b * g - a * h, a * e - b * d, unit, lattice),
    )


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


@inline
def sum_columns(
    inverse: tuple[Linear, Linear, Linear], response: Response, patch: Box, masses: np.ndarray
) -> None:
    """The response summed up each column of a patch of the lattice."""
    (u, v, w), (bottom, rows, left, cols) = inverse, patch
    if response.is_usual:
        for first in range(0, cols, 8):
            i, j, total = counting(left + first), repeated(bottom), repeated(0.0)
            u_0, v_0, w_0 = fused(i, u[1], u[0]), fused(i, v[1], v[0]), fused(i, w[1], w[0])
            for _ in range(rows):
                scale = over(1.0, fused(j, w[2], w_0))
                across, along = times(fused(j, u[2], u_0), scale), times(fused(j, v[2], v_0), scale)
                total, j = plus(total, _usual_response(across, along, response)), plus(j, 1.0)
            store(masses, first, total)
    else:
        for col in range(left, left + cols):
            mass = 0.0
            for row in range(bottom, bottom + rows):
                depth = w[0] + col * w[1] + row * w[2]
                x, y = u[0] + col * u[1] + row * u[2], v[0] + col * v[1] + row * v[2]
                mass += _any_response(x / depth, y / depth, response)
            masses[col - left] = mass


@inline
def _columns_reached(
    inverse: tuple[Linear, Linear, Linear], response: Response, bottom: int, top: int
) -> tuple[int, int]:
    """The first and last column in which the rows from `bottom` to `top` can hold any response."""
    (u, v, w), first, last = inverse, 0.0, 1e15
    for axis, reach in (
        (u, response.u_reach * response.u_scale),
        (v, response.v_reach * response.v_scale),
    ):
        for side in (-_RIM / reach, _RIM / reach):
            # Within the rim, level + column × east + row × north is positive.
            level, east, north = w[0] + side * axis[0], w[1] + side * axis[1], w[2] + side * axis[2]
            crossing = (level + greater(bottom * north, top * north)) * (-1 / east)
            first = greater(crossing, first) if east > 0 else first
            last = lesser(crossing, last) if east < 0 else last
    return math.ceil(lesser(first, 1e15)), int(greater(last, -1.0))


@inline
def _drop_columns(
    masses: np.ndarray,
    lons: Lattice,
    lat: float,
    box: Box,
    frame: Frame,
    shares: np.ndarray,
) -> float:
    """Give cells the `masses` of the columns `lons`. Returns their sum."""
    total, first, end = 0.0, lons.first, (lons.first // lons.per_cell + 1) * lons.per_cell
    while first < lons.end:
        mass = 0.0
        for col in range(first - lons.first, min(end, lons.end) - lons.first):
            mass += masses[unsigned(col)]
        if mass > 0:
            total += mass
            drop_sample(shares, 0, box, frame, frame.west + (first + 0.5) * lons.step, lat, mass)
        first, end = end, end + lons.per_cell
    return total


@inline
def _sample_response(
    x: Four,
    y: Four,
    response: Response,
    box: Box,
    frame: Frame,
    masses: np.ndarray,
    shares: np.ndarray,
) -> None:
    mapping, lat, width = (
        mapping_of(x, y, response),
        mean(y) - frame.south,
        frame.grid_cols * frame.dlon,
    )
    lon = near(mean(x), frame.west + width / 2) - frame.west
    west, east, south, north = support_of(mapping, mean(y), response)
    south, north, area = south - frame.south, north - frame.south, abs(signed_area(x, y))
    lons = _lattice(lon + west, lon + east, frame.dlon, area / (most(y) - least(y)), response)
    lats = _lattice(south, north, frame.dlat, area / (most(x) - least(x)), response)
    total = 0.0
    if not (_in_one_cell(lons) and _in_one_cell(lats)):
        corner = (lons.first + 0.5) * lons.step - lon, (lats.first + 0.5) * lats.step - lat
        inverse = inverse_of(mapping, response, (corner[0], corner[1], lons.step, lats.step))
        # Samples that come round the globe onto the grid need not line up with its cells.
        run = lons.per_cell if width - 360 < lon + west and lon + east < 360 else 1
        row, bottom = lats.first // lats.per_cell, 0
        while bottom < lats.end - lats.first:
            top = min((row + 1) * lats.per_cell, lats.end) - lats.first
            middle = frame.south + (row + 0.5) * frame.dlat
            first, last = _columns_reached(inverse, response, bottom, top - 1)
            end = min(last + 1, lons.end - lons.first)
            for left in range(first, end, _STRIP):
                cols = min(end - left, _STRIP)
                sum_columns(inverse, response, (bottom, top - bottom, left, cols), masses)
                strip = Lattice(lons.step, lons.first + left, lons.first + left + cols, run)
                total += _drop_columns(masses, strip, middle, box, frame, shares)
            row, bottom = row + 1, top
    if total == 0:  # all in one cell, or a sliver that slipped between the samples
        total = 1.0
        drop_sample(shares, 0, box, frame, mean(x), mean(y), total)
    for cell in range(box[1] * box[3]):
        shares[unsigned(cell)] /= total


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
