"""Expressions, units and uncertainties against plain NumPy and against HARP."""

import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr

import satgrid_dask as sg
from satgrid_dask.spec.source import Source

GEO = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"
WATER = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS/water_total_column"
needs_harp = pytest.mark.skipif(not shutil.which("harpmerge"), reason="HARP is not installed")


def arrays(paths, *names):
    """Float64 with NaN for missing, decoded by netCDF4."""
    found = {name: [] for name in names}
    for path in paths:
        with netCDF4.Dataset(path) as file:
            for name in names:
                found[name].append(np.ma.filled(file[name][:].astype(float), np.nan))
    return [np.concatenate(each) for each in found.values()]


def degree_cells(lat, lon, kept):
    """A function that sums values of the footprints `kept` in cells of 1°."""
    cells = ((np.floor(lat[kept]) + 90) * 360 + (np.floor(lon[kept]) + 180) % 360).astype(int)
    return lambda values: np.bincount(cells, values[kept], 180 * 360).reshape(180, 360)


def gridded(source, files, **options):
    return sg.grid(source, sg.GridSpec(1), files=files, method="center", **options).compute()


@np.errstate(invalid="ignore")
def test_methane_equals_numpy(real):
    files = sorted((real / "s5p_ch4_blended").glob("*_0284[45]_*"))
    var = {
        "nir": "surface_albedo_NIR",
        "swir": "surface_albedo_SWIR",
        "prior": "methane_profile_apriori",
        "air": "dry_air_subcolumns",
        "kernel": "column_averaging_kernel",
    }
    result = gridded(
        "tropomi_ch4_blended",
        files,
        var=var,
        where="2.4 * nir - 1.13 * swir < 0.6 or lat < 30",
        derive={
            "xprior": "1e9 * sum(prior) / sum(air)",
            "excess": "xch4 - xprior",
            "low": "mean(kernel * (layer >= 9)) * 4",
            "weighted": "kernel * air / sum(air)",
        },
        units={"xch4": "ppm"},
        stats="std,uncertainty",
        error_correlation=0.55,
    ).isel(time=0)
    nir, swir, prior, air, kernel = arrays(files, *var.values())
    ratios = ("methane_mixing_ratio_blended", "methane_mixing_ratio_precision")
    lat, lon, qa, ppb, sigma = arrays(files, "latitude", "longitude", "qa_value", *ratios)
    kept = (qa > 0.5) & ((2.4 * nir - 1.13 * swir < 0.6) | (lat < 30))
    assert 1000 < kept.sum() < (qa > 0.5).sum()
    total = degree_cells(lat, lon, kept)
    n, xprior = total(np.ones(len(lat))), 1e9 * prior.sum(1) / air.sum(1)
    expected = {
        "n": n,
        "xch4": total(ppb) / n / 1000,
        "xch4_std": np.sqrt(np.maximum(total(ppb**2) / n - (total(ppb) / n) ** 2, 0)) / 1000,
        "xch4_uncertainty": np.sqrt(0.45 * total(sigma**2) + 0.55 * total(sigma) ** 2) / n / 1000,
        "xprior": total(xprior) / n,
        "excess": total(ppb - xprior) / n,
        "low": total(kernel[:, 9:].mean(1)) / n,
        "weighted": [total(each) / n for each in (kernel * air).T / air.sum(1)],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result[name], values, rtol=2e-7, atol=1e-9, err_msg=name)


