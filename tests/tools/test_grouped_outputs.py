"""`merge`, `export` and `plot` on outputs with groups, in a zone."""

import json
import shutil
import subprocess

import matplotlib
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from flat_files import DEGREE, TIME, assert_same_bits, flat_source, load, write_flat
from PIL import Image

import satgrid_dask as sg
from satgrid_dask.tools.export.exporting import export_result
from satgrid_dask.tools.merge.merging import merge_results
from satgrid_dask.tools.plot import panels
from satgrid_dask.tools.plot.maps import plot_result

BY = {"time_zone": "America/New_York", "by": ["daytype", "x=0,0.3,0.6,inf"]}
EXTRA = 'profile = "profile"\n' + TIME


@pytest.fixture(scope="module")
def gridded(tmp_path_factory):
    """Grids the days around the end of October 2024, and of summer time on 3 November."""
    folder, random = tmp_path_factory.mktemp("groups"), np.random.default_rng(5)
    for day in pd.date_range("2024-10-30", "2024-11-05"):
        times, places = pd.date_range(day, periods=48, freq="30min"), random.uniform(1, 3, (2, 48))
        path = write_flat(folder, f"{day:%Y%m%d}", random.random(48), *places, times=times)
        with netCDF4.Dataset(path, "a") as file:
            file.createDimension("level", 2)
            file.createVariable("profile", "f4", ("sounding", "level"))[:] = random.random((48, 2))

    def run(start="2024-10-30", stop="2024-11-04", step="1d", grid=DEGREE, **fields):
        out = tmp_path_factory.mktemp("out") / "o.zarr"
        time = sg.TimeSpec(start, stop, step, **{**BY, **fields})
        sg.submit(
            flat_source(folder, EXTRA), grid, time, out=out, backend="sequential", stats="std"
        )
        return out

    return run


@pytest.fixture(scope="module")
def daily(gridded):
    return gridded()


@pytest.mark.parametrize(
    ("start", "fields"),
    [("2024-10-01", {}), ("2024-10-01T00:00+05:30", {"time_zone": "solar"})],
)
def test_days_merge_into_the_local_months_of_a_direct_run(gridded, start, fields, tmp_path):
    parts = [
        gridded(start.replace("10-01", first), last, **fields)
        for first, last in (("10-01", "2024-11-01"), ("11-02", "2024-11-04"))
    ]
    merge_results(parts, tmp_path / "m.nc", step="1mo", cell=(2, 2))
    coarse = sg.GridSpec(2, west=0, south=0, east=4, north=4)
    merged, direct = (
        load(tmp_path / "m.nc"),
        load(gridded(start, step="1mo", grid=coarse, **fields)),
    )
    assert merged.profile.dims == ("time", "daytype", "x_class", "level", "lat", "lon")
    xr.testing.assert_allclose(merged, direct, rtol=1e-5, atol=1e-6)
    assert merged.x_class.units == "ppm"
    assert json.loads(merged.satgrid_job)["time"] == json.loads(direct.satgrid_job)["time"]


def test_merged_parts_keep_their_yearly_restart(tmp_path):
    for day, value in (("20201218", 1), ("20201226", 2), ("20210101", 3), ("20210109", 4)):
        write_flat(tmp_path, day, [value])
    for name, days in (("a", ("2020-12-18", "2020-12-31")), ("b", ("2021-01-01", "2021-01-16"))):
        time = sg.TimeSpec(*days, "8d", restart_yearly=True)
        out = tmp_path / f"{name}.zarr"
        sg.submit(flat_source(tmp_path), DEGREE, time, out=out, backend="sequential")
    merge_results([tmp_path / "a.zarr", tmp_path / "b.zarr"], tmp_path / "m.zarr")
    merged = load(tmp_path / "m.zarr")
    assert merged.x.values[:, 0, 0].tolist() == [1, 2, 3, 4]
    assert json.loads(merged.satgrid_job)["time"]["step"] == "8d"


