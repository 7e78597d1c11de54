import json
import operator
from decimal import Decimal

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_files import TROPOMI, only, read, write_hdf4, write_hdf5, write_netcdf, write_points

from satgrid_dask.errors import InputError

F4, I2, U1, NAN = np.float32, np.int16, np.uint8, np.nan
OPERATORS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


def values(path, **keys):
    """The variable with NaN in the places of the dropped footprints."""
    granule = read(path, **keys)
    full = np.full(granule.read, NAN, granule.footprints.values.dtype)
    full[granule.footprints.index] = granule.footprints.values[0]
    return full


@pytest.mark.parametrize(
    ("stored", "attrs", "expected"),
    [
        (F4([1, 2, 3, NAN, np.inf, -np.inf, -1]), {}, [1, 2, 3, NAN, NAN, NAN, -1]),
        (F4([1, -5]), {"_FillValue": F4(-5)}, [1, NAN]),
        (F4([1, -9999.99]), {"missing_value": -9999.99}, [1, NAN]),
        ([1, -1e30], {"missing_value": F4(-1e30)}, [1, NAN]),
        (F4([1, -5, -6]), {"missing_value": F4([-5, -6])}, [1, NAN, NAN]),
        (F4([1, -5, -6]), {"_FillValue": F4(-5), "MissingValue": F4(-6)}, [1, NAN, NAN]),
        (F4([1, -999]), {"missing_value": "-999.f"}, [1, NAN]),
        (F4([1, 9.96921e36, 9.97e36]), {"_FillValue": F4(-5)}, [1, NAN, NAN]),
        (I2([1, -32767]), {}, [1, NAN]),
        (F4([50, 101]), {"valid_range": "0...100"}, [50, NAN]),
        (F4([1, 2]), {"offset": "see table 3"}, [1, 2]),
        (U1([1, 255]), {}, [1, 255]),
        (I2([0, 1]), {"missing_value": 0.5}, [0, 1]),
        (I2([-1, 0, 5, 6]), {"valid_range": I2([0, 5])}, [NAN, 0, 5, NAN]),
        (F4([0.1, 0.7, 0.8]), {"valid_min": 0.1, "valid_max": 0.7}, [0.1, 0.7, NAN]),
        (F4([-11, 3]), {"ValidRange": F4([-10, 2000])}, [NAN, 3]),
        (np.int8([5, -3]), {"valid_range": np.int8([0, -1])}, [5, -3]),
        (I2([35, 200]), {"scale_factor": F4(0.01), "valid_max": I2(100)}, [0.35, NAN]),
        (I2([100, 101]), {"scale_factor": F4(0.01), "valid_range": F4([0, 1])}, [1, NAN]),
        (U1([100, 250]), {"scale_factor": F4(0.1), "valid_range": F4([0, 100])}, [10, NAN]),
        (I2([4, 6]), {"scale_factor": 0.5, "add_offset": 10.0}, [12, 13]),
        (I2([4, 6]), {"ScaleFactor": 0.5, "Offset": 10.0}, [12, 13]),
        (np.int8([-56, -1]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [200, NAN]),
    ],
)
def test_declared_decoding(tmp_path, stored, attrs, expected):
    found = values(write_points(tmp_path / "a.nc", stored, attrs))
    np.testing.assert_array_equal(found, np.array(expected, found.dtype))


@pytest.mark.parametrize(
    ("stored", "attrs", "dtype"),
    [
        (F4([1]), {}, "f4"),
        (I2([1]), {"scale_factor": 1e-4}, "f4"),
        (I2([1]), {"scale_factor": 1e-4, "add_offset": 1e5}, "f8"),
        (np.int32([2**24 + 1]), {}, "f8"),
        ([1e15 + 1], {}, "f8"),
    ],
)
def test_precision_is_kept(tmp_path, stored, attrs, dtype):
    found = values(write_points(tmp_path / "a.nc", stored, attrs))
    exact = float(stored[0]) * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    assert found.dtype == dtype and found[0] == np.array(exact, dtype)


def test_overrides_for_all_variables_and_for_one(tmp_path):
    stored = I2([10, 20, 30, 40, 50])
    others = {"y": ("n", stored), "flag": ("n", I2([20] * 5))}
    path = write_points(tmp_path / "a.nc", stored, {"_FillValue": I2(50)}, **others)
    found = read(
        path,
        grid={"a": "x", "b": "y"},
        filters={"flag": 20},
        options={"scale_factor": 0.1, "fill_value": 20, "valid_min": 11},
        decode={"b": {"scale_factor": 2}, "y": {"add_offset": 1}},
    )
    assert found.footprints.values.tolist() == [[3, 4], [61, 81]]
    assert found.footprints.lon.tolist() == [2, 3]


def test_declared_fill_can_be_data(tmp_path):
    path = write_points(tmp_path / "a.nc", U1([0, 255]), {"_FillValue": U1(255), "valid_max": 9})
    assert values(path, decode={"x": {"ignore_declared": True}}).tolist() == [0, 255]


def test_hdf4_subtracts_its_offset_and_divides_by_powers_of_ten(tmp_path):
    stored, zeros = I2([100, 300]), ("", F4([0, 0]), {})
    scales = {"a": (0.01, -15000.0), "b": (10000.0, 0.0), "c": (25.0, 0.0)}
    variables = {
        name: ("", stored, {"scale_factor": scale, "add_offset": offset})
        for name, (scale, offset) in scales.items()
    }
    path = write_hdf4(tmp_path / "a.hdf", variables | {"lat": zeros, "lon": zeros})
    found = read(path, grid={name: name for name in scales}).footprints.values
    np.testing.assert_allclose(found, [[151, 153], [0.01, 0.03], [2500, 7500]], rtol=1e-7)


def test_divisor_outside_modis_draws_a_warning(tmp_path):
    granule = read(write_points(tmp_path / "a.nc", I2([2]), {"scale_factor": 1e4}))
    assert granule.footprints.values[0, 0] == 2e4 and "0.0001" in granule.warnings[0]


def test_scale_under_an_unknown_name_draws_a_warning(tmp_path):
    path = write_points(tmp_path / "a.nc", I2([2]), {"Slope": 0.1})
    assert "'slope', which was not applied" in read(path).warnings[0]
    assert not read(path, options={"scale_factor": 0.1}).warnings


def test_latin_1_units(tmp_path):
    variables = {"lat": [0.0], "lon": [0.0], "x": ([1.0], {"units": np.bytes_(b"\xb5g")})}
    assert read(write_hdf5(tmp_path / "a.h5", variables)).variables[0].attrs["units"] == "µg"


@pytest.mark.parametrize("scale", [0.0, NAN, [1.0, 2.0]])
def test_unusable_scale_is_refused(tmp_path, scale):
    with pytest.raises(InputError, match="scale_factor"):
        read(write_points(tmp_path / "a.nc", I2([2]), {"scale_factor": scale}))


@pytest.mark.parametrize("fill", [-999, -9999.99, -999999, -1e30, 99999, -32768])
def test_undeclared_fill_draws_a_warning(tmp_path, fill):
    path = write_points(tmp_path / "a.nc", F4([400, 410, fill]))
    (warning,) = read(path).warnings
    advised = float(warning.split("fill_value = ")[1].split()[0])
    mended = read(path, decode={"x": {"fill_value": advised}})
    assert mended.dropped == {"missing_value": 1} and not mended.warnings


def test_undeclared_fill_that_passes_a_filter_draws_a_warning(tmp_path):
    path = write_points(tmp_path / "a.nc", F4([1, 2]), sza=("n", F4([30, -999])))
    assert "'sza' holds -999" in read(path, filters={"sza": "< 80"}).warnings[0]


@pytest.mark.parametrize("stored", [[990, 999], [-999, -500, 600], [1e15, 3e19]])
def test_ordinary_values_draw_no_warning(tmp_path, stored):
    assert not read(write_points(tmp_path / "a.nc", F4(stored))).warnings


def test_real_gosat_fill_draws_a_warning(real):
    path = only(real / "gosat_ch4", "*20120102*")
    granule = read(path, basic={"lat": "latitude", "lon": "longitude"}, grid={"x": "xch4"})
    assert "-9999.99" in granule.warnings[0]


@pytest.mark.parametrize("scale", [F4(0.01), 0.01, float(F4(0.01))])
def test_value_on_the_threshold_equals_it(tmp_path, scale):
    path = write_points(tmp_path / "a.nc", U1([39, 40, 41]), {"scale_factor": scale})
    assert read(path, filters={"x": ">= 0.4"}).footprints.index.tolist() == [1, 2]
    assert read(path, filters={"x": "> 0.4"}).footprints.index.tolist() == [2]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(["0.01", "0.1", "-0.05", "3", "0.0001"]),
    st.sampled_from(["0", "273.15", "-1.1"]),
    st.sampled_from([F4, float]),
    st.sampled_from(list(OPERATORS)),
    st.integers(-420, 420),
)
def test_filters_equal_decimal_arithmetic(tmp_path_factory, scale, offset, width, symbol, halves):
    stored = np.arange(-200, 200, dtype="i2")
    attrs = {"scale_factor": width(scale), "add_offset": width(offset)}
    path = write_points(tmp_path_factory.mktemp("filters") / "a.nc", stored, attrs)
    threshold = Decimal(halves) / 2 * Decimal(scale) + Decimal(offset)
    compare = getattr(operator, OPERATORS[symbol])
    passes = [compare(n * Decimal(scale) + Decimal(offset), threshold) for n in stored.tolist()]
    found = read(path, filters={"x": f"{symbol} {threshold}"}).footprints.index
    assert found.tolist() == np.flatnonzero(passes).tolist()


