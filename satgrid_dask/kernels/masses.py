"""How each method lays out a footprint's mass, and how much of it given edges enclose.

This serves cells of any shape. The plane is longitude and either latitude or 90 sin(latitude).
"""

import math
from typing import NamedTuple

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import EDGE, greater, lesser
from satgrid_dask.kernels.circle import covers_pole, rim_around_pole
from satgrid_dask.kernels.gaussian import Response, inverse_of, mapping_of, sum_columns, support_of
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
from satgrid_dask.kernels.subpixel import counter_clockwise, points_along

EXACT, SUBPIXEL, CIRCLE, CENTER, GAUSSIAN = range(5)
CODES = {
    "exact": EXACT,
    "subpixel": SUBPIXEL,
    "circle": CIRCLE,
    "center": CENTER,
    "gaussian": GAUSSIAN,
}
MOST_VERTICES = 8  # of a footprint that is closed through a pole, with the first repeated


class Recipe(NamedTuple):
    method: int
    equal_area: bool
    n_oversample: int
    per_x: float  # cells to a unit of the plane, for the automatic n
    per_y: float
    response: Response


class Scratch(NamedTuple):
    outline: np.ndarray  # (MOST_VERTICES, 2)
    points: np.ndarray  # (most points, 2)
    raster: np.ndarray  # (side, side + 1): the mass west of each column, row by row
    edges: np.ndarray  # (most edges, 4)


class Shape(NamedTuple):
    method: int  # EXACT around a pole, whatever was asked for
    vertices: int
    bounds: Four  # west, east, south, north
    area: float  # negative if the outline runs clockwise


@inline
def height_of(lat: float, equal_area: bool) -> float:
    return 90 * math.sin(math.radians(lat)) if equal_area else lat


@inline
def _heights(lat: Four, flag: bool) -> Four:
    a, b = height_of(lat[0], flag), height_of(lat[1], flag)
    return a, b, height_of(lat[2], flag), height_of(lat[3], flag)


@inline
def shape_of(lat: np.ndarray, lon: np.ndarray, k: int, recipe: Recipe, out: np.ndarray) -> Shape:
    """Rows of `lat` and `lon` hold four corners, a centre, or a centre and half an extent."""
    if recipe.method == CENTER:
        x0 = lon[k, 0] + EDGE
        y0 = lesser(height_of(lat[k, 0], recipe.equal_area) + EDGE, 90 - EDGE)
        return Shape(CENTER, 0, (x0, x0, y0, y0), 1.0)
    if recipe.method == CIRCLE:
        if covers_pole(lat[k, 0], lat[k, 1]):
            x, y = rim_around_pole(lat[k, 0], lon[k, 0], lat[k, 1])
            return _cap(x, _heights(y, recipe.equal_area), out)
        south = height_of(lat[k, 0] - lat[k, 1], recipe.equal_area)
        north = height_of(lat[k, 0] + lat[k, 1], recipe.equal_area)
        bounds = lon[k, 0] - lon[k, 1], lon[k, 0] + lon[k, 1], south, north
        return Shape(CIRCLE, 0, bounds, math.pi * lon[k, 1] * (north - south) / 2)
    x, y = unwrapped(lon, k), _heights(four_of(lat, k), recipe.equal_area)
    if holds_pole(x):
        return _cap(four_of(lon, k), y, out)
    for i in range(5):
        out[i, 0], out[i, 1] = x[i % 4], y[i % 4]
    bounds = least(x), most(x), least(y), most(y)
    if recipe.method == GAUSSIAN:
        mapping = mapping_of(x, y, recipe.response)
        west, east, south, north = support_of(mapping, mean(y), recipe.response)
        bounds = west + mean(x), east + mean(x), south, north
    return Shape(recipe.method, 5, bounds, signed_area(x, y))


@kernel
def _cap(x: Four, y: Four, out: np.ndarray) -> Shape:
    """Corners in eastward order, closed through the pole."""
    first, pole = x[0] % 360, math.copysign(90.0, mean(y))
    for i in range(4):
        out[i, 0], out[i, 1] = first + (x[i] - x[0]) % 360, y[i]
    out[4, 0], out[4, 1], out[5, 0], out[5, 1] = first + 360, y[0], first + 360, pole
    out[6, 0], out[6, 1], out[7, 0], out[7, 1] = first, pole, first, y[0]
    area = 0.0
    for i in range(4):
        area += (out[i + 1, 0] - out[i, 0]) * ((pole - out[i, 1]) + (pole - out[i + 1, 1])) / 2
    return Shape(EXACT, 8, (first, first + 360, min(least(y), pole), max(most(y), pole)), area)


