"""Footprints in the plane of a map projection, scaled to pass for degrees in the kernels."""

from dataclasses import dataclass

import numpy as np

from satgrid_dask.footprints import Footprints
from satgrid_dask.grids.projection import to_degrees, to_plane
from satgrid_dask.kernels.boxes import CUT, OUTSIDE, TORN, Frame
from satgrid_dask.kernels.methods import METHODS, Shapes
from satgrid_dask.kernels.nearby import distinct, mark_distant
from satgrid_dask.kernels.placement import (
    Placement,
    bare,
    count_dropped,
    fates_on_globe,
    place_shapes,
)
from satgrid_dask.spec.grid import Bounds
from satgrid_dask.spec.settings import Settings

GRID_SPAN = 80  # the most scaled units that a grid takes, which leaves room around it
_ROOM = 85
_NEVER_TORN = 0.1  # scaled units, some 50 km: a tear stretches a footprint across the map
_OFF_CENTRE = 0.5  # of a footprint's radius
Points = tuple[np.ndarray, np.ndarray]  # each (footprints, points of one)


@dataclass(frozen=True)
class Plane:
    crs: str
    origin: tuple[float, float]
    unit: float
    central_meridian: float | None  # None if the plane is itself in degrees, and so has no cut

    def of(self, lon: np.ndarray, lat: np.ndarray, past_cut: bool = False) -> Points:
        lat, lon, places = distinct(lat, lon)
        x, y = to_plane(self.crs, lon, lat, past_cut)
        return ((x - self.origin[0]) / self.unit)[places], ((y - self.origin[1]) / self.unit)[
            places
        ]

    def back(self, x: np.ndarray, y: np.ndarray, past_cut: bool) -> Points:
        x, y = x * self.unit + self.origin[0], y * self.unit + self.origin[1]
        return to_degrees(self.crs, x, y, past_cut)


def place_in_plane(
    footprints: Footprints, plane: Plane, frame: Frame, reach: Bounds | None, settings: Settings
) -> tuple[Placement, dict[str, int]]:
    method = METHODS[settings.method]
    shapes = method.shapes(footprints)
    # On copies: near a pole, the order of corners in degrees says nothing of that in the plane.
    fates = fates_on_globe(tuple(each.copy() for each in shapes), settings)
    with np.errstate(all="ignore"):
        lat, lon = _POINTS[method.geometry](*shapes)
        if reach:
            mark_distant(lat, lon, reach, _sizes_reached(settings), fates)
        near = np.flatnonzero(fates <= CUT)
        fates[near] = OUTSIDE
        owners, (x, y), torn = _flattened(plane, lon.take(near, 0), lat.take(near, 0))
        owners, fates[near[torn]] = near[owners], TORN
        flat = _SHAPES[method.geometry](y, x)
    placement, own = place_shapes(bare(footprints).take(owners), flat, frame, settings)
    fates[owners] = own
    fates[owners[own <= CUT]] = CUT  # either side of a cut will do
    return placement, count_dropped(fates)


def _sizes_reached(settings: Settings) -> float:
    if settings.method != "gaussian":
        return 2.0
    (response,) = METHODS["gaussian"].locate_options(settings)
    return 2 + 2 * (response.u_reach + response.v_reach)


