"""Footprints that are already arrays, gridded at once and without Dask."""

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr
from pydantic_core import to_jsonable_python

from satgrid_dask.errors import ConfigError, SatgridWarning
from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.grids.grid import Grid
from satgrid_dask.kernels.spread import spread
from satgrid_dask.read.array_axes import (
    ArrayAxes,
    check_labels,
    dims_of,
    ordered,
    possible_axes,
    shape_of,
)
from satgrid_dask.read.decoding.codec import FLOAT_CEILING
from satgrid_dask.read.decoding.fills import undeclared_fills
from satgrid_dask.read.geolocation.locator import mean_of_corners
from satgrid_dask.reduce.statistics import finaliser_for
from satgrid_dask.spec.settings import Settings
from satgrid_dask.store.dataset import as_dataset
from satgrid_dask.store.schema import schema_for

_ANY_BIN = (datetime(1970, 1, 1), datetime(1970, 1, 2))
_EXPECTED_DROPS = {"outside_grid", "missing_value"}


def grid_arrays(
    lat: Any,
    lon: Any,
    values: Mapping[str, Any],
    grid: Grid,
    settings: Settings,
    weights: Any,
    uncertainty: Mapping[str, Any],
    radius: Any,
) -> xr.Dataset:
    grid.check(settings)
    if not values:
        raise ConfigError("values is empty: give a dictionary of names and arrays.")
    if unknown := uncertainty.keys() - values.keys():
        raise ConfigError(f"uncertainty names {min(unknown)!r}, which is not among the values.")
    if ("uncertainty" in settings.stats) != bool(uncertainty):
        raise ConfigError("Give the statistic 'uncertainty' and the argument uncertainty together.")
    axes = _axes(lat, values, weights, radius, settings)
    shape, dims = axes.shape, axes.dims
    others = {"lat_corners": lat, "lon_corners": lon, "weights": weights, "radius": radius}
    errors = {f"uncertainty of {name}": each for name, each in uncertainty.items()}
    check_labels({**others, **values, **errors}, dims)
    values = {name: ordered(name, each, dims) for name, each in values.items()}
    uncertainty = {
        name: ordered(f"uncertainty of {name}", each, dims_of(values[name]) or dims)
        for name, each in uncertainty.items()
    }
    geometry = _geometry(lat, lon, radius, axes, settings)
    channels = {name: _channels(name, each, shape) for name, each in values.items()}
    for name, each in channels.items():
        _warn_of_fills(name, each[~np.isnan(each)])
    variables = [
        _variable(name, values[name], channels[name], shape, name in uncertainty) for name in values
    ]
    footprints = Footprints(np.concatenate(list(channels.values())), **geometry)
    if uncertainty:
        sigmas = [
            _channels(f"uncertainty of {name}", uncertainty[name], np.shape(values[name]))
            .reshape(-1, len(channels[name]))
            .T
            for name in values
            if name in uncertainty
        ]
        for name, each in zip((n for n in values if n in uncertainty), sigmas, strict=True):
            _warn_of_fills(f"uncertainty of {name}", each[each > 0])
        stacked = np.ascontiguousarray(np.concatenate(sigmas))
        footprints = replace(footprints, sigmas=np.where(stacked >= 0, stacked, np.nan))
    if weights is not None:
        weights = _one_each("weights", ordered("weights", weights, dims), shape)
        _warn_of_fills("weights", weights[weights > 0])
        footprints = replace(footprints, weights=weights)
    dropped: Counter[str] = Counter()
    placement, lost = grid.place(_usable(footprints, settings, dropped), settings)
    dropped.update(lost)
    if odd := {why: count for why, count in (+dropped).items() if why not in _EXPECTED_DROPS}:
        counts = ", ".join(f"{count:,} {why}" for why, count in odd.items())
        warnings.warn(f"Footprints were dropped: {counts}.", SatgridWarning, stacklevel=4)
    partial, finaliser = spread(placement, variables), finaliser_for(variables, settings)
    record = to_jsonable_python({"grid": grid.spec, "settings": settings})
    arrays = {}
    for field in finaliser.fields:
        dense = finaliser.dense(partial, field, grid.whole)
        dense = dense.reshape(-1, *grid.along_dims(*grid.shape))
        arrays[field.name] = dense[None] if field.layer_dim else dense
    dataset = as_dataset(schema_for(finaliser.fields, grid, [_ANY_BIN], record), arrays)
    dataset.attrs["footprints_read"] = len(footprints)
    dataset.attrs["footprints_gridded"] = len(footprints) - dropped.total()
    return dataset.isel(time=0, drop=True).drop_vars("time_bnds", errors="ignore")


