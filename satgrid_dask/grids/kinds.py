"""The grid that a job asks for, or that an output records."""

from typing import Any

from satgrid_dask.grids.grid import Grid
from satgrid_dask.grids.regular import RegularGrid
from satgrid_dask.spec.grid import GridSpec


def grid_for(spec: GridSpec | dict[str, Any]) -> Grid:
    return RegularGrid(GridSpec(**spec) if isinstance(spec, dict) else spec)
