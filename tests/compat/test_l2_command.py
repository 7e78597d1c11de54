import json
import shutil
from datetime import date, timedelta
from pathlib import Path

import julia_reference as julia
import netCDF4
import numpy as np
import pytest
import xarray as xr
from compat_support import (
    CENTRES,
    CORNERS,
    footprints_reported,
    random_quads,
    run,
    write_boxes,
    write_config,
    write_file,
)
from julia_reference import Cells

from satgrid_dask import SatgridError, SatgridWarning

GEO = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"
X = '[grid]\nx = "x"\n'
ONE_DAY = "--startDate 2018-03-07 --stopDate 2018-03-07 --dDays 1"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def days(first, count, step, length=None):
    starts = [first + timedelta(step * number) for number in range(count)]
    return [(start, start + timedelta(length or step)) for start in starts]


@pytest.mark.parametrize(
    ("flags", "n", "length"),
    [
        ("", None, 8),
        ("--nOversample 5 --oversample_temporal 1.5 --backend cpu", 5, 12),
        ("--oversample_temporal 0.5 --footprint Subpixel --backend sequential", None, 4),
    ],
)
def test_eight_day_sif(flags, n, length):
    rng, cells, files = np.random.default_rng(1), Cells(-10, 10, -10, 10, 0.5, 0.25), []
    # Before the start, in the first bin, none in the third, and after the stop but in the last.
    for number, offset in enumerate([-1, 0, 0, 7, 8, 11, 24, 31, 35, 36]):
        day = date(2020, 2, 20) + timedelta(offset)
        _, _, lat, lon = random_quads(rng, 400, size=[0.1, 0.4, 2.5][number % 3])
        sif, sza = rng.normal(0.3, 1, (2, 400)), rng.uniform(0, 90, 400)
        sif[0, :9], lat[9:12, 2] = np.nan, np.nan
        variables = {f"{GEO}/latitude_bounds": lat, f"{GEO}/longitude_bounds": lon}
        variables |= {"PRODUCT/SIF_743": sif[0], "PRODUCT/SIF_735": sif[1], f"{GEO}/sza": sza}
        filled = {name: np.nan_to_num(each, nan=9.96921e36) for name, each in variables.items()}
        write_file(f"{day:%Y/%m}/SIF_{day:%Y%m%d}_{number}.nc", filled, fill=9.96921e36)
        files.append((day, julia.quads(cells, lat, lon, np.where(sza < 80, sif, np.nan), n)))
    Path("2020/02/SIF_20200221_empty.nc").touch()
    write_config(
        f'[basic]\nlat_bnd = "{GEO}/latitude_bounds"\nlon_bnd = "{GEO}/longitude_bounds"\n'
        '[grid]\na = "PRODUCT/SIF_743"\nb = "PRODUCT/SIF_735"\n'
        f'[filter]\n"{GEO}/sza" = "< 80"\n[center]\nmin_count = 5',
        "SIF_YYYYMMDD*.nc",
        "YYYY/MM",
    )
    run(
        f"l2 -c c.toml {cells.flags} --startDate 2020-02-20 --stopDate 2020-03-15 --compSTD {flags}"
    )
    bins = days(date(2020, 2, 20), 4, 8, length)
    julia.assert_output("gridded_output.nc", cells, ["a", "b"], bins, files, std=True)


