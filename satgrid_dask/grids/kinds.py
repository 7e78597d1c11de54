"""The grid that a job asks for, or that an output records."""

from collections.abc import Callable
from typing import Any

from satgrid_dask.grids.grid import Grid
from satgrid_dask.grids.outlines import restored
from satgrid_dask.grids.regular import RegularGrid
from satgrid_dask.spec.grid import GridSpec
from satgrid_dask.spec.targets import ProjectedSpec, RectilinearSpec, RegionsSpec, TargetSpec

_SPECS: dict[str | None, Any] = {
    None: GridSpec,
    "projected": ProjectedSpec,
    "rectilinear": RectilinearSpec,
}


def grid_for(spec: TargetSpec) -> Grid:
    """A kind's module, with its kernels, is imported only when it is used."""
    if isinstance(spec, GridSpec):
        return RegularGrid(spec)
    if isinstance(spec, ProjectedSpec):
        from satgrid_dask.grids.projected import ProjectedGrid

        return ProjectedGrid(spec)
    if isinstance(spec, RectilinearSpec):
        from satgrid_dask.grids.rectilinear import RectilinearGrid

        return RectilinearGrid(spec)
    from satgrid_dask.grids.regions import Regions

    return Regions(spec)


def recorded_grid(record: dict[str, Any], attachment: Callable[[], bytes]) -> Grid | None:
    """None if the output lacks the attachment that belongs to its record."""
    if record.get("kind") == "regions":
        spec = restored(RegionsSpec(**record), attachment())
        return grid_for(spec) if spec else None
    return grid_for(_SPECS[record.get("kind")](**record))
