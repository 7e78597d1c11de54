"""Files are put in time bins by their names, opened once, and moved if their names misled."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from flat_files import DEGREE, TIME, assert_same_bits, corner_series, flat_source, load, write_flat
from numpy import nan
from numpy.testing import assert_array_equal

import satgrid_dask as sg
from satgrid_dask.clusters.executors import InlineExecutor
from satgrid_dask.engine import parking, run
from satgrid_dask.read import reader

pytestmark = pytest.mark.filterwarnings("ignore:.*searched for by name")
WEEK = sg.TimeSpec("2021-07-01", "2021-07-07", "1d")


@pytest.fixture
def opened(monkeypatch):
    counts, with_file = Counter(), reader.with_file

    def counting(path, *args):
        counts[Path(path).name] += 1
        return with_file(path, *args)

    monkeypatch.setattr(reader, "with_file", counting)
    return counts


@pytest.fixture
def small_memory(monkeypatch):
    monkeypatch.setattr(InlineExecutor, "memory_per_thread", lambda _: 1 << 20)


def submit_orbits(orbits, out, time, grid=DEGREE):
    source = sg.load_config("tropomi_no2", orbits)
    return sg.submit(source, grid, time, out=out, backend="sequential", stats="std")


@pytest.mark.parametrize(
    ("time", "looked_at"), [(WEEK, 1), (sg.TimeSpec(step="6h"), 2), (sg.TimeSpec(), 2)]
)
def test_only_the_files_at_the_ends_are_opened_twice(time, looked_at, orbits, opened, tmp_path):
    submit_orbits(orbits, tmp_path / "o.zarr", time, sg.GridSpec(5))
    assert Counter(opened.values()) == {1: 30 - looked_at, 2: looked_at}


def test_sectors_open_no_file_again_unless_the_disk_is_short(
    orbits, opened, small_memory, tmp_path, monkeypatch
):
    grid = sg.GridSpec(1, 0.25)
    report = submit_orbits(orbits, tmp_path / "a.zarr", WEEK, grid)
    assert Counter(opened.values()) == {1: 29, 2: 1}
    assert [each.name for each in tmp_path.iterdir()] == ["a.zarr"]
    opened.clear()
    monkeypatch.setattr(parking, "_SHARE_OF_FREE_SPACE", 0)
    again = submit_orbits(orbits, tmp_path / "b.zarr", WEEK, grid)
    assert min(opened.values()) > 1
    assert again["footprints"] == report["footprints"]
    assert_same_bits(tmp_path / "a.zarr", tmp_path / "b.zarr")


@pytest.fixture
def submit(tmp_path):
    for day in range(1, 6):
        write_flat(tmp_path, f"2021070{day}", [day], times=[f"2021-07-0{day}T12"])

    def submit(time, out="o.zarr", grid=DEGREE, **options):
        source = flat_source(tmp_path, TIME)
        return sg.submit(source, grid, time, out=tmp_path / out, backend="sequential", **options)

    return submit


@pytest.mark.parametrize("out", ["o.zarr", "o.nc"])
@pytest.mark.parametrize("wave", [1, 50_000])
@pytest.mark.parametrize("cell", [1, 1 / 256])
def test_soundings_far_from_their_name_reach_their_bins(
    out, wave, cell, submit, small_memory, tmp_path, monkeypatch
):
    monkeypatch.setattr(run, "_WAVE_TASKS", wave)
    monkeypatch.setattr(run, "_WAVE_FILES", wave)
    write_flat(
        tmp_path, "20210704_b", [11, 20, 9], times=["2021-07-01", "2021-07-07", "2021-08-01"]
    )
    grid = sg.GridSpec(1, cell, west=0, south=0, east=4, north=4)
    report = submit(WEEK, out, grid)
    assert_array_equal(corner_series(tmp_path / out), [6, 2, 3, 4, 5, nan, 20])
    assert report["footprints"] == {"read": 8, "gridded": 7, "dropped": {"outside_time_range": 1}}
    assert report["bins"] == {"computed": 7, "kept": 0}
    assert "flat_20210704_b.nc holds soundings" in report["warnings"][0]


def test_a_window_that_expected_a_file_gets_its_stray_soundings_too(submit, tmp_path):
    write_flat(tmp_path, "20210704_b", [9, 20], times=["2021-07-02", "2021-07-04"])
    submit(sg.TimeSpec("2021-07-02", "2021-07-05", "1d", 3))
    assert corner_series(tmp_path / "o.zarr")[0] == pytest.approx(np.mean([2, 3, 4, 9, 20]))


def test_a_wrong_guess_costs_only_the_bins_that_it_changes(submit, opened, tmp_path):
    write_flat(tmp_path, "20210705_b", [20], times=["2021-07-02"])
    submit(WEEK)
    assert sorted(name for name, count in opened.items() if count == 1) == [
        f"flat_2021070{day}.nc" for day in (3, 4, 5)
    ]


@pytest.mark.parametrize(
    ("moment", "series"),
    [("2021-06-29", [9, nan, 1, 2, 3, 4, 5]), ("2021-07-07", [1, 2, 3, 4, 5, nan, 9])],
)
def test_an_open_range_grows_to_a_stray_sounding(moment, series, submit, tmp_path):
    write_flat(tmp_path, "20210703_b", [9], times=[moment])
    assert submit(sg.TimeSpec(step="1d"))["footprints"] == {"read": 6, "gridded": 6, "dropped": {}}
    assert_array_equal(corner_series(tmp_path / "o.zarr"), series)
    assert submit(sg.TimeSpec(step="1d"), resume=True)["bins"] == {"computed": 0, "kept": 7}
    submit(sg.TimeSpec(), "all.nc")
    assert corner_series(tmp_path / "all.nc") == [4]


def test_a_listed_file_named_outside_the_range_is_still_looked_at(submit, tmp_path):
    write_flat(tmp_path, "20210901", [9], times=["2021-07-07"])
    write_flat(tmp_path, "20210902", [9], times=["2021-09-02"])
    report = submit(WEEK, files=sorted(tmp_path.glob("*.nc")))
    assert_array_equal(corner_series(tmp_path / "o.zarr"), [1, 2, 3, 4, 5, nan, 9])
    assert report["footprints"] == {"read": 7, "gridded": 6, "dropped": {"outside_time_range": 1}}


def test_a_new_file_that_strays_into_a_stored_bin(submit, tmp_path):
    submit(sg.TimeSpec("2021-07-01", "2021-07-05", "1d"))
    write_flat(tmp_path, "20210708", [8], times=["2021-07-08"])
    write_flat(tmp_path, "20210709", [9, 12], times=["2021-07-09", "2021-07-02"])
    longer = sg.TimeSpec("2021-07-01", "2021-07-09", "1d")
    assert submit(longer, resume=True)["bins"] == {"computed": 8, "kept": 1}
    assert_array_equal(corner_series(tmp_path / "o.zarr"), [1, 7, 3, 4, 5, nan, nan, 8, 9])
    submit(longer, "fresh.zarr")
    assert load(tmp_path / "o.zarr").identical(load(tmp_path / "fresh.zarr"))
    assert submit(longer, resume=True)["bins"] == {"computed": 0, "kept": 9}


def test_a_bad_file_is_skipped_alone_from_among_its_tasks_files(submit, tmp_path):
    for number in range(20):
        write_flat(tmp_path, f"20210706_{number:02}", [number], times=["2021-07-06"])
    (tmp_path / "flat_20210706_19.nc").write_text("<html>")
    report = submit(WEEK, keep_going=True)
    assert [Path(each["path"]).name for each in report["files"]["skipped"]] == [
        "flat_20210706_19.nc"
    ]
    assert corner_series(tmp_path / "o.zarr")[5] == np.mean(range(19))