def _floats(what: str, array: Any) -> np.ndarray:
    """A float64 copy, with NaN for what is masked, infinite, or a declared or NetCDF's fill."""
    try:
        floats = np.ma.array(array, np.float64, copy=True, order="C").filled(np.nan)
    except (TypeError, ValueError) as error:
        raise ConfigError(f"{what} must be an array of numbers: {error}.") from None
    floats[np.isinf(floats) | (floats > FLOAT_CEILING)] = np.nan
    attrs = getattr(array, "attrs", {})  # xarray leaves them there if told not to decode
    for key in attrs.keys() & {"_FillValue", "missing_value"}:
        floats[np.isin(floats, attrs[key])] = np.nan
    return floats


def _warn_of_fills(what: str, valid: np.ndarray) -> None:
    for fill in undeclared_fills(valid):
        warnings.warn(
            f"{what} holds {fill:g}, which looks like a fill value but was used as data. "
            "To leave it out, mask it or replace it with NaN.",
            SatgridWarning,
            stacklevel=5,
        )


def _axes(
    lat: Any, values: Mapping[str, Any], weights: Any, radius: Any, settings: Settings
) -> ArrayAxes:
    shape = shape_of("lat_corners", lat)
    if radius is not None and (settings.method != "circle" or len(shape) != 1):
        raise ConfigError("radius goes with the method circle, and with centres of shape (n,).")
    centres = radius is not None or settings.method == "center"
    found = possible_axes(lat, values.values(), weights, radius is None, centres)
    if not found:
        raise ConfigError(
            f"The method {settings.method} needs corners of shape (n, 4), not {shape}."
        )
    if found[0].corner_axis is None and len(found) > 1 and not dims_of(lat):
        warnings.warn(
            f"The coordinates of shape {shape} were taken as centres, but could be the corners of "
            "values with 4 layers. To leave no doubt, flatten centres, or name the dimensions.",
            SatgridWarning,
            stacklevel=5,
        )
    return found[0]


def _geometry(
    lat: Any, lon: Any, radius: Any, axes: ArrayAxes, settings: Settings
) -> dict[str, Any]:
    """The fields of `Footprints` that say where they are."""
    lon = _floats("lon_corners", ordered("lon_corners", lon, dims_of(lat)))
    lat = _floats("lat_corners", lat)
    if lat.shape != lon.shape:
        raise ConfigError(f"The latitudes have shape {lat.shape} but the longitudes {lon.shape}.")
    if axes.corner_axis is not None:
        lat, lon = (
            np.ascontiguousarray(np.moveaxis(each, axes.corner_axis, -1)).reshape(-1, 4)
            for each in (lat, lon)
        )
        if settings.method != "center":
            return {"lat_corners": lat, "lon_corners": lon}
        lat, lon = mean_of_corners(lat, lon)
    centres = {"lat": lat.reshape(-1), "lon": lon.reshape(-1)}
    if radius is None:
        return centres
    radii = np.broadcast_to(radius, lat.shape) if np.ndim(radius) == 0 else radius
    radii = ordered("radius", radii, axes.dims)
    return {**centres, "radius": _one_each("radius", radii, lat.shape)}


def _channels(what: str, array: Any, shape: tuple[int, ...]) -> np.ndarray:
    floats = _floats(what, array)
    if floats.shape[: len(shape)] != shape or floats.ndim > len(shape) + 1:
        raise ConfigError(f"{what} has shape {floats.shape}, which does not fit {shape}.")
    layers = floats.shape[-1] if floats.ndim > len(shape) else 1
    return np.ascontiguousarray(floats.reshape(-1, layers).T)


def _one_each(what: str, array: Any, shape: tuple[int, ...]) -> np.ndarray:
    if np.shape(array) != shape:
        raise ConfigError(f"{what} has shape {np.shape(array)}, which does not fit {shape}.")
    return _floats(what, array).reshape(-1)


def _variable(
    name: str, array: Any, channels: np.ndarray, shape: tuple[int, ...], has_uncertainty: bool
) -> Variable:
    own = getattr(array, "attrs", {})
    attrs = {key: own[key] for key in ("units", "long_name") if key in own}
    layer_dim = None
    if np.ndim(array) > len(shape):
        layer_dim = str(array.dims[-1]) if hasattr(array, "dims") else f"{name}_layer"
    return Variable(name, attrs, layer_dim, len(channels), has_uncertainty=has_uncertainty)


def _usable(footprints: Footprints, settings: Settings, dropped: Counter[str]) -> Footprints:
    missing = np.isnan(footprints.values)
    keep = ~(missing.all(axis=0) if settings.missing == "each" else missing.any(axis=0))
    dropped["missing_value"] = int((~keep).sum())
    if footprints.weights is not None:
        weighable = footprints.weights >= 0
        dropped["invalid_weight"] = int((keep & ~weighable).sum())
        keep &= weighable
    return footprints if keep.all() else footprints.take(np.flatnonzero(keep))
