"""Outputs on each target follow CF, and other programs find each value at its place."""

import geopandas as gpd
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from cf_support import cf_findings
from result_support import opened, refused, run_program
from shapely import box

import satgrid_dask as sg
from satgrid_dask.tools.export.exporting import export_result

CONFIG = '[basic]\nlat = "lat"\nlon = "lon"\n[grid]\ngas = "gas"\n[time]\nvariable = "time"\n'
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +R=6371229"
PLACES = {
    "southern Lambert": (
        "+proj=lcc +lat_1=-20 +lat_2=-40 +lat_0=-30 +lon_0=135 +R=6370000",
        140,
        -33,
    ),
    "tangent Lambert": ("+proj=lcc +lat_1=30 +lat_2=30 +lat_0=35 +lon_0=100 +R=6370000", 95, 38),
    "south pole": ("+proj=stere +lat_0=-90 +lat_ts=-60 +lon_0=20 +R=6370000", 100, -80),
    "north pole": ("EPSG:3413", -40, 75),
    "EASE": ("EPSG:6933", 30, 20),
    "Mercator on the dateline": ("EPSG:3832", 180, 12),
    "Mercator with a scale": ("EPSG:3002", 119, -4),
    "WRF's Mercator": ("+proj=merc +lat_ts=20 +lon_0=-157 +R=6370000", -155, 21),
    "web Mercator": ("EPSG:3857", 10, 50),
    "southern UTM": ("EPSG:32733", 14, -20),
    "the I/O API's UTM": ("+proj=tmerc +lon_0=-81 +k=0.9996 +x_0=500000.002 +R=6370000", -80, 35),
    "feet": ("EPSG:2263", -74, 40.7),
    "kilometres": ("+proj=laea +lat_0=50 +lon_0=10 +x_0=100000 +datum=WGS84 +units=km", 12, 51),
    "northing first": ("EPSG:3035", 12, 51),
    "another datum": ("EPSG:27700", -2, 52),
    "rotated": (ROTATED, 12, 51),
}


def gridded_point(folder, lon, lat, target):
    """One sounding, whose value is 7, as NetCDF."""
    arrays = {"lon": (lon, {}), "lat": (lat, {}), "gas": (7, {"units": "1", "long_name": "gas"})}
    arrays["time"] = (0, {"units": "seconds since 2021-07-01"})
    variables = {name: ("n", [float(value)], attrs) for name, (value, attrs) in arrays.items()}
    xr.Dataset(variables).to_netcdf(folder / "in.nc")
    (folder / "in.toml").write_text(CONFIG)
    options = {"files": [folder / "in.nc"], "method": "center", "backend": "sequential"}
    sg.submit(folder / "in.toml", target, out=folder / "out.nc", stats="std", **options)
    return folder / "out.nc"


@pytest.fixture(scope="module", params=PLACES)
def point(request, tmp_path_factory):
    """An output with cells of about 1 km, and the place of its only value."""
    crs, lon, lat = PLACES[request.param]
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    size = 0.01 if crs == ROTATED else 1000 / pyproj.CRS(crs).axis_info[0].unit_conversion_factor
    edges = x - 1.5 * size, y - 0.5 * size, x + 3.5 * size, y + 2.5 * size
    target = sg.projected_grid(crs, size, edges)
    return gridded_point(tmp_path_factory.mktemp("point"), lon, lat, target), lon, lat


def assert_at(lon, lat, crs, x, y, metres=1):
    found = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    assert pyproj.Geod(ellps="WGS84").inv(lon, lat, *found)[2] < metres


def test_xarray_and_rioxarray(point, tmp_path):
    path, lon, lat = point
    export_result(path, tmp_path / "out.zarr")
    for dataset in (opened(path), opened(tmp_path / "out.zarr")):
        gas = dataset.gas[0]
        assert gas[0, 1] == 7
        assert_at(lon, lat, 4326, gas.lon[0, 1].item(), gas.lat[0, 1].item())
        assert_at(lon, lat, gas.rio.crs.to_wkt(), *rasterio.transform.xy(gas.rio.transform(), 0, 1))


