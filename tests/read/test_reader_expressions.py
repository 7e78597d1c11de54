"""Expressions on small files, against values worked out on paper and against Python's own."""

import math
import random

import numpy as np
import pytest
from reader_files import read, swath, write_netcdf, write_points

from satgrid_dask.errors import InputError
from satgrid_dask.read.reader import read_granule
from satgrid_dask.read.request import ReadRequest
from satgrid_dask.spec.source import Source

NAN = np.nan
OTHERS = {
    "a": ("n", np.array([2.0, -999, 0, -1]), {"_FillValue": -999.0}),
    "qa": ("n", np.array([40, 35, 255, 41], "u1"), {"scale_factor": np.float32(0.01)}),
    "single": ("n", np.array([0.7, 0.1, 0.8, 0.7], "f4")),
    "flags": ("n", np.array([5, -128, 2, -1], "i1"), {"_FillValue": -1}),
    "id": ("n", np.array([2**63 + 1, 2**63, 2**53 + 1, 2**53], "u8")),
    "profile": ("n z", np.array([[1, 2, 3], [0, 0, 4], [NAN, 1, 1], [0.7, 0, 0]], "f4")),
    "pair": ("n side", np.ones((4, 2))),
    "bands": ("n band", np.ones((4, 3))),
}
OTHERS["qa"][2]["_FillValue"] = 255
VARIABLES = {name: name for name in OTHERS}


@pytest.fixture(scope="module")
def points(tmp_path_factory):
    return write_points(tmp_path_factory.mktemp("points") / "a.nc", [1.0, 2, 3, 4], **OTHERS)


def derived(path, text, **keys):
    values = read(path, derive={"y": text}, missing="each", **keys).footprints.values
    assert values.dtype == np.float64
    return values[1] if len(values) == 2 else values[1:].T


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7", [7, 7, 7, 7]),
        ("x * a", [2, NAN, 0, -4]),
        ("1 / (1 / a)", [2, NAN, NAN, -1]),
        ("log(a) < 5", [1, NAN, NAN, NAN]),
        ("1e308 * x * 10 > 0", [NAN] * 4),
        ("a ** 0 + 1 ** a", [2, NAN, 2, 2]),
        ("maximum(a, 1)", [2, NAN, 1, 1]),
        ("a != 0", [1, NAN, 0, 1]),
        ("not a", [0, NAN, 1, 0]),
        ("x > 0 or a > 0", [1, NAN, 1, 1]),
        ("x and a and 3", [1, NAN, 0, 1]),
        ("(x > 1) & (x < 4)", [0, 1, 1, 0]),
        ("1 < x <= 3", [0, 1, 1, 0]),
        ("where(a > 0, log(a), 9)", [math.log(2), NAN, 9, 9]),
        ("degrees(atan2(x, x))", [45] * 4),
        ("qa", [0.4, 0.35, NAN, 0.41]),
        ("qa == 0.4", [1, 0, NAN, 0]),
        ("0.4 > qa", [0, 1, NAN, 0]),
        ("single >= 0.7", [1, 0, 1, 1]),
        ("profile[0] == 0.7", [0, 0, NAN, 1]),
        ("flags & 4 == 4", [1, 0, 0, NAN]),
        ("flags >> 7 & 1", [0, 1, 0, NAN]),
        ("(x / 2) & 1", [NAN, 1, NAN, 0]),
        ("x >> a", [0, NAN, 3, NAN]),
        ("id & 1", [1, 0, 1, 0]),
        ("id >> 63", [1, 1, 0, 0]),
        ("id == 9007199254740993", [0, 0, 1, 0]),
        ("profile[-1]", [3, 4, 1, 0]),
        ("(profile * x)[1]", [2, 0, 3, 0]),
        ("sum(profile * (layer > 0))", [5, 4, NAN, 0]),
        ("sum(where(layer > 0, profile, 0))", [5, 4, 2, 0]),
        ("mean(profile > 1) + min(pair) + max(pair * layer)", [8 / 3, 7 / 3, NAN, 2]),
        ("any(profile > 3)", [0, 1, NAN, 0]),
        ("all(profile)", [1, 0, NAN, 0]),
        ("pair * x + layer", [[1, 2], [2, 3], [3, 4], [4, 5]]),
        ("lon + lat", [0, 1, 2, 3]),
    ],
)
def test_values_worked_out_on_paper(points, text, expected):
    np.testing.assert_allclose(derived(points, text, variables=VARIABLES), expected, rtol=1e-15)


