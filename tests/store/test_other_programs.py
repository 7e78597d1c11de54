"""Outputs follow CF-1.11, and other programs find each value at its place and time."""

import json

import numpy as np
import pytest
import xarray as xr
from cf_support import cf_findings
from result_support import ALL_STATS, CONFIG, DAYS, GAS_ONLY, WEIGHT, opened, run_program

import satgrid_dask as sg
from satgrid_dask.tools.export.exporting import export_result
from satgrid_dask.tools.inspect.summary import inspect_file
from satgrid_dask.tools.merge.merging import merge_results

PRODUCTS = (
    *("gosat_ch4", "oco2_ltco2", "omi_so2_l2g", "s5p_ch4", "s5p_no2_nocorners"),
    *("tempo_no2_nocorners", "modis_mcd15a2h", "modis_mod09ga", "modis_mod13a2"),
)


@pytest.fixture(scope="module", params=["submit", "merge", "export"])
def netcdf(request, gridded, tmp_path_factory):
    """Two bins of two days, on 1° cells across the dateline."""
    options = {"stats": "std,min,max,coverage", "config": CONFIG + WEIGHT, "missing": "each"}
    out, span = tmp_path_factory.mktemp("netcdf") / "gas.nc", (DAYS[0], DAYS[-1])
    if request.param == "submit":
        return gridded(*span, "2d", res=1, ending="nc", **options)
    if request.param == "merge":
        merge_results([gridded(*span, "1d", **options)], out, step="2d", cell=(1, 1))
    else:
        export_result(gridded(*span, "2d", res=1, **options), out)
    return out


def test_cf_with_all_statistics(gridded, tmp_path):
    submitted = gridded(DAYS[0], DAYS[-1], "1d", stats=ALL_STATS, config=GAS_ONLY, ending="nc")
    merge_results([submitted], tmp_path / "merged.zarr", step="2d")
    export_result(tmp_path / "merged.zarr", tmp_path / "exported.nc")
    merge_results([tmp_path / "exported.nc"], tmp_path / "merged.nc", step="all")
    for path in (submitted, tmp_path / "exported.nc", tmp_path / "merged.nc"):
        assert cf_findings(path) == []


def test_cf_remarks_only_on_the_place_of_layers(netcdf):
    """It recommends them before time, where CDO cannot read them."""
    for finding in cf_findings(netcdf):
        assert finding.startswith("profile") and "not in the recommended order" in finding


@pytest.mark.filterwarnings("ignore::satgrid_dask.SatgridWarning")
@pytest.mark.parametrize("product", PRODUCTS)
def test_cf_of_real_products(product, real, tmp_path):
    file = max((real / product).iterdir())
    (tmp_path / "product.toml").write_text(inspect_file(str(file)).config, "utf-8")
    options = {"files": [file], "stats": "std,max", "backend": "sequential"}
    sg.submit(tmp_path / "product.toml", sg.GridSpec(5), out=tmp_path / "out.nc", **options)
    assert cf_findings(tmp_path / "out.nc") == []


def test_xarray(netcdf, daily):
    ds = opened(netcdf)
    np.testing.assert_array_equal(ds.lon, np.arange(174.5, 186))
    np.testing.assert_array_equal(ds.lat_bnds[0], [10, 11])
    np.testing.assert_array_equal(ds.time_bnds[1], np.array(["2021-07-01", "2021-07-03"], "M8[s]"))
    assert set(ds.coords) >= {"crs", "time_bnds", "level"}
    with xr.open_zarr(daily) as lazy:
        assert lazy.profile.dims == ("time", "level", "lat", "lon")


def test_ncdump(netcdf):
    text = " ".join(run_program("ncdump", "-t", "-v", "time,lat,lon", netcdf).split())
    assert "float profile(time, level, lat, lon)" in text
    assert 'time = "2021-06-29", "2021-07-01"' in text
    assert "lat = 10.5, 11.5," in text and "184.5, 185.5 ;" in text


def test_cdo(netcdf):
    grid = " ".join(run_program("cdo", "-s", "griddes", netcdf).split())
    assert "gridtype = lonlat" in grid and "xfirst = 174.5 xinc = 1 " in grid
    nearest = "-remapnn,lon=-177.4_lat=12.6", "-selname,gas", netcdf
    table = run_program("cdo", "-s", "outputtab,date,value,nohead", *nearest).split()
    assert table[::2] == ["2021-06-29", "2021-07-01"]
    expected = opened(netcdf).gas.sel(lon=182.5, lat=12.5)
    assert list(map(float, table[1::2])) == pytest.approx(expected.values, rel=1e-6)
    levels = run_program("cdo", "-s", "showlevel", "-selname,profile", netcdf)
    assert levels.split() == ["100", "500", "900"]


def test_gdal(netcdf):
    name = f'NETCDF:"{netcdf}":gas'
    info = json.loads(run_program("gdalinfo", "-json", name))
    assert info["geoTransform"] == [174, 1, 0, 16, 0, -1]
    assert "WGS 84" in info["coordinateSystem"]["wkt"]
    values = run_program("gdallocationinfo", "-valonly", "-geoloc", name, 182.6, 12.6).split()
    assert list(map(float, values)) == pytest.approx(
        opened(netcdf).gas.sel(lon=182.5, lat=12.5).values
    )


def test_gdal_reads_zarr(daily):
    name = f'ZARR:"{daily}":/gas:1'
    value = run_program("gdallocationinfo", "-valonly", "-geoloc", name, 182.6, 12.6)
    assert float(value) == pytest.approx(float(opened(daily).gas[1].sel(lon=182.75, lat=12.75)))
