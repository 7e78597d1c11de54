"""The grid of another file, whose kind is told by its content."""

import os
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, require
from satgrid_dask.grids.projection import crs_from
from satgrid_dask.spec.targets import TargetSpec
from satgrid_dask.storage import C_LIBRARY_LOCK
from satgrid_dask.targets.axes import even_axis, rectilinear_spec
from satgrid_dask.targets.cf import Array, cf_grid
from satgrid_dask.targets.files import local_file, split_name, text_of
from satgrid_dask.targets.ioapi import griddesc_grid, ioapi_grid
from satgrid_dask.targets.planes import check_datum, is_unrotated, plane_spec
from satgrid_dask.targets.wrf import wrf_grid

_NETCDF, _TIFF = (b"CDF", b"\x89HDF"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_LARGEST_GRIDDESC = 10 << 20


def grid_like(template: Any) -> TargetSpec:
    """The grid of a WRF, I/O API, CF (NetCDF or Zarr) or GeoTIFF file, of "GRIDDESC:NAME", or of
    an xarray object."""
    if hasattr(template, "coords"):
        where, read = "The template", partial(_of_xarray, template)
    elif isinstance(template, str | os.PathLike):
        where, name = split_name(os.fspath(template))
        read = partial(_of_file, local_file(where, "--like"), name)
    else:
        raise ConfigError(
            f"A template is a file or an xarray object, not {type(template).__name__}."
        )
    try:
        return read()
    except ConfigError as error:
        raise ConfigError(f"{where}: {error}") from None
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ConfigError(f"{where} cannot be read: {cause}.") from None


def _of_file(path: str, name: str | None) -> TargetSpec:
    if os.path.isdir(path):
        reader = _of_zarr
    else:
        with open(path, "rb") as file:
            start = file.read(4)
        if not start.startswith(_NETCDF + _TIFF):
            is_small = os.path.getsize(path) < _LARGEST_GRIDDESC
            return griddesc_grid(text_of(path, "--like") if is_small else "", name)
        reader = _of_netcdf if start.startswith(_NETCDF) else _of_geotiff
    if name is not None:
        raise ConfigError(f"only a GRIDDESC file has named grids. Leave out :{name}.")
    return reader(path)


def _of_dataset(attrs: Mapping[str, Any], arrays: Mapping[str, Array]) -> TargetSpec:
    if "GDTYP" in attrs:
        return ioapi_grid(attrs)
    return wrf_grid(attrs, arrays) if "MAP_PROJ" in attrs else cf_grid(arrays)


def _floats(variable: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(variable[...], np.float64), np.nan)


def _of_netcdf(path: str) -> TargetSpec:
    import netCDF4

    with C_LIBRARY_LOCK, netCDF4.Dataset(path) as root:
        arrays = {
            name: Array(each.dimensions, vars(each), partial(_floats, each))
            for name, each in root.variables.items()
        }
        return _of_dataset(vars(root), arrays)


def _of_zarr(path: str) -> TargetSpec:
    import xarray as xr

    with warnings.catch_warnings(action="ignore"):  # of metadata that are not consolidated
        dataset = xr.open_dataset(path, engine="zarr", decode_times=False, chunks=None)
    return _of_xarray(dataset)


def _of_xarray(data: Any) -> TargetSpec:
    variables = data.variables if hasattr(data, "variables") else data.coords.variables
    arrays = {
        str(name): Array(each.dims, {**each.encoding, **each.attrs}, partial(np.array, each, float))
        for name, each in variables.items()
    }
    return _of_dataset(data.attrs, arrays)


def _of_geotiff(path: str) -> TargetSpec:
    require("geotiff", "A GeoTIFF template", "rasterio")
    import rasterio

    with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as image:
        (dx, skew, x, shear, dy, y), (rows, cols) = image.transform[:6], image.shape
        if not image.crs or image.transform.is_identity:
            raise ConfigError("its CRS or its position is missing.")
        crs = crs_from(image.crs.to_wkt(version="WKT2_2019"), "its CRS")
    if skew or shear:
        raise ConfigError("its rows do not run along x. A tilted raster is not built.")
    if is_unrotated(crs):
        check_datum(crs, x + dx * cols / 2, y + dy * rows / 2, "its CRS")
        return rectilinear_spec(even_axis(y, dy, rows), even_axis(x, dx, cols))
    corner = min(x, x + cols * dx), min(y, y + rows * dy)
    return plane_spec(crs, corner, (abs(dy), abs(dx)), (rows, cols))