def test_random_arithmetic_equals_pythons(tmp_path):
    rng = random.Random(1)
    x = [rng.uniform(-3, 3) for _ in range(20)]

    def expression(depth):
        if not depth:
            return rng.choice(["x", "x", "2", "0.5", "-3"])
        a, b = expression(depth - 1), expression(rng.randrange(depth))
        joined = f"{a} {rng.choice(['+', '-', '*', '<', '>='])} {b}"
        forms = [f"({joined})", f"-({a})", f"abs({a})", f"cos({a})", f"hypot({a}, {b})"]
        return rng.choice([joined, joined, f"{a} / 4", f"({a}) % 0.7", f"({a}) // 0.3", *forms])

    texts = {f"y{at}": expression(4) for at in range(200)}
    found = read(write_points(tmp_path / "a.nc", x), derive=texts).footprints.values[1:]
    for text, values in zip(texts.values(), found, strict=True):
        expected = [eval(text, {"x": each, "cos": math.cos, "hypot": math.hypot}) for each in x]
        np.testing.assert_allclose(values, expected, atol=1e-12, err_msg=text)


def test_each_condition_counts_what_it_drops(points):
    granule = read(points, variables=VARIABLES, derive={"y": "x * 2"}, where=["a < 1", "y < 7"])
    assert granule.dropped == {"where a < 1": 2, "where y < 7": 1}
    assert granule.footprints.values.tolist() == [[3], [6]]


def test_a_missing_result_drops_the_footprint_but_an_unused_variable_does_not(points):
    granule = read(points, variables=VARIABLES, derive={"y": "sqrt(a)"})
    assert (granule.dropped, granule.footprints.index.tolist()) == ({"missing_value": 2}, [0, 2])


def test_derived_layers_keep_their_dimension(points):
    variables = read(points, variables=VARIABLES, derive={"y": "profile / x"}).variables
    assert (variables[1].layer_dim, variables[1].layers) == ("z", 3)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"where": "profile > 1"}, "3 values for each footprint"),
        ({"where": "layer > 1"}, "`layer` needs a variable with layers"),
        ({"where": "profile[3]"}, "layers 0 to 2, and no layer 3"),
        ({"where": "x > mean(x)"}, "works on the layers of one footprint"),
        ({"derive": {"y": "profile * pair"}}, "3 and 2 layers"),
        ({"variables": {"u": "profil"}}, r"\[variables\] u: .* Did you mean 'profile'"),
    ],
)
def test_what_does_not_fit_the_file_is_refused(points, keys, said):
    with pytest.raises(InputError, match=said):
        read(points, **{"variables": VARIABLES, **keys})


def test_layers_of_different_axes_are_paired_with_a_warning(points):
    (warning,) = read(points, variables=VARIABLES, where="sum(profile * bands)").warnings
    assert "'z' and 'band'" in warning


def test_an_undeclared_fill_is_noticed_and_can_be_declared_by_name(tmp_path):
    path = write_points(tmp_path / "a.nc", [1.0, 2, 3], u=("n", [1.0, -9999, 2]))
    keys = {"variables": {"wind": "u"}, "where": "wind < 5"}
    assert "looks like a fill value" in read(path, **keys).warnings[0]
    assert len(read(path, **keys, decode={"wind": {"fill_value": -9999}}).footprints) == 2


@pytest.mark.parametrize("shape", [(3, 5), (4, 1), (1, 4), (300, 250)])
def test_places_in_the_swath(tmp_path, shape):
    path = write_netcdf(tmp_path / "a.nc", swath(*shape, step=0.01))
    lines, pixels = np.indices(shape).reshape(2, -1)
    found = derived(path, "1000 * scanline + pixel", where="x != 1")
    np.testing.assert_array_equal(found, np.delete(1000 * lines + pixels, 1))


def test_longitudes_are_counted_from_minus_180_and_a_users_name_wins(tmp_path):
    path = write_points(tmp_path / "a.nc", [1.0, 2], lon=("n", [350.0, 10]))
    assert derived(path, "lon").tolist() == [-10, 10]
    assert derived(path, "lon", variables={"lon": "lon"}).tolist() == [350, 10]


def test_named_values_stay_with_their_footprints(points):
    source = Source(
        basic={"lat": "lat", "lon": "lon"},
        grid={"x": "x"},
        variables=VARIABLES,
        where="x > 1",
        derive={"y": "2 * x"},
    )
    request = ReadRequest(source, "centres", named=("a", "y", "single", "lon"))
    named = read_granule(str(points), request).footprints.take(np.array([0, 2])).named
    np.testing.assert_array_equal(
        [named[k] for k in ("a", "y", "lon")], [[NAN, -1], [4, 8], [1, 3]]
    )
    np.testing.assert_array_equal(named["single"], np.float32([0.1, 0.7]), strict=True)