@pytest.mark.parametrize(
    ("fields", "key"),
    [
        ({"time_zone": "-05:00"}, "time_zone"),
        ({"by": ["daytype", "x=0,0.3,0.7,inf"]}, "by"),
        ({"by": None}, "by"),
        ({"restart_yearly": True}, "restart_yearly"),
    ],
)
def test_jobs_that_differ_are_not_merged(gridded, daily, fields, key, tmp_path):
    with pytest.raises(sg.SatgridError, match=f"cannot be merged: time.{key} is"):
        merge_results([daily, gridded("2024-11-05", "2024-11-05", **fields)], tmp_path / "m.nc")


def test_export_there_and_back(daily, tmp_path):
    export_result(daily, tmp_path / "a.nc")
    export_result(tmp_path / "a.nc", tmp_path / "b.zarr")
    assert_same_bits(daily, tmp_path / "b.zarr")
    xr.testing.assert_identical(load(daily), load(tmp_path / "a.nc"))


@pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed")
def test_cdo_reads_groups_with_text_labels_as_levels(tmp_path):
    write_flat(tmp_path, "20240101", [1])
    write_flat(tmp_path, "20240701", [3])
    time, out = sg.TimeSpec(by="season"), tmp_path / "a.nc"
    sg.submit(flat_source(tmp_path), DEGREE, time, out=out, backend="sequential")
    command = ["cdo", "-s", "output", "-fldmax", "-sellevidx,1,3", "-selname,x", out]
    assert subprocess.check_output(command, text=True).split() == ["1", "3"]


def test_a_geotiff_has_a_band_for_each_group_of_the_local_day(daily, tmp_path):
    options = {"variable": "profile", "time": "2024-11-03", "layer": 1}
    export_result(daily, tmp_path / "a.tif", groups=["daytype=Weekend", "x=0.3,0.6"], **options)
    expected = load(daily).profile.sel(time="2024-11-03T04:00", daytype="weekend")[1:, 1]
    assert expected.notnull().any()
    with rasterio.open(tmp_path / "a.tif") as image:
        np.testing.assert_array_equal(image.read()[:, ::-1], expected)
        assert image.descriptions[0] == (
            "profile 2024-11-03 America/New_York weekend, 0.3 ≤ x < 0.6 layer 1"
        )
        assert {"daytype": "weekend", "x_class": "0.6"}.items() <= image.tags(2).items()
        assert image.tags(2)["time_end"] == "2024-11-04T05:00:00Z"


def test_each_panel_shows_its_own_group(gridded, tmp_path, monkeypatch):
    figures, draw = [], panels.draw_panels
    monkeypatch.setattr(panels, "draw_panels", lambda *a: figures.append(draw(*a)) or figures[0])
    plot_result(out := gridded(step="all"), tmp_path / "a.png", limits=(0, 1))
    picture = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"), float)[::-1]
    maps = figures[0].axes[:-1]
    assert [each.get_title() for each in maps[2:4]] == [
        "weekday, 0.6 ≤ x < inf",
        "weekend, 0 ≤ x < 0.3",
    ]
    for axes, value in zip(maps, load(out).x.values[0, :, :, 1, 1].ravel(), strict=True):
        x, y = axes.transData.transform((1.4, 1.4)).astype(int)
        expected = matplotlib.colormaps["viridis"](value, bytes=True)[:3]
        np.testing.assert_allclose(picture[y, x], expected, atol=3)


def test_one_group_is_drawn_as_a_plain_map(daily, tmp_path):
    lines = plot_result(daily, tmp_path / "a.png", groups=["daytype=weekend", "x_class=0"])
    assert lines["Time"] == "2024-11-02 America/New_York (bin 4 of 6)"
    with Image.open(tmp_path / "a.png") as image:
        assert "weekend, 0 ≤ x < 0.3" in image.info["Description"]


@pytest.mark.parametrize(
    ("choice", "message"),
    [("hour=3", "is grouped by daytype and x_class"), ("x=0.5", "labels 0, 0.3, 0.6, not '0.5'")],
)
def test_a_group_that_is_not_there(daily, choice, message, tmp_path):
    with pytest.raises(sg.SatgridError, match=message):
        plot_result(daily, tmp_path / "a.png", groups=[choice])


def test_changed_labels_are_noticed(daily, tmp_path):
    export_result(daily, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file["daytype"][:] = np.array(["weekend", "weekday"])
    with pytest.raises(sg.SatgridError, match="daytype is not as satgrid-dask wrote it"):
        export_result(tmp_path / "a.nc", tmp_path / "b.nc")
