import re
from datetime import date, datetime, timedelta
from pathlib import Path

import julia_reference as julia
import numpy as np
import pytest
from compat_support import CORNERS, random_quads, write_boxes, write_config, write_file
from julia_reference import Cells
from typer.main import get_command

import satgrid_dask
from satgrid_dask import SatgridError, SatgridWarning, compat
from satgrid_dask.cli.app import app

DAY = date(2020, 1, 1)
CELLS = Cells(-10, 10, -10, 10, 2, 1)
GRID, TIME = compat.GridSpec(*CELLS), compat.TimeSpec(datetime(2020, 1, 1), "2020-01-01", 8)
BINS = [(DAY, date(2020, 1, 9))]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def swath():
    """A config, and the centres, corners and values in its file."""
    lat, lon, *corners = random_quads(np.random.default_rng(6), 1500, 1)
    geometry = {"lat": lat, "lon": lon, "lat_bnds": corners[0], "lon_bnds": corners[1]}
    write_file("day_20200101.nc", {**geometry, "x": lat * lon})
    write_config(CORNERS + 'lat = "lat"\nlon = "lon"\n[grid]\nx = "x"')
    return compat.load_config("c.toml"), (lat, lon), corners, (lat * lon)[None]


def test_grid_l2(swath, client):
    config, _, corners, values = swath
    with pytest.warns(SatgridWarning, match="would keep them"):
        report = compat.grid_l2(config, GRID, TIME, n_oversample=3, compute_std=True, client=client)
    samples = julia.quads(CELLS, *corners, values, 3)
    julia.assert_output("gridded_output.nc", CELLS, ["x"], BINS, [(DAY, samples)], std=True)
    assert report["footprints"]["gridded"] == round(samples.weight.sum())


@pytest.mark.filterwarnings("ignore:SatelliteGridding.jl's rules lost")
def test_grid_goes_by_the_method(swath):
    config, centres, corners, values = swath
    for method, samples, min_count in [
        (None, julia.quads(CELLS, *corners, values), 0),
        (compat.SubpixelGridding(n_oversample=1), julia.quads(CELLS, *corners, values, 1), 0),
        (
            compat.CircularFootprintGridding(9),
            julia.circles(CELLS, *centres, *corners, values, 9),
            0,
        ),
        (compat.CenterPointGridding(), julia.centres(CELLS, *centres, values), 5),
    ]:
        compat.grid(config, GRID, TIME, method=method, outfile=Path("x.nc"))
        julia.assert_output("x.nc", CELLS, ["x"], BINS, [(DAY, samples)], min_count=min_count)


def test_exact_intersection_weighs_each_footprint_as_one():
    write_boxes("day_20200101.nc", [(0.9, 0.5, 1.9, 1), (1.2, 0.5, 1.3, 1), (9.5, 0, 10.5, 1)])
    write_config(CORNERS + '[grid]\nx = "x"')
    with pytest.warns(SatgridWarning, match="lost 1 footprint "):
        compat.grid(compat.load_config("c.toml"), GRID, TIME, compat.ExactIntersectionGridding())
    x, n = julia.read("gridded_output.nc", "x", "n")
    np.testing.assert_allclose([n[n > 0], x[n > 0]], [[0.1, 1.9], [1, 2.9 / 1.9]], rtol=1e-6)


def test_observation_weights_are_used_and_their_sum_is_kept():
    write_boxes("day_20200101.nc", [(0.2, 0.2, 0.8, 0.8)] * 2, w=[3.0, 1.0])
    write_config(CORNERS + '[grid]\nx = "x"\n[weight]\nvariable = "w"')
    compat.grid_l2(compat.load_config("c.toml"), GRID, TIME)
    found = julia.read("gridded_output.nc", "x", "n", "weight")
    assert [np.nansum(each) for each in found] == [1.25, 2, 4]


def test_arguments_that_do_not_fit_are_refused(swath):
    config = swath[0]
    with pytest.raises(SatgridError, match=r"grid_spec must come from satgrid_dask\.compat"):
        compat.grid_center(config, satgrid_dask.GridSpec(1), TIME)
    with pytest.raises(SatgridError, match="footprint method must be"):
        compat.grid_l2(config, GRID, TIME, footprint_method=compat.CenterPointGridding())
    for method in (compat.SubpixelGridding(4), compat.ExactIntersectionGridding()):
        with pytest.raises(SatgridError, match="n_oversample=3 does not go with"):
            compat.grid(config, GRID, TIME, method, n_oversample=3)


