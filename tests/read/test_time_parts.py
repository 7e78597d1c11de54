import h5py
import numpy as np
import pytest
from reader_files import only, read, write_hdf5, write_points

from satgrid_dask.errors import InputError

GPM = {"basic": {"lat": "S1/Latitude", "lon": "S1/Longitude"}, "grid": {"x": "S1/pixelStatus"}}
DATE = {"Year": [2020, 2016], "Month": [2, 12], "DayOfMonth": [29, 31]}
EXPECTED = np.array(["2020-02-29T01:02:03.5", "2016-12-31T23:59:59.999"], "datetime64[ms]")


def times(tmp_path, fields, **keys):
    others = {f"t/{name}": ("n", np.array(values)) for name, values in fields.items()}
    path = write_points(tmp_path / "a.nc", np.ones(len(fields["Year"])), **others)
    return read(path, time={"variable": "t/*", **keys}, times=True)


@pytest.mark.parametrize(
    "fields",
    [
        DATE | {"Hour": [1, 23], "Minute": [2, 59], "Second": [3, 60], "MilliSecond": [500, 200]},
        DATE | {"hour": [1, 23], "min": [2, 59], "sec": [3.5, 60.2]},
        {"Year": [2020, 2016], "DayOfYear": [60, 366], "SecondOfDay": [3723.5, 86400.2]},
        {"Year": [2020, 2016], "day": [60, 366], "msec": [3_723_500, 86_400_200]},
    ],
)
def test_calendar_fields(fields, tmp_path):
    np.testing.assert_array_equal(times(tmp_path, fields).footprints.times, EXPECTED)


def test_a_field_out_of_range_is_a_missing_time(tmp_path):
    fields = {"Year": [2021, 2021, -9999, 2021], "Month": [2] * 4, "Day": [28, 29, 1, 1]}
    granule = times(tmp_path, fields | {"Hour": [0, 0, 0, -99], "Minute": [0] * 4})
    assert (len(granule.footprints), granule.dropped) == (1, {"missing_time": 3})


def test_fields_that_are_lacking_or_take_no_units(tmp_path):
    with pytest.raises(InputError, match=r"must stand for.*t/Year"):
        times(tmp_path, DATE)
    with pytest.raises(InputError, match="neither units nor scale"):
        times(tmp_path, DATE, units="s")


def test_the_scan_times_of_gpm(real):
    with h5py.File(path := only(real / "gpm")) as file:
        seconds = file["S1/ScanTime/SecondOfDay"][:].repeat(10)
    granule = read(path, time={"variable": "S1/ScanTime/*"}, times=True, **GPM)
    elapsed = (granule.footprints.times - np.datetime64("2014-03-04")) / np.timedelta64(1, "s")
    np.testing.assert_allclose(elapsed, seconds, atol=1, rtol=0)
    assert granule.warnings == ()


def test_an_attribute_of_the_file(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", dict.fromkeys(("lat", "lon", "x"), np.array([1.0, 2.0])))
    with h5py.File(path, "a") as file:
        file.attrs.update(start="20210701T120000Z", days=26114)
    found = read(path, time={"variable": "@start"}, times=True).footprints.times
    assert set(found) == {np.datetime64("2021-07-01T12:00", "ms")}
    time = {
        "variable": "@days",
        "units": "days since 1950-01-01",
        "offset": "x",
        "offset_units": "h",
    }
    found = read(path, time=time, times=True).footprints.times
    np.testing.assert_array_equal(found, np.array(["2021-07-01T01", "2021-07-01T02"], "M8[ms]"))
    with pytest.raises(InputError, match=r"no attribute 'day'\. Did you mean 'days'"):
        read(path, time={"variable": "@day"}, times=True)
