"""What the rest of the package may ask of a grid."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.footprints import Footprints
from satgrid_dask.grids.outlines import Outlines
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.spec.base import Spec
from satgrid_dask.spec.grid import BLOCK, Bounds, Window
from satgrid_dask.spec.settings import Settings

Factors = tuple[int, int]  # fine rows and columns to a coarse cell

_MAX_CHUNK = 512  # cells along each side of an output chunk


@dataclass(frozen=True)
class Coordinate:
    name: str
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any] = field(default_factory=dict)
    is_derived: bool = False  # by a library whose next version may round it differently


class Painter(Protocol):
    """Holds a map's values. A grid has it fill them in in one way, and then frame them in one."""

    def image(self, bounds: Bounds) -> None: ...
    def mesh(self, x_edges: np.ndarray, y_edges: np.ndarray) -> None: ...
    def regions(self, outlines: Outlines) -> None: ...

    def degrees(self) -> None: ...
    def plane(self, project: Callable, reach: Bounds | None, unit: str) -> None: ...


class Grid(ABC):
    """Rows of cells, from the south. `str` gives their number and size."""

    spec: Spec  # what an output records of it
    kind: str  # as in "NO2 on a latitude/longitude grid"
    dims: tuple[str, ...]
    shape: tuple[int, int]
    cells_in_words: str  # as in "0.1° cells"
    traits: dict[str, Any]  # equal for grids whose cells are the same
    crs: str
    wraps: bool  # whether the first column lies beside the last
    auxiliary: tuple[str, ...]  # its coordinates that are not dimensions
    cell_axes = "area"  # what a statistic is taken over, as CF's cell_methods names it

    @abstractmethod
    def coordinates(self) -> list[Coordinate]: ...

    @abstractmethod
    def place(self, footprints: Footprints, settings: Settings) -> tuple[Placement, dict[str, int]]:
        """The cells that each footprint may touch, and counts of those that miss, by reason."""

    @abstractmethod
    def reach(self, window: Window) -> Bounds | None:
        """Degrees that hold `window`, with west < east. None for the whole globe."""

    @abstractmethod
    def bounds(self, window: Window) -> Bounds:
        """The edges of `window` in the grid's own plane."""

    @abstractmethod
    def window_of(self, box: Bounds) -> Window:
        """The cells that a box in the grid's own plane touches."""

    @abstractmethod
    def coarsened(self, cell: tuple[float, float]) -> tuple["Grid", Factors]: ...

    @abstractmethod
    def corner_and_cell(self) -> tuple[float, float, float, float]:
        """West, north, and a cell's width and height. Refused where no GeoTIFF could state them."""

    def check(self, settings: Settings) -> None:  # noqa: B027
        """Refuse settings that this grid cannot serve."""

    def labels(self) -> list[Any]:
        """A name for each cell, as the rows of a table need."""
        raise ConfigError(
            "A table needs regions, from --polygons or --sites. Write a grid to .zarr or .nc."
        )

    @property
    def attachment(self) -> bytes:
        """What an output must hold, besides the spec, for the grid to be made again."""
        return b""

    def variable_attrs(self, attrs: dict[str, Any]) -> dict[str, Any]:
        """A variable's attributes, with those that tie it to this grid."""
        attrs = {**attrs, "grid_mapping": "crs"}
        if methods := attrs.get("cell_methods"):
            attrs["cell_methods"] = methods.replace("lat: lon:", f"{self.cell_axes}:")
        if "lat" in self.auxiliary:
            attrs["coordinates"] = "lat lon"
        return attrs

    def about_sectors(self, count: int, shape: tuple[int, int]) -> dict[str, str]:
        """The plan's line on how the work is cut up."""
        return {"Regions": "{:,} of up to {:,} × {:,} cells".format(count, *shape)}

    def pooling(self, wanted: int) -> Factors:
        """The cells that a map may average into one pixel."""
        return wanted, wanted

    def shown(self, window: Window, box: Bounds | None, has_data: np.ndarray) -> Bounds:
        """The edges of a map of `window`, which was chosen for `box` if one was asked for."""
        return self.bounds(window)

    def aspect(self, shown: Bounds) -> float:
        """A map's width over its height. A regional one keeps shapes true at its middle."""
        west, south, east, north = shown
        width, mid_lat = east - west, (south + north) / 2
        squeeze = max(math.cos(math.radians(mid_lat)), 0.25) if width < 180 else 1.0
        return width * squeeze / (north - south)

    def paint(self, painter: Painter, window: Window, factors: Factors) -> None:
        painter.image(self.bounds(window))
        painter.degrees()

    def along_dims(self, of_rows: Any, of_cols: Any) -> tuple[Any, ...]:
        """One item for each of `dims`: a grid of one dimension is one row."""
        return (of_rows, of_cols)[-len(self.dims) :]

    @property
    def whole(self) -> Window:
        return Window(0, 0, *self.shape)

    @property
    def chunk_shape(self) -> tuple[int, int]:
        """Output chunks: near-equal, and whole blocks unless one chunk spans the axis."""

        def side(cells: int) -> int:
            chunks = math.ceil(cells / _MAX_CHUNK)
            return min(cells, math.ceil(cells / chunks / BLOCK) * BLOCK)

        return side(self.shape[0]), side(self.shape[1])
