"""Each method beside a slow reference that shares no code with its kernel.

A reference takes one footprint and gives its share of every cell of the grid, and its area in
square degrees.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely


def unwrapped(lon):
    lon = np.array(lon, float)
    return lon - 360 * np.round((lon - lon[0]) / 360)


def holds_pole(quad):
    around = np.sort(np.mod(quad.lon, 360))
    return np.diff(around, append=around[0] + 360).max() < 180


def centre_of(quad):
    return (np.mean(unwrapped(quad.lon)) + 180) % 360 - 180, np.mean(quad.lat)


def cap(lon, lat):
    order = np.argsort(np.mod(lon, 360))
    lon, lat = np.mod(lon, 360)[order], np.asarray(lat)[order]
    pole = np.copysign(90, lat[0])
    closure = [(lon[0] + 360, lat[0]), (lon[0] + 360, pole), (lon[0], pole)]
    return shapely.Polygon([*zip(lon, lat, strict=True), *closure])


def outline(quad):
    if holds_pole(quad):
        return cap(quad.lon, quad.lat)
    polygon = shapely.Polygon(zip(unwrapped(quad.lon), quad.lat, strict=True))
    return polygon if polygon.is_valid else polygon.convex_hull


def overlaps(polygon, grid):
    (rows, cols), (dlat, dlon) = grid.shape, grid.cell
    west, south, east, north = polygon.bounds
    shares, lats = np.zeros(grid.shape), grid.south + dlat * np.arange(rows + 1)
    i = np.flatnonzero((lats[1:] > south) & (lats[:-1] < north))[:, None]
    for turn in range(-720, 721, 360):
        lons = grid.west + turn + dlon * np.arange(cols + 1)
        j = np.flatnonzero((lons[1:] > west) & (lons[:-1] < east))
        cells = shapely.box(lons[j], lats[i], lons[j + 1], lats[i + 1])
        shares[i, j] += shapely.area(shapely.intersection(polygon, cells)) / polygon.area
    return shares, polygon.area


def binned(lon, lat, grid, mass=1.0):
    """The part of the points' whole mass in each cell."""
    lon, lat, mass = (np.ravel(each) for each in np.broadcast_arrays(lon, lat, mass))
    (rows, cols), (dlat, dlon) = grid.shape, grid.cell
    # Rounding puts a point that is on an edge in decimals on it in binary too.
    row = np.floor(np.round((lat - grid.south) / dlat, 10)).astype(int)
    col = np.floor(np.round(np.round(lon - grid.west, 12) % 360 / dlon, 10)).astype(int)
    if grid.north == 90:
        row[lat == 90] = rows - 1
    on = (row >= 0) & (row < rows) & (col < cols)
    sums = np.bincount(row[on] * cols + col[on], mass[on], rows * cols)
    return sums.reshape(rows, cols) / mass.sum()


def _midpoints(settings, grid, width, height):
    extent = max(width / grid.cell[1], height / grid.cell[0])
    n = settings.n_oversample or int(np.clip(np.ceil(np.round(3 * extent, 9)), 2, 20))
    return np.meshgrid(*[(np.arange(n) + 0.5) / n] * 2)


def exact(quad, grid, settings):
    return overlaps(outline(quad), grid)


def subpixel(quad, grid, settings):
    if holds_pole(quad):
        return exact(quad, grid, settings)
    points = unwrapped(quad.lon) + 1j * np.array(quad.lat)
    a, b, c, d = points[np.argsort(np.angle(points - points.mean()))]
    u, v = _midpoints(settings, grid, np.ptp(points.real), np.ptp(points.imag))
    samples = a * (1 - u) * (1 - v) + b * u * (1 - v) + c * u * v + d * (1 - u) * v
    return binned(samples.real, samples.imag, grid), outline(quad).area


def disc(lon, lat, half_width, half_height, grid, settings):
    if abs(lat) + half_height > 90:
        # Seen from the pole, where the rim is in four directions.
        bearings, off = np.radians([0, 90, 180, 270]), 90 - abs(lat)
        rim = off * np.cos(bearings) + np.sqrt(half_height**2 - (off * np.sin(bearings)) ** 2)
        return overlaps(cap(lon + np.degrees(bearings), np.sign(lat) * (90 - rim)), grid)
    u, v = (2 * each - 1 for each in _midpoints(settings, grid, 2 * half_width, 2 * half_height))
    shares = binned(lon + u * half_width, lat + v * half_height, grid, 1.0 * (np.hypot(u, v) <= 1))
    return shares, np.pi * half_width * half_height


def circle(quad, grid, settings):
    lon, lat = np.mean(unwrapped(quad.lon)), np.mean(quad.lat)
    if holds_pole(quad):
        return overlaps(cap([0, 90, 180, 270], [lat] * 4), grid)
    half_width = np.abs(unwrapped(quad.lon) - lon).max()
    return disc(lon, lat, half_width, np.abs(np.subtract(quad.lat, lat)).max(), grid, settings)


