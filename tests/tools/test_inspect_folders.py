"""A draft from one file, used on the others."""

import shlex
import shutil
from datetime import datetime

import h5py
import numpy as np
import preset_granules as made
import pytest
from flat_files import load

import satgrid_dask as sg
from satgrid_dask.cli.app import app
from satgrid_dask.errors import InputError
from satgrid_dask.find.folders import discover
from satgrid_dask.tools.inspect.summary import inspect_file

pytestmark = pytest.mark.filterwarnings("ignore::satgrid_dask.errors.SatgridWarning")

PLAIN = made.CENTRES | {"ozone": (made.VALUES, {"units": "DU"})}
OTHER = made.CENTRES | {"wetness": made.VALUES}


@pytest.fixture
def drafted(tmp_path):
    def drafted(path):
        inspection = inspect_file(str(path))
        (tmp_path / "draft.toml").write_text(inspection.config)
        return sg.load_config(tmp_path / "draft.toml"), " ".join(inspection.warnings)

    return drafted


def found(source, root, period=None):
    return sorted(each.path.removeprefix(f"{root}/") for each in discover(source, [], period).files)


def write_all(root, names, variables=PLAIN):
    for number, name in enumerate(names):
        made.write(root / name, variables | {"serial": number})


def timed(start, **more):
    return PLAIN | {"time": (np.arange(3.0), {"units": f"seconds since {start}"})} | more


@pytest.mark.parametrize(
    ("ours", "others"),
    [
        (
            [
                "SMAP_L2_SM_P_NRT_24342_A_20190822T224858_N16023_002.h5",
                "SMAP_L2_SM_P_NRT_24399_D_20190826T010101_N16030_001.h5",
            ],
            ["SMAP_L1B_TB_24342_A_20190822T224858_N16023_002.h5"],
        ),
        (["2021/07/01/2938.nc", "2021/07/02/12966.nc", "2022/01/01/7.nc"], ["2021/07/01/out.nc"]),
        (["2021/182/a_20210701.h5", "2022/001/a_20220101.h5"], ["2021/182/b_20210701.h5"]),
        (["part1.nc", "part2.nc", "part10.nc"], ["partial.nc"]),
        (["obs_20210701_1.nc", "obs_20210702_12.nc"], ["obs_20210701_1_geo.nc"]),
        (["alpha.nc", "beta.nc"], ["gamma.nc"]),
        (["o_20210701_north.nc", "o_20210701_south.nc"], []),
        (["111284681_o_20210701_subsetted.nc4", "111290002_o_20210702_subsetted.nc4"], []),
        (
            [
                "MLS-Aura_L2GP-O3_v05-01-c01_2021d043.he5",
                "MLS-Aura_L2GP-O3_v05-02-c02_2022d100.he5",
            ],
            [],
        ),
        (["MOD07_L2.A2021182.0005.061.20211820.h5"], ["MOD06_L2.A2021182.0005.061.20211820.h5"]),
    ],
)
def test_the_pattern_finds_the_product_and_nothing_else(ours, others, drafted, tmp_path):
    write_all(root := tmp_path / "data", ours)
    write_all(root, others, OTHER)
    for name in ours:
        assert found(drafted(root / name)[0], root) == sorted(ours)


@pytest.mark.parametrize(
    ("other", "question"),
    [
        ("so2_20210701_v1.nc", "add |so2_YYYYMMDD_v*.nc"),
        ("no2_20210701_v2.nc", "versions of one granule"),
    ],
)
def test_what_would_count_twice_is_left_out_and_named(other, question, drafted, tmp_path):
    ours = ["no2_20210701_v1.nc", "no2_20210702_v1.nc"]
    write_all(tmp_path, [*ours, other])
    source, warnings = drafted(tmp_path / ours[0])
    assert found(source, tmp_path) == ours
    assert question in warnings


def test_of_two_dates_in_a_name_that_of_the_soundings_counts(drafted, tmp_path):
    for day in (1, 5):
        made.write(tmp_path / f"x_c20220309_2021070{day}.h5", timed(f"2021-07-0{day} 12:00"))
    source, _ = drafted(tmp_path / "x_c20220309_20210701.h5")
    period = datetime(2021, 7, 5), datetime(2021, 7, 6)
    assert found(source, tmp_path, period) == ["x_c20220309_20210705.h5"]


