from datetime import datetime

import netCDF4
import numpy as np
import pytest
from reader_files import TROPOMI, only, read, source, swath, write_netcdf, write_points

from satgrid_dask.errors import InputError
from satgrid_dask.read.reader import read_header
from satgrid_dask.read.request import ReadRequest

BY_OFFSET = {"variable": "PRODUCT/time", "offset": "PRODUCT/delta_time"}


def read_time_range(path, source):
    return read_header(path, ReadRequest(source, "centres"), True, False).extent


def times(path, time, **keys):
    return read(path, time=time, times=True, **keys).footprints.times


def one_time(folder, stored, attrs, **time):
    path = write_points(folder / "a.nc", [1], t=("n", [stored], attrs))
    return str(times(path, {"variable": "t", **time})[0])


@pytest.mark.parametrize(
    "units",
    [
        "seconds since 1970-01-01 00:00:00",
        "days since 2000-1-1",
        "hours since 2010-01-01T12:00:00Z",
        "minutes since 2010-01-01 06:30:00 +02:00",
        "milliseconds since 2021-07-01 00:00:00.5 UTC",
        "Seconds since 1990-1-1 0:0:0",
    ],
)
def test_cf_units_equal_cftime(tmp_path, units):
    expected = netCDF4.num2date(1234.0, units.replace("Sec", "sec"))
    found = one_time(tmp_path, 1234.0, {"units": units})
    assert np.datetime64(found) == np.datetime64(expected.isoformat())


@pytest.mark.parametrize(
    ("stored", "attrs", "time", "expected"),
    [
        (888282009.984, {"Units": "s"}, {"scale": "tai"}, "2021-02-24T00:59:59.984"),
        (888282009.984, {}, {"scale": "tai"}, "2021-02-24T00:59:59.984"),
        (888282009.984, {"Units": "s", "Title": "Time (TAI93)"}, {}, "2021-02-24T00:59:59.984"),
        (888282009.984, {"units": "s since 1993-01-01"}, {}, "2021-02-24T01:00:09.984"),
        (757382408.5, {}, {"scale": "tai"}, "2016-12-31T23:59:59.500"),
        (757382409.5, {}, {"scale": "tai"}, "2016-12-31T23:59:59.500"),
        (757382410.0, {}, {"scale": "tai"}, "2017-01-01T00:00:00.000"),
        (1167264018, {}, {"scale": "gps"}, "2017-01-01T00:00:00.000"),
        (1167264018, {"units": "s since 1980-01-06"}, {"scale": "utc"}, "2017-01-01T00:00:18.000"),
        (2, {"units": "s"}, {"units": "days since 2020-02-28"}, "2020-03-01T00:00:00.000"),
        ("2018-05-01T00:47:21.522000Z", {}, {}, "2018-05-01T00:47:21.522"),
        ("2018-05-01 01:00:00+02:00", {}, {}, "2018-04-30T23:00:00.000"),
        ("20180501T010000Z", {}, {}, "2018-05-01T01:00:00.000"),
        ("2016-12-31T23:59:60.5Z", {}, {}, "2016-12-31T23:59:59.999"),
    ],
)
def test_clocks_and_texts(tmp_path, stored, attrs, time, expected):
    assert one_time(tmp_path, stored, attrs, **time) == expected


@pytest.mark.parametrize(
    ("stored", "attrs", "message"),
    [
        (1.0, {"units": "s"}, 'scale = "tai"'),
        (1.0, {"units": "months since 2000-01-01"}, "no unit of time"),
        (1.0, {"units": "days since 2000-01-01", "calendar": "noleap"}, "noleap calendar"),
        (1.0, {"units": "days since 0001-01-01"}, "Only Gregorian"),
        (1e12, {"units": "seconds since 1970-01-01"}, "between 1900 and 2200"),
        ("yesterday", {}, "no ISO 8601"),
    ],
)
def test_unreadable_times_are_refused(tmp_path, stored, attrs, message):
    with pytest.raises(InputError, match=message):
        one_time(tmp_path, stored, attrs)


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_times_spelled_in_characters(tmp_path, format):
    texts = np.array(["2020-01-02T03:04:05Z", ""], "S24").view("S1").reshape(2, 24)
    path = write_points(tmp_path / "a.nc", [1.0, 2.0], format=format, t=("n letters", texts))
    granule = read(path, time={"variable": "t"}, times=True)
    assert granule.footprints.times.tolist() == [datetime(2020, 1, 2, 3, 4, 5)]
    assert granule.dropped == {"missing_time": 1}


