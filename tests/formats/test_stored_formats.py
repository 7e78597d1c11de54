"""What each format version stored still opens, merges and resumes. The samples never change."""

import tarfile
from pathlib import Path

import pytest
from flat_files import load
from make_sample import TARGETS, run

from satgrid_dask.cli.results import export, merge, plot
from satgrid_dask.store.schema import FORMAT_VERSION

SAMPLES = [(1, None), *((2, target) for target in TARGETS)]


@pytest.fixture(params=SAMPLES, ids=lambda each: f"{each[0]}-{each[1] or 'regular'}")
def target(request, tmp_path, monkeypatch):
    version, target = request.param
    with tarfile.open(Path(__file__).with_name(f"version-{version}.tar.gz")) as tar:
        tar.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return target


def stored(target, name):
    return f"{target}-{name}" if target else name


def first_cell(path):
    """Through time, with its groups taken together: each day has one."""
    ds = load(path)
    ds = ds.max("daytype", keep_attrs=True) if "gas" in ds else ds.rename(x="gas", x_std="gas_std")
    return ds.isel({dim: 0 for dim in ds.gas.dims if dim != "time"})


def ppm(values):
    return (values / {"ppm": 1, "ppb": 1000}[values.units]).values.tolist()


def test_the_newest_format_has_a_sample():
    assert max(version for version, _ in SAMPLES) == FORMAT_VERSION


@pytest.mark.parametrize("name", ["finished.zarr", "finished.nc"])
def test_outputs_merge(target, name):
    merge([stored(target, name)], out="merged.nc", step="all")
    cell = first_cell("merged.nc").isel(time=0)
    assert ppm(cell.gas) == 1.5
    assert ppm(cell.gas_std) == pytest.approx(2.75**0.5)
    if target in (None, "regular", "uneven", "polygons"):  # the cell holds the whole footprints
        assert float(cell.n) == pytest.approx(4)
    if target:
        assert float(cell.twice) == 3
        assert ppm(cell.gas_uncertainty) == pytest.approx((0.7 * 20 + 0.3 * 36) ** 0.5 / 4)


@pytest.mark.parametrize("name", ["finished.zarr", "unfinished.zarr"])
def test_stores_resume(target, name):
    assert run(stored(target, name), 3, target, resume=True)["bins"] == {"computed": 1, "kept": 2}
    assert ppm(first_cell(stored(target, name)).gas) == [1, 2, 3]


@pytest.mark.parametrize("name", ["finished.zarr", "finished.nc"])
def test_outputs_export_and_plot(target, name):
    export(stored(target, name), out="copy.nc")
    assert ppm(first_cell("copy.nc").gas) == [1, 2]
    plot(stored(target, name), out="map.png")
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
