"""Cells of one size in the plane of a map projection, or in rotated latitude and longitude."""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.footprints import Footprints
from satgrid_dask.grids.axes import (
    cell_axis,
    cells_between,
    centres_and_edges,
    check_divides,
    factors_of,
)
from satgrid_dask.grids.degrees import arc_around, degree_attrs
from satgrid_dask.grids.flattening import GRID_SPAN, Plane, place_in_plane
from satgrid_dask.grids.grid import Coordinate, Factors, Grid, Painter
from satgrid_dask.grids.grid_mappings import mapping_of
from satgrid_dask.grids.projection import crs_from, to_degrees, to_plane
from satgrid_dask.kernels.boxes import frame_of
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.spec.grid import Bounds, Window
from satgrid_dask.spec.settings import Settings
from satgrid_dask.spec.targets import ProjectedSpec

_LEAST_UNIT = 500_000  # metres that pass for a degree, so that no footprint is too large here
_ALONG_SIDE = 500  # points that find a window's reach
_ROUNDING = 1e-9


class ProjectedGrid(Grid):
    spec: ProjectedSpec
    dims, auxiliary = ("y", "x"), ("crs", "lat", "lon", "x_bnds", "y_bnds")

    def __init__(self, spec: ProjectedSpec) -> None:
        self.spec, self.crs, self.shape = spec, spec.crs, (spec.rows, spec.cols)
        crs = crs_from(spec.crs)
        self._in_degrees = crs.is_geographic
        self._metres = crs.axis_info[0].unit_conversion_factor
        self._units = "°" if self._in_degrees else f" {_units(self._metres)}"
        self._plane = self._plane_of(crs)
        self.kind = "a rotated latitude/longitude grid" if self._in_degrees else "a projected grid"
        self.wraps = self._in_degrees and spec.cols * spec.dx > 360 - 1e-6
        sides = " × ".join(dict.fromkeys(self._sides()))
        self.cells_in_words = f"{sides} cells" + " of a rotated grid" * self._in_degrees
        self._name = crs.name if crs.name != "unknown" else crs.coordinate_operation.method_name
        sizes = {"cell size": (spec.dy, spec.dx), "box": self.bounds(self.whole)}
        self.traits = {name: [round(each, 6) for each in sizes[name]] for name in sizes}
        self.traits["the CRS"] = spec.crs

    def __str__(self) -> str:
        return "{:,} × {:,} cells of {} × {} ({})".format(*self.shape, *self._sides(), self._name)

    def _sides(self) -> list[str]:
        sides = self.spec.dy, self.spec.dx
        if self._units == " m" and min(sides) >= 1000:
            return [f"{each / 1000:.5g} km" for each in sides]
        return [f"{each:.5g}{self._units}" for each in sides]

    def _plane_of(self, crs: Any) -> Plane:
        if self._in_degrees:
            return Plane(self.crs, (0.0, 0.0), 1.0, None)
        west, south, east, north = self.bounds(self.whole)
        least = max(_LEAST_UNIT / self._metres, max(east - west, north - south) / GRID_SPAN)
        operation = (crs.source_crs if crs.is_bound else crs).coordinate_operation
        meridians = [
            math.degrees(each.value * each.unit_conversion_factor)
            for each in operation.params
            if each.name.startswith("Longitude of")
        ]
        origin, unit = ((west + east) / 2, (south + north) / 2), 2.0 ** math.ceil(math.log2(least))
        return Plane(self.crs, origin, unit, meridians[0] if meridians else 0.0)

    def coordinates(self) -> list[Coordinate]:
        (x, x_edges), (y, y_edges) = _axes(self.spec)
        lon, lat = _degrees_of_centres(self.spec)
        return [
            *cell_axis("y", y, y_edges, self._axis_attrs("y", "latitude")),
            *cell_axis("x", x, x_edges, self._axis_attrs("x", "longitude")),
            Coordinate("lat", self.dims, lat, degree_attrs("lat"), is_derived=True),
            Coordinate("lon", self.dims, lon, degree_attrs("lon"), is_derived=True),
            Coordinate(
                "crs", (), np.array(0, np.int32), mapping_of(self.crs, self.bounds(self.whole))
            ),
        ]

    def _axis_attrs(self, axis: str, rotated: str) -> dict[str, Any]:
        name = f"grid_{rotated}" if self._in_degrees else f"projection_{axis}_coordinate"
        units = "degrees" if self._in_degrees else _units(self._metres)
        attrs = {"standard_name": name, "long_name": name.replace("_", " "), "units": units}
        # GDAL takes an X axis that is not in metres for longitude, and 240 km for -120.
        misread = units not in ("m", "degrees") and 180 - self.spec.dx < self.spec.west < 360
        return attrs if misread else {**attrs, "axis": axis.upper()}

    def place(self, footprints: Footprints, settings: Settings) -> tuple[Placement, dict[str, int]]:
        spec, plane, unit = self.spec, self._plane, self._plane.unit
        west, south = (spec.west - plane.origin[0]) / unit, (spec.south - plane.origin[1]) / unit
        holds_pole = self._in_degrees and self.bounds(self.whole)[3] > 90 - _ROUNDING
        frame = frame_of(west, south, (spec.dy / unit, spec.dx / unit), self.shape, holds_pole)
        return place_in_plane(footprints, plane, frame, self.reach(self.whole), settings)

    def reach(self, window: Window) -> Bounds | None:
        return _reach(self.crs, self.bounds(window), self._in_degrees)

    def bounds(self, window: Window) -> Bounds:
        spec = self.spec
        west, south = spec.west + window.col * spec.dx, spec.south + window.row * spec.dy
        return west, south, west + window.cols * spec.dx, south + window.rows * spec.dy

    def window_of(self, box: Bounds) -> Window:
        spec, (west, south, east, north) = self.spec, box
        row, row_end = cells_between(south - spec.south, north - spec.south, spec.dy, spec.rows)
        col, col_end = cells_between(west - spec.west, east - spec.west, spec.dx, spec.cols)
        in_degrees = not self._in_degrees and max(map(abs, box)) <= 360 < 2 * spec.dx
        if row >= row_end or col >= col_end or in_degrees:
            edges = ",".join(f"{each:.10g}" for each in self.bounds(self.whole))
            raise ConfigError(
                f"--bbox takes XMIN,YMIN,XMAX,YMAX in the grid's own plane and units "
                f"({self._units.strip()}). The grid's box is {edges}."
            )
        return Window(row, col, row_end - row, col_end - col)

    def coarsened(self, cell: tuple[float, float]) -> tuple[Grid, Factors]:
        spec = self.spec
        down, across = factors = factors_of(cell, (spec.dy, spec.dx), self._units)
        check_divides(self.shape, factors)
        if factors == (1, 1):
            return self, factors
        sizes = {"dy": spec.dy * down, "rows": spec.rows // down, "y": None}
        sizes |= {"dx": spec.dx * across, "cols": spec.cols // across, "x": None}
        return ProjectedGrid(spec.model_copy(update=sizes)), factors

    def corner_and_cell(self) -> tuple[float, float, float, float]:
        if self._in_degrees:
            raise ConfigError("GeoTIFF cannot state a rotated pole. Export this grid to .nc.")
        return self.spec.west, self.bounds(self.whole)[3], self.spec.dx, self.spec.dy

    def aspect(self, shown: Bounds) -> float:
        return (shown[2] - shown[0]) / (shown[3] - shown[1])

    def paint(self, painter: Painter, window: Window, factors: Factors) -> None:
        painter.image(bounds := self.bounds(window))
        painter.plane(partial(self._drawn, bounds), self.reach(window), self._units)

    def _drawn(self, bounds: Bounds, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, ...]:
        x, y = to_plane(self.crs, lon, lat)
        if self._in_degrees:
            start = (bounds[0] + bounds[2]) / 2 - 180
            with np.errstate(invalid="ignore"):
                x = (x - start) % 360 + start
        return x, y


def _units(metres: float) -> str:
    return {1.0: "m", 1000.0: "km"}.get(metres, f"{metres:.15g} m")


def _axes(spec: ProjectedSpec) -> list[tuple[np.ndarray, np.ndarray]]:
    both = (spec.x, spec.west, spec.dx, spec.cols), (spec.y, spec.south, spec.dy, spec.rows)
    axes = [(own, *centres_and_edges(*layout)) for own, *layout in both]  # type: ignore[arg-type]
    return [(np.array(own) if own else centres, edges) for own, centres, edges in axes]


@lru_cache(maxsize=1)
def _degrees_of_centres(spec: ProjectedSpec) -> tuple[np.ndarray, np.ndarray]:
    """NaN for cells off the map."""
    (x, _), (y, _) = _axes(spec)
    lon, lat = to_degrees(spec.crs, *np.meshgrid(x, y))
    off_map = ~np.isfinite(lon + lat)
    lon[off_map] = lat[off_map] = np.nan
    lon.flags.writeable = lat.flags.writeable = False
    return lon, lat


@lru_cache(maxsize=256)
def _reach(crs: str, bounds: Bounds, in_degrees: bool) -> Bounds | None:
    """Latitude and longitude have their extremes on the window's edge, or at a pole within it."""
    west, south, east, north = bounds
    along = np.linspace(0, 4, 4 * _ALONG_SIDE + 1)
    x = np.interp(along, range(5), [west, east, east, west, west])
    y = np.interp(along, range(5), [south, south, north, north, south])
    lon, lat = to_degrees(crs, x, y)
    slack = min(east - west, north - south) / _ALONG_SIDE
    with np.errstate(invalid="ignore"):
        back_x, back_y = to_plane(crs, lon, lat)
        off_x = (back_x - x + 180) % 360 - 180 if in_degrees else back_x - x
        if not (np.hypot(off_x, back_y - y) < slack).all():
            return None  # the edge leaves the map
        pole_x, pole_y = to_plane(crs, np.zeros(2), np.array([-90.0, 90.0]))
        pole_x = (pole_x - west) % 360 + west if in_degrees else pole_x
        poles = (west <= pole_x) & (pole_x <= east) & (south <= pole_y) & (pole_y <= north)
    step = np.abs(np.diff(lat)).max() + 1e-3
    low = -90.0 if poles[0] else max(float(lat.min() - step), -90.0)
    high = 90.0 if poles[1] else min(float(lat.max() + step), 90.0)
    if poles.any():
        return None if poles.all() else (-180.0, low, 180.0, high)
    steps = np.abs((np.diff(lon) + 180) % 360 - 180) + 1e-3
    first, last = arc_around(lon[1:] - steps, lon[1:] + steps)
    return first, low, last, high