def test_a_date_of_production_does_not_replace_the_times(drafted, tmp_path):
    source, warnings = drafted(made.write(tmp_path / "x_20220309.h5", timed("2021-07-01 12:00")))
    assert found(source, tmp_path, (made.DAY, datetime(2021, 7, 2))) == ["x_20220309.h5"]
    assert source.time.variable == "time"
    assert "The name suggests 2022-03-09" in warnings


@pytest.mark.parametrize(
    ("name", "variable", "offset"),
    [
        (
            "20210701235000-JPL-L2P_GHRSST-SSTskin-X-v02.0-fv01.0.nc",
            "sea_surface_temperature",
            "sst_dtime",
        ),
        ("renamed.nc", "sea_surface_temperature", "sst_dtime"),
        ("wet_20210701.nc", "wetness", "time_offset"),
    ],
)
def test_a_reference_and_an_offset_split_at_midnight(
    name, variable, offset, drafted, tmp_path, client
):
    variables = {
        "lat": made.LAT,
        "lon": made.LON,
        variable: 1.0 + made.ROW[None],
        "time": ([0], {"units": "seconds since 2021-07-01 23:50"}),
        "adi_dtime_from_sst": (made.ZERO[None], {"units": "hour"}),
        "exposure_time": (made.ZERO[None], {"units": "s"}),
        offset: (590 * made.ROW[None], {"units": "second"}),
    }
    source, _ = drafted(made.write(tmp_path / "data" / name, variables))
    cell, days = sg.GridSpec(5, west=5.1, south=38, east=15.1, north=43), sg.TimeSpec(step="1d")
    sg.submit(source, cell, days, out=tmp_path / "o.nc", client=client, method="center")
    means = load(tmp_path / "o.nc")[next(iter(source.grid))].mean(["lat", "lon"])
    assert means.values.tolist() == [1.5, 3]


def test_an_offset_is_added_only_to_a_coarser_time(drafted, tmp_path):
    start = {"start_time": ([0], {"units": "seconds since 2021-07-01 06:00"})}
    elapsed = {"time_since_calibration": (np.arange(3.0), {"units": "s"})}
    path = made.write(tmp_path / "a/x_20210701.h5", timed("2021-07-01 12:00", **start, **elapsed))
    assert (drafted(path)[0].time.variable, drafted(path)[0].time.offset) == ("time", None)
    unfilled = {"dtime": (made.ZERO * np.nan, {"units": "s"})}
    path = made.write(tmp_path / "b/x_20210701.h5", PLAIN | start | unfilled)
    assert drafted(path)[0].time.offset == "dtime"


@pytest.mark.parametrize("name", ["obs_time", "mjd", "SecondsInDay"])
def test_times_that_cannot_be_read_are_asked_for(name, drafted, tmp_path):
    path = made.write(tmp_path / "x_20210701.h5", PLAIN | {name: made.VALUES})
    source, warnings = drafted(path)
    assert source.time is None and f"Does {name} hold" in warnings
    assert "Found no time" in drafted(made.write(tmp_path / "a" / "x.h5", PLAIN))[1]


@pytest.mark.parametrize(
    ("folder", "variable", "time"),
    [
        ("ascat", "wind_speed", "time"),
        ("gpm", "S1/surfacePrecipitation", "S1/ScanTime/*"),
        ("modis_mod04", "AOD_550_Dark_Target_Deep_Blue_Combined", "Scan_Start_Time"),
    ],
)
def test_the_main_variable_of_real_files(folder, variable, time, real, drafted):
    source, warnings = drafted(real / folder)
    assert ([*source.grid.values()], source.time.variable) == ([variable], time)
    assert "Choose one" not in warnings


def test_a_variable_goes_with_the_positions_and_times_of_its_own_swath(drafted, tmp_path):
    def swath(shift, **variables):
        time = timed(f"2021-07-01 0{shift}:00")["time"]
        return {"Latitude": made.LAT + shift, "Longitude": made.LON, "time": time, **variables}

    variables = made.within("S1", swath(1, tb=made.VALUES))
    variables |= made.within("S2", swath(2, tb=made.VALUES, tb_error=made.VALUES))
    source, _ = drafted(made.write(tmp_path / "x_20210701.h5", variables))
    paths = (source.basic.lat, source.time.variable, *source.grid.values())
    assert len({path.split("/")[0] for path in paths}) == 1