@pytest.mark.parametrize(
    ("dlat", "rows", "last"),
    [
        (0.1, 1800, 89.95),
        (np.float32(0.1), 1800, 89.95),
        (0.3333333, 540, 90 - 1 / 6),
        (0.66667, 270, 90 - 1 / 3),
        (0.7, 257, 89.55),
    ],
)
def test_grid_spec_holds_the_cells_that_fit(dlat, rows, last):
    spec = compat.GridSpec(dlat=dlat, lon_min=0, lon_max=2.5)
    assert (len(spec.lat), spec.lon.tolist()) == (rows, [0.5, 1.5])
    assert spec.lat[-1] == pytest.approx(last, abs=1e-9)


@pytest.mark.parametrize(
    ("step", "starts"),
    [(timedelta(20), [0, 20]), ("20d", [0, 20]), ("1 month", [0, 31]), ("1y", [0])],
)
def test_time_steps(step, starts):
    write_boxes("day_20200101.nc", [(0.2, 0.2, 0.8, 0.8)])
    write_config(CORNERS + '[grid]\nx = "x"')
    compat.grid_l2(compat.load_config("c.toml"), GRID, compat.TimeSpec(DAY, "2020-02-01", step))
    assert (julia.read("gridded_output.nc", "time")[0] - 18262).tolist() == starts


@pytest.mark.parametrize("step", [0, 1.5, "6h", timedelta(hours=36)])
def test_steps_are_whole_days(step):
    with pytest.raises(SatgridError, match="whole days or months"):
        compat.TimeSpec(DAY, DAY, step)


def test_find_files(tmp_path):
    for name in ["060/a_200229_2.nc", "060/a_200229_1.nc", "060/b_200229.nc", "061/a_200301_1.nc"]:
        write_file(f"2020/{name}", {"x": [1]})
    Path("2020/060/a_200229_3.nc").touch()
    found = compat.find_files("a_YYMMDD_*.nc", "YYYY/DOY", datetime(2020, 2, 29))
    assert found == [str(tmp_path / f"2020/060/a_200229_{number}.nc") for number in (1, 2)]
    assert compat.find_files("a_YYMMDD_*.nc", "YYYY/DOY", "2021-01-01") == []


def test_corners_and_subpixels():
    lat, lon = compat.sort_corners_ccw([4, 0, 0, 4], [8, 0, 8, 0])
    assert (lat.tolist(), lon.tolist()) == ([0, 0, 4, 4], [0, 8, 8, 0])
    points = [[[1, 2], [3, 2]], [[1, 6], [3, 6]]]
    assert compat.compute_subpixels(lat, lon, 2).tolist() == points
    many = compat.sort_corners_ccw([lat[::-1], lat], [lon[::-1], lon])
    assert compat.compute_subpixels(*many, 2).tolist() == [points, points]
    with pytest.raises(SatgridError, match="ends in 4"):
        compat.sort_corners_ccw([0, 1, 2], [0, 1, 2])


def test_compute_n_oversample():
    found = [compat.compute_n_oversample(extent, 0.1) for extent in (0, 0.1, 0.11, 5)]
    assert found == [2, 3, 4, 20]
    assert compat.compute_n_oversample(5, 0.1, n_max=80) == 80


def test_indices_of_stored_integers():
    red, nir, blue, swir = (np.array([each], np.int16) for each in (10000, 30000, 4000, 20000))
    assert compat.compute_ndvi(red, nir) == 0.5
    assert compat.compute_nirv(red, nir) == 15000
    assert compat.compute_ndwi(nir, swir) == 0.2
    assert compat.compute_evi(red, nir, blue) == pytest.approx(5 / 7)
    assert compat.compute_evi(1, 3, 0.4, L=1) == pytest.approx(5 / 7)


def test_the_migration_page_names_every_flag_and_function():
    page = (Path(__file__).parents[2] / "docs" / "migration.md").read_text(encoding="utf-8")
    commands = get_command(app).commands
    flags = {
        flag
        for name in ("l2", "center", "modis-geolocation")
        for parameter in commands[name].params
        for flag in parameter.opts
    }
    assert flags | set(compat.__all__) <= set(re.findall(r"[\w-]+", page))
