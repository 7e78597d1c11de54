"""Small Level-2 files around the dateline, and short ways to grid and compare them."""

import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr

import satgrid_dask as sg

BOX = {"west": 174, "south": 10, "east": -174, "north": 16}
ALL_STATS = "std,uncertainty,min,max,count,coverage"
DAYS = ("2021-06-29", "2021-06-30", "2021-07-01", "2021-07-02")

CONFIG = """
filePattern = "obs_YYYYMMDD_*.nc"
[basic]
lat = "lat"
lon = "lon"
lat_bnd = "lat_bnd"
lon_bnd = "lon_bnd"
[grid]
gas = "gas"
profile = "profile"
[uncertainty]
gas = "sigma"
[time]
variable = "time"
"""
GAS_ONLY = CONFIG.replace('profile = "profile"', "")
WEIGHT = '[weight]\nvariable = "sigma"\npower = -2\n'


def write_granule(path, day, seed, n=150, units="ppm", long_name="made-up gas"):
    random = np.random.default_rng(seed)
    lat, lon = random.uniform(9.5, 15, n), random.uniform(173.5, 185, n)
    turn = random.uniform(0, np.pi, (n, 1)) + np.arange(4) * np.pi / 2
    reach = random.uniform(0.1, 0.6, (n, 1))
    gas, profile = random.normal(400 + seed, 3, n), random.normal(0, 1, (n, 3))
    gas[::11], profile[::7, 1] = np.nan, np.nan
    arrays = {
        "lat": lat,
        "lon": (lon + 180) % 360 - 180,
        "lat_bnd": lat[:, None] + reach * np.sin(turn),
        "lon_bnd": (lon[:, None] + reach * np.cos(turn) + 180) % 360 - 180,
        "gas": gas,
        "profile": profile,
        "sigma": random.uniform(0.5, 2, n),
        "time": random.uniform(0, 86399, n),
    }
    path.parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(path, "w") as root:
        for dim, size in {"sounding": n, "corner": 4, "level": 3}.items():
            root.createDimension(dim, size)
        root.createVariable("level", "f8", ("level",))[:] = [100, 500, 900]
        for name, values in arrays.items():
            dims = ("sounding", "level" if name == "profile" else "corner")[: values.ndim]
            root.createVariable(name, "f8", dims)[:] = values
        root["time"].units = f"seconds since {day}"
        root["gas"].setncatts({"units": units, "long_name": long_name})
        root["sigma"].units, root["profile"].units = units, "1"
    return path


def opened(path):
    engine = "zarr" if str(path).endswith(".zarr") else "netcdf4"
    return xr.load_dataset(path, engine=engine)


def assert_same_as_direct(merged, direct, without=()):
    """Equal but for the rounding of the inputs to float32."""
    merged, direct = opened(merged), opened(direct).drop_vars(without)
    assert set(merged.data_vars) == set(direct.data_vars)
    xr.testing.assert_identical(
        *(each.coords.to_dataset().drop_attrs(deep=False) for each in (merged, direct))
    )
    for name, expected in direct.data_vars.items():
        assert merged[name].attrs == expected.attrs
        assert np.isfinite(expected).any()
        mean = direct[name.removesuffix("_std")]
        slack = (
            2e-7 * float(abs(mean).max())
            if name.startswith("profile") or name.endswith("_std")
            else 1e-9
        )
        np.testing.assert_allclose(merged[name], expected, rtol=1e-6, atol=slack, err_msg=name)


def refused(match):
    return pytest.raises(sg.SatgridError, match=match)


def run_program(name, *args):
    if shutil.which(name) is None:
        pytest.skip(f"{name} is not installed")
    done = subprocess.run([name, *map(str, args)], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout
