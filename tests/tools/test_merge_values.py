"""A merge equals one direct run."""

import contextlib
import json

import netCDF4
import numpy as np
import pytest
import xarray as xr
from result_support import (
    ALL_STATS,
    CONFIG,
    DAYS,
    GAS_ONLY,
    WEIGHT,
    assert_same_as_direct,
    opened,
    refused,
    write_granule,
)

import satgrid_dask as sg
from satgrid_dask import SatgridWarning
from satgrid_dask.tools.merge.merging import merge_results

pytestmark = pytest.mark.filterwarnings("error::satgrid_dask.SatgridWarning")

FIRST, LAST = DAYS[0], DAYS[-1]
OF_WHOLE_FOOTPRINTS = ["gas_uncertainty", "count"]
WAYS = {
    "exact": {},
    "by footprint": {"weighting": "footprint"},
    "own weights, missing each": {"config": CONFIG + WEIGHT, "missing": "each"},
    "subpixel": {"method": "subpixel", "n_oversample": 5},
    "circle": {"method": "circle", "n_oversample": 6, "weighting": "footprint", "missing": "each"},
    "center": {"method": "center"},
    "center with own weights": {"method": "center", "config": CONFIG + WEIGHT},
}


@pytest.mark.parametrize("way", WAYS)
def test_longer_bins_and_larger_cells(way, gridded, tmp_path):
    options = {"stats": ALL_STATS, **WAYS[way]}
    fine = gridded(FIRST, LAST, "1d", **options)

    merge_results([fine], tmp_path / "time.nc", step="2d")
    assert_same_as_direct(tmp_path / "time.nc", gridded(FIRST, LAST, "2d", **options))

    points = options.get("method") == "center"
    left_out = pytest.warns(SatgridWarning, match="Left out: gas_uncertainty, count")
    with contextlib.nullcontext() if points else left_out:
        merge_results([tmp_path / "time.nc"], tmp_path / "both.nc", step="all", cell=(1, 1.5))
    direct = gridded(FIRST, LAST, "all", res=(1, 1.5), **options)
    assert_same_as_direct(tmp_path / "both.nc", direct, [] if points else OF_WHOLE_FOOTPRINTS)


def test_larger_cells_that_straddle_chunks(gridded, tmp_path):
    options = {"stats": "std,min,max,coverage", "config": GAS_ONLY}
    fine = gridded(FIRST, FIRST, res=0.01, **options)
    assert all(side % 3 for side in opened(fine).gas.encoding["chunks"][1:])
    merge_results([fine], tmp_path / "m.zarr", cell=(0.03, 0.03))
    assert_same_as_direct(tmp_path / "m.zarr", gridded(FIRST, FIRST, res=0.03, **options))


def test_days_with_means_1_and_5_and_weights_3_and_1_give_2(gridded, tmp_path):

    days = []
    for day, values in ((DAYS[0], [1, 1, 1]), (DAYS[1], [5])):
        path = write_granule(tmp_path / f"{day}.nc", day, 0, n=len(values))
        with netCDF4.Dataset(path, "a") as root:
            root["gas"][:], root["profile"][:], root["lat"][:], root["lon"][:] = values, 0, 12, 176
        days.append(gridded(day, day, files=[path], method="center", stats="std"))
    merge_results(days, tmp_path / "m.nc")
    cell = opened(tmp_path / "m.nc").sel(lat=12.25, lon=176.25).squeeze("time")
    assert (cell.gas, cell.weight, cell.gas_std) == (2, 4, np.float32(3**0.5))


def test_separate_days_are_stacked_unchanged_in_any_order(gridded, daily, tmp_path):
    days = [
        gridded(day, day, stats=ALL_STATS, ending=ending)
        for day, ending in zip(DAYS, ("zarr", "nc") * 2, strict=True)
    ]
    merge_results(days[::-1], tmp_path / "m.zarr", step="1d")
    xr.testing.assert_equal(opened(tmp_path / "m.zarr"), opened(daily))


