from datetime import datetime

import h5py
import netCDF4
import numpy as np
import pytest
import shapely
from reader_files import (
    CENTRES,
    CORNERS,
    TROPOMI,
    assert_same,
    only,
    read,
    swath,
    write_hdf5,
    write_netcdf,
    write_points,
)

from satgrid_dask.errors import ConfigError, InputError

BOTH = CENTRES | CORNERS
ESTIMATE = {"estimate_corners": True}
METHANE = {"x": "PRODUCT/methane_mixing_ratio"}


def assert_corners(found, variables, **tolerance):
    for name, corners in (("lat_bnd", found.lat_corners), ("lon_bnd", found.lon_corners)):
        expected = variables[name][1].reshape(-1, 4)[found.index]
        np.testing.assert_allclose((corners - expected + 180) % 360 - 180, 0, **tolerance)
    np.testing.assert_array_equal(found.values[0], found.index)


def usable(found):
    return ((np.abs(found.lat_corners) <= 90) & (np.abs(found.lon_corners) <= 360)).all(axis=1)


@pytest.mark.parametrize("basic", [BOTH, CORNERS])
@pytest.mark.parametrize("shape", [(3, 5), (4, 4), (4, 1), (1, 1), (4, 3), (3, 4)])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_corner_axis_may_be_anywhere(tmp_path, basic, shape, place):
    variables = swath(*shape)
    dims = ["line", "pixel"]
    dims.insert(place, "k")
    moved = {name: (" ".join(dims), np.moveaxis(variables[name][1], 2, place)) for name in CORNERS}
    granule = read(write_netcdf(tmp_path / "a.nc", variables | moved), "corners", basic=basic)
    assert len(granule.footprints) == np.prod(shape) and not granule.warnings
    assert_corners(granule.footprints, variables)


@pytest.mark.parametrize("basic", [BOTH, CORNERS])
def test_four_unnamed_soundings_draw_a_warning(tmp_path, basic):
    variables = swath(4, 1)
    path = write_hdf5(tmp_path / "a.h5", {k: v[1].squeeze() for k, v in variables.items()})
    granule = read(path, "corners", basic=basic)
    assert_corners(granule.footprints, variables)
    assert "axes of equal length" in granule.warnings[0]


@pytest.mark.parametrize("centres", [CENTRES, {}])
def test_four_corner_variables(tmp_path, centres):
    variables = swath(3, 5)
    apart = {f"{n}{k}": ("line pixel", variables[n][1][..., k]) for n in CORNERS for k in range(4)}
    basic = centres | {name: [f"{name}{k}" for k in range(4)] for name in CORNERS}
    path = write_netcdf(tmp_path / "a.nc", variables | apart)
    assert_corners(read(path, "corners", basic=basic).footprints, variables)


@pytest.mark.parametrize("basic", [BOTH, CORNERS])
@pytest.mark.parametrize("shape", [(5, 6), (3, 3), (4, 3)])
def test_corner_mesh(tmp_path, basic, shape):
    variables, larger = swath(*shape), swath(shape[0] + 1, shape[1] + 1)
    meshes = {name: ("i j", larger[name][1][..., 0]) for name in CORNERS}
    path = write_netcdf(tmp_path / "a.nc", variables | meshes)
    found = read(path, "corners", basic=basic, filters={"x": "!= 4"}).footprints
    assert len(found) == np.prod(shape) - 1
    assert_corners(found, variables)


def test_real_omi_has_its_corner_axis_in_the_middle(real):
    path, group = only(real / "omi_so2_l2g"), "HDFEOS/GRIDS/OMI Total Column Amount SO2/Data Fields"
    basic = {"lat_bnd": f"{group}/TiledCornerLatitude", "lon_bnd": f"{group}/TiledCornerLongitude"}
    grid = {"x": f"{group}/ColumnAmountSO2", "w": f"{group}/ScatteringWeight"}
    granule = read(path, "corners", basic=basic, grid=grid, missing="each")
    with h5py.File(path) as root:
        corners = np.moveaxis(root[basic["lat_bnd"]][()], 1, 3).reshape(-1, 4)
    assert len(granule.footprints) > 100
    np.testing.assert_array_equal(granule.footprints.lat_corners, corners[granule.footprints.index])
    assert granule.variables[0].attrs["units"] == "DU"
    assert (granule.variables[1].layer_dim, granule.variables[1].layers) == ("nLayers72", 72)


