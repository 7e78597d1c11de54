from collections import Counter
from datetime import datetime

import dask
import numpy as np
import pytest
from flat_files import DEGREE, TIME, corner_series, flat_source, load, write_flat
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import satgrid_dask as sg
from satgrid_dask.engine import tasks


def run(folder, time=None, extra="", **options):
    out = folder / "o.zarr"
    options = {"backend": "sequential", "overwrite": True, **options}
    return out, sg.submit(flat_source(folder, extra), DEGREE, time, out=out, **options)


@pytest.fixture
def reads(monkeypatch):
    counts, read = Counter(), tasks.read_granule

    def counting(path, request):
        counts[path.rpartition("flat_")[2].removesuffix(".nc")] += 1
        return read(path, request)

    monkeypatch.setattr(tasks, "read_granule", counting)
    return counts


def test_soundings_of_one_file_go_to_their_own_months(tmp_path):
    write_flat(tmp_path, "20210331", [1, 2], times=["2021-03-31T23:46", "2021-04-01T00:10"])
    out, _ = run(tmp_path, sg.TimeSpec(step="1mo"), TIME)
    assert corner_series(out) == [1, 2]
    assert_array_equal(load(out).time, np.array(["2021-03-01", "2021-04-01"], "datetime64[ns]"))
    out, report = run(tmp_path, sg.TimeSpec("2021-04-01", "2021-04-30"), TIME)
    assert corner_series(out) == [2]
    assert report["footprints"] == {"read": 2, "gridded": 1, "dropped": {"outside_time_range": 1}}
    assert corner_series(run(tmp_path, sg.TimeSpec(step="1mo"))[0]) == [1.5]


def test_empty_bins_stay_and_the_stop_cuts_the_last(tmp_path):
    for day in (1, 5, 6):
        write_flat(tmp_path, f"2021070{day}", [day])
    out, _ = run(tmp_path, sg.TimeSpec("2021-07-01", "2021-07-05", "2d"))
    assert_array_equal(corner_series(out), [1, nan, 5])
    assert corner_series(out, "weight") == [1, 0, 1]
    assert load(out).time_bnds.values[-1, 1] == np.datetime64("2021-07-06")


def test_a_moving_window_grids_each_file_once(tmp_path, reads):
    for day in range(1, 6):
        write_flat(tmp_path, f"2021070{day}", [day])
    out, report = run(tmp_path, sg.TimeSpec(step="1d", window=3))
    assert corner_series(out) == [2, 3, 4, 4.5, 5]
    assert set(reads.values()) == {1}
    assert report["footprints"]["gridded"] == 5


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.sampled_from(["1h", "6h", "1d", "2d"]),
    st.sampled_from([0.5, 1, 2, 2.5, 20]),
    st.integers(0, 99),
)
def test_bins_equal_a_plain_selection(tmp_path_factory, step, window, seed):
    folder, random = tmp_path_factory.mktemp("bins"), np.random.default_rng(seed)
    times = np.datetime64("2021-07-01", "s") + np.sort(random.integers(0, 4 * 48, 60)) * 1800
    values, days = random.normal(size=60), times.astype("datetime64[D]")
    for day in np.unique(days):
        own = days == day
        write_flat(folder, str(day).replace("-", ""), values[own], times=times[own])
    out, report = run(
        folder, sg.TimeSpec("2021-07-02", "2021-07-03", step, window), TIME, stats="std"
    )
    length = np.timedelta64(int(step[:-1]) * (3600 if step[-1] == "h" else 86400), "s")
    end = np.datetime64("2021-07-04", "s")
    starts = np.arange(np.datetime64("2021-07-02", "s"), end, length)
    inside = [(times >= at) & (times < min(at + length * window, end)) for at in starts]
    for name, statistic in (("x", np.mean), ("x_std", np.std)):
        expected = [statistic(values[own]) if own.any() else nan for own in inside]
        assert_allclose(corner_series(out, name), expected, rtol=1e-5, atol=1e-7)
    assert report["footprints"]["gridded"] == np.any(inside, axis=0).sum()


def test_hours_need_times(tmp_path):
    write_flat(tmp_path, "20210701", [1])
    with pytest.raises(sg.SatgridError, match=r"\[time\]"):
        run(tmp_path, sg.TimeSpec(step="6h"))


def test_listed_files_outside_the_range_are_reported(tmp_path):
    files = [write_flat(tmp_path, f"2021070{day}", [day]) for day in (1, 2)]
    out, report = run(tmp_path, sg.TimeSpec("2021-07-02", "2021-07-02"), files=files)
    assert corner_series(out) == [2]
    assert report["files"]["skipped"] == [
        {"path": str(files[0]), "reason": "dated 2021-07-01, outside the time bins"}
    ]


def test_files_without_a_date(tmp_path):
    file = write_flat(tmp_path, "undated", [1])
    with pytest.warns(sg.SatgridWarning, match="carry no date"):
        assert corner_series(run(tmp_path, files=file)[0]) == [1]
    with pytest.raises(sg.SatgridError, match="no date in its name"):
        run(tmp_path, sg.TimeSpec("2021-07-01", "2021-07-02", "1d"), files=file)