@pytest.mark.parametrize(
    ("stored", "attrs", "text", "kept"),
    [
        (F4([0.3, 0.4, 0.5, NAN]), {}, "<= 0.4", [0, 1]),
        (F4([1, 3, NAN, -5]), {"_FillValue": F4(-5)}, "!= 3", [0]),
        (I2([1600, 1601, 2200]), {}, "1600 < x < 2200", [1]),
        (U1([0, 1, 2]), {}, "in 0, 2, 300", [0, 2]),
        (U1([0, 4, 5, 252]), {"_FillValue": U1(252)}, "& 3 == 0", [0, 1]),
        (np.int8([-128, 127]), {}, "& 128 != 0", [0]),
        (F4([4, 5, 4.5, NAN]), {}, "& 1 == 0", [0]),
        (np.int64([2**60, 2**60 + 1]), {}, f"== {2**60 + 1}", [1]),
        (U1([50, 51]), {"scale_factor": F4(1 / 255)}, "<= 0.2", [0, 1]),
        (U1([0, 200]), {}, "> -1e300", [0, 1]),
    ],
)
def test_filter_forms(tmp_path, stored, attrs, text, kept):
    path = write_points(tmp_path / "a.nc", np.zeros(len(stored)), q=("n", stored, attrs))
    assert read(path, filters={"q": text}).footprints.index.tolist() == kept