@pytest.mark.parametrize("factor", [1, 2])
def test_monthly_xco2_from_an_old_json_config(real, factor):
    (path,) = (real / "oco2_ltco2").iterdir()
    Path("2016").mkdir()
    shutil.copy(path, "2016")
    config = {
        "basic": {"lat_bnd": "vertex_latitude", "lon_bnd": "vertex_longitude", "qa": "unused"},
        "grid": {"xco2": "xco2"},
        "filter_eq": {"xco2_quality_flag": 0},
        "filter_gt": {"xco2": 398},
        "filter_lt": {"xco2": 403.5},
        "filePattern": "YYYY/oco2_LtCO2_??MMDD_*.nc4",
        "folder": "./",
    }
    Path("c.json").write_text(json.dumps(config))
    cells = Cells(39.5, 42.5, -79, -77, 0.02, 0.02)
    run(
        f"l2 --config c.json {cells.flags} --monthly --dDays 1 --oversample_temporal {factor} "
        "--startDate 2016-05-01 --stopDate 2016-07-01 --compSTD --outFile x.nc"
    )
    names = "vertex_latitude", "vertex_longitude", "xco2", "xco2_quality_flag"
    lat, lon, xco2, flag = julia.read(path, *names)
    good = (flag == 0) & (xco2 > 398) & (xco2 < 403.5)
    files = [(date(2016, 7, 27), julia.quads(cells, lat[good], lon[good], xco2[None, good]))]
    bins = [(date(2016, month, 1), date(2016, month + factor, 1)) for month in (5, 6, 7)]
    julia.assert_output("x.nc", cells, ["xco2"], bins, files, std=True)


def test_whole_orbits_go_by_their_names_and_submit_keeps_what_the_rules_lose(real):
    folder, cells = real / "s5p_ch4_blended", Cells(dlat=2, dlon=0.25)
    write_config(
        '[basic]\nlat_bnd = "latitude_bounds"\nlon_bnd = "longitude_bounds"\n'
        '[grid]\nch4 = "methane_mixing_ratio"\n[filter]\nqa_value = "> 0.5"\n'
        '[time]\nvariable = "time_utc"\n[decode.time_utc]\nfill_value = 0',
        "S5P_*_L2__CH4____YYYYMMDD*.nc",
        folder,
    )
    with pytest.warns(SatgridWarning, match=r"\[time\] is not used"):
        printed = run(
            f"l2 -c c.toml {cells.flags} --startDate 2018-05-01 --stopDate 2018-05-02 --dDays 1 "
            "-o x.nc --report r.json"
        )
    files = []
    for path in folder.iterdir():
        names = "latitude_bounds", "longitude_bounds", "methane_mixing_ratio", "qa_value"
        lat, lon, ch4, qa = julia.read(path, *names)
        samples = julia.quads(cells, lat, lon, np.where(qa > 0.5, ch4, np.nan)[None])
        files.append((date.fromisoformat(path.name[20:28]), samples))
    julia.assert_output("x.nc", cells, ["ch4"], days(date(2018, 5, 1), 2, 1), files)
    run("submit c.toml --backend sequential -o s.nc --report s.json")
    ours, submits = footprints_reported(), footprints_reported("s.json")
    assert ours["gridded"] == round(sum(samples.weight.sum() for _, samples in files))
    assert {"spans_50_degrees_of_longitude", "wider_than_n_columns"} <= set(ours["dropped"])
    assert f"lost {submits['gridded'] - ours['gridded']:,} footprints" in printed
    assert "`satgrid-dask submit` would keep them" in printed


def test_circles_by_radius(real):
    folder, cells = real / "gosat_ch4", Cells(10, 40, -10, 50, 0.1, 0.1)
    write_config(
        '[basic]\nlat = "latitude"\nlon = "longitude"\n[grid]\nxch4 = "xch4"\n'
        '[filter]\nxch4_quality_flag = 0\nxch4 = "1600 < ch4 < 2200"\n'
        '[circle]\nradius = 5.25\nradius_unit = "kilometers"',
        "ESACCI-*-YYYYMMDD-fv7.2.nc",
        folder,
    )
    run(
        f"l2 -c c.toml {cells.flags} --footprint circle --nOversample 80 --compSTD "
        "--startDate 2012-01-01 --stopDate 2012-01-01 -o x.nc"
    )
    files = []
    for path in folder.iterdir():
        lat, lon, xch4, flag = julia.read(
            path, "latitude", "longitude", "xch4", "xch4_quality_flag"
        )
        values = np.where((flag == 0) & (xch4 > 1600) & (xch4 < 2200), xch4, np.nan)[None]
        samples = julia.circles(cells, lat, lon, *julia.box_around(lat, lon, 5.25), values, 80)
        files.append((date(2012, 1, 1), samples))
    julia.assert_output("x.nc", cells, ["xch4"], days(date(2012, 1, 1), 1, 8), files, std=True)


