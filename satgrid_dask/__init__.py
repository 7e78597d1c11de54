"""Grid satellite Level-2 footprints onto grids and regions with Dask."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from satgrid_dask.errors import SatgridError, SatgridWarning
from satgrid_dask.version import __version__

if TYPE_CHECKING:
    from satgrid_dask.api import (
        GridSpec,
        TimeSpec,
        grid,
        grid_footprints,
        grid_like,
        load_config,
        plan,
        polygon_regions,
        projected_grid,
        site_regions,
        submit,
    )

__all__ = [
    "GridSpec",
    "SatgridError",
    "SatgridWarning",
    "TimeSpec",
    "__version__",
    "grid",
    "grid_footprints",
    "grid_like",
    "load_config",
    "plan",
    "polygon_regions",
    "projected_grid",
    "site_regions",
    "submit",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("satgrid_dask.api"), name)


def __dir__() -> list[str]:
    return __all__