def test_gdal(point, tmp_path):
    path, lon, lat = point
    names = [f"NETCDF:{path}:gas"]
    if opened(path).x.units != "degrees":
        names.append(export_result(path, tmp_path / "out.tif", variable="gas")["Output"])
    for name in names:
        with rasterio.open(name) as image:
            assert image.read(1)[2, 1] == 7
            assert_at(lon, lat, image.crs.to_wkt(), *image.xy(2, 1))
        assert float(run_program("gdallocationinfo", "-valonly", "-wgs84", name, lon, lat)) == 7
    export_result(path, tmp_path / "out.zarr")
    with rasterio.open(f'ZARR:"{tmp_path}/out.zarr":/gas:0') as image:
        assert image.read(1)[0, 1] == 7
        assert_at(lon, lat, image.crs.to_wkt(), *image.xy(0, 1))


@pytest.mark.parametrize("crs", ["EPSG:27572", "EPSG:8857", "+proj=eqearth +R=6370000"])
def test_what_cf_or_geotiff_cannot_state_is_not_stated_wrongly(tmp_path, crs):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(3, 47)
    path = gridded_point(
        tmp_path, 3, 47, sg.projected_grid(crs, 1e3, (x - 1500, y - 500, x + 500, y + 1500))
    )
    assert set(opened(path).crs.attrs) == {"long_name", "crs_wkt"}
    with rasterio.open(f"NETCDF:{path}:gas") as image:
        assert_at(3, 47, image.crs.to_wkt(), *image.xy(1, 1))
    if crs.startswith("EPSG"):
        export_result(path, tmp_path / "out.tif")
    else:
        with refused("GeoTIFF cannot state the projection"):
            export_result(path, tmp_path / "out.tif")


def test_cf(point):
    path, lon, lat = point
    # The checker takes the letters of Mercator's and EASE's one attribute for attributes.
    findings = [each for each in cf_findings(path) if each[1:16] != " is a required "]
    # Kilometres that could be longitudes have no `axis`, so the checker cannot tell their order.
    assert all("recommended order" in each and opened(path).x.units == "km" for each in findings)
    dataset = opened(path).drop_vars(["lat", "lon"])
    del dataset.crs.attrs["crs_wkt"]
    spec = sg.grid_like(dataset)
    assert_at(lon, lat, spec.crs, spec.west + 1.5 * spec.dx, spec.south + spec.dy / 2)
    nearest = f"-remapnn,lon={lon}_lat={lat}", "-selname,gas", path
    assert float(run_program("cdo", "-s", "outputtab,value,nohead", *nearest)) == 7


def test_an_output_serves_as_a_template(point, tmp_path):
    path, lon, lat = point
    again = gridded_point(tmp_path, lon, lat, sg.grid_like(path))
    xr.testing.assert_allclose(opened(again), opened(path))


@pytest.mark.parametrize("names", [["01001", "Zürich"], [7, 3]])
def test_cf_of_regions(tmp_path, names):
    frame = gpd.GeoSeries([box(0, 0, 1, 1), box(0, 0, 2, 2)], names, crs=4326)
    path = gridded_point(tmp_path, 1.5, 1.5, frame)
    assert opened(path).gas.sel(region=names[1]) == 7
    assert all("not in the recommended order" in each for each in cf_findings(path))
    table = run_program("cdo", "-s", "outputtab,lon,value,nohead", "-selname,gas", path)
    assert table.split()[-2:] == ["1", "7"]


def test_cf_of_uneven_cells(tmp_path):
    template = xr.Dataset(coords={"lat": [5.0, 2, 1], "lon": [350.0, 355, 357]})
    assert cf_findings(gridded_point(tmp_path, -5, 2, sg.grid_like(template))) == []
