"""The grid of a NetCDF file or Zarr store that follows the CF conventions."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from satgrid_dask.errors import ConfigError, some_of
from satgrid_dask.grids.axes import centres_and_edges
from satgrid_dask.grids.grid_mappings import crs_of
from satgrid_dask.grids.projection import crs_from, to_plane
from satgrid_dask.spec.targets import ProjectedSpec, TargetSpec
from satgrid_dask.targets.axes import Axis, axis_of, rectilinear_spec
from satgrid_dask.targets.planes import check_datum, is_unrotated, plane_spec

_STANDARD_NAMES = {
    "lat": ("latitude",),
    "lon": ("longitude",),
    "x": ("projection_x_coordinate", "grid_longitude"),
    "y": ("projection_y_coordinate", "grid_latitude"),
}
_NAMES = {
    "lat": ("lat", "latitude", "lats"),
    "lon": ("lon", "longitude", "lons"),
    "x": ("x", "rlon", "xc", "easting"),
    "y": ("y", "rlat", "yc", "northing"),
}
_TOWARDS = {"lat": ("north", "n"), "lon": ("east", "e")}
_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1e3, "kilometre": 1e3, "kilometer": 1e3}
_METRES |= {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us_survey_foot": 1200 / 3937}
_FURTHEST = 0.1  # of a cell, between a file's own centres and ours


class Array(NamedTuple):
    dims: tuple[str, ...]
    attrs: Mapping[str, Any]
    read: Callable[[], np.ndarray]  # float64, with NaN for missing


def cf_grid(arrays: Mapping[str, Array]) -> TargetSpec:
    mapping = _grid_mapping(arrays)
    x, y, lon, lat = (_find(arrays, role, 1) for role in ("x", "y", "lon", "lat"))
    is_plain = mapping and mapping.get("grid_mapping_name") == "latitude_longitude"
    if mapping is None or (is_plain and "WGS 84" in str(mapping.get("crs_wkt", "WGS 84"))):
        crs = None
    elif not is_unrotated(crs := crs_of(mapping, (x and _metres(arrays[x])) or 1.0)):
        return _projected(arrays, crs, x or lon, y or lat)
    if mapping:
        lon, lat = lon or x, lat or y
    if not (lat and lon) or arrays[lat].dims == arrays[lon].dims:
        raise ConfigError(
            "it has x and y but no grid mapping, so its CRS is missing."
            if x and y
            else "it has no grid: neither axes of latitude and longitude, nor x and y with a grid "
            "mapping. Cells that only 2-D coordinates describe are not built."
        )
    spec = rectilinear_spec(_axis(arrays, lat, "lat"), _axis(arrays, lon, "lon"))
    if crs:
        check_datum(crs, spec.lon[len(spec.lon) // 2], spec.lat[len(spec.lat) // 2], "its CRS")
    return spec


def check_centres(
    spec: ProjectedSpec, lon: np.ndarray, lat: np.ndarray, names: str, rounding: float = 0
) -> None:
    """Refuse a grid that misses the file's own cell centres, given from the south-west.

    `rounding` is their own error, in cells.
    """
    if lon.shape != (spec.rows, spec.cols):
        raise ConfigError(f"{names} are not of the grid's shape.")
    x, y = to_plane(spec.crs, lon, lat)
    off_x = x - centres_and_edges(spec.west, spec.dx, spec.cols)[0]
    off_y = y - centres_and_edges(spec.south, spec.dy, spec.rows)[0][:, None]
    if crs_from(spec.crs).is_geographic:
        off_x = (off_x + 180) % 360 - 180
    off = np.hypot(off_x / spec.dx, off_y / spec.dy)[np.isfinite(lon + lat) & (np.abs(lat) <= 90)]
    # Under a nest, WRF stores the nest's centres. All others are then met closely.
    is_mostly_met = off.size and np.median(off) <= _FURTHEST / 20
    if not off.max(initial=0) <= min(0.5 if is_mostly_met else _FURTHEST + rounding, 0.5):
        raise ConfigError(
            f"the grid that its projection describes lies up to {off.max():.3g} cells from its "
            f"own {names}, so one of the two is wrong."
        )


def _find(arrays: Mapping[str, Array], role: str, ndim: int) -> str | None:
    def is_labelled(attrs: Mapping[str, Any]) -> bool:
        units = str(attrs.get("units", "")).lower().replace("degrees", "degree").replace("_", "")
        towards = [f"degree{each}" for each in _TOWARDS.get(role, ())]
        return attrs.get("standard_name") in _STANDARD_NAMES[role] or units in towards

    bounds = {str(each.attrs.get("bounds")) for each in arrays.values()}
    fitting = [name for name in arrays if len(arrays[name].dims) == ndim and name not in bounds]
    labelled = [name for name in fitting if is_labelled(arrays[name].attrs)]
    named = [name for name in fitting if name.lower() in _NAMES[role]]
    found = [name for name in labelled if name in named] or named or labelled
    if len(found) > 1 and ndim == 1:
        raise ConfigError(f"it has several axes for {role}: {some_of(found, 5)}. Keep only one.")
    return found[0] if len(found) == 1 else None


def _grid_mapping(arrays: Mapping[str, Array]) -> Mapping[str, Any] | None:
    marks = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    present = [name for name, each in arrays.items() if marks & each.attrs.keys()]
    used = {str(each.attrs.get("grid_mapping")).split(":")[0] for each in arrays.values()}
    found = [name for name in present if name in used] or present
    if len(found) > 1:
        raise ConfigError(f"it has several grid mappings: {some_of(found, 5)}. Keep only one.")
    return arrays[found[0]].attrs if found else None


def _axis(arrays: Mapping[str, Array], name: str, kind: str = "", scale: float = 1.0) -> Axis:
    candidates = (str(arrays[name].attrs.get("bounds")), f"{name}_bnds", f"{name}_bounds")
    bounds = next((arrays[each].read() * scale for each in candidates if each in arrays), None)
    centres = arrays[name].read() * scale
    if bounds is not None and bounds.shape == (2, len(centres)) != (2, 2):
        bounds = bounds.T
    return axis_of(name, centres, bounds, kind)


def _projected(arrays: Mapping[str, Array], crs: Any, x: str | None, y: str | None) -> TargetSpec:
    if not (x and y):
        raise ConfigError("it has a grid mapping but no x and y coordinates.")
    across, up = (_axis(arrays, name, scale=_scale(arrays, name, crs)) for name in (x, y))
    if across.step is None or up.step is None:
        raise ConfigError(f"{x} and {y} are unevenly spaced. Such a projected grid is not built.")
    own = {
        name: axis.centres.tolist()
        for name, axis, step in (("x", across, across.step), ("y", up, up.step))
        if (axis.centres != centres_and_edges(axis.edges[0], step, len(axis.centres))[0]).any()
    }
    corner, shape = (across.edges[0], up.edges[0]), (len(up.centres), len(across.centres))
    spec = plane_spec(crs, corner, (up.step, across.step), shape, **own)
    _check_own_centres(arrays, spec, x, y)
    return spec


def _check_own_centres(arrays: Mapping[str, Array], spec: ProjectedSpec, x: str, y: str) -> None:
    lon, lat = _find(arrays, "lon", 2), _find(arrays, "lat", 2)
    if lon and lat and arrays[lon].dims == arrays[lat].dims == arrays[y].dims + arrays[x].dims:
        order = np.ix_(np.argsort(arrays[y].read()), np.argsort(arrays[x].read()))
        names = f"{lat} and {lon}"
        check_centres(spec, arrays[lon].read()[order], arrays[lat].read()[order], names)


def _units(axis: Array) -> str:
    return str(axis.attrs.get("units", "")).strip().lower()


def _metres(axis: Array) -> float | None:
    factor, _, unit = _units(axis).rpartition(" ")
    metres = _METRES.get(unit.removesuffix("s"))
    is_number = not factor or factor.replace(".", "", 1).isdigit()
    return metres * float(factor or 1) if metres and is_number else None


def _scale(arrays: Mapping[str, Array], name: str, crs: Any) -> float:
    """From the axis's units to the CRS's."""
    units, own = _units(arrays[name]), crs.axis_info[0]
    if not units or (crs.is_geographic and units.startswith("degree")):
        return 1.0
    if crs.is_projected and (metres := _metres(arrays[name])):
        scale = metres / own.unit_conversion_factor
        return 1.0 if abs(scale - 1) < 1e-9 else scale
    if units.replace("_", " ") == own.unit_name.lower():
        return 1.0
    raise ConfigError(f"{name} is in {units}, which does not convert to its CRS's {own.unit_name}.")