@np.errstate(invalid="ignore")
def test_packed_winds_equal_numpy(real):
    files = sorted((real / "ascat").iterdir())
    result = gridded(
        Source(basic={"lat": "lat", "lon": "lon"}, grid={"speed": "wind_speed"}),
        files,
        var={"direction": "wind_dir", "flags": "wvc_quality_flag"},
        where=[
            "flags >> 16 & 3 == 0 and 2 <= pixel < 40 and scanline % 2",
            "lon < 10 or speed >= 7.1",
        ],
        derive={"east": "speed * sin(radians(direction))"},
        units={"speed": "km/h"},
    ).isel(time=0)
    names = ("lat", "lon", "wind_speed", "wind_dir", "wvc_quality_flag")
    lat, lon, speed, direction, flags = arrays(files, *names)
    lat, lon, (line, cell) = lat.round(5), lon.round(5), np.indices(lat.shape)
    kept = (flags // 65536 % 4 == 0) & (cell >= 2) & (cell < 40) & (line % 2 == 1)
    kept &= ((lon < 10) | (lon > 180) | (speed > 7.095)) & np.isfinite(speed + direction)
    total = degree_cells(lat, lon, kept)
    n, east = total(np.ones(lat.shape)), speed * np.sin(np.radians(direction))
    assert n.sum() > 5000
    np.testing.assert_array_equal(result.n, n)
    np.testing.assert_allclose(result.speed, 3.6 * total(speed) / n, rtol=2e-7)
    np.testing.assert_allclose(result.east, total(east) / n, rtol=2e-7, atol=1e-9)


def assert_equals_harp(source, files, column, condition, units, correlation, out):
    """HARP takes `_uncertainty` as fully correlated, and `_uncertainty_random` as independent."""
    error = f"{column}_uncertainty"
    binned, bounds = error if correlation else f"{error}_random", "latitude_bounds,longitude_bounds"
    steps = f"{condition};keep(datetime_start,{bounds},{column},{error});"
    steps += f"derive({column} double [{units}]);derive({error} double [{units}])"
    steps += "" if correlation else f";rename({error},{binned})"
    binning = "bin_spatial(161,-80,1,361,-180,1)"
    subprocess.run(["harpmerge", "-a", steps, "-ap", binning, *files, out], check=True, timeout=300)
    theirs = xr.load_dataset(out, decode_times=False).isel(time=0)
    (name,) = source.grid
    options = {"units": {name: units}, "stats": "uncertainty", "error_correlation": correlation}
    grid = sg.GridSpec(1, south=-80, north=80)
    ours = sg.grid(source, grid, files=files, **options).compute().isel(time=0)
    filled = theirs.weight.values > 1e-6
    assert filled.sum() > 3
    for own, other in ((name, column), (f"{name}_uncertainty", binned)):
        expected = theirs[other].values[filled]
        np.testing.assert_allclose(ours[own].values[filled], expected, rtol=1e-5, err_msg=own)


@needs_harp
@pytest.mark.parametrize(("units", "correlation"), [("Pmolec/cm2", 0), ("umol/m2", 1), ("DU", 1)])
def test_synthetic_no2_equals_harp(orbits, units, correlation, tmp_path):
    column, source = "tropospheric_NO2_column_number_density", sg.load_config("tropomi_no2")
    files, condition = sorted(orbits.iterdir())[:3], f"{column}_validity>75"
    assert_equals_harp(source, files, column, condition, units, correlation, tmp_path / "harp.nc")


@needs_harp
@pytest.mark.parametrize("correlation", [0, 1])
@pytest.mark.parametrize(
    ("path", "column", "units"),
    [
        ("PRODUCT/methane_mixing_ratio", "CH4_column_volume_mixing_ratio_dry_air", "ppmv"),
        (WATER, "H2O_column_number_density", "molec/cm2"),
    ],
)
def test_a_real_orbit_equals_harp(real, path, column, units, correlation, tmp_path):
    source = Source(
        basic={"lat_bnd": f"{GEO}/latitude_bounds", "lon_bnd": f"{GEO}/longitude_bounds"},
        grid={"x": path},
        uncertainty={"x": f"{path}_precision"},
        variables={"qa": "PRODUCT/qa_value"},
        where="qa >= 0.4",
    )
    files = list((real / "s5p_ch4").glob("*CH4____2022*"))
    condition = f"CH4_column_volume_mixing_ratio_dry_air_validity>=40;valid({column})"
    assert_equals_harp(source, files, column, condition, units, correlation, tmp_path / "harp.nc")
