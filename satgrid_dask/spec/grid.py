"""The target grid, and rectangles of its cells."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from satgrid_dask.spec.base import Spec
from satgrid_dask.spec.limits import MAX_CELLS, MAX_CELLS_PER_AXIS

BLOCK = 16  # cells along each side of a partial grid's block
Bounds = tuple[float, float, float, float]  # west, south, east, north; or the same in x and y
_UNEVEN_CELLS = 1e-3  # lets 0.3333333 stand for a third of a degree


class Window(NamedTuple):
    """A rectangle of cells: a sector of the work, or a chunk of the output."""

    row: int
    col: int
    rows: int
    cols: int

    def split(self, rows: int, cols: int) -> Iterator["Window"]:
        """Windows of at most `rows` by `cols`, row by row."""
        last_row, last_col = self.row + self.rows, self.col + self.cols
        for row in range(self.row, last_row, rows):
            for col in range(self.col, last_col, cols):
                yield Window(row, col, min(rows, last_row - row), min(cols, last_col - col))


class GridSpec(Spec):
    """Cells of `dlat` by `dlon` degrees within a box. `west > east` crosses the dateline."""

    dlat: float = Field(gt=0, le=180)
    dlon: float = Field(gt=0, le=360)
    west: float = Field(-180.0, ge=-360, le=360)
    south: float = Field(-90.0, ge=-90, le=90)
    east: float = Field(180.0, ge=-360, le=360)
    north: float = Field(90.0, ge=-90, le=90)

    def __init__(self, dlat: float, dlon: float | None = None, **box: Any) -> None:
        super().__init__(dlat=dlat, dlon=dlat if dlon is None else dlon, **box)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.south >= self.north:
            raise ValueError(
                f"South ({self.south:g}) must be below north ({self.north:g}). "
                "A box is given as west, south, east, north."
            )
        if not 0 < self.width <= 360:
            raise ValueError(
                f"West ({self.west:g}) and east ({self.east:g}) must lie apart, by at most 360°."
            )
        rows, cols = self.height / self.dlat, self.width / self.dlon
        if rows * cols > MAX_CELLS or max(rows, cols) > MAX_CELLS_PER_AXIS:
            raise ValueError(
                f"A grid of {rows:.4g} × {cols:.4g} cells is over the limit of {MAX_CELLS:,} cells "
                f"and {MAX_CELLS_PER_AXIS:,} along one axis. Use larger cells or a smaller box."
            )
        for side, start, step, cells in (
            ("north", self.south, self.dlat, rows),
            ("east", self.west, self.dlon, cols),
        ):
            if round(cells) < 1 or abs(cells - round(cells)) > _UNEVEN_CELLS:
                raise ValueError(
                    f"Cells of {step:g}° do not fit the box a whole number of times ({cells:.3f}). "
                    f"Change the cell size, or move the {side} edge to "
                    f"{start + max(math.floor(cells), 1) * step:.10g}."
                )
        return self

    @property
    def width(self) -> float:
        return self.east - self.west + (360 if self.east < self.west else 0)

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def shape(self) -> tuple[int, int]:
        return round(self.height / self.dlat), round(self.width / self.dlon)

    @property
    def cell(self) -> tuple[float, float]:
        """A cell's height and width, such that the cells fill the box exactly."""
        rows, cols = self.shape
        return self.height / rows, self.width / cols
