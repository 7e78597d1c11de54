"""What stored numbers mean: scale rules, repeated observations, and means that mislead."""

import numpy as np
import pytest
from pyhdf.SD import SD, SDC
from reader_files import CENTRES, grid_metadata, only, read, write_hdf4, write_netcdf, write_points

from satgrid_dask.errors import InputError

I2, U1, F4 = np.int16, np.uint8, np.float32


def tile(folder, grid, stored, scale, offset, attrs=(), product=None):
    attrs = {"scale_factor": float(scale), "add_offset": float(offset), **dict(attrs)}
    variables = {"x": ("YDim XDim", np.full((2, 2), stored, "i2"), attrs)}
    metadata = grid_metadata(8, 4, (2, 2), "x").replace('"G"', f'"{grid}"')
    path = write_hdf4(folder / "a.hdf", variables, metadata)
    if product:
        root = SD(str(path), SDC.WRITE)
        core = f'OBJECT = SHORTNAME\n NUM_VAL = 1\n VALUE = "{product}"\nEND_OBJECT = SHORTNAME'
        setattr(root, "CoreMetadata.0", core)
        root.end()
    return path


def first_value(path, **keys):
    granule = read(path, basic={}, **keys)
    return pytest.approx(granule.footprints.values[0, 0], rel=1e-6), granule.warnings


@pytest.mark.parametrize(
    ("grid", "stored", "scale", "offset", "right"),
    [
        ("MODIS_Grid_Daily_1km_LST", 245, 0.002, 0.49, 0.98),
        ("MODIS_Grid_Daily_1km_LST", 75, 1, -65, 10),
        ("MODIS_Grid_8Day_1km_LST21", 245, 0.002, 0.49, 0.98),
        ("MODIS_MONTHLY_0.05DEG_CMG_LST", 245, 0.002, 0.49, 0.98),
        ("MOD_Grid_MOD16A2", 600, 10000, 0, 6_000_000),
        ("MOD_Grid_MOD15A2H", 30, 0.1, 10, 2),
        ("MOD_Grid_BRDF", 30, 10, 0, 300),
        ("mod06", 12000, 0.01, -15000, 270),
        ("MODIS_Grid_16DAY_1km_VI", 5100, 10000, 100, 0.5),
        ("MOD_Grid_monthly_CMG_VI", 5000, 10000, 0, 0.5),
        ("MOD_Grid_L2g_2d", 5000, 10000, 0, 0.5),
        ("MOD_CMG", 5000, 10000, 0, 0.5),
        ("MODIS_Grid_500m_2D", 5000, 10000, 0, 0.5),
        ("MODIS_Grid_1km_2D", 30000, 25, 0, 750_000),
        ("MODIS_Grid_1km_2D", 4500, 0.01, 0, 45),
        ("unknown", 4500, 0.01, 0, 45),
    ],
)
def test_the_grids_name_tells_the_scale_rule(tmp_path, grid, stored, scale, offset, right):
    assert first_value(tile(tmp_path, grid, stored, scale, offset)) == (right, ())


@pytest.mark.parametrize(
    ("said", "right"),
    [
        ({"attrs": {"Emis": "Emissivity data * scale_factor + add_offset"}}, 2003),
        ({"attrs": {"note": "value = (stored * scale) + offset"}}, 2003),
        ({"attrs": {"usage": "scale_factor*(stored integer - add_offset)"}}, 1970),
        ({"attrs": {"formula": "(file data - add_offset) / scale_factor"}}, 19.7),
        ({"product": "MYD11A1"}, 2003),
        ({"product": "MOD16A2GF"}, 1970),
        ({"product": "MOD13Q1"}, 19.7),
    ],
)
def test_a_formula_or_the_products_name_tells_it_too(tmp_path, said, right):
    assert first_value(tile(tmp_path, "G", 200, 10, 3, **said)) == (right, ())


@pytest.mark.parametrize(("scale", "offset", "guess"), [(0.5, 10, 95), (100, 0, 2), (1, -65, 265)])
def test_a_guess_that_matters_is_said_until_the_config_settles_it(tmp_path, scale, offset, guess):
    path = tile(tmp_path, "G", 200, scale, offset)
    value, (warning,) = first_value(path)
    assert value == guess and "That is a guess" in warning
    settled = {"x": {"scale_factor": scale, "add_offset": offset}}
    assert first_value(path, decode=settled) == (200 * scale + offset, ())


def test_filters_follow_the_rule(tmp_path):
    path = tile(tmp_path, "MODIS_Grid_Daily_1km_LST", 245, 0.002, 0.49)
    assert len(read(path, basic={}, filters={"x": "== 0.98"}).footprints) == 4


