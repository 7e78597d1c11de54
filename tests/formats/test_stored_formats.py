"""What each format version stored still opens, merges and resumes. The samples never change."""

import tarfile
from pathlib import Path

import pytest
import xarray as xr
from make_sample import run

from satgrid_dask.cli.results import export, merge, plot


@pytest.fixture(params=[1], autouse=True)
def sample(request, tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).with_name(f"version-{request.param}.tar.gz")) as tar:
        tar.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["finished.zarr", "finished.nc"])
def test_outputs_merge(name):
    merge([name], out="merged.nc", step="all")
    cell = xr.load_dataset("merged.nc").isel(time=0, lat=0, lon=0)
    assert (cell.x, cell.n) == (1.5, 4)
    assert float(cell.x_std) == pytest.approx(2.75**0.5)


@pytest.mark.parametrize("name", ["finished.zarr", "unfinished.zarr"])
def test_stores_resume(name):
    assert run(name, 3, resume=True)["bins"] == {"computed": 1, "kept": 2}
    assert xr.open_zarr(name).x.values[:, 0, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("name", ["finished.zarr", "finished.nc"])
def test_outputs_export_and_plot(name):
    export(name, out="copy.nc")
    assert xr.load_dataset("copy.nc").x.values[:, 0, 0].tolist() == [1, 2]
    plot(name, out="map.png")
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
