"""The sequential back end uses no cluster, and is planned as it runs."""

import threading

import netCDF4
import numpy as np
import pytest
from flat_files import DEGREE, assert_same_bits, flat_source, write_flat

import satgrid_dask as sg
from satgrid_dask.cli.app import app
from satgrid_dask.clusters.executors import InlineExecutor
from satgrid_dask.engine import run, tasks

DAYS = sg.TimeSpec(step="1d")


def test_a_lazy_result_is_computed_in_the_calling_thread(tmp_path, client, monkeypatch):
    def noted(path, *args):
        reads.append((path, threading.current_thread()))
        return read(path, *args)

    paths = [str(write_flat(tmp_path, f"2021070{day}", [day, 3 * day])) for day in (1, 2, 3)]
    for path in paths:
        with netCDF4.Dataset(path, "a") as file:
            dims = "sounding", file.createDimension("k", 2)
            file.createVariable("p", "f8", dims)[:] = np.outer(file["x"][:], [1, 10])
    source = flat_source(tmp_path, 'p = "p"\n')
    options = {"backend": "sequential", "stats": "std"}
    sg.submit(source, DEGREE, DAYS, out=tmp_path / "o.zarr", **options)
    reads, read, here = [], tasks.read_granule, threading.current_thread()
    monkeypatch.setattr(tasks, "read_granule", noted)
    with client.as_current():
        dataset = sg.grid(source, DEGREE, DAYS, **options)
        assert repr(dataset) and not reads
        second = dataset.sel(time="2021-07-02").compute()
        assert (second.x[0, 0], second.x_std[0, 0], reads) == (4, 2, [(paths[1], here)])
        assert dataset.p[[2, 0], 1, 0, 0].values.tolist() == [60, 20]
        assert dataset.x[2, 0, 0] == 6
        reads.clear()
        assert_same_bits(dataset.compute(), tmp_path / "o.zarr")
    assert sorted(reads) == [(path, here) for path in paths]


def test_a_dry_run_plans_the_regions_of_the_run(tmp_path, monkeypatch, capsys, client):
    def noted(*args):
        plans.append(plan(*args))
        return plans[-1]

    plans, plan = [], run.Plan
    monkeypatch.setattr(run, "Plan", noted)
    monkeypatch.setattr(InlineExecutor, "memory_per_thread", lambda _: 40 << 20)
    path, source = write_flat(tmp_path, "20210701", [1]), flat_source(tmp_path)
    job = f"submit {tmp_path}/flat.toml {path} --res 0.01 --bbox 0,0,11,11 -o {tmp_path}/o.zarr"
    for more in ("--dry-run", ""):
        app(f"{job} --backend sequential {more}".split(), standalone_mode=False)
    grid = sg.GridSpec(0.01, west=0, south=0, east=11, north=11)
    with client.as_current():
        sg.plan(source, grid, backend="sequential")
    assert len(plans) == 3 and len(plans[0].sectors) > 1
    assert len({str(each) for each in plans}) == 1
    with pytest.raises(sg.SatgridError, match="takes no client"):
        sg.plan(source, grid, backend="sequential", client=client)
