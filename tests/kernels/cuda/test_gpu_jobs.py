"""Whole jobs on the cuda back end against the same jobs on the CPU."""

import pytest
import xarray as xr
from gpu_parity import ALL_STATS, assert_same_statistics, run_benchmark
from kernel_harness import footprints_of
from kernel_traps import TRAPS

import satgrid_dask as sg
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.reduce.statistics import Finaliser

TRAPS_CONFIG = """
[basic]
lat = "lat"
lon = "lon"
lat_bnd = "lat_corners"
lon_bnd = "lon_corners"
[grid]
x = "x"
profile = "profile"
[uncertainty]
x = "sigma"
[weight]
variable = "sigma"
power = -2
"""


@pytest.fixture
def assert_same_job(any_device, client, tmp_path, monkeypatch):
    """Submit on both back ends, and compare the sums that reach the writers and what is written."""
    reached, dense = {}, Finaliser.dense

    def record(finaliser, partial, field, window):
        reached[window] = partial, finaliser
        return dense(finaliser, partial, field, window)

    def run(backend, source, grid, **options):
        reached.clear()
        out = tmp_path / f"{backend}.zarr"
        report = sg.submit(source, grid, out=out, client=client, backend=backend, **options)
        return dict(reached), report["footprints"], xr.load_dataset(out, engine="zarr")

    def compare(source, grid, stats=ALL_STATS, **options):
        got, counts, dataset = run("cuda", source, grid, stats=stats, **options)
        expected, cpu_counts, cpu_dataset = run("cpu", source, grid, stats=stats, **options)
        assert counts == cpu_counts
        assert got.keys() == expected.keys()
        assert sum(len(partial.keys) for partial, _ in expected.values()) > 0
        for window, (partial, finaliser) in expected.items():
            assert_same_statistics(got[window][0], partial, finaliser)
        xr.testing.assert_allclose(dataset, cpu_dataset, rtol=1e-6, atol=1e-12)

    monkeypatch.setattr(Finaliser, "dense", record)
    return compare


@pytest.mark.parametrize("method", METHODS)
def test_real_tropomi_orbits(assert_same_job, real, method):
    files = sorted((real / "s5p_ch4_blended").glob("*_0284[45]_*"))
    assert_same_job("tropomi_ch4_blended", sg.GridSpec(0.5), files=files, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_real_oco2_soundings(assert_same_job, real, method):
    files = sorted((real / "oco2_ltco2").iterdir())
    options = {"files": files, "method": method, "weighting": "footprint"}
    assert_same_job("oco2_xco2", sg.GridSpec(1), "std,min,max,count,coverage", **options)


def test_real_gosat_circles(assert_same_job, real):
    assert_same_job("gosat_ch4", sg.GridSpec(1), files=sorted((real / "gosat_ch4").iterdir()))


@pytest.mark.filterwarnings("ignore::satgrid_dask.errors.SatgridWarning")
@pytest.mark.parametrize("method", METHODS)
def test_traps_in_a_file(assert_same_job, tmp_path, method):
    corners, centres = (footprints_of(list(TRAPS.values()), each) for each in ("exact", "center"))
    x = xr.DataArray(range(len(TRAPS)), dims="sounding") - 20.5
    profile = xr.concat([x**2, x.where(x % 3 > 1)], "layer").T
    variables = {
        "lat_corners": (("sounding", "corner"), corners.lat_corners),
        "lon_corners": (("sounding", "corner"), corners.lon_corners),
        "lat": ("sounding", centres.lat),
        "lon": ("sounding", centres.lon),
    }
    path, config = tmp_path / "traps_20210701.nc", tmp_path / "traps.toml"
    xr.Dataset(variables | {"x": x, "sigma": abs(x), "profile": profile}).to_netcdf(path)
    config.write_text(TRAPS_CONFIG)
    assert_same_job(config, sg.GridSpec(1), files=path, method=method, missing="each")


@pytest.mark.gpu
def test_the_command_on_a_cluster_of_gpus(real_gpu, cli, orbits, tmp_path):
    for backend in ("cuda", "cpu"):
        cli(
            *("submit", "tropomi_no2", *sorted(orbits.iterdir())[:6], "--res", 1),
            *("--stats", "std,count", "--backend", backend, "-o", tmp_path / f"{backend}.zarr"),
        )
    got, expected = (xr.open_zarr(tmp_path / f"{each}.zarr") for each in ("cuda", "cpu"))
    xr.testing.assert_allclose(got, expected, rtol=1e-6, atol=1e-12)


@pytest.mark.gpu
def test_the_benchmark_on_gpus(real_gpu):
    assert "agree" in run_benchmark()
