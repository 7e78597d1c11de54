"""`--like` on the files of WRF, CMAQ, CF and GDAL."""

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from result_support import refused
from target_support import assert_matches, gridded, in_plane, scattered

import satgrid_dask as sg
from satgrid_dask.grids.kinds import grid_for

SPHERE = pyproj.Geod(a=6_370_000, f=0)
GRIDDESC = """' '
'LAM_40N97W'
  2        33.000        45.000       -97.000       -97.000        40.000
'OFF_CENTRE' 2, 33, 45, -97, -90, 35
'POLSTE_HEMI'
  6  1.0  45.0  -98.0  -98.0  90.0
'SOUTH'
  6  -1.0  -60.0  20.0  20.0  -90.0
'MERCATOR'
  7  20.0  0.0  -157.0  -155.0  21.0
'LL'
  1 5*0.0D0
'ODD'
  4 0 0 0 0 0
' '
'12US1'
'LAM_40N97W'  -2556000.000  -1728000.000  12000.000  12000.000 459 299   1
'OFF' 'OFF_CENTRE' -6D3 -6D3 12D3 12D3 1 1 1
'108NHEMI2'
'POLSTE_HEMI' -10098000.000 -10098000.000 108000.000 108000.000 187 187 1
'ANTARCTIC'
'SOUTH' -5D3 -5D3 1D4 1D4 1 1 1
'HAWAII'
'MERCATOR' -5D3 -5D3 1D4 1D4 1 1 1
'DOWNWARD'
'LL' -140.0D0 60.0D0 0.5D0 -0.5D0 4 2 1
'UNBUILT'
'ODD' 0 0 1 1 1 1 1
' '
"""


@pytest.fixture
def grids(real):
    return real.parent / "grids"


@pytest.fixture
def griddesc(tmp_path):
    (tmp_path / "GRIDDESC").write_bytes(GRIDDESC.replace("\n", "\r\n").encode())
    return tmp_path / "GRIDDESC"


def centres(spec):
    at = {each.name: each.values for each in grid_for(spec).coordinates()}
    return (at["lon"], at["lat"]) if at["lat"].ndim == 2 else np.meshgrid(at["lon"], at["lat"])


def metres_from(spec, lon, lat):
    return SPHERE.inv(*centres(spec), np.array(lon, float), np.array(lat, float))[2].max()


@pytest.mark.parametrize(
    ("name", "metres"),
    [
        ("geo_em_d01_lambert.nc", 20),
        ("geo_em_d01_polarstereo.nc", 250),
        ("geo_em_d02_mercator.nc", 20),
        ("geo_em.d01_lon-lat.nc", 5),
        ("wrf_cropped.nc", 20),
    ],
)
def test_each_wrf_files_own_centres_are_met(grids, name, metres):
    with netCDF4.Dataset(grids / name) as file:
        suffix = "_M" * ("XLAT_M" in file.variables)
        lon, lat = file["XLONG" + suffix][0], file["XLAT" + suffix][0]
    assert metres_from(sg.grid_like(grids / name), lon, lat) < metres


def test_a_part_of_a_wrf_domain_keeps_its_place(grids):
    whole = xr.load_dataset(grids / "geo_em_d01_lambert.nc")
    part = whole.isel(south_north=slice(10, 21), west_east=slice(150, 190))
    assert metres_from(sg.grid_like(part), part.XLONG_M[0], part.XLAT_M[0]) < 20


def test_a_nests_feedback_is_no_movement(grids):
    run = xr.load_dataset(grids / "wrf_cropped.nc", decode_times=False)
    assert sg.grid_like(run.isel(Time=[2, 3])) == sg.grid_like(run)
    moving = run.assign_coords(XLONG=run.XLONG + xr.DataArray([0, 0, 0.3, 0.3], dims="Time"))
    with refused("moving nest"):
        sg.grid_like(moving)


@pytest.mark.parametrize("change", [{"TRUELAT2": 60.0}, {"DX": 27e3}, {"STAND_LON": 80.0}])
def test_a_wrf_file_at_odds_with_itself_is_refused(grids, change):
    with refused("cells from its own XLAT_M and XLONG_M"):
        sg.grid_like(xr.load_dataset(grids / "geo_em_d01_lambert.nc").assign_attrs(change))