def test_first_reason_counts(tmp_path):
    flags = {"a": ("n", U1([1, 0, 0, 0, 1])), "b": ("n", U1([1, 1, 0, 0, 0]))}
    path = write_points(tmp_path / "a.nc", [NAN, NAN, NAN, 1, 1], **flags)
    dropped = read(path, filters={"a": 0, "b": 0}).dropped
    assert dropped == {"filter a == 0": 2, "filter b == 0": 1, "missing_value": 1}


def test_real_tropomi_equals_netcdf4(real):
    for path in (real / "s5p_ch4").iterdir():
        name, qa = "PRODUCT/methane_mixing_ratio", "PRODUCT/qa_value"
        granule = read(path, "corners", basic=TROPOMI, grid={"x": name}, filters={qa: ">= 0.4"})
        with netCDF4.Dataset(path) as root:
            root[qa].set_auto_scale(False)
            kept = (root[qa][:] >= 40).filled(False) & ~np.ma.getmaskarray(root[name][:])
            assert kept.any()
            np.testing.assert_array_equal(granule.footprints.values[0], root[name][:][kept])
            corners = root[TROPOMI["lon_bnd"]][:].data[kept]
            np.testing.assert_array_equal(granule.footprints.lon_corners, corners)


def test_attributes_are_fit_for_output(tmp_path):
    attrs = {"Units": "None", "Title": "Ozone", "valid_min": F4(0), "coordinates": "lat lon"}
    others = {"bare": ("n", [1.0]), "g/z": ("n", [1.0], {"units": 1, "standard_name": "height"})}
    path = write_points(tmp_path / "a.nc", F4([1]), attrs, **others)
    variables = read(path, grid={"x": "x", "y": "bare", "z": "/g/z"}).variables
    assert json.loads(json.dumps([each.attrs for each in variables])) == [
        {"units": "1", "long_name": "Ozone"},
        {"long_name": "bare"},
        {"units": "1", "long_name": "z", "standard_name": "height"},
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"no2": "G/colum"}}, r"\[grid\] no2: .*'G/colum'.*Did you mean 'G/column'"),
        ({"grid": {"no2": "column"}}, "Did you mean 'G/column'"),
        ({"grid": {"no2": "G"}}, "no variable 'G'"),
        ({"grid": {"no2": "x/y"}}, "no variable 'x/y'"),
        ({"filters": {"x": "> 9", "G/Column": "> 0"}}, r"\[filter\].*Did you mean 'G/column'"),
        ({"basic": {"lat": "latt", "lon": "lon"}}, r"\[basic\] lat: .*Did you mean 'lat'"),
        ({"grid": {"x": "text"}}, "does not hold plain numbers"),
        ({"grid": {"x": "other"}}, r"\(k=3\), which does not fit"),
        ({"grid": {"x": "matrix"}}, "may have one more"),
        ({"filters": {"profile": "> 0"}}, "3 values for each footprint"),
    ],
)
def test_unusable_variable_is_named(tmp_path, keys, message):
    others = {
        "G/column": ("n", [1.0, 2.0]),
        "text": ("n", ["a", "b"]),
        "other": ("k", np.ones(3)),
        "profile": ("n k", np.ones((2, 3))),
        "matrix": ("n k j", np.ones((2, 3, 3))),
    }
    with pytest.raises(InputError, match=message):
        read(write_points(tmp_path / "a.nc", [1.0, 2.0], **others), **keys)