def test_the_layout_of_ocean_colour(drafted, tmp_path):
    lines = {"year": [2021] * 3, "day": [182] * 3, "msec": [1000, 2000, 3000]}
    lines |= {"clat": made.LAT[:, 2], "clon": made.LON[:, 2]}
    data = dict.fromkeys(("aot_869", "Rrs_443", "chlor_a"), made.VALUES) | {"l2_flags": made.FLAG}
    variables = made.within("scan_line_attributes", lines) | made.within("geophysical_data", data)
    variables |= made.within("navigation_data", made.CENTRES)
    source, _ = drafted(made.write(tmp_path / "AQUA_MODIS.20210701T000001.L2.OC.nc", variables))
    assert (list(source.grid), source.time.variable) == (["chlor_a"], "scan_line_attributes/*")
    assert source.file_pattern == "AQUA_MODIS.YYYYMMDDT*.L2.OC.nc"


def test_a_zip_of_several_granules(drafted, tmp_path):
    write_all(tmp_path / "loose", ["x_20210701.h5", "x_20210702.h5"])
    archive = shutil.make_archive(tmp_path / "data" / "order", "zip", tmp_path / "loose")
    expected = ["order.zip!/x_20210701.h5", "order.zip!/x_20210702.h5"]
    assert found(drafted(archive)[0], tmp_path / "data") == expected


def test_among_equals_the_user_chooses(real, drafted):
    _, warnings = drafted(real / "harp_format/2018/05/08/2938.nc")
    assert "Choose one" in warnings and "NO2_slant_column_number_density" in warnings


def meanings(values, names):
    return {"flag_values": values, "flag_meanings": names}


@pytest.mark.parametrize(
    ("flag", "attrs", "rule"),
    [
        (
            "quality_level",
            meanings([0, 1, 2, 3], "no_data bad_data acceptable best_quality"),
            "== 3",
        ),
        ("quality_level", meanings([0, 1, 2, 5], "not_used cloudy probably_clear clear"), "== 5"),
        ("ozone_quality_flag", meanings([0, 1], "bad good"), "== 1"),
        ("ozone_quality_flag", {}, "== 0"),
        ("ozone_QA", {"long_name": "Confidence (0= No Confidence, 2= Good, 3= Very Good)"}, "== 3"),
        ("ozone_validity", {"description": "between 0 (no data) and 100"}, "> 50"),
        ("ozone_validity", {"description": "the product's flags"}, None),
        ("ozone_quality_flag", {"comment": "good data is 1"}, None),
        ("ozone_quality_flag", {"long_name": "from 0 (worst) to 1 (best)"}, None),
        ("quality_level", {}, None),
        ("quality_level", meanings([0, 1], "red green"), None),
    ],
)
def test_filters_follow_the_meanings(flag, attrs, rule, drafted, tmp_path):
    path = made.write(tmp_path / "x_20210701.h5", PLAIN | {flag: (made.FLAG, attrs)})
    source, warnings = drafted(path)
    assert [each.label for each in source.filters] == [f"filter {flag} {rule}"] * bool(rule)
    assert ("0 is assumed" in warnings) == (rule == "== 0")
    if rule is None:
        assert f"Which values of {flag} are good?" in warnings
        assert "== 0" not in (tmp_path / "draft.toml").read_text()


@pytest.mark.parametrize(("best", "rule"), [(1.0, "> 0.5"), (100.0, "> 50")])
def test_a_qa_value_may_be_a_percentage(best, rule, drafted, tmp_path):
    path = made.write(tmp_path / "x_20210701.h5", PLAIN | {"qa_value": made.FLAG * best})
    assert [each.label for each in drafted(path)[0].filters] == [f"filter qa_value {rule}"]


def test_another_instrument_with_a_presets_variables_is_asked_about(drafted, tmp_path):
    methane = made.CENTRES | {"xch4": made.VALUES, "xch4_quality_flag": made.FLAG}
    assert "same instrument?" in drafted(made.write(tmp_path / "WFMD-20210701.nc", methane))[1]


def test_coordinates_that_cannot_be_used_are_not_called_absent(drafted, tmp_path):
    places = dict.fromkeys(("lat", "lon"), (np.radians(made.LAT), {"units": "radians"}))
    with pytest.raises(InputError, match="radians"):
        drafted(made.write(tmp_path / "x.h5", places | {"ozone": made.VALUES}))


def test_observations_with_their_own_flags_are_pooled(drafted, tmp_path):
    twice = {"ozone": [made.VALUES] * 2, "ozone_quality_flag": [made.FLAG] * 2}
    source, warnings = drafted(made.write(tmp_path / "x_20210701.h5", PLAIN | twice))
    assert source.options.layers_as_footprints and "are pooled" in warnings


