"""The result depends on the job alone, not on how the work is cut up or where it runs."""

import dask
import numpy as np
import pytest
from flat_files import DEGREE, assert_same_bits, flat_source, load, write_flat

import satgrid_dask as sg
from satgrid_dask.clusters.executors import ClusterExecutor
from satgrid_dask.engine import graph, run

GRID = sg.GridSpec(0.5, 0.25)
TIME = sg.TimeSpec("2021-07-01", "2021-07-02", "1d", window=2)
STATS = "std,count,coverage,min,max,uncertainty"


@pytest.fixture(scope="module")
def source(orbits):
    return sg.load_config("tropomi_no2", folder=orbits)


@pytest.fixture(scope="module")
def expected(source, client, tmp_path_factory):
    out = tmp_path_factory.mktemp("expected") / "o.zarr"
    report = sg.submit(source, GRID, TIME, out=out, client=client, stats=STATS)
    return load(out), report


@pytest.mark.parametrize(
    "flags", [["--workers", 1], ["--workers", 1, "--processes"], ["--workers", 2, "--processes"]]
)
def test_workers(flags, orbits, expected, cli, tmp_path):
    job = (
        f"--res 0.5,0.25 --start 2021-07-01 --stop 2021-07-02 --step 1d --window 2 --stats {STATS}"
    )
    cli(
        "submit", "tropomi_no2", "--folder", orbits, *job.split(), *flags, "-o", tmp_path / "o.zarr"
    )
    assert_same_bits(tmp_path / "o.zarr", expected[0])


def test_netcdf_holds_the_same_dataset(source, expected, client, tmp_path):
    sg.submit(source, GRID, TIME, out=tmp_path / "o.nc", client=client, stats=STATS)
    assert load(tmp_path / "o.nc").identical(expected[0])


def test_sectors_and_waves(source, expected, client, tmp_path, monkeypatch):
    monkeypatch.setattr(ClusterExecutor, "memory_per_thread", lambda _: 50 << 20)
    monkeypatch.setattr(run, "_WAVE_TASKS", 40)
    assert len(sg.plan(source, GRID, TIME, client=client, stats=STATS).sectors) == 3
    report = sg.submit(source, GRID, TIME, out=tmp_path / "o.zarr", client=client, stats=STATS)
    assert_same_bits(tmp_path / "o.zarr", expected[0])
    assert report["footprints"] == expected[1]["footprints"]
    assert report["files"] == expected[1]["files"]


@pytest.mark.parametrize("method", ["subpixel", "circle", "center", "gaussian"])
def test_sectors_across_the_dateline(method, source, client, tmp_path, monkeypatch):
    grid = sg.GridSpec(0.2, 0.1, west=140, south=60, east=-140, north=90)
    job = {"client": client, "method": method, "stats": "std"}
    time = sg.TimeSpec("2021-07-01", "2021-07-01T03:00")
    sg.submit(source, grid, time, out=tmp_path / "one.zarr", **job)
    monkeypatch.setattr(ClusterExecutor, "memory_per_thread", lambda _: 1 << 20)
    sg.submit(source, grid, time, out=tmp_path / "two.zarr", **job)
    assert_same_bits(tmp_path / "one.zarr", tmp_path / "two.zarr")


@pytest.mark.parametrize("memory", [3 << 30, 50 << 20])
def test_lazy(memory, source, expected, client, monkeypatch):
    monkeypatch.setattr("satgrid_dask.engine.lazy._MEMORY_PER_THREAD", memory)
    with dask.config.set(scheduler=client):
        assert sg.grid(source, GRID, TIME, stats=STATS).compute().identical(expected[0])


def test_sequential_agrees_to_rounding(source, expected, tmp_path):
    sg.submit(source, GRID, TIME, out=tmp_path / "o.zarr", stats=STATS, backend="sequential")
    for name, values in load(tmp_path / "o.zarr").data_vars.items():
        np.testing.assert_allclose(values, expected[0][name], rtol=1e-6, atol=1e-13, err_msg=name)


@pytest.mark.parametrize("most_files", [256, 3])
def test_std_of_large_values_through_the_tree(most_files, client, tmp_path, monkeypatch):
    monkeypatch.setattr(graph, "MOST_FILES", most_files)
    random = np.random.default_rng(1)
    values, sides = random.normal(1e15, 1e9, (60, 5)), random.uniform(0.1, 1, (60, 5))
    for number in range(60):
        write_flat(tmp_path, f"20210701_{number}", values[number], side=sides[number])
    sg.submit(flat_source(tmp_path), DEGREE, out=tmp_path / "o.nc", client=client, stats="std")
    cell = load(tmp_path / "o.nc").isel(time=0, lat=0, lon=0)
    mean = np.average(values, weights=sides**2)
    assert float(cell.n) == pytest.approx(300, rel=1e-7)
    assert float(cell.x) == pytest.approx(mean, rel=1e-7)
    std = np.sqrt(np.average((values - mean) ** 2, weights=sides**2))
    assert float(cell.x_std) == pytest.approx(std, rel=1e-6)