def test_orbit_02846_lands_on_the_second_of_may(real, client, tmp_path):
    (file,) = (real / "s5p_ch4_blended").glob("*_02846_*")
    assert "____20180501T" in file.name
    days = sg.TimeSpec("2018-05-01", "2018-05-02", "1d")
    report = sg.submit(
        "tropomi_ch4_blended",
        sg.GridSpec(5),
        days,
        files=file,
        out=tmp_path / "o.nc",
        client=client,
    )
    per_day = load(tmp_path / "o.nc").n.sum(["lat", "lon"])
    assert_allclose(per_day, [0, report["footprints"]["gridded"]], rtol=1e-6)


def test_a_lazy_bin_reads_only_its_own_files(tmp_path, reads):
    for day in range(1, 5):
        write_flat(tmp_path, f"2021070{day}", [day])
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        dataset = sg.grid(flat_source(tmp_path), DEGREE, sg.TimeSpec(step="1d"), stats=["std"])
    assert not reads
    assert dataset.sel(time="2021-07-03").compute(scheduler="sync").x[0, 0] == 3
    assert reads == {"20210703": 1}


def test_a_lazy_bin_holds_a_later_files_sounding_three_days_from_its_name(tmp_path):
    write_flat(tmp_path, "20210701", [1], times=["2021-07-01"])
    write_flat(tmp_path, "20210702", [2, 8], times=["2021-07-02", "2021-07-05"])
    write_flat(tmp_path, "20210705", [4], times=["2021-07-05"])
    days = sg.TimeSpec("2021-07-01", "2021-07-05", "1d")
    with pytest.warns(sg.SatgridWarning, match="searched for by name"):
        dataset = sg.grid(flat_source(tmp_path, TIME), DEGREE, days)
    assert dataset.x.sel(time="2021-07-05").compute(scheduler="sync")[0, 0] == 6
    with pytest.warns(sg.SatgridWarning, match="searched for by name"):
        out, _ = run(tmp_path, days, TIME)
    assert_array_equal(corner_series(out), [1, 2, nan, nan, 6])
    assert dataset.compute(scheduler="sync").equals(load(out))


def test_a_lazy_result_refuses_a_file_that_has_changed(tmp_path):
    write_flat(tmp_path, "20210701", [1], times=["2021-07-01"])
    days = sg.TimeSpec("2021-07-01", "2021-07-05", "1d")
    dataset = sg.grid(flat_source(tmp_path, TIME), DEGREE, days)
    write_flat(tmp_path, "20210701", [1], times=["2021-07-05"])
    with pytest.raises(sg.SatgridError, match="holds soundings from 2021-07-05"):
        dataset.compute(scheduler="sync")


def test_a_lazy_day_of_orbits_reads_only_those_near_it(orbits, monkeypatch):
    paths, read = [], tasks.read_granule
    monkeypatch.setattr(tasks, "read_granule", lambda *args: paths.append(args[0]) or read(*args))
    days = sg.TimeSpec("2021-07-01", "2021-07-03", "1d")
    dataset = sg.grid(sg.load_config("tropomi_no2", orbits), sg.GridSpec(10), days)
    dataset.no2.sel(time="2021-07-02").compute(scheduler="sync")
    near = [*orbits.glob("*NO2____20210702*"), *orbits.glob("*NO2____20210701T23*")]
    assert sorted(paths) == sorted(map(str, near))


def test_undated_files_in_a_given_range_draw_a_warning(tmp_path):
    file = write_flat(tmp_path, "20210801T01_c20220303", [1])
    file = file.rename(tmp_path / f"other_{file.name}")
    with pytest.warns(sg.SatgridWarning, match="No date can be told"):
        run(tmp_path, sg.TimeSpec("2021-07-01", "2021-07-31"), files=file)


def test_a_stop_at_midnight():
    assert sg.TimeSpec("2021-07-01", datetime(2021, 7, 2)).period[1] == datetime(2021, 7, 3)
    assert sg.TimeSpec("2021-07-01", "2021-07-02T00:00").period[1] < datetime(2021, 7, 2, 0, 0, 1)


def test_a_lazy_result_reads_times_when_names_mislead(tmp_path):
    write_flat(tmp_path, "20210701", [1, 5], times=["2021-07-01", "2021-07-05"])
    write_flat(tmp_path, "20210705", [7], times=["2021-07-05"])
    days = sg.TimeSpec("2021-07-01", "2021-07-05", "1d")
    with pytest.warns(sg.SatgridWarning, match="searched for by name"):
        dataset = sg.grid(flat_source(tmp_path, TIME), DEGREE, days)
    assert dataset.x.sel(time="2021-07-05").compute(scheduler="sync")[0, 0] == 6


def test_a_far_stop_does_not_wrap_round(tmp_path):
    write_flat(tmp_path, "20210701", [1])
    dataset = sg.grid(flat_source(tmp_path), DEGREE, sg.TimeSpec(stop="2999-12-31"))
    assert dataset.time_bnds.values[0, 1] == np.datetime64("3000-01-01")