@kernel
def lay_out(shape: Shape, recipe: Recipe, scratch: Scratch) -> int:
    """Fill the points or the raster, from the shape's south-west corner. Returns the points."""
    west, east, south, north = shape.bounds
    width, height, points, o = east - west, north - south, scratch.points, scratch.outline
    if shape.method == CENTER or shape.method == EXACT:
        points[0, 0] = points[0, 1] = 0.0
        return 1
    x = o[0, 0] - west, o[1, 0] - west, o[2, 0] - west, o[3, 0] - west
    y = o[0, 1] - south, o[1, 1] - south, o[2, 1] - south, o[3, 1] - south
    if shape.method == GAUSSIAN:
        _rasterise(x, y, width, height, recipe.response, scratch.raster)
        points[0, 0], points[0, 1] = mean(x), mean(y)
        return 1
    n = points_along(recipe.n_oversample, max(width * recipe.per_x, height * recipe.per_y))
    x, y = counter_clockwise(x, y)
    count = 0
    for i in range(n):
        for j in range(n):
            u, v = (i + 0.5) / n, (j + 0.5) / n
            if shape.method == SUBPIXEL:
                x0, y0 = x[0] + u * (x[1] - x[0]), y[0] + u * (y[1] - y[0])
                x1, y1 = x[3] + u * (x[2] - x[3]), y[3] + u * (y[2] - y[3])
                point = x0 + v * (x1 - x0), y0 + v * (y1 - y0)
            elif (2 * i + 1 - n) ** 2 + (2 * j + 1 - n) ** 2 <= n * n:
                point = u * width, v * height
            else:
                continue
            points[count, 0], points[count, 1] = point[0] + EDGE, point[1] + EDGE
            count += 1
    return count


@inline
def _rasterise(
    x: Four, y: Four, width: float, height: float, response: Response, raster: np.ndarray
) -> None:
    side, total = len(raster), 0.0
    dx, dy = width / side, height / side
    lattice = dx / 2 - mean(x), dy / 2 - mean(y), dx, dy
    inverse = inverse_of(mapping_of(x, y, response), response, lattice)
    for row in range(side):
        raster[row, 0] = 0.0
        sum_columns(inverse, response, (row, 1, 0, side), raster[row, 1:])
        for col in range(side):
            raster[row, col + 1] += raster[row, col]
        total += raster[row, side]
    for row in range(side):
        for col in range(side + 1):
            raster[row, col] /= total  # NaN for a sliver that slipped between the samples


@kernel
def enclosed(shape: Shape, scratch: Scratch, points: int, count: int) -> float:
    """The share of the mass within the first `count` of the scratch's edges."""
    west, east, south, north = shape.bounds
    by_raster = shape.method == GAUSSIAN and not np.isnan(scratch.raster[0, 0])
    total = 0.0
    for at in range(count):
        (x0, y0, x1, y1), sign = four_of(scratch.edges, at), 1.0
        if y0 == y1:
            continue
        if y1 < y0:  # neighbours then see the edge that they share alike, to the bit
            x0, y0, x1, y1, sign = x1, y1, x0, y0, -1.0
        edge = x0, y0, y1, (x1 - x0) / (y1 - y0)
        if shape.method == EXACT:
            mass = _area_west_of(edge, scratch.outline, shape.vertices, west, south) / shape.area
        elif by_raster:
            mass = _raster_west_of(edge, scratch.raster, east - west, north - south)
        else:
            mass = _points_west_of(edge, scratch.points, points) / points
        total += sign * mass
    return total


@inline
def _area_west_of(
    edge: Four, outline: np.ndarray, vertices: int, west: float, south: float
) -> float:
    """By Green's theorem: around the outline, the integral of x, cut off at the edge."""
    x0, y0, y1, slope = edge
    area = 0.0
    for i in range(vertices - 1):
        xa, ya, yb = outline[i, 0] - west, outline[i, 1] - south, outline[i + 1, 1] - south
        low, high = greater(lesser(ya, yb), y0), lesser(greater(ya, yb), y1)
        if low < high:
            run = (outline[i + 1, 0] - outline[i, 0]) / (yb - ya)
            own_low, own_high = xa + (low - ya) * run, xa + (high - ya) * run
            a, b = own_low - (x0 + (low - y0) * slope), own_high - (x0 + (high - y0) * slope)
            excess = greater(a, 0.0) + greater(b, 0.0)
            if a * b < 0:
                excess *= excess / abs(a - b)
            area += math.copysign(high - low, yb - ya) * (own_low + own_high - excess) / 2
    return area


@inline
def _points_west_of(edge: Four, points: np.ndarray, count: int) -> int:
    x0, y0, y1, slope = edge
    found = 0
    for i in range(count):
        x, y = points[i, 0], points[i, 1]
        found += (y0 <= y) & (y < y1) & (x < x0 + (y - y0) * slope)
    return found


@inline
def _raster_west_of(edge: Four, raster: np.ndarray, width: float, height: float) -> float:
    side = len(raster)
    x0, y0, y1 = edge[0] * side / width, edge[1] * side / height, edge[2] * side / height
    slope, mass = edge[3] * height / width, 0.0
    for row in range(int(greater(y0, 0.0)), math.ceil(lesser(y1, float(side)))):
        low, high = greater(y0, float(row)), lesser(y1, row + 1.0)
        a, b = x0 + (low - y0) * slope, x0 + (high - y0) * slope
        mass += (high - low) * _mean_between(raster[row], lesser(a, b), greater(a, b))
    return mass


@inline
def _mean_between(sums: np.ndarray, a: float, b: float) -> float:
    """The mean from `a` to `b` of the line through `sums`, which is level beyond their ends."""
    side = len(sums) - 1
    b = greater(b, a + 1e-6)
    total = greater(b - greater(a, float(side)), 0.0) * sums[side]
    first, end = lesser(greater(a, 0.0), float(side)), lesser(greater(b, 0.0), float(side))
    for col in range(int(first), math.ceil(end)):
        start, stop = greater(a, float(col)), lesser(b, col + 1.0)
        part = (start + stop) / 2 - col
        total += (stop - start) * (sums[col] + part * (sums[col + 1] - sums[col]))
    return total / (b - a)
