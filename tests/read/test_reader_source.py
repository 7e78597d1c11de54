import pickle

import pytest
from reader_files import source

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.source import Source

FIVE = {f"b{n}": "x" for n in range(5)}


def test_source_survives_pickle_and_json():
    original = source(
        basic={"lat_bnd": list("abcd"), "lon_bnd": list("efgh")},
        filters={"q": "& 3 == 0", "local_solar_time": "10 < x < 14.5"},
        uncertainty={"x": "s"},
        weight={"variable": "s", "power": -2},
        time={"variable": "t", "offset": "dt"},
        decode={"x": {"fill_value": -999}, "c": {"scale_factor": 0.01}},
        options={"radius": 5, "radius_unit": "Kilometres"},
    )
    assert original.options.radius_unit == "km"
    assert pickle.loads(pickle.dumps(original)) == original
    assert Source(**original.model_dump(mode="json")) == original


@pytest.mark.parametrize("name", ["", "../x", "a/b", ".zattrs", "x.", "a ", "x\n", "é", "x" * 201])
def test_unsafe_output_name(name):
    with pytest.raises(ConfigError, match="cannot name an output variable"):
        source(grid={name: "x"})


@pytest.mark.parametrize("names", ["Lat", "time_bnds", "N", "zarr.json", "x X"])
def test_clashing_output_name(names):
    with pytest.raises(ConfigError, match="clashes with"):
        source(grid=dict.fromkeys(names.split(), "x"))


def test_usual_output_names():
    names = ("SIF_743", "sif_std", "757nm", "aod-0.55", "NDVI")
    assert source(grid=dict.fromkeys(names, "x")).output_names() == names


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {}}, r"\[grid\] is empty"),
        ({"grid": {"x": ""}}, "is empty"),
        ({"grid": {"no2": "x"}, "uncertainty": {"NO2": "s"}}, "Did you mean 'no2'"),
        ({"decode": {"latt": {"fill_value": 1}}}, "Did you mean 'lat'"),
        ({"basic": {"lat": "lat"}}, "go together"),
        ({"filters": {"local_solar_time": "< 12"}}, r"needs a \[time\]"),
        ({"time": {"variable": "t", "offset_units": "s"}}, "needs an offset"),
        ({"options": {"scale_factor": 0}}, "cannot be 0"),
        ({"options": {"valid_min": 2, "valid_max": 1}}, "is above"),
        ({"options": {"geo_provider": "lut"}}, "needs geo_table"),
        ({"basic": {}, "options": {"geo_provider": "variables"}}, "needs lat and lon"),
        ({"options": {"min_nir_reflectance": 0.1}}, "Name it with vegetation_nir"),
        ({"grid": FIVE, "options": {"vegetation_red": "B1"}}, "Did you mean 'b1'"),
        ({"grid": FIVE | {"ndvi": "x"}, "options": {"vegetation_indices": True}}, "clashes"),
    ],
)
def test_contradictions(keys, message):
    with pytest.raises(ConfigError, match=message):
        source(**keys)
