"""Footprints and grids that gridding tools get wrong, for every test of a kernel to share."""

from typing import NamedTuple

import numpy as np

from satgrid_dask.spec.grid import GridSpec


class Quad(NamedTuple):
    lon: tuple
    lat: tuple
    dropped: str | None = None  # why the methods that use the outline drop it

    def reordered(self, order):
        return self._replace(
            lon=tuple(self.lon[i] for i in order), lat=tuple(self.lat[i] for i in order)
        )


def box(west, south, east, north, dropped=None):
    return Quad((west, east, east, west), (south, south, north, north), dropped)


def skewed(lon, lat, size=1.0):
    """A convex footprint with no two edges parallel."""
    return Quad(
        tuple(lon + size * x for x in (-0.83, 0.61, 0.87, -0.64)),
        tuple(lat + size * y for y in (-0.57, -0.31, 0.63, 0.44)),
    )


def wrapped(quad, west=-180):
    return quad._replace(lon=tuple((lon - west) % 360 + west for lon in quad.lon))


TRAPS = {
    "plain": skewed(12.3, 45.6),
    "clockwise": skewed(12.3, 45.6).reordered((3, 2, 1, 0)),
    "bow-tie": skewed(12.3, 45.6).reordered((0, 1, 3, 2)),
    "other bow-tie": skewed(12.3, 45.6).reordered((0, 2, 1, 3)),
    "concave": Quad((10.1, 13.2, 11.3, 10.4), (44.2, 44.6, 45.1, 47.3)),
    "repeated corner": Quad((10.1, 12.6, 12.6, 10.4), (44.2, 44.7, 44.7, 46.9)),
    "repeated opposite corner": Quad((10.1, 12.6, 10.1, 10.4), (44.2, 44.7, 44.2, 46.9)),
    "corner on an edge": Quad((10.0, 11.0, 12.0, 10.5), (44.25, 44.5, 44.75, 46.5)),
    "within one cell": skewed(12.3, 45.3, 0.05),
    "tiny, on a cell's corner": skewed(12.0, 45.0, 1e-5),
    "sliver": Quad((10.1, 13.3, 13.3, 10.1), (44.2, 46.7, 46.72, 44.22)),
    "exactly one cell": box(12, 45, 13, 46),
    "edges on tenths": box(11.7, 44.3, 12.6, 45.1),
    "large": skewed(12.3, 41.6, 9),
    "on the origin": skewed(0.1, -0.1),
    "across the dateline": wrapped(skewed(179.9, -12.2)),
    "across the dateline, from the east": wrapped(skewed(180.2, -12.2).reordered((2, 3, 0, 1))),
    "bow-tie across the dateline": wrapped(skewed(179.9, 8.4).reordered((0, 1, 3, 2))),
    "past 180 without a jump": skewed(180.1, 3.3),
    "ending on 180": box(178.5, 1.2, 180, 2.7),
    "ending on 180, written -180": box(178.5, 1.2, -180, 2.7),
    "starting on -180, written 180": box(180, 1.2, -178.5, 2.7),
    "in 0..360": skewed(190.3, -5.6),
    "across 0 in 0..360": wrapped(skewed(0.1, 42.2), west=0),
    "over a region's west edge": skewed(170.1, 0.3),
    "over a region's east edge": skewed(-169.9, 0.3),
    "over a region's corner": skewed(20.1, 50.2),
    "box over a region's corner, outline not": Quad((19.6, 21, 22, 21), (51, 49.6, 51, 52)),
    "touching a region from outside": box(20, 44, 21, 45),
    "over a wide region's gap": skewed(-175.2, 20.3, 8),
    "around the north pole": Quad((10, 95, -170, -75), (89.2, 88.1, 88.7, 89.4)),
    "around the south pole": Quad((-33, -140, 171, 60), (-88.2, -89.1, -88.7, -89.6)),
    "bow-tie around a pole": Quad((10, -170, 95, -75), (89.2, 88.7, 88.1, 89.4)),
    "around a pole in 0..360": Quad((0, 90, 180, 270), (89.5, 89.5, 89.5, 89.5)),
    "beside a pole": Quad((100, 170, -110, 160), (89.6, 88.2, 89.3, 89.8)),
    "ending on the north pole": box(10.2, 88.7, 31.4, 90),
    "ending on the south pole": box(10.2, -90, 31.4, -88.7),
    "NaN corner": Quad((10, 11, 11, 10), (44, np.nan, 45, 45), "missing_geolocation"),
    "infinite corner": Quad((10, 11, np.inf, 10), (44, 44, 45, 45), "missing_geolocation"),
    "fill corner": Quad((10, 11, 11, 9.96921e36), (44, 44, 45, 45), "missing_geolocation"),
    "negative fill corner": Quad((10, 11, 11, 10), (-999999, 44, 45, 45), "missing_geolocation"),
    "a point": box(12.3, 45.6, 12.3, 45.6, "no_area"),
    "a line": box(12.3, 45.6, 13.3, 45.6, "no_area"),
    "too large": box(-30, 0, 30, 40, "too_large"),
    "too large, around the globe": Quad((0, 90, 180, -90), (10, 10, 10, 10), "too_large"),
}

GRIDS = {
    "global": GridSpec(1),
    "global, oblong cells": GridSpec(0.75, 2.5),
    "global in 0..360": GridSpec(1.5, west=0, east=360),
    "zonal means": GridSpec(1, 360),
    "regional": GridSpec(0.1, west=-2, south=40, east=20, north=50),
    "across the dateline": GridSpec(0.25, west=170, south=-20, east=-170, north=10),
    "all but a gap": GridSpec(2, 0.7, west=-170, east=180),
    "arctic": GridSpec(0.2, 3, south=85),
}


def random_quads(seed, count, lon=(-180, 180), lat=(-80, 80), sizes=(1e-4, 3.0)):
    """Simple quadrilaterals of both orientations, many of them concave."""
    rng = np.random.default_rng(seed)
    angles = np.pi / 2 * (np.arange(4) + rng.uniform(0, 0.9, (count, 4)))
    angles += rng.uniform(0, 2 * np.pi, (count, 1))
    angles *= rng.choice([-1, 1], (count, 1))
    radii = np.exp(rng.uniform(*np.log(sizes), (count, 1))) * rng.uniform(0.3, 1, (count, 4))
    radii[::2, 1] /= 8
    # Centres lie near whole degrees, so that even the smallest footprints straddle cells.
    lons, lats = (
        np.rint(rng.uniform(*span, (count, 1))) + radii[:, :1] * rng.uniform(-1, 1, (count, 1))
        for span in (lon, lat)
    )
    corners = zip(lons + radii * np.cos(angles), lats + radii * np.sin(angles), strict=True)
    return [wrapped(Quad(tuple(x), tuple(y))) for x, y in corners]