@pytest.mark.parametrize(("lon", "lat"), [(10, 50), (-106, 54), (135, -25)])
def test_a_rotated_wrf_domain(lon, lat):
    """With the settings that WRF's guide gives for a domain on the rotated equator."""
    x, y = np.meshgrid(*(np.radians(np.arange(-n, n + 1) * 0.2) for n in (6, 4)))
    ahead, east, up = np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)
    tilt = np.radians(lat)
    lats = np.degrees(np.arcsin(up * np.cos(tilt) + ahead * np.sin(tilt)))
    lons = lon + np.degrees(np.arctan2(east, ahead * np.cos(tilt) - up * np.sin(tilt)))
    pole = (90 - lat, 180, -lon) if lat > 0 else (90 + lat, 0, 180 - lon)
    attrs = dict(zip(("POLE_LAT", "POLE_LON", "STAND_LON"), pole, strict=True))
    attrs |= {"MAP_PROJ": 6, "CEN_LON": lon, "CEN_LAT": lat, "DX": 22235.495, "DY": 22235.495}
    dims = ("south_north", "west_east")
    domain = xr.Dataset({"XLAT": (dims, lats), "XLONG": (dims, lons)}, attrs=attrs)
    assert metres_from(sg.grid_like(domain), lons, lats) < 1


@pytest.mark.parametrize(
    ("kind", "parallels", "projection", "lon", "lat"),
    [
        (1, (-20, -40), "lcc +lat_1=-20 +lat_2=-40 +lat_0=-30", 178, -38),
        (1, (30, 30), "lcc +lat_1=30 +lat_0=30", -179, 20),
        (2, (-71, 91), "stere +lat_0=-90 +lat_ts=-71", 60, -88),
        (3, (-10, 0), "merc +lat_ts=-10", 179.5, -15),
    ],
)
def test_wrf_nests_in_the_south_and_on_the_dateline(kind, parallels, projection, lon, lat):
    plane = pyproj.Proj(f"+proj={projection} +lon_0=170 +R=6370000")
    x, y = plane(lon, lat)
    steps = np.meshgrid(x + 27e3 * np.arange(-19.5, 20), y + 27e3 * np.arange(-15, 16))
    lons, lats = np.float32(plane(*steps, inverse=True))
    attrs = {"MAP_PROJ": kind, "TRUELAT1": parallels[0], "TRUELAT2": parallels[1], "DX": 27e3}
    attrs |= {"STAND_LON": 170, "MOAD_CEN_LAT": lat + 3, "CEN_LON": lon, "CEN_LAT": lat, "DY": 27e3}
    dims = ("south_north", "west_east")
    domain = xr.Dataset({"XLAT": (dims, lats), "XLONG": (dims, lons)}, attrs=attrs)
    assert metres_from(spec := sg.grid_like(domain), lons, lats) < 2
    assert gridded(scattered(50, lon, lat, 1.5, 0.2), spec).n.sum() == pytest.approx(50)


def test_12us1_from_griddesc_and_from_an_ioapi_file(griddesc, tmp_path):
    spec = sg.grid_like(f"{griddesc}:12US1")
    attrs = {"GDTYP": 2, "P_ALP": 33.0, "P_BET": 45.0, "P_GAM": -97.0, "XCENT": -97.0}
    attrs |= {"YCENT": 40.0, "XORIG": -2556e3, "YORIG": -1728e3, "XCELL": 12e3, "YCELL": 12e3}
    xr.Dataset(attrs={**attrs, "NCOLS": 459, "NROWS": 299}).to_netcdf(
        tmp_path / "GRIDCRO2D", format="NETCDF3_64BIT"
    )
    assert sg.grid_like(tmp_path / "GRIDCRO2D") == spec
    footprints = scattered(100, -121, 22, spread=2, size=0.1)
    dataset = gridded(footprints, spec)
    assert (dataset.v.shape, dataset.x[0], dataset.y[0]) == ((299, 459), -2550e3, -1722e3)
    lambert = "+proj=lcc +lat_1=33 +lat_2=45 +lat_0=40 +lon_0=-97 +R=6370000"
    assert_matches(dataset, in_plane(footprints, dataset, lambert))


@pytest.mark.parametrize(
    ("name", "lon", "lat"), [("OFF", -90, 35), ("HAWAII", -155, 21), ("ANTARCTIC", 0, -90)]
)
def test_the_origin_lies_at_xcent_and_ycent(griddesc, name, lon, lat):
    assert metres_from(sg.grid_like(f"{griddesc}:{name}"), [[lon]], [[lat]]) < 0.01


def test_the_hemispheric_grid(griddesc):
    lon, lat = centres(sg.grid_like(f"{griddesc}:108NHEMI2"))
    colatitude = 2 * np.arctan(93 * 108e3 / (6.37e6 * (1 + np.sin(np.pi / 4))))
    assert (lon[0, 93], lat[0, 93]) == pytest.approx((-98, 90 - np.degrees(colatitude)))


def test_a_negative_ycell_counts_southward(griddesc):
    assert sg.grid_like(f"{griddesc}:DOWNWARD").lat_edges == (59, 59.5, 60)


