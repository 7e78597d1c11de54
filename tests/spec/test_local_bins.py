"""Bin edges in a zone, against pandas and against dates worked out on paper."""

from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from satgrid_dask.engine.calendar_groups import on_clock
from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.time import TimeSpec

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
ZONES = ["Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe", "Asia/Kathmandu"]
ZONES += ["America/Santiago", "America/Havana", "Africa/Casablanca"]  # clocks change at midnight
zones, days = st.sampled_from(ZONES), st.dates(date(2005, 1, 1), date(2030, 1, 1))


def hours(time):
    return [(end - start) / timedelta(hours=1) for start, end in time.bins()]


def first_days(time):
    return [f"{start:%Y%j}" for start, _ in time.bins()]


@seeded
@given(zones, days)
def test_each_bin_holds_one_local_day(zone, day):
    bins = np.array(TimeSpec(day, day + timedelta(365), "1d", time_zone=zone).bins(), "M8[ms]")
    assert (bins[1:, 0] == bins[:-1, 1]).all()
    for moments in (bins[:, 0], bins[:, 1] - np.timedelta64(1, "h")):
        local = pd.DatetimeIndex(moments, tz="UTC").tz_convert(zone)
        assert local.date.tolist() == pd.date_range(day, periods=366).date.tolist()


@seeded
@given(zones, days, st.sampled_from([1, 7, 60]))
def test_wall_times_equal_pandas(zone, day, minutes):
    moments = pd.date_range(day, periods=9000, freq=f"{minutes}min", unit="ms")
    moments = moments.append(moments - pd.Timedelta(1, "ms")).as_unit("ms")
    expected = moments.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    np.testing.assert_array_equal(on_clock(moments.asi8, ZoneInfo(zone)), expected.asi8)


@pytest.mark.parametrize(
    ("day", "step", "expected"),
    [
        ("2024-03-31", "1d", [23]),
        ("2024-10-27", "1d", [25]),
        ("2024-03-31", "6h", [5, 6, 6, 6]),
        ("2024-10-27", "6h", [7, 6, 6, 6]),
        ("2024-03-31", "2h", [2, 1] + [2] * 10),
        ("2024-03-31", "1h", [1] * 23),
        ("2024-10-27", "1h", [1] * 25),
    ],
)
def test_the_days_on_which_clocks_change(day, step, expected):
    assert hours(TimeSpec(day, day, step, time_zone="Europe/Berlin")) == expected


def test_a_day_that_a_zone_skipped_has_no_bin():
    assert hours(TimeSpec("2011-12-29", "2011-12-31", "1d", time_zone="Pacific/Apia")) == [24, 24]


@pytest.mark.parametrize(("offset", "utc_hour"), [("+02:00", 0), ("+01:00", 1), ("", 0)])
def test_an_offset_tells_the_repeated_hour_apart(offset, utc_hour):
    time = TimeSpec(f"2024-10-27T02:30{offset}", "2024-10-28", "1d", time_zone="Europe/Berlin")
    first = (datetime(2024, 10, 27, utc_hour, 30), datetime(2024, 10, 28, 1, 30))
    assert time.bins()[0] == first
    assert TimeSpec.model_validate_json(time.model_dump_json()).bins()[0] == first