@pytest.mark.parametrize(
    ("name", "values", "attrs", "advice"),
    [
        ("a", F4([-179, 177]), {"units": "degree", "standard_name": "solar_azimuth_angle"}, "sin("),
        ("wind_dir", I2([10, 3500]), {"units": "degree", "scale_factor": 0.1}, "sin(radians(v))"),
        ("SAA", F4([-3, 3]), {"units": "rad"}, "cos(v)"),
        ("viewing_azimuth", F4([-179, 177]), {}, "sin("),
        ("surface", U1([0, 4]), {"flag_values": U1([0, 1, 4])}, '"v == 4"'),
        ("surface", U1([0, 4]), {"flag_values": "0, 1, 4"}, '"v == 4"'),
        ("surface", F4([0, 4]), {"flag_values": U1([0, 1, 4])}, '"v == 4"'),
        ("qa", U1([0, 4]), {"flag_masks": U1([1, 2, 4])}, "[derive]"),
        ("LC_Type1", U1([1, 17]), {"units": "class number"}, "[derive]"),
        ("land", U1([0, 1]), {"flag_values": U1([0, 1])}, None),
        ("snow", I2([0, 4]), {"flag_values": I2([251, 254]), "scale_factor": 0.01}, None),
        ("relative_azimuth", F4([1, 170]), {"units": "deg", "valid_range": F4([0, 180])}, None),
        ("solar_zenith_angle", F4([1, 80]), {"units": "degree"}, None),
        ("direction_of_flux", F4([1, 80]), {"units": "W m-2"}, None),
    ],
)
def test_a_mean_without_meaning_draws_a_warning(tmp_path, name, values, attrs, advice):
    path = write_points(tmp_path / "a.nc", [0.0, 0.0], **{name: ("n", values, attrs)})
    warnings = read(path, grid={"v": name}).warnings
    assert [advice in each and "no meaning" in each for each in warnings] == [True] * bool(advice)
    assert not read(path, variables={"v": name}, derive={"share": "v == 4"}).warnings


def test_real_classes_and_directions_draw_it(real):
    granule = read(only(real / "ascat"), grid={"d": "wind_dir", "s": "wind_speed"})
    assert [each[:16] for each in granule.warnings] == ["d is a direction"]


@pytest.mark.parametrize(
    ("stored", "attrs", "keys", "warns"),
    [
        (F4([1]), {}, {"decode": {"x": {"scale_factor": 6.02214e19}}}, True),
        (F4([1]), {}, {"options": {"add_offset": -273.15}}, True),
        (I2([1]), {"scale_factor": 0.02}, {"options": {"add_offset": -273.15}}, True),
        (I2([1]), {"scale_factor": 0.02}, {"options": {"scale_factor": 20}}, True),
        (I2([1]), {"scale_factor": 0.02}, {"options": {"scale_factor": 0.02}}, False),
        (I2([1]), {"scale_factor": 1e4}, {"options": {"scale_factor": 1e-4}}, False),
        (I2([1]), {}, {"options": {"scale_factor": 0.02}}, False),
        (F4([1]), {}, {"options": {"fill_value": -1}}, False),
    ],
)
def test_converting_by_scale_factor_names_the_units_section(tmp_path, stored, attrs, keys, warns):
    path = write_points(tmp_path / "a.nc", stored, {"units": "mol m-2", **attrs})
    assert ["[units]" in each for each in read(path, **keys).warnings] == [True] * warns


@pytest.mark.parametrize(
    ("name", "warns"),
    [("sza", True), ("geo/SZA", True), ("column", True), ("vza", False), ("angle", False)],
)
def test_a_range_that_names_another_variable(tmp_path, name, warns):
    angles = {"geo/SZA": ("n", [85.0, 10.0]), "geo/vza": ("n", [10.0, 85.0])}
    path = write_points(tmp_path / "a.nc", [1.0, 2.0], **angles)
    granule = read(path, grid={"column": "x"}, filters={"geo/vza": f"0 < {name} < 80"})
    assert granule.footprints.values.tolist() == [[1]]
    assert ["another variable" in each for each in granule.warnings] == [True] * warns


REPEATED = {"layers_as_footprints": True}


@pytest.mark.parametrize("orbits", [1, 2, 3, 4])
@pytest.mark.parametrize("bbox", [None, (-130, 46, -120, 49)])
def test_each_orbit_of_a_maiac_tile_is_a_footprint(tmp_path, orbits, bbox):
    random = np.random.default_rng(orbits)
    aod, qa = (random.integers(0, top, (orbits, 4, 4), "i2") for top in (900, 2))
    dims = "Orbits:G YDim:G XDim:G"
    variables = {"x": (dims, aod, {"scale_factor": 0.001}), "qa": (dims, qa, {})}
    path = write_hdf4(tmp_path / "a.hdf", variables, grid_metadata(9, 4, (4, 4), variables))
    keys = {"basic": {}, "geometry": "corners", "bbox": bbox}
    places = read(path, **keys).footprints
    derive = {"column": "pixel", "line": "scanline"}
    found = read(path, filters={"qa": 1}, options=REPEATED, derive=derive, **keys)
    index = [n for n in np.flatnonzero(qa == 1) if n % 16 in places.index]
    assert (found.read, found.footprints.index.tolist()) == (16 * orbits, index)
    index = found.footprints.index
    expected = [aod.flat[index] / 1000, index % 4, index % 16 // 4]
    np.testing.assert_allclose(found.footprints.values, expected)
    at = np.searchsorted(places.index, index % 16)
    np.testing.assert_array_equal(found.footprints.lon_corners, places.lon_corners[at])


@pytest.mark.parametrize("soundings", [1, 2, 3])
def test_a_last_axis_of_polarisations(tmp_path, soundings):
    n, pairs = np.arange(soundings) * 1.0, np.arange(soundings * 2.0).reshape(-1, 2)
    variables = {"lat": ("n", n), "lon": ("n", n), "x": ("n p", pairs), "q": ("n p", pairs)}
    variables["t"] = ("n", n, {"units": "seconds since 1970-01-01"})
    path = write_netcdf(tmp_path / "a.nc", variables)
    keys = {"basic": CENTRES, "filters": {"q": "> 0"}, "time": {"variable": "t"}, "times": True}
    found = read(path, options=REPEATED, **keys).footprints
    assert found.values[0].tolist() == pairs.flat[1:].tolist()
    assert (
        found.lat.tolist() == (found.times.astype(int) / 1000).tolist() == n.repeat(2)[1:].tolist()
    )
    with pytest.raises(InputError, match="layers_as_footprints"):
        read(path, **keys)