@pytest.mark.parametrize("dims", ["n level", "level n"])
@pytest.mark.parametrize("n", [1, 7, 9])
def test_extra_dimension_gives_layers(tmp_path, dims, n):
    profiles = np.arange(7.0 * n).reshape(7, n)
    stored = profiles.T if dims == "n level" else profiles
    others = {"p": (dims, stored), "level": ("level", np.arange(7) * -100.0)}
    granule = read(write_points(tmp_path / "a.nc", np.ones(n), **others), grid={"p": "p", "x": "x"})
    np.testing.assert_array_equal(granule.footprints.values, [*profiles, np.ones(n)])
    found = granule.variables[0]
    assert (found.layer_dim, found.layers) == ("level", 7)
    assert found.layer_coords == (0, -100, -200, -300, -400, -500, -600)


def test_layer_dimensions_get_names_that_are_free(tmp_path):
    others = {"a": ("n time", np.ones((2, 3))), "b": ("n k", np.ones((2, 3)))}
    path = write_points(tmp_path / "a.nc", np.ones(2), **others)
    variables = read(path, grid={"a": "a", "b": "b", "c": "b"}).variables
    assert [each.layer_dim for each in variables] == ["a_layer", "k", "k"]
    path = write_hdf5(tmp_path / "a.h5", {"lat": [0.0, 0], "lon": [0.0, 0], "x": np.ones((2, 3))})
    assert read(path).variables[0].layer_dim == "x_layer"


def test_real_averaging_kernels(real):
    path, name = only(real / "s5p_ch4_blended", "*02844*"), "column_averaging_kernel"
    granule = read(path, basic={"lat": "latitude", "lon": "longitude"}, grid={"ak": name})
    with netCDF4.Dataset(path) as root:
        np.testing.assert_array_equal(granule.footprints.values.T, root[name][:])
    assert granule.variables[0].layer_coords is None


