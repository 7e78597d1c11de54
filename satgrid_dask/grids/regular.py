"""Cells of one size in latitude and longitude."""

from satgrid_dask.errors import ConfigError
from satgrid_dask.footprints import Footprints
from satgrid_dask.grids.axes import cells_between, centres_and_edges, factors_of
from satgrid_dask.grids.degrees import WGS84, degree_axis, width_of
from satgrid_dask.grids.grid import Coordinate, Factors, Grid
from satgrid_dask.kernels.boxes import frame_of
from satgrid_dask.kernels.placement import Placement, place
from satgrid_dask.spec.grid import Bounds, GridSpec, Window
from satgrid_dask.spec.settings import Settings

_ROUNDING = 1e-6


class RegularGrid(Grid):
    spec: GridSpec
    kind, dims, crs = "a latitude/longitude grid", ("lat", "lon"), "EPSG:4326"
    auxiliary, cell_axes = ("crs", "lat_bnds", "lon_bnds"), "lat: lon"

    def __init__(self, spec: GridSpec) -> None:
        self.spec, self.shape, self.wraps = spec, spec.shape, spec.width > 360 - _ROUNDING
        sides = dict.fromkeys(f"{each:.4g}°" for each in spec.cell)
        self.cells_in_words = f"{' × '.join(sides)} cells"
        sizes = {"cell size": spec.cell, "box": self.bounds(self.whole)}
        self.traits = {name: [round(each, 9) for each in sizes[name]] for name in sizes}

    def __str__(self) -> str:
        return "{:,} × {:,} cells of {:g}° × {:g}°".format(*self.shape, *self.spec.cell)

    def coordinates(self) -> list[Coordinate]:
        (rows, cols), (dlat, dlon) = self.shape, self.spec.cell
        return [
            *degree_axis("lat", *centres_and_edges(self.spec.south, dlat, rows)),
            *degree_axis("lon", *centres_and_edges(self.spec.west, dlon, cols)),
            WGS84,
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
        spec, (west, south, _, north), width = self.spec, box, width_of(box)
        (rows, cols), (dlat, dlon) = self.shape, spec.cell
        start = (west - spec.west) % 360
        if not self.wraps and start + width - 360 > spec.width - start:
            start -= 360  # more of the grid lies under the box one turn earlier
        row, row_end = cells_between(south - spec.south, north - spec.south, dlat, rows)
        col, col_end = cells_between(start, start + width, dlon, 2 * cols if self.wraps else cols)
        if row >= row_end or col >= col_end:
            edges = ",".join(f"{each:g}" for each in (spec.west, spec.south, spec.east, spec.north))
            raise ConfigError(f"--bbox lies outside the grid, whose box is {edges}.")
        return Window(row, col, row_end - row, min(col_end - col, cols))

    def coarsened(self, cell: tuple[float, float]) -> tuple[Grid, Factors]:
        try:
            coarse = GridSpec(*cell, **self.spec.model_dump(exclude={"dlat", "dlon"}))
        except ConfigError as error:
            factors_of(cell, self.spec.cell, "°")
            raise ConfigError(f"--res: {error}") from None
        factors_of(coarse.cell, self.spec.cell, "°")
        factors = self.shape[0] // coarse.shape[0], self.shape[1] // coarse.shape[1]
        return RegularGrid(coarse), factors

    def corner_and_cell(self) -> tuple[float, float, float, float]:
        # A grid across the dateline stays in one piece, with longitudes beyond 180°.
        (rows, cols), (west, south, east, north) = self.shape, self.bounds(self.whole)
        return west, north, (east - west) / cols, (north - south) / rows