@pytest.mark.parametrize("has_centres", [True, False])
def test_circles_by_corners(real, has_centres):
    (path,) = (real / "oco2_ltco2").iterdir()
    write_config(
        '[basic]\nlat_bnd = "vertex_latitude"\nlon_bnd = "vertex_longitude"\n'
        + 'lat = "latitude"\nlon = "longitude"\n' * has_centres
        + '[grid]\nxco2 = "xco2"',
        "oco2_LtCO2_YYMMDD_*.nc4",
        path.parent,
    )
    cells = Cells(39.5, 40.5, -79, -77, 0.01, 0.01)
    run(
        f"l2 -c c.toml {cells.flags} --footprint circular --nOversample 80 "
        "--startDate 2016-07-20 --stopDate 2016-07-20 -o x.nc"
    )
    lat, lon, xco2 = julia.read(path, "vertex_latitude", "vertex_longitude", "xco2")
    middle = (
        julia.read(path, "latitude", "longitude") if has_centres else (lat.mean(1), lon.mean(1))
    )
    files = [(date(2016, 7, 27), julia.circles(cells, *middle, lat, lon, xco2[None], 80))]
    julia.assert_output("x.nc", cells, ["xco2"], days(date(2016, 7, 20), 1, 8), files)


@pytest.mark.parametrize("with_corners", [False, True])
def test_circles_get_one_n_for_the_file_and_corners_win_over_a_radius(with_corners, recwarn):
    rng, cells = np.random.default_rng(2), Cells(50, 70, -10, 10, 0.5, 0.5)
    lat, lon, *corners = random_quads(rng, 300, 1, south=48, north=72)
    radius, x = rng.uniform(5, 60, 300), rng.normal(size=300)
    radius[:100] = -5
    geometry = {"lat": lat, "lon": lon, "r": radius, "lat_bnds": corners[0], "lon_bnds": corners[1]}
    write_file("day_20180307.nc", {**geometry, "x": x})
    basic = CENTRES + 'radius = "r"\n' + CORNERS.removeprefix("[basic]\n") * with_corners
    write_config(basic + X + '[circle]\nradius_unit = "km"')
    run(f"l2 -c c.toml {cells.flags} {ONE_DAY} --footprint circle -o x.nc")
    if not with_corners:
        corners = julia.box_around(lat, lon, np.where(radius > 0, radius, np.nan))
    files = [(date(2018, 3, 7), julia.circles(cells, lat, lon, *corners, x[None]))]
    julia.assert_output("x.nc", cells, ["x"], days(date(2018, 3, 7), 1, 1), files)
    assert any("follow the corners" in str(each.message) for each in recwarn) == with_corners


def test_only_footprints_that_submit_would_keep_are_put_down_to_the_rules():
    write_boxes(
        "day_20180307.nc",
        [
            (1.2, 1.2, 2.8, 1.8),  # kept: columns 1 to 2, and n is 2
            (1.2, 1.2, 3.1, 1.8),  # columns 1 to 3
            (1.2, 0.0, 1.8, 0.5),  # touches the south edge
            (1.2, 9.9, 1.8, 10.9),  # hangs over the north edge
            (179.9, 5.0, -179.9, 5.2),  # crosses the dateline
            (1.2, -0.5, 1.8, 0.0),  # touches the grid from outside
            (179.9, 40.0, -179.9, 40.2),  # crosses the dateline far away
            (1.2, 1.2, 60.0, 1.8),  # too large to be real
            (1.2, np.nan, 1.8, 1.8),
        ],
    )
    write_config(CORNERS + X)
    printed = run(f"l2 -c c.toml {ONE_DAY} --latMin 0 --latMax 10 --nOversample 2 --report r.json")
    assert footprints_reported()["dropped"] == {
        "wider_than_n_columns": 1,
        "not_strictly_inside_grid": 2,
        "spans_50_degrees_of_longitude": 1,
        "outside_grid": 2,
        "too_large": 1,
        "missing_geolocation": 1,
    }
    assert "rules lost 4 footprints" in printed
    run("submit c.toml --bbox -180,0,180,10 --backend sequential -o s.nc --report r.json")
    assert footprints_reported()["gridded"] == 1 + 4