def test_missing_joint_and_each(tmp_path):
    layers = ("n k", [[1, 2], [3, -5], [-5, -5], [-5, -5]], {"_FillValue": -5})
    path = write_points(tmp_path / "a.nc", [1, 2, 3, NAN], p=layers)
    assert read(path, grid={"x": "x", "p": "p"}).footprints.index.tolist() == [0]
    each = read(path, grid={"x": "x", "p": "p"}, missing="each")
    np.testing.assert_array_equal(each.footprints.values, [[1, 2, 3], [1, 3, NAN], [2, NAN, NAN]])
    assert each.dropped == {"missing_value": 1}


def test_weights(tmp_path):
    path = write_points(tmp_path / "a.nc", np.ones(6), s=("n", F4([2, 0.5, 0, -2, NAN, np.inf])))
    granule = read(path, weight={"variable": "s", "power": -2})
    np.testing.assert_array_equal(granule.footprints.weights, [0.25, 4], strict=True)
    assert granule.dropped == {"invalid_weight": 4}
    assert read(path, weight={"variable": "s"}).footprints.weights.tolist() == [2, 0.5, 0]


def test_uncertainties_follow_the_order_of_the_variables(tmp_path):
    others = {"sx": ("n", [2, -1, NAN]), "p": ("n k", np.ones((3, 2))), "sp": ("n k", [[3, 4]] * 3)}
    path = write_points(tmp_path / "a.nc", np.ones(3), **others)
    granule = read(path, grid={"x": "x", "y": "x", "p": "p"}, uncertainty={"p": "sp", "x": "sx"})
    np.testing.assert_array_equal(granule.footprints.sigmas, [[2, NAN, NAN], [3] * 3, [4] * 3])
    assert [each.has_uncertainty for each in granule.variables] == [True, False, True]
    assert len(granule.warnings) == 1 and "'sx' is missing or negative" in granule.warnings[0]
    with pytest.raises(InputError, match=r"\[uncertainty\] p"):
        read(path, grid={"p": "p"}, uncertainty={"p": "sx"})


def test_uncertainty_is_scaled_like_its_variable_and_other_units_draw_a_warning(tmp_path):
    path = write_points(
        tmp_path / "a.nc", I2([50]), {"units": "K"}, s=("n", I2([4]), {"units": "%"})
    )
    granule = read(path, uncertainty={"x": "s"}, options={"scale_factor": 0.5, "add_offset": 9})
    assert (granule.footprints.values.item(), granule.footprints.sigmas.item()) == (34, 2)
    assert "not converted" in granule.warnings[0]


def test_file_without_soundings(tmp_path):
    variables = {name: ("n", np.empty(0)) for name in ("lat", "lon", "x")}
    granule = read(write_netcdf(tmp_path / "a.nc", variables, unlimited="n"))
    assert granule.read == 0 and granule.footprints.values.shape == (1, 0)


@pytest.mark.parametrize(
    "fills", [[-9999, 9999], [-9999, -8888], [-9999, -999], [-99], [-99.99], [1e20]]
)
@pytest.mark.parametrize("data", [[0, 0.3, 1], [-1.5, 0.3, 1]])
def test_every_undeclared_fill_is_named(tmp_path, data, fills):
    (warning,) = read(write_points(tmp_path / "a.nc", F4(data + fills))).warnings
    assert f"holds {' and '.join(map(str, F4(fills)))}, which" in warning


@pytest.mark.parametrize("stored", [[-99, -60, 20], [0, 1, 99], [3e19, 1e20], [-99], [5e3, 8888]])
def test_data_that_ends_on_a_rarer_fill_draws_no_warning(tmp_path, stored):
    assert not read(write_points(tmp_path / "a.nc", F4(stored))).warnings


def test_fill_of_packed_integers_in_physical_units(tmp_path):
    stored, packing = I2([10, -9990, 30]), {"scale_factor": 0.1}
    declared = read(write_points(tmp_path / "a.nc", stored, packing | {"missing_value": -999.0}))
    assert declared.footprints.values.tolist() == [[1, 3]] and not declared.warnings
    assert (
        "fill_value = -9990" in read(write_points(tmp_path / "b.nc", stored, packing)).warnings[0]
    )