def center(quad, grid, settings):
    return binned(*centre_of(quad), grid), np.prod(grid.cell)


class Response:
    """The super-Gaussian of one footprint, as a function of longitude and latitude."""

    FAINTEST = 1e-5
    SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])

    def __init__(self, quad, settings):
        points = np.column_stack([unwrapped(quad.lon), quad.lat])
        if not shapely.Polygon(points).is_valid:
            orders = ([0, 1, 3, 2], [0, 2, 1, 3])
            points = max((points[order] for order in orders), key=lambda p: shapely.Polygon(p).area)
        self.centre = points.mean(axis=0)
        points = np.roll(points - self.centre, -(settings.across_track_edge or 0), axis=0)
        *powers, self.outer = settings.exponents or (4, 2, 1)
        self.powers = np.array(powers, float)
        self.widths = 1 / (2 * np.log(2) ** (1 / (self.powers * self.outer)))
        reach = self.widths * (-np.log(self.FAINTEST)) ** (1 / (self.powers * self.outer))
        rim = np.column_stack([2 * self.SQUARE * reach, np.ones(4)]).T
        self.matrix = self._projective(points)
        if (self.matrix[2] @ rim).min() < 0.5:
            fit = np.linalg.lstsq(np.column_stack([self.SQUARE, np.ones(4)]), points)[0]
            self.matrix = np.vstack([fit.T, [0, 0, 1]])
        x, y, depth = self.matrix @ rim
        self.lons, self.lats = self.centre[0] + x / depth, self.centre[1] + y / depth

    def _projective(self, points):
        equations = []
        for (u, v), (x, y) in zip(self.SQUARE, points, strict=True):
            equations += [[u, v, 1, 0, 0, 0, -u * x, -v * x], [0, 0, 0, u, v, 1, -u * y, -v * y]]
        return np.append(np.linalg.lstsq(equations, points.ravel())[0], 1).reshape(3, 3)

    def __call__(self, lon, lat):
        east, north = lon - self.centre[0], lat - self.centre[1]
        u, v, depth = (a * east + b * north + c for a, b, c in np.linalg.inv(self.matrix))
        with np.errstate(over="ignore"):
            across = np.abs(u / depth / self.widths[0]) ** self.powers[0]
            along = np.abs(v / depth / self.widths[1]) ** self.powers[1]
            response = np.exp(-((across + along) ** self.outer))
        return np.where((response > self.FAINTEST) & (np.abs(east) < 180), response, 0)


def _fine_lattice(start, end, origin, cell, points):
    step = cell / np.ceil(cell * points / (end - start))
    return origin + step * (np.arange((start - origin) // step, (end - origin) // step + 1) + 0.5)


def gaussian(quad, grid, settings):
    """The response integrated over each cell, which the kernel's coarser lattice comes near."""
    if holds_pole(quad):
        return exact(quad, grid, settings)
    response = Response(quad, settings)
    west = grid.west + 360 * np.round((response.centre[0] - grid.west - grid.width / 2) / 360)
    thinness = np.ptp(response.lons) * np.ptp(response.lats) / outline(quad).area
    points = np.clip(2 * thinness, 250, 1500)
    lon = _fine_lattice(response.lons.min(), response.lons.max(), west, grid.cell[1], points)
    lat = _fine_lattice(response.lats.min(), response.lats.max(), grid.south, grid.cell[0], points)
    lat = lat[np.abs(lat) < 90, None]
    return binned(lon, lat, grid, response(lon, lat)), outline(quad).area


class Reference(NamedTuple):
    shares: Callable
    tolerance: float  # on one footprint's share of one cell


REFERENCES = {
    "exact": Reference(exact, 1e-9),
    "subpixel": Reference(subpixel, 1e-9),
    "circle": Reference(circle, 1e-9),
    "center": Reference(center, 0),
    "gaussian": Reference(gaussian, 5e-3),
}


def statistics(shares, areas, values, sigmas, own_weights, grid, settings):
    """Every output variable of one channel, from shares of shape (footprints, rows, columns)."""
    values, sigmas, own_weights, areas = (
        np.asarray(each, float)[:, None, None] for each in (values, sigmas, own_weights, areas)
    )
    covers = shares * areas / np.prod(grid.cell)
    all_weights = (covers if settings.weighting == "area" else shares) * own_weights
    weights = np.where(np.isnan(values), 0, all_weights)
    x, total = np.where(weights > 0, values, np.nan), weights.sum(axis=0)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(weights * x, axis=0) / total
        return {
            "mean": mean,
            "std": np.sqrt(np.nansum(weights * (x - mean) ** 2, axis=0) / total),
            "uncertainty": np.sqrt(np.sum((weights * sigmas) ** 2, axis=0)) / total,
            "min": np.fmin.reduce(x),
            "max": np.fmax.reduce(x),
            "own_weight": total,
            "weight": all_weights.sum(axis=0),
            "n": shares.sum(axis=0),
            "count": (shares > 0).sum(axis=0),
            "coverage": covers.sum(axis=0),
        }
