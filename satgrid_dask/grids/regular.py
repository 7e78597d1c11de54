"""Cells of one size in latitude and longitude."""

import math

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.footprints import Footprints
from satgrid_dask.grids.grid import Coordinate, Factors, Grid
from satgrid_dask.kernels.boxes import frame_of
from satgrid_dask.kernels.placement import Placement, place
from satgrid_dask.spec.grid import Bounds, GridSpec, Window
from satgrid_dask.spec.settings import Settings

_ROUNDING = 1e-6
_UNEVEN_FACTOR = 1e-4
_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "long_name": "coordinate reference system",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
    ),
}


class RegularGrid(Grid):
    spec: GridSpec
    kind, dims, crs = "a latitude/longitude grid", ("lat", "lon"), "EPSG:4326"

    def __init__(self, spec: GridSpec) -> None:
        self.spec, self.shape, self.wraps = spec, spec.shape, spec.width > 360 - _ROUNDING
        self.cell_size = " × ".join(dict.fromkeys(f"{each:.4g}°" for each in spec.cell))
        sizes = {"cell size": spec.cell, "box": self.bounds(self.whole)}
        self.traits = {name: [round(each, 9) for each in sizes[name]] for name in sizes}

    def __str__(self) -> str:
        return "{:,} × {:,} cells of {:g}° × {:g}°".format(*self.shape, *self.spec.cell)

    def coordinates(self) -> list[Coordinate]:
        (rows, cols), (dlat, dlon) = self.shape, self.spec.cell
        return [
            *_cell_axis("lat", "latitude", "north", "Y", self.spec.south, dlat, rows),
            *_cell_axis("lon", "longitude", "east", "X", self.spec.west, dlon, cols),
            Coordinate("crs", (), np.array(0, np.int32), _WGS84),
        ]

    def place(self, footprints: Footprints, settings: Settings) -> tuple[Placement, dict[str, int]]:
        spec = self.spec
        frame = frame_of(spec.west, spec.south, spec.cell, self.shape, spec.north == 90)
        return place(footprints, frame, settings)

    def reach(self, window: Window) -> Bounds | None:
        west, south, east, north = bounds = self.bounds(window)
        return None if east - west > 360 - 1e-9 and north - south > 180 - 1e-9 else bounds

    def bounds(self, window: Window) -> Bounds:
        dlat, dlon = self.spec.cell
        west, south = self.spec.west + window.col * dlon, self.spec.south + window.row * dlat
        return west, south, west + window.cols * dlon, south + window.rows * dlat

    def window_of(self, box: Bounds) -> Window:
        spec, (west, south, east, north) = self.spec, box
        width = east - west + (360 if east < west else 0)
        if not (-90 <= south < north <= 90 and 0 < width <= 360):
            raise ConfigError("--bbox takes W,S,E,N: south below north, and west apart from east.")
        (rows, cols), (dlat, dlon) = self.shape, spec.cell
        start = (west - spec.west) % 360
        if not self.wraps and start + width - 360 > spec.width - start:
            start -= 360  # more of the grid lies under the box one turn earlier
        row, row_end = _cells(south - spec.south, north - spec.south, dlat, rows)
        col, col_end = _cells(start, start + width, dlon, 2 * cols if self.wraps else cols)
        if row >= row_end or col >= col_end:
            edges = ",".join(f"{each:g}" for each in (spec.west, spec.south, spec.east, spec.north))
            raise ConfigError(f"--bbox lies outside the grid, whose box is {edges}.")
        return Window(row, col, row_end - row, min(col_end - col, cols))

    def coarsened(self, cell: tuple[float, float]) -> tuple[Grid, Factors]:
        try:
            coarse = GridSpec(*cell, **self.spec.model_dump(exclude={"dlat", "dlon"}))
        except ConfigError as error:
            self._check_multiple(cell)
            raise ConfigError(f"--res: {error}") from None
        self._check_multiple(coarse.cell)
        factors = self.shape[0] // coarse.shape[0], self.shape[1] // coarse.shape[1]
        return RegularGrid(coarse), factors

    def _check_multiple(self, cell: tuple[float, float]) -> None:
        for new, old in zip(cell, self.spec.cell, strict=True):
            if not (new > old / 2 and abs((new / old + 0.5) % 1 - 0.5) < _UNEVEN_FACTOR):
                raise ConfigError(
                    f"--res {new:g} is not a whole multiple of the inputs' cell size ({old:g}°)."
                )


def _cells(start: float, end: float, size: float, limit: int) -> tuple[int, int]:
    first, last = math.floor(start / size + _ROUNDING), math.ceil(end / size - _ROUNDING)
    return max(first, 0), min(last, limit)


def _cell_axis(
    name: str, long_name: str, towards: str, axis: str, start: float, step: float, cells: int
) -> list[Coordinate]:
    # Rounded, so that selecting lat=52.05 finds the cell.
    halves = np.round(start + np.arange(2 * cells + 1) * (step / 2), 11) + 0.0
    attrs = {
        "standard_name": long_name,
        "long_name": long_name,
        "units": f"degrees_{towards}",
        "axis": axis,
        "bounds": f"{name}_bnds",
    }
    return [
        Coordinate(name, (name,), halves[1::2].copy(), attrs),
        Coordinate(f"{name}_bnds", (name, "bnds"), np.stack([halves[:-1:2], halves[2::2]], axis=1)),
    ]