@pytest.mark.parametrize("dims", ["line", "line pixel"])
def test_reference_plus_offset_across_the_end_of_a_month(tmp_path, dims):
    minutes = np.int32([23 * 60 + 46, -2147483647, 24 * 60 + 10])
    offset = minutes if dims == "line" else np.repeat(minutes[:, None], 3, axis=1)
    clock = {"t": ("one", [30], {"units": "days since 2021-03-01"}), "dt": (dims, offset)}
    path = write_netcdf(tmp_path / "a.nc", swath(3, 3) | clock)
    time = {"variable": "t", "offset": "dt", "offset_units": "min"}
    march, april = datetime(2021, 3, 31, 23, 46), datetime(2021, 4, 1, 0, 10)
    assert times(path, time).tolist() == [march] * 3 + [april] * 3
    assert read_time_range(str(path), source(time=time)) == (march, april)
    granule = read(path, time=time, period=(march, april))
    assert granule.footprints.index.tolist() == [0, 1, 2] and granule.footprints.times is None
    assert granule.dropped == {"missing_time": 3, "outside_time_range": 3}
    with pytest.raises(InputError, match="Set offset_units"):
        times(path, {"variable": "t", "offset": "dt"})


def test_offset_with_another_epoch_draws_a_warning(tmp_path):
    clock = {
        "t": ("", 0, {"units": "days since 2021-03-01"}),
        "dt": ("n", [1], {"units": "hours since 2021-03-02"}),
    }
    path = write_points(tmp_path / "a.nc", [1], **clock)
    granule = read(path, time={"variable": "t", "offset": "dt"}, times=True)
    assert granule.footprints.times.tolist() == [datetime(2021, 3, 2, 1)]
    assert "epoch of its own" in granule.warnings[0]


def test_time_range_leaves_out_fill(tmp_path):
    attrs, timed = {"units": "seconds since 1970-01-01"}, source(time={"variable": "t"})
    path = write_points(tmp_path / "a.nc", [1, 2], t=("n", [-999999.0, 1e9], attrs))
    assert read_time_range(str(path), timed) == (datetime(2001, 9, 9, 1, 46, 40),) * 2
    path = write_points(tmp_path / "b.nc", [1], t=("n", [np.nan], attrs))
    assert read_time_range(str(path), timed) is None
    assert read_time_range(str(path), source()) is None


def test_local_solar_time_keeps_one_of_two_overlapping_passes(tmp_path):
    passes = {
        "lon": ("n", [90.0, 90.0, -150.0, 210.0, 9.96921e36]),
        "t": ("n", [7.5, 19.5, 23.5, 23.5, 7.5], {"units": "hours since 2020-01-01"}),
    }
    path, time = write_points(tmp_path / "a.nc", np.ones(5), **passes), {"variable": "t"}
    for text, kept in (("== 13.5", [0, 2, 3]), ("< 6", [1])):
        granule = read(path, time=time, filters={"local_solar_time": text})
        assert granule.footprints.index.tolist() == kept


def test_real_tropomi_offsets_equal_its_own_time_strings(real):
    for path in (real / "s5p_ch4").iterdir():
        keys = {"basic": TROPOMI, "grid": {"x": "PRODUCT/methane_mixing_ratio"}}
        granule = read(path, time=BY_OFFSET, times=True, **keys)
        with netCDF4.Dataset(path) as root:
            texts = np.repeat(root["PRODUCT/time_utc"][0], root["PRODUCT/latitude"].shape[2])
        expected = [np.datetime64(text.rstrip("Z")) for text in texts[granule.footprints.index]]
        assert expected and not granule.warnings
        assert np.abs(granule.footprints.times - expected).max() < np.timedelta64(2, "us")


def test_real_orbit_named_for_1_may_was_measured_on_2_may(real):
    path = only(real / "s5p_ch4_blended", "*02846*")
    first, last = read_time_range(str(path), source(time={"variable": "time_utc"}))
    assert datetime(2018, 5, 2) <= first < last < datetime(2018, 5, 2, 1, 24)


def test_real_tempo_counts_gps_seconds(real):
    path = only(real / "tempo_no2_nocorners")
    first, _ = read_time_range(str(path), source(time={"variable": "geolocation/time"}))
    assert first.replace(microsecond=0) == datetime(2024, 6, 1, 21, 9, 34)


def test_real_omi_counts_tai93(real):
    group = "HDFEOS/GRIDS/OMI Total Column Amount SO2/Data Fields"
    found = read(
        only(real / "omi_so2_l2g"),
        basic={"lat": f"{group}/Latitude", "lon": f"{group}/Longitude"},
        grid={"x": f"{group}/SecondsInDay"},
        time={"variable": f"{group}/Time"},
        times=True,
    ).footprints
    seconds = (found.times - np.datetime64("2004-10-06")) / np.timedelta64(1, "s")
    np.testing.assert_allclose(seconds, found.values[0], atol=0.01)


@pytest.mark.parametrize("zone", ["0:00", "00:00", "(UTC)", "0:00 UTC", "+00:00 (UTC)", "-0:00"])
def test_ways_to_say_utc_after_an_epoch(tmp_path, zone):
    units = f"seconds since 2021-07-01 06:30:00 {zone}"
    assert one_time(tmp_path, 5.0, {"units": units}) == "2021-07-01T06:30:05.000"