@pytest.mark.parametrize("fill", [9.96921e36, -999999, -99, np.nan])
def test_fill_corners_cannot_pass_for_places(tmp_path, fill):
    variables = swath(3, 5)
    lon = variables["lon_bnd"][1]
    lon[0, 2, 1] = lon[2] = fill
    variables["lon_bnd"] += ({"missing_value": np.float32(fill)},)
    path = write_netcdf(tmp_path / "a.nc", variables)
    found = read(path, "corners", basic=BOTH).footprints
    assert np.flatnonzero(~usable(found)).tolist() == [2, 10, 11, 12, 13, 14]
    np.testing.assert_array_equal(
        np.isnan(read(path, basic=CORNERS).footprints.lon), ~usable(found)
    )


def test_packed_coordinates(tmp_path):
    packed = ("n", np.int16([4510, -32767]), {"scale_factor": np.float32(0.01)})
    found = read(write_points(tmp_path / "a.nc", [1, 2], lat=packed)).footprints
    np.testing.assert_array_equal(found.lat, [45.1, np.nan], strict=True)


def test_radians_are_refused_with_the_remedy(tmp_path):
    path = write_points(tmp_path / "a.nc", [1], lat=("n", [np.pi / 4], {"units": "radians"}))
    with pytest.raises(InputError, match=r"scale_factor = 57\.29577951308232"):
        read(path)
    found = read(path, decode={"lat": {"scale_factor": 57.29577951308232}}).footprints
    assert found.lat[0] == pytest.approx(45)


def test_centres_from_corners_at_the_dateline_and_the_pole(tmp_path):
    corners = {
        "lat_bnd": ("n k", [[0, 0, 2, 2], [0, 0, 2, 2], [0, 0, 2, 2], [89.5] * 4]),
        "lon_bnd": (
            "n k",
            [[179, -177, -177, 179], [359, 3, 3, 359], [4, 6, 6, 4], [0, 90, 180, -90]],
        ),
    }
    found = read(write_points(tmp_path / "a.nc", np.ones(4), **corners), basic=CORNERS).footprints
    np.testing.assert_allclose(found.lat, [1, 1, 1, 90])
    np.testing.assert_allclose(found.lon[:3], [-179, 1, 5])