def test_defaults_and_the_replacing_of_a_foreign_file(cli):
    write_boxes("day_20181101.nc", [(1.2, 1.2, 1.8, 1.8)])
    write_config(CORNERS + X)
    write_file("gridded_output.nc", {"old": [1.0]})
    printed = cli("l2", "-c", "c.toml")
    assert "Dashboard" not in printed and "lost" not in printed
    lat, lon, x = julia.read("day_20181101.nc", "lat_bnds", "lon_bnds", "x")
    files = [(date(2018, 11, 1), julia.quads(Cells(), lat, lon, x[None]))]
    julia.assert_output("gridded_output.nc", Cells(), ["x"], days(date(2018, 3, 7), 30, 8), files)


def test_uneven_bounds_give_whole_cells_and_a_warning():
    _, _, lat, lon = random_quads(np.random.default_rng(3), 2000, 0.5)
    write_file("day_20180307.nc", {"lat_bnds": lat, "lon_bnds": lon, "x": lat[:, 0]})
    write_config(CORNERS + X)
    cells = Cells(-10, 10, -10, 10.3, 0.7, 2)
    with pytest.warns(SatgridWarning) as caught:
        run(f"l2 -c c.toml {cells.flags} {ONE_DAY} -o x.nc")
    assert [str(each.message).rpartition(" ")[2] for each in caught] == ["9.6.", "10."]
    files = [(date(2018, 3, 7), julia.quads(cells, lat, lon, lat[None, :, 0]))]
    julia.assert_output("x.nc", cells, ["x"], days(date(2018, 3, 7), 1, 1), files)


def test_filters_see_physical_values_and_a_file_counts_once():
    boxes = [(1.2, 1.2, 1.8, 1.8)] * 3
    write_boxes("day_20180307_20180308.nc", boxes, qa=np.array([40, 60, 100], "u1"))
    with netCDF4.Dataset("day_20180307_20180308.nc", "a") as file:
        file["qa"].scale_factor, file["x"].missing_value = 0.01, 3.0
    write_config(CORNERS + X + '[filter]\nqa = "> 0.5"', "day*YYYYMMDD*.nc")
    run("l2 -c c.toml --stopDate 2018-03-07 -o x.nc")
    x, n = julia.read("x.nc", "x", "n")
    assert (np.nansum(x), n.sum()) == (2, 1)


def test_zarr_on_a_cluster_is_the_standard_dataset_and_can_be_resumed(capsys):
    write_boxes("day_20180307.nc", [(1.2, 1.2, 2.8, 1.8)])
    write_boxes("day_20180308.nc", [(1.2, 1.2, 1.8, 1.8)] * 2)
    write_config(CORNERS + X)
    run(f"l2 -c c.toml {ONE_DAY} -o x.zarr --workers 2")
    assert "Dashboard" in capsys.readouterr().err
    printed = run("l2 -c c.toml --dDays 1 --stopDate 2018-03-08 -o x.zarr --resume")
    assert "1 computed, 1 kept" in printed
    with xr.open_zarr("x.zarr", chunks=None) as out:
        assert out.x.dims == ("time", "lat", "lon")
        assert out.x.sel(lat=1.5, lon=1.5).values.tolist() == [1, 1.5]
        assert out.weight.sum(["lat", "lon"]).values.tolist() == [1, 2]


def test_a_grid_split_into_regions_keeps_each_files_n(monkeypatch):
    from satgrid_dask.clusters.executors import InlineExecutor

    rng, cells = np.random.default_rng(4), Cells(-10, 10, -10, 10, 0.02, 0.02)
    small, large = random_quads(rng, 300, 0.03, east=0), random_quads(rng, 200, 0.2, west=0)
    _, _, lat, lon = map(np.concatenate, zip(small, large, strict=True))
    write_file("day_20180307.nc", {"lat_bnds": lat, "lon_bnds": lon, "x": lat[:, 0]})
    write_config(CORNERS + X)
    monkeypatch.setattr(InlineExecutor, "memory_per_thread", lambda self: 1 << 20)
    assert "Regions     4 " in run(f"l2 -c c.toml {cells.flags} {ONE_DAY} --dry-run")
    run(f"l2 -c c.toml {cells.flags} {ONE_DAY} -o x.nc")
    files = [(date(2018, 3, 7), julia.quads(cells, lat, lon, lat[None, :, 0]))]
    julia.assert_output("x.nc", cells, ["x"], days(date(2018, 3, 7), 1, 1), files)