def test_one_bin_from_different_files(gridded, soundings, daily, tmp_path):
    halves = [
        gridded(FIRST, LAST, "1d", stats=ALL_STATS, files=sorted(soundings.glob(f"*_{part}.nc")))
        for part in "ab"
    ]
    merge_results(halves, tmp_path / "m.zarr")
    assert_same_as_direct(tmp_path / "m.zarr", daily)
    with refused("both hold obs_20210629_a.nc"):
        merge_results([tmp_path / "m.zarr", halves[0]], tmp_path / "again.zarr")


def test_months_follow_the_calendar_and_the_missing_days_are_named(gridded, daily, tmp_path):
    with pytest.warns(SatgridWarning, match="No input covers 2021-06-01 to 2021-06-28"):
        merge_results([daily], tmp_path / "m.zarr", step="1mo")
    assert_same_as_direct(tmp_path / "m.zarr", gridded(None, None, "1mo", stats=ALL_STATS))


def test_a_cut_last_bin_is_completed_by_the_next_output(gridded, tmp_path):
    parts = [gridded(FIRST, DAYS[1], "3d"), gridded(DAYS[2], DAYS[2], "3d")]
    merge_results(parts, tmp_path / "m.zarr")
    assert_same_as_direct(tmp_path / "m.zarr", gridded(FIRST, DAYS[2], "3d"))


def test_bins_that_fit_no_one_step_stay_as_they_are(gridded, tmp_path):
    parts = [gridded(FIRST, FIRST, "2d"), gridded(DAYS[1], LAST, "2d")]
    merge_results(parts, tmp_path / "m.zarr")
    merged = opened(tmp_path / "m.zarr")
    assert list(merged.time.dt.day) == [29, 30, 2]
    np.testing.assert_array_equal(merged.gas, np.concatenate([opened(each).gas for each in parts]))
    merge_results([tmp_path / "m.zarr"], tmp_path / "all.zarr", step="all")
    assert_same_as_direct(tmp_path / "all.zarr", gridded(FIRST, LAST))


def test_a_gap_stays_on_the_time_axis_and_can_be_filled_later(gridded, tmp_path):
    ends = [gridded(day, day, "1d") for day in (FIRST, LAST)]
    with pytest.warns(SatgridWarning, match="No input covers 2021-06-30 to 2021-07-01"):
        merge_results(ends, tmp_path / "ends.zarr")
    gap = opened(tmp_path / "ends.zarr").isel(time=[1, 2])
    assert gap.gas.isnull().all() and (gap.weight == 0).all()
    merge_results([tmp_path / "ends.zarr", gridded(*DAYS[1:3], "1d")], tmp_path / "m.zarr")
    assert_same_as_direct(tmp_path / "m.zarr", gridded(FIRST, LAST, "1d"))


def test_bins_taken_out_of_a_merged_output_are_a_gap(daily, tmp_path):
    merge_results([daily], tmp_path / "m.nc")
    opened(tmp_path / "m.nc").isel(time=[0, 3]).to_netcdf(tmp_path / "ends.nc")
    with pytest.warns(SatgridWarning, match="No input covers 2021-06-30 to 2021-07-01"):
        merge_results([tmp_path / "ends.nc"], tmp_path / "all.nc", step="all")


def test_hours_to_days(gridded, daily, tmp_path):
    merge_results([gridded(FIRST, LAST, "6h", stats=ALL_STATS)], tmp_path / "m.nc", step="1d")
    assert_same_as_direct(tmp_path / "m.nc", daily)


def test_moving_windows_take_larger_cells_but_not_longer_bins(gridded, tmp_path):
    moving = gridded(FIRST, LAST, "1d", 3, stats="std")
    merge_results([moving], tmp_path / "m.zarr", cell=(2, 2))
    assert_same_as_direct(tmp_path / "m.zarr", gridded(FIRST, LAST, "1d", 3, res=2, stats="std"))
    with refused(r"overlap \(--window 3\)"):
        merge_results([tmp_path / "m.zarr"], tmp_path / "all.zarr", step="all")


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("--min-coverage", {"min_coverage": 0.3}),
        ("min_count", {"method": "center", "config": CONFIG + "[options]\nmin_count = 2\n"}),
    ],
)
def test_cells_with_a_blanked_part_stay_blank_and_the_rest_are_exact(
    cause, options, gridded, tmp_path
):
    options = {"stats": "std,min", **options}
    with pytest.warns(SatgridWarning, match=f"left blank .* {cause} blanked") as caught:
        merge_results([gridded(FIRST, DAYS[1], "1d", **options)], tmp_path / "m.nc", step="all")
    merged, direct = opened(tmp_path / "m.nc"), opened(gridded(FIRST, DAYS[1], **options))
    kept = merged.gas.notnull()
    blank = int((~kept & (direct.weight > 0)).sum())
    assert kept.any() and f"{blank * 4:,} cells" in str(caught[0].message)  # gas and three layers
    for name in ("gas", "gas_std", "gas_min"):
        np.testing.assert_allclose(merged[name], direct[name].where(kept), rtol=1e-6, atol=1e-4)
    np.testing.assert_allclose(merged.weight, direct.weight, rtol=1e-6)