@pytest.mark.parametrize(
    ("start", "asked", "zone", "second_bin"),
    [
        ("2024-03-01T00:00+09:00", None, "+09:00", "2024-03-31T15:00"),
        ("2024-03-01T00:00Z", None, None, "2024-04-01T00:00"),
        ("2024-03-01T00:00+00:00", None, None, "2024-04-01T00:00"),
        ("2024-03-01T00:00+09:00", "UTC", None, "2024-03-29T15:00"),
        ("2024-03-01T00:00+09:00", "solar", "solar", "2024-03-31T15:00"),
        ("2024-02-29T15:00Z", "asia/tokyo", "Asia/Tokyo", "2024-03-31T15:00"),
        ("2024-03-01", "UTC−3:30", "-03:30", "2024-04-01T03:30"),
        ("2024-03-01", "solar", "solar", "2024-04-01T00:00"),
        (pd.Timestamp("2024-03-01", tz="Europe/Berlin"), None, "Europe/Berlin", "2024-03-31T22:00"),
        ("2024-03-01", ZoneInfo("Europe/Berlin"), "Europe/Berlin", "2024-03-31T22:00"),
    ],
)
def test_which_zone_the_bins_are_in(start, asked, zone, second_bin):
    time = TimeSpec(start, "2024-04-30", "1mo", time_zone=asked, by="hour")
    for each in (time, TimeSpec.model_validate_json(time.model_dump_json())):
        assert each.time_zone == zone
        assert each.bins()[1][0] == datetime.fromisoformat(second_bin)


def test_a_yearly_restart_gives_the_periods_of_modis():
    time = TimeSpec("2019-01-01", "2021-12-31", "8d", restart_yearly=True)
    years = (2019, 2020, 2021)
    assert first_days(time) == [f"{year}{day:03}" for year in years for day in range(1, 366, 8)]
    assert all(one[1] == other[0] for one, other in pairwise(time.bins()))


def test_a_window_counts_the_short_step_as_one():
    time = TimeSpec("2020-12-18", "2021-01-16", "8d", 2, restart_yearly=True)
    assert first_days(time) == ["2020353", "2020361", "2021001", "2021009"]
    assert hours(time) == [14 * 24, 14 * 24, 16 * 24, 8 * 24]


@pytest.mark.parametrize(("step", "stop"), [("1h", "2022-06-30"), ("1d", "2060-12-31")])
def test_a_window_of_millions_of_steps_is_refused(step, stop):
    with pytest.raises(ConfigError, match=r"window of 10000 .* over the limit"):
        TimeSpec("2021-01-01", stop, step, 10_000)


def test_a_moving_year_over_decades_is_allowed():
    assert len(TimeSpec("1995-01-01", "2024-12-31", "1d", 365).bins()) == 10_958


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"time_zone": "Tokyo"}, "Did you mean 'Asia/Tokyo'"),
        ({"time_zone": "Europe/Berlim"}, "Europe/Berlin"),
        ({"time_zone": "localtime"}, "not a time zone"),
        ({"time_zone": ""}, "not a time zone"),
        ({"time_zone": 9}, "not a time zone"),
        ({"time_zone": "+15"}, "14 hours"),
        ({"time_zone": "solar"}, "only to groups"),
        ({"time_zone": "solar", "by": "x=0,1"}, "only to groups"),
        ({"restart_yearly": True, "step": "1mo"}, "step of days"),
        ({"by": "hours"}, "Did you mean 'hour'"),
        ({"by": ""}, "no way to group"),
        ({"by": {"x": [0, 1]}}, "by: "),
        ({"by": ["hour", "Hour"]}, "given twice"),
        ({"by": ["x=0,1", "x=1,2"]}, "given twice"),
        ({"by": "hour,month,weekday"}, "two ways at most"),
        *(({"by": f"x={edges}"}, "rising") for edges in ("1", "2,1", "1,1", "0,nan", "0,,1", "a")),
        ({"by": ["hour", "x=" + ",".join(map(str, range(100)))]}, "over the limit"),
        ({"start": "0001-01-01T00:00+09:00"}, "start"),
        ({"start": "9999-01-01", "stop": "9999-12-31", "time_zone": "-05:00"}, "9999"),
    ],
)
def test_mistakes_are_named(fields, message):
    with pytest.raises(ConfigError, match=message):
        TimeSpec(**fields)


def test_groups_have_one_spelling():
    assert TimeSpec(by=[" Hour", "x = -0.0, 2.50, 1e1,inf"]).by == ("hour", "x=0,2.5,10,inf")
