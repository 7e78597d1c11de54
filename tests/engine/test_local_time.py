"""Time bins in a zone, and steps that restart each year."""

import json
import warnings

import numpy as np
import pytest
from flat_files import DEGREE, TIME, corner_series, flat_source, load, write_flat
from numpy.testing import assert_array_equal

import satgrid_dask as sg
from satgrid_dask.store.staging import LEDGER


def run(folder, time, extra=TIME, **options):
    out = folder / "o.zarr"
    options = {"backend": "sequential", "overwrite": not options.get("resume"), **options}
    return out, sg.submit(flat_source(folder, extra), DEGREE, time, out=out, **options)


def write_moments(folder, values):
    """A file for each moment, named for its day in UTC."""
    for moment, value in values.items():
        write_flat(folder, moment.replace("-", "").replace(":", ""), [value], times=[moment])


def test_a_start_with_an_offset_lays_months_in_its_zone(tmp_path):
    write_moments(tmp_path, {"2024-03-15T03:00": 1, "2024-03-31T03:00": 3, "2024-04-15T03:00": 10})
    out, _ = run(tmp_path, sg.TimeSpec("2024-03-01T00:00+09:00", step="1mo"))
    assert corner_series(out) == [2, 10]
    dataset = load(out)
    assert_array_equal(dataset.time, np.array(["2024-02-29T15", "2024-03-31T15"], "M8[ns]"))
    assert json.loads(dataset.satgrid_job)["time"]["time_zone"] == "+09:00"
    assert dataset.satgrid_format_version == 2


@pytest.mark.parametrize("sides", [("start",), ("stop",), ("start", "stop")])
@pytest.mark.parametrize(
    ("zone", "before", "first", "last", "after"),
    [
        ("+14:00", "01T09:59", "01T10:00", "02T09:59", "02T10:00"),
        ("Asia/Kolkata", "01T18:29", "01T18:30", "02T18:29", "02T18:30"),
        ("America/Los_Angeles", "02T06:59", "02T07:00", "03T06:59", "03T07:00"),
    ],
)
def test_files_named_for_another_day_are_found(tmp_path, sides, zone, before, first, last, after):
    values = {before: 100, first: 1, last: 3, after: 200}
    write_moments(tmp_path, {f"2024-07-{moment}": value for moment, value in values.items()})
    time = sg.TimeSpec(**dict.fromkeys(sides, "2024-07-02"), step="1d", time_zone=zone)
    expected = [100] * ("start" not in sides) + [2] + [200] * ("stop" not in sides)
    assert corner_series(run(tmp_path, time)[0]) == expected
    lazy = sg.grid(flat_source(tmp_path, TIME), DEGREE, time, backend="sequential")
    assert lazy.x.compute(scheduler="sync").values[:, 0, 0].tolist() == expected


def test_a_zone_needs_times(tmp_path):
    write_flat(tmp_path, "20240701", [1])
    with pytest.raises(sg.SatgridError, match=r"Asia/Tokyo needs .* no \[time\]"):
        run(tmp_path, sg.TimeSpec(step="1d", time_zone="Asia/Tokyo"), "")


def test_resuming_in_a_zone(tmp_path):
    write_moments(tmp_path, {"2024-06-30T15:00": 1, "2024-07-01T15:00": 2})
    run(tmp_path, sg.TimeSpec("2024-07-01T00:00+09:00", step="1d"))
    write_moments(tmp_path, {"2024-07-03T14:59": 3})
    for start, computed in (("2024-07-01", 1), (None, 0)):
        out, report = run(tmp_path, sg.TimeSpec(start, step="1d", time_zone="+09"), resume=True)
        assert (corner_series(out), report["bins"]["computed"]) == ([1, 2, 3], computed)
    for zone in (None, "+08:00"):
        with pytest.raises(sg.SatgridError, match=r"time_zone was \"\+09:00\""):
            run(tmp_path, sg.TimeSpec("2024-07-01", step="1d", time_zone=zone), resume=True)


@pytest.mark.parametrize("start", ["2024-07-01T00:00+09:00", "2024-07-01T09:00+09:00"])
def test_a_format_1_store_begun_with_an_offset_goes_on_in_utc(tmp_path, start):
    write_moments(tmp_path, {"2024-07-01T03:00": 1, "2024-07-02T03:00": 2})
    out, _ = run(tmp_path, sg.TimeSpec(start, "2024-07-02", "1d", time_zone="UTC"))
    assert json.loads((out / LEDGER).read_text())["format_version"] == 1
    write_moments(tmp_path, {"2024-07-03T23:00": 3})  # the 4th in Tokyo
    with pytest.warns(sg.SatgridWarning, match="was begun with its time bins and dates in UTC"):
        _, report = run(tmp_path, sg.TimeSpec(start, "2024-07-03", "1d"), resume=True)
    assert report["bins"]["kept"] == 2
    assert [each for each in corner_series(out) if each > 0] == [1, 2, 3]
    assert load(out).satgrid_format_version == 1


def write_composites(folder, days):
    for value, day in enumerate(days, 1):
        write_flat(folder, day, [value], times=[f"{day[:4]}-{day[4:6]}-{day[6:]}"])


MODIS_DAYS = ["20201218", "20201226", "20210101", "20210109"]  # A2020353, 361, A2021001, 009


@pytest.mark.parametrize("extra", ["", TIME])
def test_composites_are_kept_apart_by_a_yearly_restart(tmp_path, extra):
    write_composites(tmp_path, MODIS_DAYS)
    with pytest.warns(sg.SatgridWarning, match="restart.yearly"):
        assert corner_series(run(tmp_path, sg.TimeSpec(step="8d"), extra)[0]) == [1, 2.5, 4]
    out, report = run(tmp_path, sg.TimeSpec(step="8d", restart_yearly=True), extra)
    assert (corner_series(out), report["warnings"]) == ([1, 2, 3, 4], [])
    assert load(out).time.dt.dayofyear.values.tolist() == [353, 361, 1, 9]


@pytest.mark.parametrize(
    ("days", "step", "warned"),
    [
        (MODIS_DAYS, "16d", True),
        (["20201226", "20210109", "20210125"], "16d", True),  # Aqua's, from day 9
        (["20211223", "20211227", "20211231", "20220101"], "4d", True),
        (MODIS_DAYS[:2], "8d", False),
        (MODIS_DAYS, "1d", False),
        (MODIS_DAYS, "1mo", False),
        (["20201230", "20201231", "20210101", "20210102"], "8d", False),
    ],
)
def test_only_steps_that_drift_from_composites_draw_the_warning(tmp_path, days, step, warned):
    write_composites(tmp_path, days)
    plan = sg.plan(flat_source(tmp_path), DEGREE, sg.TimeSpec(step=step))
    assert any("restart" in each for each in plan.warnings) == warned


def test_without_a_start_a_yearly_restart_counts_from_new_year(tmp_path):
    write_composites(tmp_path, ["20210105", "20210108", "20210109"])
    with warnings.catch_warnings(action="error", category=sg.SatgridWarning):
        out, _ = run(tmp_path, sg.TimeSpec(step="8d", restart_yearly=True), "")
    assert corner_series(out) == [1.5, 3]
