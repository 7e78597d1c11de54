"""On every kind of target, terms give what files prepared with NumPy give without them."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from result_support import CONFIG, DAYS, assert_same_as_direct, opened, write_granule

import satgrid_dask as sg
from satgrid_dask.tools.merge.merging import merge_results

TERMS = {
    "var": {"s": "sigma"},
    "where": "s < 1.8",
    "derive": {"error": "1000 * s"},
    "units": {"gas": "ppb"},
    "stats": "std,uncertainty",
    "error_correlation": 0.3,
}


def uneven(folder):
    lat, lon = [10.5, 11, 12.5, 15], [174.5, 175, 177, 179]
    axes = {"lat": ("lat", lat, {"units": "degrees_north"})}
    axes["lon"] = ("lon", lon, {"units": "degrees_east"})
    xr.Dataset({"x": (("lat", "lon"), np.zeros((4, 4)))}, axes).to_netcdf(folder / "like.nc")
    return sg.grid_like(folder / "like.nc")


def polygons(folder):
    rings = [[[west, 10], [179, 11], [176, 15], [west, 10]] for west in (174, 175.5)]
    shapes = [{"type": "Polygon", "coordinates": [ring]} for ring in rings]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape}
        for name, shape in zip("ab", shapes, strict=True)
    ]
    path = folder / "regions.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return sg.polygon_regions(path, "name")


def sites(folder):
    (folder / "sites.csv").write_text("name,lat,lon\na,12,176\nb,13,-179.9\n")
    return sg.site_regions(folder / "sites.csv", "150km")


def projected(folder):
    crs = "+proj=laea +lat_0=12 +lon_0=180 +datum=WGS84"
    return sg.projected_grid(crs, 100_000, (-5e5, -2e5, 5e5, 2e5))


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """The raw files, and a copy that is already filtered and converted."""
    raw, prepared = (tmp_path_factory.mktemp(name) for name in ("raw", "prepared"))
    for seed, day in enumerate(DAYS[:2]):
        name = f"obs_{day.replace('-', '')}_0.nc"
        write_granule(raw / name, day, seed)
        with netCDF4.Dataset(write_granule(prepared / name, day, seed, units="ppb"), "a") as file:
            file["gas"][:] = np.where(file["sigma"][:] < 1.8, 1000 * file["gas"][:], np.nan)
            file["sigma"][:] *= 1000
    (raw / "obs.toml").write_text(CONFIG.replace('profile = "profile"', ""))
    (prepared / "obs.toml").write_text(CONFIG.replace('profile = "profile"', 'error = "sigma"'))
    return [sg.load_config(folder / "obs.toml", folder) for folder in (raw, prepared)]


@pytest.mark.parametrize("target", [projected, uneven, polygons, sites])
def test_values_and_their_merge(target, sources, client, tmp_path):
    grid, (raw, prepared) = target(tmp_path), sources
    whole, daily = (sg.TimeSpec(*DAYS[:2], step, by=["lat=9,12,16"]) for step in ("all", "1d"))
    sg.submit(raw, grid, whole, out=tmp_path / "whole.zarr", client=client, **TERMS)
    found, plain = (
        opened(tmp_path / "whole.zarr"),
        sg.grid(prepared, grid, whole, stats=TERMS["stats"]),
    )
    plain = plain.compute()
    expected = dict(plain.data_vars, gas_uncertainty_correlated=plain.error)
    expected["gas_uncertainty"] = np.sqrt(0.7 * plain.gas_uncertainty**2 + 0.3 * plain.error**2)
    assert set(found) == set(expected) and found.gas.count() >= 4
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-6, err_msg=name)
    sg.submit(raw, grid, daily, out=tmp_path / "daily.nc", client=client, **TERMS)
    merge_results([tmp_path / "daily.nc"], tmp_path / "merged.zarr", step="all")
    assert_same_as_direct(tmp_path / "merged.zarr", tmp_path / "whole.zarr")


def test_a_table_holds_them(sources, client, tmp_path):
    grid = sites(tmp_path)
    sg.submit(sources[0], grid, out=tmp_path / "table.csv", client=client, **TERMS)
    table, lazy = pd.read_csv(tmp_path / "table.csv"), sg.grid(sources[0], grid, **TERMS).compute()
    for name in ("gas", "gas_uncertainty", "error"):
        np.testing.assert_allclose(table[name], lazy[name][0], rtol=1e-6)