def test_an_axis_that_differs_between_files_is_pooled(drafted, tmp_path, client):
    for day, orbits in ((1, 2), (2, 6)):
        ozone = np.full((orbits, *made.LAT.shape), float(orbits))
        made.write(tmp_path / f"data/x_2021070{day}.h5", made.CENTRES | {"ozone": ozone})
    source, warnings = drafted(tmp_path / "data")
    assert "2 to 6 values for each place" in warnings
    keys = {"out": tmp_path / "o.nc", "client": client}
    as_layers = source.options.model_copy(update={"layers_as_footprints": False})
    with pytest.raises(sg.SatgridError, match="set layers_as_footprints = true"):
        sg.submit(source.model_copy(update={"options": as_layers}), sg.GridSpec(10), **keys)
    sg.submit(source, sg.GridSpec(10), **keys)
    assert load(tmp_path / "o.nc")["ozone"].mean() == 5


def test_the_hint_for_bits_leaves_out_the_faults(real):
    config = inspect_file(str(next((real / "ascat").iterdir()))).config
    bits = 8192 + 65536 + 131072 + 2097152 + 4194304
    assert f'# wvc_quality_flag = "& {bits} == 0"' in config


def test_a_filter_that_some_files_allow_applies_to_those(drafted, tmp_path, client):
    made.write(tmp_path / "data/x_20210701.h5", PLAIN)
    made.write(tmp_path / "data/x_20210702.h5", PLAIN | {"ozone_quality_flag": made.FLAG})
    for day in (1, 2):
        source, warnings = drafted(tmp_path / f"data/x_2021070{day}.h5")
        assert "x_20210701.h5 lacks ozone_quality_flag" in warnings
        report = sg.submit(source, sg.GridSpec(1), out=tmp_path / f"{day}.nc", client=client)
        assert report["footprints"]["gridded"] == 15 + 12
        (warning,) = report["warnings"]
        assert warning.startswith("x_20210701.h5") and "was not applied" in warning


def test_the_geometry_holds_for_the_poorest_file(real, drafted, tmp_path):
    for folder in ("s5p_no2_nocorners", "s5p_no2_one_pixel_wide"):
        shutil.copytree(real / folder, tmp_path / "no2", dirs_exist_ok=True)
    source, warnings = drafted(max((tmp_path / "no2").iterdir()))
    assert source.options.method == "center" and "a single row" in warnings

    made.write(tmp_path / "x/x_20210702.h5", PLAIN)
    source, _ = drafted(made.write(tmp_path / "x/x_20210701.h5", PLAIN | made.BOUNDS))
    assert source.basic.lat_bnd and source.options.estimate_corners


def test_no_estimate_on_scans_that_overlap(real, drafted, tmp_path):
    with h5py.File(next((real / "ghrsst").glob("*VIIRS*"))) as file:
        lat, lon = (file[name][:64] for name in ("lat", "lon"))
    path = made.write(tmp_path / "x.h5", {"lat": lat, "lon": lon, "ozone": np.ones_like(lat)})
    source, warnings = drafted(path)
    assert source.options.method == "center" and "scans overlap" in warnings


def test_a_file_in_other_units_is_named(drafted, tmp_path):
    made.write(tmp_path / "x_20210702.h5", PLAIN | {"ozone": (made.VALUES, {"units": "mol m-2"})})
    _, warnings = drafted(made.write(tmp_path / "x_20210701.h5", PLAIN))
    assert "x_20210702.h5 is in 'mol m-2'" in warnings


@pytest.mark.parametrize(
    ("preset", "folder", "lacking"),
    [
        ("oco2_xco2", "oco2_ltco2_nocorners", ["xco2_quality_flag", "vertex_latitude"]),
        ("tropomi_no2", "s5p_no2_nocorners", ["latitude_bounds", "center"]),
    ],
)
def test_a_preset_on_a_subset_gives_commands_that_work(
    preset, folder, lacking, real, tmp_path, client, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(real / folder, "my data")
    with pytest.raises(InputError) as caught:
        sg.submit(sg.load_config(preset, "my data"), sg.GridSpec(1), out="o.nc", client=client)
    message, first, second = str(caught.value).splitlines()
    assert all(each in message for each in lacking)
    _, *inspect, _, config = shlex.split(first)
    app(inspect, standalone_mode=False)
    (tmp_path / config).write_text(capsys.readouterr().out)
    app([*shlex.split(second)[1:], "--backend", "sequential"], standalone_mode=False)
    assert load(f"{preset}.zarr")["weight"].sum() > 0
