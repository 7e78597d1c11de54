"""Small Level-2 files with square footprints, and what tests do with them."""

import netCDF4
import numpy as np
import xarray as xr

import satgrid_dask as sg

CONFIG = """
filePattern = "flat_YYYYMMDD*.nc"
[basic]
lat_bnd = "lat_bnds"
lon_bnd = "lon_bnds"
[grid]
x = "x"
"""
TIME = '[time]\nvariable = "time"\n'
DEGREE = sg.GridSpec(1, west=0, south=0, east=4, north=4)


def write_flat(folder, name, values, lat=0.5, lon=0.5, side=1.0, times=None, units="ppm"):
    values = np.asarray(values, float)
    lat, lon = (np.broadcast_to(each, values.shape)[:, None] for each in (lat, lon))
    folder.mkdir(exist_ok=True)
    with netCDF4.Dataset(path := folder / f"flat_{name}.nc", "w") as file:
        file.createDimension("sounding", len(values))
        file.createDimension("corner", 4)
        half, dims = np.reshape(side, (-1, 1)) / 2, ("sounding", "corner")
        file.createVariable("lat_bnds", "f8", dims)[:] = lat + half * [-1, -1, 1, 1]
        file.createVariable("lon_bnds", "f8", dims)[:] = lon + half * [-1, 1, 1, -1]
        file.createVariable("x", "f8", "sounding")[:] = values
        file["x"].units = units
        if times is not None:
            file.createVariable("time", "f8", "sounding").units = "seconds since 1970-01-01"
            file["time"][:] = np.array(times, "datetime64[s]").astype(float)
    return path


def flat_source(folder, extra=""):
    folder.mkdir(exist_ok=True)
    (folder / "flat.toml").write_text(CONFIG + extra)
    return sg.load_config(folder / "flat.toml", folder=folder)


def load(path):
    engine = "zarr" if str(path).endswith(".zarr") else "netcdf4"
    return xr.load_dataset(str(path), engine=engine)


def corner_series(path, name="x"):
    """The south-west cell through time."""
    return load(path)[name].values[:, 0, 0].tolist()


def assert_same_bits(left, right):
    left, right = (each if isinstance(each, xr.Dataset) else load(each) for each in (left, right))
    assert set(left.variables) == set(right.variables)
    for name in left.variables:
        np.testing.assert_array_equal(left[name].values, right[name].values, name, strict=True)


def snapshot(path):
    return {each: each.read_bytes() for each in [path, *path.rglob("*")] if each.is_file()}
