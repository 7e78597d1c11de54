"""A schema and its values as an xarray Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from satgrid_dask.store.schema import Schema


def as_dataset(schema: Schema, values: Mapping[str, Any]) -> xr.Dataset:
    """The same dataset that opening a written output gives. `values` may be lazy."""
    coords = {
        each.name: xr.Variable(each.dims, each.values, each.attrs, {"_FillValue": None})
        for each in schema.coordinates()
    }
    fits_nanoseconds = schema.bins[0][0].year > 1677 and schema.bins[-1][1].year < 2262
    bounds = np.array(schema.bins, "datetime64[ns]" if fits_nanoseconds else "datetime64[ms]")
    time = dict(coords["time"].attrs)
    encoding = {key: time.pop(key) for key in ("units", "calendar")}
    encoding.update(dtype="float64", _FillValue=None)
    coords["time"] = xr.Variable("time", bounds[:, 0], time, encoding)
    coords["time_bnds"] = xr.Variable(("time", "bnds"), bounds, encoding=encoding)
    variables = {
        each.name: xr.Variable(schema.dims(each), values[each.name], each.attrs)
        for each in schema.gridded
    }
    for each in variables.values():
        if "coordinates" in each.attrs:
            each.encoding["coordinates"] = each.attrs.pop("coordinates")
    attrs = {key: value for key, value in schema.stored_attrs().items() if key != "coordinates"}
    return xr.Dataset(variables, coords, attrs)