def test_a_preset_with_a_folder(orbits):
    with pytest.warns(SatgridWarning, match=r"tropomi_no2: \[time\] is not used"):
        printed = run(
            f"l2 -c tropomi_no2 --folder {orbits} --startDate 2021-07-02T00:00:00 "
            "--stopDate 2021-07-02T23:59:59 --dDays 1 --dry-run"
        )
    assert f"{len(list(orbits.glob('*NO2____20210702*')))} to grid" in printed
    assert not list(Path().iterdir())


def test_keep_going_skips_an_unreadable_file():
    write_boxes("day_20180307.nc", [(1.2, 1.2, 1.8, 1.8)])
    Path("day_20180307_b.nc").write_text("<html>Not found</html>")
    write_config(CORNERS + X)
    with pytest.raises(SatgridError, match="day_20180307_b"):
        run(f"l2 -c c.toml {ONE_DAY}")
    assert "1 gridded, 1 skipped" in run(f"l2 -c c.toml {ONE_DAY} --keepGoing")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--backend metal", "no metal back end.*sequential, cpu .* cuda"),
        ("--backend gpu", "--backend takes one of sequential, cpu, cuda"),
        ("--backend sequential --workers 2", "uses no cluster, so --workers"),
        ("--footprint round", "--footprint takes one of quad, circle"),
        ("--nOversample 5000", "--nOversample must be from 1 to"),
        ("--latMin 20 --latMax 10", r"--latMin \(20\) must be below --latMax"),
        ("--latMax 95", "within ±90"),
        ("--lonMin 170 --lonMax -170", "across the dateline"),
        ("--dLon 0", "--dLon"),
        ("--dLat nan", "--dLat"),
        ("--latMin 89.5", "--dLat"),
        ("--startDate 2019-01-01", r"--stopDate \(2018-10-31\) lies before"),
        ("--startDate 03/07/2018", "--startDate: "),
        ("--startDate 2018-03-07T12:00", "--startDate .* time of day"),
        ("--oversample_temporal 1.3", "--oversample_temporal 1.3 makes each bin 10.4 days"),
        ("--oversample_temporal 0", "--oversample_temporal"),
        ("--monthly --dDays 1 --oversample_temporal 1.5", "whole number of months"),
        ("--startDate 2018-06-01", "No file matches.*are dated 2018-03-07"),
        ("-o day_20180307.nc", "an input"),
        ("--latMin 1.5 --latMax 2.5", "(?s)No footprint.*lost 1 footprint .*would keep it"),
    ],
)
def test_refusals_name_the_cause_and_leave_the_earlier_output(flags, message):
    write_boxes("day_20180307.nc", [(1.2, 1.2, 1.8, 1.8)])
    write_config(CORNERS + X)
    Path("gridded_output.nc").write_text("earlier")
    with pytest.raises(SatgridError, match=message):
        run(f"l2 -c c.toml {flags}")
    assert Path("gridded_output.nc").read_text() == "earlier"


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (CENTRES + X, "no corners.*a radius with --footprint circle"),
        (CENTRES + X + "[circle]\nradius = 1", "no corners.*Use --footprint circle"),
        (
            CORNERS + X + '[time]\nvariable = "t"\n[filter]\nlocal_solar_time = "> 12"',
            "local_solar_time.*satgrid-dask submit",
        ),
    ],
)
def test_configs_that_l2_cannot_serve(sections, message):
    write_config(sections)
    with pytest.raises(SatgridError, match=message):
        run("l2 -c c.toml")