def test_variables_per_scanline_per_pixel_and_transposed(tmp_path):
    variables = swath(4, 4)
    x = variables["x"][1]
    variables |= {"a": ("line", x[:, 0]), "b": ("pixel", x[0]), "t": ("pixel line", x.T)}
    variables["stranger"] = ("corner", x[0])
    path = write_netcdf(tmp_path / "a.nc", variables)
    found = read(path, grid={name: name for name in "abt"}, filters={"a": "> 0"}).footprints
    index = np.arange(4, 16)
    np.testing.assert_array_equal(found.values, [index // 4 * 4, index % 4, index])
    with pytest.raises(InputError, match="does not fit"):
        read(path, filters={"stranger": "> 0"})


@pytest.mark.parametrize("shape", [(3, 3), (3, 5)])
def test_transpose_data(tmp_path, shape):
    arrays = {name: values for name, (_, values) in swath(*shape).items()}
    path = write_hdf5(tmp_path / "a.h5", arrays | {"x": arrays["x"].T})
    found = read(path, options={"transpose_data": True}).footprints
    np.testing.assert_array_equal(found.values[0], np.arange(np.prod(shape)))


def test_regular_grid_with_coordinate_axes(tmp_path):
    variables = {"lat": ("lat", [1, 2]), "lon": ("lon", [5, 6]), "x": ("lon lat", [[1, 3], [2, 4]])}
    found = read(write_netcdf(tmp_path / "a.nc", variables)).footprints
    assert [found.lat.tolist(), found.lon.tolist()] == [[1, 1, 2, 2], [5, 6, 5, 6]]
    assert found.values.tolist() == [[1, 2, 3, 4]]


def test_fields_that_the_method_does_not_need_may_be_absent(tmp_path):
    variables = swath(3, 5)
    path = write_netcdf(tmp_path / "a.nc", {k: v for k, v in variables.items() if k not in CENTRES})
    assert_corners(read(path, "corners", basic=BOTH, bbox=(0, 0, 40, 40)).footprints, variables)
    path = write_netcdf(tmp_path / "b.nc", {k: v for k, v in variables.items() if k not in CORNERS})
    assert len(read(path, basic=BOTH, time={"variable": "absent"}).footprints) == 15
    with pytest.raises(InputError, match=r"lat_bnd: .*--method center.*estimate_corners.*radius"):
        read(path, "corners", basic=BOTH)


@pytest.mark.parametrize("geometry", ["corners", "circles"])
def test_config_without_corners_says_what_to_do(geometry):
    with pytest.raises(ConfigError, match=r"--method center.*estimate_corners.*radius"):
        read("unopened.nc", geometry)


def test_circles(tmp_path):
    variables = swath(1, 2) | {
        "r": ("line pixel", [[111_320.0, -5]], {"units": "m", "_FillValue": -5})
    }
    path = write_netcdf(tmp_path / "a.nc", variables)
    found = read(path, "circles", basic=BOTH, options={"radius": 5.566, "radius_unit": "km"})
    np.testing.assert_allclose(found.footprints.radius, [0.05, 0.05])
    assert found.footprints.lat_corners is None
    by_variable = CORNERS | {"radius": "r"}
    found = read(path, "circles", basic=by_variable, options={"radius_unit": "Meters"}).footprints
    np.testing.assert_array_equal(found.radius, [1, np.nan])
    np.testing.assert_allclose(found.lat, variables["lat"][1][0])
    with pytest.raises(InputError, match='radius_unit = "m"'):
        read(path, "circles", basic=by_variable)
    assert read(path, "circles", basic=BOTH).footprints.lat.shape == (2,)
    assert read(path, "circles", basic=CORNERS).footprints.lat is None


@pytest.mark.parametrize("west", [10, 179.8])
@pytest.mark.parametrize("shape", [(2, 2), (9, 7)])
def test_estimated_corners_of_a_regular_swath(tmp_path, west, shape):
    variables = swath(*shape, west=west, step=0.1)
    path = write_netcdf(tmp_path / "a.nc", variables)
    assert_corners(read(path, "corners", options=ESTIMATE).footprints, variables, atol=5e-4)


def test_estimated_corners_beside_missing_centres(tmp_path):
    variables = swath(9, 7, step=0.1)
    lat = variables["lat"][1]
    lat[4] = lat[0, 0] = 9.96921e36
    found = read(write_netcdf(tmp_path / "a.nc", variables), "corners", options=ESTIMATE).footprints
    np.testing.assert_array_equal(usable(found), lat.ravel() < 90)
    assert_corners(found.take(np.flatnonzero(usable(found))), variables, atol=5e-4)


def test_estimated_corners_do_not_bridge_lines_that_were_cut_out(tmp_path):
    variables = {k: (d, np.delete(v, [4, 5], axis=0)) for k, (d, v) in swath(10, 3).items()}
    found = read(write_netcdf(tmp_path / "a.nc", variables), "corners", options=ESTIMATE).footprints
    for name, corners in (("lat_bnd", found.lat_corners), ("lon_bnd", found.lon_corners)):
        np.testing.assert_allclose(corners, variables[name][1].reshape(-1, 4), atol=0.01)


def test_estimated_corners_match_real_ones(real):
    centres = {key: TROPOMI[key] for key in CENTRES}
    for path in (real / "s5p_ch4").iterdir():
        keys = {"grid": {"x": TROPOMI["lat"]}, "options": ESTIMATE}
        true = read(path, "corners", basic=TROPOMI, **keys).footprints
        guess = read(path, "corners", basic=centres, **keys).footprints
        assert usable(guess)[usable(true)].all()
        both = usable(true) & (np.ptp(guess.lat_corners, axis=1) > 1e-3)  # the rest are points
        a, b = (
            shapely.polygons(np.stack([each.lon_corners, each.lat_corners], axis=-1)[both])
            for each in (true, guess)
        )
        overlap = shapely.area(shapely.intersection(a, b)) / shapely.area(shapely.union(a, b))
        assert both.sum() > 0.97 * usable(true).sum()
        assert overlap.min() > 0.97


def test_estimated_corners_of_a_real_orbit_over_both_poles(real):
    path = only(real / "s5p_ch4_orbit_nocorners")
    keys = {"basic": TROPOMI, "grid": {"x": TROPOMI["lat"]}, "options": ESTIMATE}
    found = read(path, "corners", **keys).footprints
    with netCDF4.Dataset(path) as root:
        lat = root[TROPOMI["lat"]][:].compressed()
    assert usable(found).all() and lat.max() > 89.9
    assert np.abs(found.lat_corners - lat[:, None]).max() < 0.25


def test_corners_of_a_list_cannot_be_estimated(tmp_path):
    with pytest.raises(InputError, match="estimate_corners needs a swath"):
        read(write_points(tmp_path / "a.nc", np.ones(9)), "corners", options=ESTIMATE)


@pytest.fixture(scope="module")
def scattered(tmp_path_factory):
    """Squares of up to 10° all over the globe, with longitudes from 0 to 360."""
    rng = np.random.default_rng(1)
    lat, lon, half = (
        rng.uniform(-85, 85, 4000),
        rng.uniform(0, 360, 4000),
        5 * rng.random(4000) ** 3,
    )
    variables = {
        "lat": ("n", np.where(rng.random(4000) < 0.05, np.nan, lat)),
        "lon": ("n", lon),
        "lat_bnd": ("n k", lat[:, None] + half[:, None] * [-1, -1, 1, 1]),
        "lon_bnd": ("n k", (lon[:, None] + half[:, None] * [-1, 1, 1, -1]) % 360),
        "x": ("n", np.where(rng.random(4000) < 0.1, np.nan, half)),
        "r": ("n", half),
        "t": ("n", np.arange(4000.0), {"units": "seconds since 2020-01-01"}),
    }
    path = write_netcdf(tmp_path_factory.mktemp("scattered") / "a.nc", variables, zlib=True)
    return path, lat, lon, half


@pytest.mark.parametrize("geometry", ["corners", "centres", "circles"])
@pytest.mark.parametrize(
    "bbox", [(0, 40, 10, 50), (170, -10, 200, 10), (-180, 80, 180, 90), (-30, -90, -20, -70)]
)
def test_box_keeps_all_that_touch_it(scattered, geometry, bbox):
    path, lat, lon, half = scattered
    keys = {"basic": BOTH | {"radius": "r"}, "grid": {"x": "r"}}
    granule = read(path, geometry, bbox=bbox, **keys)
    half = half * (geometry != "centres")
    wide = half / np.cos(np.radians(lat)) if geometry == "circles" else half
    touches = np.zeros(4000, bool)
    for turn in (-360, 0, 360):
        boxes = shapely.box(lon + turn - wide, lat - half, lon + turn + wide, lat + half)
        touches |= shapely.intersects(boxes, shapely.box(*bbox))
    assert touches.any() and set(np.flatnonzero(touches)) <= set(granule.footprints.index)
    assert granule.dropped["outside_grid"] > 3200
    whole = read(path, geometry, **keys).footprints
    assert_same(granule.footprints, whole.take(granule.footprints.index))


def test_box_keeps_a_footprint_around_the_pole(tmp_path):
    cap = {"lat": ("n", [89.9]), "lat_bnd": ("n k", [[89.5] * 4])}
    path = write_points(tmp_path / "a.nc", [1], lon_bnd=("n k", [[0, 90, 180, -90]]), **cap)
    assert len(read(path, "corners", basic=BOTH, bbox=(130, 89.8, 140, 90)).footprints) == 1


def test_box_on_a_dense_swath(tmp_path):
    variables = swath(600, 450, west=170, south=-10, step=0.05)
    path, box = write_netcdf(tmp_path / "a.nc", variables), (178, 5, 181, 8)
    found = read(path, "corners", basic=BOTH, bbox=box).footprints
    lat, lon = variables["lat_bnd"][1], variables["lon_bnd"][1] % 360
    touches = (lat.max(2) > 5) & (lat.min(2) < 8) & (lon.max(2) > 178) & (lon.min(2) < 181)
    assert set(np.flatnonzero(touches)) <= set(found.index) and len(found) < 1.2 * touches.sum()


@pytest.mark.parametrize("span", [(0, 1), (700, 2900), (3999, 9000), (5, 5), (5000, 6000)])
@pytest.mark.parametrize("bbox", [None, (0, -50, 120, 50)])
def test_span_is_a_part_of_the_full_read(scattered, span, bbox):
    keys = {
        "basic": BOTH,
        "filters": {"r": "> 0.01", "local_solar_time": "< 20"},
        "weight": {"variable": "r", "power": -2},
        "uncertainty": {"x": "r"},
        "time": {"variable": "t"},
        "times": True,
        "period": (datetime(2020, 1, 1), datetime(2020, 1, 1, 1)),
        "bbox": bbox,
    }
    whole = read(scattered[0], "circles", **keys).footprints
    inside = np.flatnonzero((whole.index >= span[0]) & (whole.index < span[1]))
    assert_same(read(scattered[0], "circles", span=span, **keys).footprints, whole.take(inside))


def test_span_of_estimated_corners_still_sees_its_neighbours(real):
    path = only(real / "s5p_ch4", "*2022*")
    keys = {"basic": {key: TROPOMI[key] for key in CENTRES}, "grid": METHANE, "options": ESTIMATE}
    whole = read(path, "corners", **keys).footprints
    part = read(path, "corners", span=(whole.index[50], whole.index[300]), **keys).footprints
    assert_same(part, whole.take(np.arange(50, 300)))


def test_an_axis_that_fits_only_by_its_length_draws_a_warning(tmp_path):
    variables = swath(2, 3) | {"x": ("line band", np.ones((2, 3)))}
    (warning,) = read(write_netcdf(tmp_path / "a.nc", variables)).warnings
    assert "'band' of 'x' was taken for the axis 'pixel'" in warning


@pytest.mark.parametrize("shape", [(1, 3), (3, 1), (1, 1), (1, 4)])
@pytest.mark.parametrize("basic", [CORNERS, BOTH])
def test_mesh_of_a_single_row_or_column(tmp_path, shape, basic):
    lat, lon = np.indices(np.add(shape, 1), float)
    variables = swath(*shape) | {"lat_bnd": ("a b", lat), "lon_bnd": ("a b", lon)}
    found = read(write_netcdf(tmp_path / "a.nc", variables), "corners", basic=basic).footprints
    rows, columns = np.indices(shape).reshape(2, -1, 1)
    np.testing.assert_array_equal(found.lat_corners, rows + np.array([0, 0, 1, 1]))
    np.testing.assert_array_equal(found.lon_corners, columns + np.array([0, 1, 1, 0]))


def test_too_few_corners_for_a_list_are_no_mesh(tmp_path):
    corners = ("m corner", np.ones((2, 4)))
    path = write_points(tmp_path / "a.nc", [1, 2, 3], lat_bnd=corners, lon_bnd=corners)
    with pytest.raises(InputError, match="does not fit"):
        read(path, "corners", basic=BOTH)


def test_centres_are_not_suggested_for_missing_corners(real, tmp_path):
    path, grid = only(real / "s5p_no2_nocorners"), {"x": "PRODUCT/qa_value"}
    with pytest.raises(InputError, match=r"inspect.*--method center.*estimate_corners") as caught:
        read(path, "corners", basic=TROPOMI, grid=grid)
    assert "Did you mean" not in str(caught.value)
    path = write_netcdf(tmp_path / "a.nc", swath(2, 3))
    with pytest.raises(InputError, match="Did you mean 'lat_bnd'"):
        read(path, "corners", basic=BOTH | {"lat_bnd": "lat_bnds"})
