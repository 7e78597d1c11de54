"""What the rest of the package may ask of a grid."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from satgrid_dask.footprints import Footprints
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


class Grid(ABC):
    """Rows of cells, from the south. `str` gives their number and size."""

    spec: Spec  # what an output records of it
    kind: str  # as in "NO2 on a latitude/longitude grid"
    dims: tuple[str, ...]
    shape: tuple[int, int]
    cell_size: str  # in words
    traits: dict[str, Any]  # equal for grids whose cells are the same
    crs: str
    wraps: bool  # whether the first column lies beside the last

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
