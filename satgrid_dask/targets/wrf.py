"""The grid of a WRF domain: geo_em, met_em, wrfinput or wrfout."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.grids.projection import crs_from, to_plane
from satgrid_dask.spec.targets import TargetSpec
from satgrid_dask.targets.axes import axis_of, rectilinear_spec
from satgrid_dask.targets.cf import Array, check_centres
from satgrid_dask.targets.ioapi import RADIUS, SPHERE, numbers_in
from satgrid_dask.targets.planes import plane_spec

_LAMBERT, _POLAR, _MERCATOR, _DEGREES = 1, 2, 3, 6
_CENTRES = (("XLONG_M", "XLAT_M"), ("XLONG", "XLAT"))
_ROUNDING = 1e-4  # degrees, of WRF's float32
_FLOAT32_METRES = 20  # by which its arithmetic misses a centre


def wrf_grid(attrs: Mapping[str, Any], arrays: Mapping[str, Array]) -> TargetSpec:
    names = next((pair for pair in _CENTRES if arrays.keys() >= set(pair)), None)
    if names is None:
        raise ConfigError("it lacks XLAT and XLONG, against which a WRF grid is checked.")
    lon, lat = (_at_one_time(name, arrays[name].read()) for name in names)
    number = numbers_in(attrs)
    kind, (rows, cols) = number("MAP_PROJ"), lat.shape
    if kind == _DEGREES and max(np.ptp(lat, axis=1).max(), np.ptp(lon, axis=0).max()) < _ROUNDING:
        return _unrotated(lon[0], lat[:, 0])
    crs = crs_from(f"{_projection(number)} {SPHERE}", "its projection")
    scale = np.degrees(1 / RADIUS) if kind == _DEGREES else 1.0
    dy, dx = number("DY") * scale, number("DX") * scale
    if not (dx > 0 and dy > 0):
        raise ConfigError("DX and DY must be positive.")
    x, y = to_plane(crs.srs, lon, lat)
    if kind == _DEGREES:
        x = np.unwrap(np.unwrap(x, period=360, axis=0), period=360)
    # A file that was cut out of a domain keeps the domain's CEN_LON and CEN_LAT.
    stated = np.array(to_plane(crs.srs, number("CEN_LON"), number("CEN_LAT")))
    found = np.array([x.mean(), y.mean()])
    if not np.isfinite(found + stated).all():
        raise ConfigError("its projection does not reach its own XLAT and XLONG.")
    halves = np.array([dx, dy]) / 2
    middle = stated + np.rint((found - stated) / halves) * halves
    west, south = middle - halves * (cols, rows)
    spec = plane_spec(crs, (west, south), (dy, dx), (rows, cols))
    check_centres(spec, lon, lat, " and ".join(names[::-1]), _FLOAT32_METRES / number("DX"))
    return spec


def _at_one_time(name: str, values: np.ndarray) -> np.ndarray:
    if values.ndim not in (2, 3) or not values.size or not np.isfinite(values).all():
        raise ConfigError(f"{name} is empty, or has missing values.")
    times = values.reshape(-1, *values.shape[-2:])
    if np.quantile(np.ptp(times, axis=0), 0.1) > _ROUNDING:  # some change where a nest feeds back
        raise ConfigError(f"{name} changes with time. A moving nest is not built.")
    return times[0]


def _unrotated(lon: np.ndarray, lat: np.ndarray) -> TargetSpec:
    axes = []
    for name, values, kind in (("XLAT", lat, "lat"), ("XLONG", lon, "lon")):
        values = np.unwrap(values, period=360)
        even = np.linspace(values[0], values[-1], len(values))
        if np.abs(even - values).max() > _ROUNDING:
            raise ConfigError(f"{name} is unevenly spaced, which no WRF grid is.")
        axes.append(axis_of(name, even, None, kind)._replace(centres=np.sort(values)))
    return rectilinear_spec(*axes)


def _projection(number: Any) -> str:
    kind = number("MAP_PROJ")
    if kind == _LAMBERT:
        first, second = number("TRUELAT1"), number("TRUELAT2")
        second = first if abs(second) > 90 or abs(second - first) <= 0.1 else second  # as WRF does
        origin = f"+lat_0={number('MOAD_CEN_LAT')} +lon_0={number('STAND_LON')}"
        return f"+proj=lcc +lat_1={first} +lat_2={second} {origin}"
    if kind == _POLAR:
        true, meridian = number("TRUELAT1"), number("STAND_LON")
        return f"+proj=stere +lat_0={np.copysign(90, true)} +lat_ts={true} +lon_0={meridian}"
    if kind == _MERCATOR:  # its STAND_LON is often unset
        return f"+proj=merc +lat_ts={number('TRUELAT1')} +lon_0={number('CEN_LON')}"
    if kind == _DEGREES:
        pole = f"+o_lat_p={number('POLE_LAT')} +o_lon_p={180 - number('POLE_LON')}"
        return f"+proj=ob_tran +o_proj=longlat {pole} +lon_0={-number('STAND_LON')}"
    raise ConfigError(f"MAP_PROJ is {kind:g}. Only 1, 2, 3 and 6 lie on the Earth.")