def test_the_ioapis_own_griddesc(grids):
    path = grids / "GRIDDESC.tests"
    lambert, utm = (sg.grid_like(f"{path}:{name}") for name in ("NC15_LAM_19x17", "NC5_UTM_90x60"))
    assert (lambert.west, lambert.south, lambert.rows, lambert.cols) == (752e3, -532e3, 7, 9)
    assert centres(utm)[0][0, 29:31].mean() == pytest.approx(-81)
    with refused("names the projection 'LAM_40N_90W'.*Did you mean 'LAM_40N90W'"):
        sg.grid_like(f"{path}:BELD3_US_1KM")


@pytest.mark.parametrize(
    ("name", "message"),
    [("", "name one of its grids.*12US1"), (":12us1", "mean '12US1'"), (":UNBUILT", "GDTYP 4")],
)
def test_griddesc_refusals(griddesc, name, message):
    with refused(message):
        sg.grid_like(f"{griddesc}{name}")


def cf(mapping, y, x, units, names=("y", "x")):
    coords = {n: (n, v, {"units": units}) for n, v in zip(names, (y, x), strict=True)}
    field = names, np.zeros((len(y), len(x))), {"grid_mapping": "map"}
    return xr.Dataset({"field": field, "map": ((), 0, mapping)}, coords)


@pytest.mark.parametrize("ending", ["nc", "zarr"])
@pytest.mark.filterwarnings("ignore:Consolidated")
def test_a_cf_grid_in_kilometres_that_runs_southward(tmp_path, ending):
    template = cf(pyproj.CRS(3413).to_cf(), [25.0, 0, -25], [100.0, 125], "km")
    path = tmp_path / f"template.{ending}"
    template.to_netcdf(path) if ending == "nc" else template.to_zarr(path)
    spec = sg.grid_like(path)
    assert (spec.west, spec.south, spec.dx, spec.rows, spec.cols) == (87500, -37500, 25e3, 3, 2)
    assert pyproj.CRS(spec.crs).equals(3413)


def test_euro_cordex():
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    rlat, rlon = (np.float32(start + 0.11 * np.arange(30)) for start in (-23.375, -28.375))
    mapping = {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    spec = sg.grid_like(cf(mapping, rlat, rlon, "degrees", ("rlat", "rlon")))
    assert (spec.dx, spec.west) == pytest.approx((0.11, -28.43), abs=1e-9)
    lon, lat = centres(spec)
    assert (lon[0, 0], lat[0, 0]) == pytest.approx((-10.0639, 21.9878), abs=1e-4)
    footprints = scattered(100, -9, 24, spread=2, size=0.1)
    dataset = gridded(footprints, spec)
    np.testing.assert_array_equal(dataset.x, rlon)
    assert dataset.crs.grid_mapping_name == "rotated_latitude_longitude"
    rotated = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +datum=WGS84"
    assert_matches(dataset, in_plane(footprints, dataset, rotated))


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326"])
def test_a_geotiff(tmp_path, crs):
    size, west, north = (1000, 4e5, 58e5) if crs != "EPSG:4326" else (0.01, 13, 52.5)
    layout = {"crs": crs, "transform": rasterio.Affine(size, 0, west, 0, -size, north)}
    rasterio.open(tmp_path / "t.tif", "w", "GTiff", 5, 3, 1, dtype="uint8", **layout).close()
    grid = grid_for(sg.grid_like(tmp_path / "t.tif"))
    assert grid.shape == (3, 5)
    assert grid.corner_and_cell() == pytest.approx((west, north, size, size))
    assert pyproj.CRS(grid.crs).equals(crs)


def test_what_is_no_template(tmp_path, real):
    cf({}, [0, 1], [0, 1], "m").to_netcdf(tmp_path / "bare.nc")
    cf(pyproj.CRS(3413).to_cf(), [0, 1, 5], [0, 1], "km").to_netcdf(tmp_path / "uneven.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "bare.nc").read_bytes()[:500])
    (tmp_path / "notes.txt").write_text("a grid\nof 12 km\n")
    (tmp_path / "folder").mkdir()
    for name, message in {
        "bare.nc": "bare.nc: .*CRS is missing",
        "bare.nc:A": "only a GRIDDESC file has named grids",
        "uneven.nc": "unevenly spaced",
        "cut.nc": "cut.nc cannot be read",
        "notes.txt": "neither NetCDF",
        "folder": "folder cannot be read",
        "absent.nc": "no file",
        min((real / "s5p_ch4_blended").iterdir()): "it has no grid",
    }.items():
        with refused(message):
            sg.grid_like(tmp_path / name)
