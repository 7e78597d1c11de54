"""SatelliteGridding.jl's library entry points, translated into a satgrid-dask job."""

from satgrid_dask.compat.gridding import grid, grid_center, grid_l2
from satgrid_dask.compat.helpers import (
    compute_evi,
    compute_n_oversample,
    compute_ndvi,
    compute_ndwi,
    compute_nirv,
    compute_subpixels,
    find_files,
    sort_corners_ccw,
)
from satgrid_dask.compat.specs import (
    CenterPointGridding,
    CircularFootprintGridding,
    ExactIntersectionGridding,
    GridSpec,
    SubpixelGridding,
    TimeSpec,
)
from satgrid_dask.config.loading import load_config

__all__ = [
    "CenterPointGridding",
    "CircularFootprintGridding",
    "ExactIntersectionGridding",
    "GridSpec",
    "SubpixelGridding",
    "TimeSpec",
    "compute_evi",
    "compute_n_oversample",
    "compute_ndvi",
    "compute_ndwi",
    "compute_nirv",
    "compute_subpixels",
    "find_files",
    "grid",
    "grid_center",
    "grid_l2",
    "load_config",
    "sort_corners_ccw",
]
