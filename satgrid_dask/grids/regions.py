"""Polygons as cells: one row of them, cut in the plane of longitude and sin(latitude)."""

import threading
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.footprints import Footprints
from satgrid_dask.grids.degrees import WGS84, arc_around, degree_attrs, width_of
from satgrid_dask.grids.grid import Coordinate, Factors, Grid, Painter
from satgrid_dask.grids.outlines import Outlines, unpacked
from satgrid_dask.kernels.cutting import Cutter, cut
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.kernels.rings import lookup_of_rings, ring_boxes
from satgrid_dask.spec.grid import Bounds, Window
from satgrid_dask.spec.settings import Settings
from satgrid_dask.spec.targets import RegionsSpec

_MAX_CHUNK = 1 << 14
_NO_CELL_SIZE = 1e12  # cells to a degree: the automatic n is then its largest

# Tasks may each get a copy of the grid, so the index is kept by the process.
_cutters: dict[str, Cutter] = {}
_building = threading.Lock()


class Regions(Grid):
    spec: RegionsSpec
    kind, dims, crs, wraps = "regions", ("region",), "EPSG:4326", False
    auxiliary = ("crs", "lat", "lon")

    def __init__(self, spec: RegionsSpec) -> None:
        self.spec, self.shape = spec, (1, spec.regions)
        self.traits = {"the digest of the regions' names and outlines": spec.names_and_outlines}
        plural = "s" * (spec.regions > 1)
        self.cells_in_words = f"{spec.regions:,} " + (
            f"site{plural} of radius {spec.radius_km:g} km" if spec.radius_km else f"region{plural}"
        )

    def __str__(self) -> str:
        return f"{self.cells_in_words}, by {self.spec.id}"

    @property
    def attachment(self) -> bytes:
        return self.spec._packed

    @property
    def outlines(self) -> Outlines:
        return unpacked(self.attachment)

    @property
    def chunk_shape(self) -> tuple[int, int]:
        return 1, min(self.shape[1], _MAX_CHUNK)

    def coordinates(self) -> list[Coordinate]:
        outlines, where = self.outlines, " of a point in the region"
        lon, lat = outlines.places
        return [
            Coordinate("region", self.dims, np.array(outlines.labels), {"long_name": self.spec.id}),
            Coordinate("lat", self.dims, lat, degree_attrs("lat", where)),
            Coordinate("lon", self.dims, lon, degree_attrs("lon", where)),
            WGS84,
        ]

    def labels(self) -> list[Any]:
        return self.outlines.labels

    def check(self, settings: Settings) -> None:
        if settings.backend == "cuda":
            raise ConfigError("--backend cuda is not built for polygons and sites. Use cpu.")

    def place(self, footprints: Footprints, settings: Settings) -> tuple[Placement, dict[str, int]]:
        key = self.spec.names_and_outlines
        with _building:
            if key not in _cutters:
                _cutters.clear()
                _cutters[key] = _cutter(self.outlines)
            cutter = _cutters[key]
        return cut(footprints, cutter, settings)

    def reach(self, window: Window) -> Bounds | None:
        west, south, east, north = bounds = self.bounds(window)
        return None if east - west >= 360 and north - south >= 180 else bounds

    def bounds(self, window: Window) -> Bounds:
        return self._around(np.arange(window.col, window.col + window.cols))

    def _around(self, regions: np.ndarray) -> Bounds:
        outlines = self.outlines
        boxes = ring_boxes(outlines.lon, outlines.lat, outlines.ring_starts)
        boxes = boxes[np.isin(outlines.ring_regions, regions)]
        west, east = arc_around(boxes[:, 0], boxes[:, 1])
        return west, float(boxes[:, 2].min()), east, float(boxes[:, 3].max())

    def window_of(self, box: Bounds) -> Window:
        return self.whole

    def coarsened(self, cell: tuple[float, float]) -> tuple[Grid, Factors]:
        raise ConfigError("--res has no meaning for regions, which cannot be coarsened.")

    def corner_and_cell(self) -> tuple[float, float, float, float]:
        raise ConfigError("Regions make no GeoTIFF. Export them to .csv or .parquet.")

    def about_sectors(self, count: int, shape: tuple[int, int]) -> dict[str, str]:
        return {"Sectors": f"{count:,} of up to {shape[1]:,} regions"}

    def pooling(self, wanted: int) -> Factors:
        return 1, 1

    def shown(self, window: Window, box: Bounds | None, has_data: np.ndarray) -> Bounds:
        if box:
            return box[0], box[1], box[0] + width_of(box), box[3]
        west, south, east, north = self._around(np.flatnonzero(has_data | ~has_data.any()))
        size = max(east - west, north - south)
        beside = min(size / 25 + max(size / 2 - (east - west), 0) / 2, (360 - (east - west)) / 2)
        above = size / 25 + max(size / 3 - (north - south), 0) / 2
        return west - beside, max(south - above, -90), east + beside, min(north + above, 90)

    def paint(self, painter: Painter, window: Window, factors: Factors) -> None:
        painter.regions(self.outlines)
        painter.degrees()


def _cutter(outlines: Outlines) -> Cutter:
    x, y, starts = outlines.lon, 90 * np.sin(np.radians(outlines.lat)), outlines.ring_starts
    trapezoids = (x[1:] + x[:-1] - 2 * np.repeat(x[starts[:-1]], np.diff(starts))[1:]) * np.diff(y)
    trapezoids[starts[1:-1] - 1] = 0  # from one ring to the next
    areas = np.bincount(outlines.ring_regions, np.add.reduceat(trapezoids, starts[:-1]) / 2)
    lookup = lookup_of_rings(x, y, starts, outlines.ring_regions)
    return Cutter(lookup, np.ones(1), areas, True, (_NO_CELL_SIZE, _NO_CELL_SIZE))
