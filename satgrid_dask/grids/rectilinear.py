"""A template's cells in latitude and longitude, which may be uneven and keep its own centres."""

import hashlib

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.footprints import Footprints
from satgrid_dask.grids.axes import check_divides, factors_of
from satgrid_dask.grids.degrees import WGS84, degree_axis, width_of
from satgrid_dask.grids.grid import Coordinate, Factors, Grid, Painter
from satgrid_dask.kernels.boxes import frame_of
from satgrid_dask.kernels.cutting import Cutter, cut
from satgrid_dask.kernels.placement import Placement, place
from satgrid_dask.kernels.rings import lookup_of_cells
from satgrid_dask.spec.grid import Bounds, Window
from satgrid_dask.spec.settings import Settings
from satgrid_dask.spec.targets import RectilinearSpec

_ROUNDING = 1e-9


class RectilinearGrid(Grid):
    spec: RectilinearSpec
    kind, dims, crs = "a template's latitude/longitude grid", ("lat", "lon"), "EPSG:4326"
    auxiliary, cell_axes = ("crs", "lat_bnds", "lon_bnds"), "lat: lon"

    def __init__(self, spec: RectilinearSpec) -> None:
        self.spec, self.shape = spec, (len(spec.lat), len(spec.lon))
        self._lat, self._lon = np.array(spec.lat_edges), np.array(spec.lon_edges)
        self.wraps = bool(np.ptp(self._lon) > 360 - _ROUNDING)
        self._sizes = np.diff(self._lat), np.diff(self._lon)
        self._is_even = all(np.ptp(each) < _ROUNDING for each in self._sizes)
        self._cell = np.ptp(self._lat) / self.shape[0], np.ptp(self._lon) / self.shape[1]
        ranges = (dict.fromkeys(f"{end:.4g}°" for end in (min(s), max(s))) for s in self._sizes)
        self._sides = [" to ".join(each) for each in ranges]
        self.cells_in_words = f"{' × '.join(dict.fromkeys(self._sides))} cells"
        edges = np.round(np.concatenate([self._lat, self._lon]), 9) + 0.0
        self.traits = {
            "the digest of the cells' edges": hashlib.sha256(edges.data).hexdigest()[:12]
        }

    def __str__(self) -> str:
        return "{:,} × {:,} cells of {} × {}".format(*self.shape, *self._sides)

    def coordinates(self) -> list[Coordinate]:
        return [
            *degree_axis("lat", np.array(self.spec.lat), self._lat),
            *degree_axis("lon", np.array(self.spec.lon), self._lon),
            WGS84,
        ]

    def check(self, settings: Settings) -> None:
        if settings.backend == "cuda" and not self._is_even:
            raise ConfigError("--backend cuda is not built for cells of uneven size. Use cpu.")

    def place(self, footprints: Footprints, settings: Settings) -> tuple[Placement, dict[str, int]]:
        if self._is_even:
            west, south, _, north = self.bounds(self.whole)
            cell = float(self._cell[0]), float(self._cell[1])
            return place(footprints, frame_of(west, south, cell, self.shape, north == 90), settings)
        per_y, per_x = (1 / float(np.median(each)) for each in self._sizes)
        lookup = lookup_of_cells(self._lon.copy(), self._lat.copy())
        return cut(footprints, Cutter(lookup, *self._sizes, False, (per_x, per_y)), settings)

    def reach(self, window: Window) -> Bounds | None:
        west, south, east, north = bounds = self.bounds(window)
        return None if min(east - west - 360, north - south - 180) > -_ROUNDING else bounds

    def bounds(self, window: Window) -> Bounds:
        x, y = self._edges(window)
        return float(x[0]), float(y[0]), float(x[-1]), float(y[-1])

    def _edges(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        lon = np.concatenate([self._lon, self._lon[1:] + 360]) if self.wraps else self._lon
        return (
            lon.take(np.arange(window.col, window.col + window.cols + 1), mode="clip"),
            self._lat.take(np.arange(window.row, window.row + window.rows + 1), mode="clip"),
        )

    def window_of(self, box: Bounds) -> Window:
        width, first, cols = width_of(box), self._lon[0], self.shape[1]
        west = (box[0] - first) % 360 + first
        if not self.wraps and west + width - 360 - first > self._lon[-1] - west:
            west -= 360  # more of the grid lies under the box one turn earlier
        lon, lat = self._edges(self.whole._replace(cols=cols * (1 + self.wraps)))
        (row, row_end), (col, col_end) = _span(lat, box[1], box[3]), _span(lon, west, west + width)
        if row >= row_end or col >= col_end:
            edges = ",".join(f"{each:g}" for each in self.bounds(self.whole))
            raise ConfigError(f"--bbox lies outside the grid, whose box is {edges}.")
        return Window(row, col, row_end - row, min(col_end - col, cols))

    def coarsened(self, cell: tuple[float, float]) -> tuple[Grid, Factors]:
        if not self._is_even:
            raise ConfigError("--res is not built for cells of uneven size. Grid again instead.")
        factors = factors_of(cell, self._cell, "°")
        check_divides(self.shape, factors)
        if factors == (1, 1):
            return self, factors
        lat, lon = self._lat[:: factors[0]], self._lon[:: factors[1]]
        centres = [np.round((each[1:] + each[:-1]) / 2, 11).tolist() for each in (lat, lon)]
        axes = {"lat": centres[0], "lon": centres[1], "lat_edges": lat, "lon_edges": lon}
        return RectilinearGrid(RectilinearSpec(kind="rectilinear", **axes)), factors

    def corner_and_cell(self) -> tuple[float, float, float, float]:
        if not self._is_even:
            raise ConfigError("GeoTIFF cannot state cells of uneven size. Export them to .nc.")
        return self._lon[0], self._lat[-1], self._cell[1], self._cell[0]

    def paint(self, painter: Painter, window: Window, factors: Factors) -> None:
        x, y = self._edges(window)
        painter.mesh(x[:: factors[1]], y[:: factors[0]])
        painter.degrees()


def _span(edges: np.ndarray, start: float, end: float) -> tuple[int, int]:
    first, last = np.searchsorted(edges, [start + _ROUNDING, end - _ROUNDING])
    return max(int(first) - 1, 0), min(int(last), len(edges) - 1)