def _flattened(
    plane: Plane, lon: np.ndarray, lat: np.ndarray
) -> tuple[np.ndarray, Points, np.ndarray]:
    """The outlines that can be gridded, whose each is, and the footprints that the map tears.

    One across the map's cut comes twice, carried on past each side.
    """
    owners, (x, y), lost = np.arange(len(lon)), plane.of(lon, lat), np.zeros(0, int)
    if plane.central_meridian is None:
        kept = np.isfinite(x + y).all(axis=1)
        return owners[kept], (x[kept], y[kept]), lost
    if len(torn := _torn(plane, lon, lat, x, y)):
        cut = plane.central_meridian + 180
        east = _near(lon[torn].astype(float), cut)
        both = np.concatenate([east, east - 360]), np.tile(lat[torn].astype(float), (2, 1))
        sides = plane.of(*both, past_cut=True)
        lost = np.unique(np.tile(torn, 2)[_torn(plane, *both, *sides, past_cut=True)])
        owners = np.concatenate([owners, torn, torn])
        x, y = np.concatenate([x, sides[0]]), np.concatenate([y, sides[1]])
        x[torn] = x[np.isin(owners, lost)] = np.nan
        order = np.argsort(owners, kind="stable")
        owners, x, y = owners[order], x[order], y[order]
    if not all(-_ROOM < each.min(initial=0) <= each.max(initial=0) < _ROOM for each in (x, y)):
        kept = ((np.abs(x) < _ROOM) & (np.abs(y) < _ROOM)).all(axis=1)
        owners, x, y = owners[kept], x[kept], y[kept]
    return owners, (x, y), lost


def _torn(
    plane: Plane,
    lon: np.ndarray,
    lat: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    past_cut: bool = False,
) -> np.ndarray:
    """The footprints whose middle in the plane lies elsewhere on the ground."""
    size = np.zeros(len(x))
    for i in range(1, x.shape[1]):
        np.maximum(size, np.abs(x[:, i] - x[:, 0]) + np.abs(y[:, i] - y[:, 0]), out=size)
    large = np.flatnonzero((size > _NEVER_TORN) & (size < np.inf))
    corners = _directions(lon[large], lat[large])
    centre = corners.mean(axis=2, keepdims=True)
    radius = np.linalg.norm(corners - centre, axis=0).max(axis=1)
    middle = _directions(*plane.back(x[large].mean(axis=1), y[large].mean(axis=1), past_cut))
    return large[~(np.linalg.norm(middle - centre[..., 0], axis=0) <= _OFF_CENTRE * radius)]


def _directions(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    east, north = np.radians(lon, dtype=float), np.radians(lat, dtype=float)
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _near(lon: np.ndarray, reference: np.ndarray | float) -> np.ndarray:
    return lon - 360 * np.rint((lon - reference) / 360)


def _rim(ellipses: np.ndarray) -> Points:
    """The points that lie north, east, south and west of each centre on the ground."""
    lat, lon, up, across = np.radians(ellipses.T)[:, :, None]
    across = np.where(np.abs(lat) + up > np.pi / 2, up, across * np.cos(lat))
    arc, north, east = np.hstack([up, across] * 2), [1, 0, -1, 0], [0, 1, 0, -1]
    outward = np.cos(lat) * np.cos(arc) - np.sin(lat) * np.sin(arc) * north
    upward = np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * north
    rim_lat = np.arctan2(upward, np.hypot(outward, np.sin(arc) * east))
    return np.degrees(rim_lat), _near(np.degrees(lon + np.arctan2(np.sin(arc) * east, outward)), 0)


def _ellipses(y: np.ndarray, x: np.ndarray) -> Shapes:
    """Along the plane's axes, with the proportions and the area of the ellipse through the rim."""
    x = _near(x, x[:, :1])
    (ax, bx), (ay, by) = (((each[:, :2] - each[:, 2:]) / 2).T for each in (x, y))
    width, height = np.hypot(ax, bx), np.hypot(ay, by)
    scale = np.sqrt(np.abs(ax * by - ay * bx) / (width * height))
    return (np.stack([y.mean(axis=1), x.mean(axis=1), height * scale, width * scale], axis=1),)


_POINTS: dict = {
    "corners": lambda lat, lon: (lat, lon),
    "centres": lambda lat, lon: (lat[:, None], lon[:, None]),
    "circles": _rim,
}
_SHAPES: dict = {
    "corners": lambda y, x: (y, x),
    "centres": lambda y, x: (y[:, 0], x[:, 0]),
    "circles": _ellipses,
}