@pytest.mark.parametrize("method", ["gaussian", "subpixel", "circle"])
def test_methods_that_sample_by_the_cell_size_say_so(method, gridded, tmp_path):
    fine = gridded(FIRST, DAYS[1], "1d", method=method)
    merge_results([fine], tmp_path / "time.nc", step="all")
    assert_same_as_direct(tmp_path / "time.nc", gridded(FIRST, DAYS[1], method=method))
    with pytest.warns(SatgridWarning, match=f"{method} .* by the size of the cells"):
        merge_results([fine], tmp_path / "space.nc", cell=(1, 1))


def test_the_layout_of_l2_is_merged_and_kept(gridded_as_julia, tmp_path):
    merge_results([gridded_as_julia(1)], tmp_path / "m.nc", step="2d", cell=(1, 1))
    assert_same_as_direct(tmp_path / "m.nc", gridded_as_julia(2, res=1))
    gas = opened(tmp_path / "m.nc").gas
    assert (gas.dims, gas.encoding["_FillValue"]) == (("lat", "lon", "time"), -999)


def test_a_variable_named_like_a_statistic_is_a_mean(gridded, tmp_path):
    config = CONFIG.replace('profile = "profile"', 't_max = "sigma"')
    merge_results([gridded(FIRST, LAST, "1d", config=config)], tmp_path / "m.nc", step="all")
    assert_same_as_direct(tmp_path / "m.nc", gridded(FIRST, LAST, config=config))


def test_statistics_that_an_input_lacks_are_left_out(gridded, tmp_path):
    parts = [gridded(FIRST, FIRST, stats="std,count"), gridded(DAYS[1], DAYS[1], stats="std")]
    with pytest.warns(SatgridWarning, match="not all inputs hold them: count"):
        merge_results(parts, tmp_path / "m.nc")
    direct = gridded(FIRST, DAYS[1], stats="std")
    assert_same_as_direct(tmp_path / "m.nc", direct)
    own, expected = (json.loads(opened(each).satgrid_job) for each in (tmp_path / "m.nc", direct))
    assert all(own[key] == expected[key] for key in ("settings", "grid", "time"))


def test_weights_too_small_for_float32_draw_a_warning(gridded, tmp_path):
    tiny = gridded(FIRST, FIRST, config=CONFIG + '[weight]\nvariable = "gas"\npower = -17\n')
    with pytest.warns(SatgridWarning, match="too small for float32"):
        merge_results([tiny], tmp_path / "m.nc", cell=(1, 1))


def test_real_orbits_across_the_dateline(real, cli, tmp_path):

    files = sorted((real / "s5p_ch4_blended").iterdir())
    box = {"west": 120, "south": -30, "east": -120, "north": 90}
    for name, res, step in (("fine.zarr", 0.5, "1d"), ("direct.nc", 2, "all")):
        specs = sg.GridSpec(res, **box), sg.TimeSpec(step=step)
        options = {"files": files, "stats": "std,coverage", "backend": "sequential"}
        sg.submit("tropomi_ch4_blended", *specs, out=tmp_path / name, **options)
    said = cli("merge", "fine.zarr", "--step", "all", "--res", 2, "-o", "m.nc", cwd=tmp_path)
    assert "60 × 60 cells of 2° × 2°" in said
    assert_same_as_direct(tmp_path / "m.nc", tmp_path / "direct.nc")
