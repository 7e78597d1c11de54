"""The float64 sums themselves, which float32 outputs would hide, follow from the files alone."""

import numpy as np
import pytest
from dask.local import get_sync
from flat_files import TIME, flat_source, write_flat

import satgrid_dask as sg
from satgrid_dask.engine import graph, pieces, sectors
from satgrid_dask.engine.graph import GraphBuilder
from satgrid_dask.reduce.partial import merge

GRID = sg.GridSpec(0.25, 1 / 32, west=0, south=0, east=48, north=8)
MONTHS = sg.TimeSpec("2021-07-01", "2021-08-31", "1mo")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("tree"), np.random.default_rng(0)
    for number in range(60):
        start = np.datetime64("2021-07-29T00") + random.integers(0, 5 * 24)
        name = f"{start.item():%Y%m%dT%H%M}_{number}"
        size = random.choice([3, 40])
        where = {"lat": random.uniform(1, 7, size), "lon": random.uniform(1, 47, size), "side": 2}
        times = start + random.integers(0, 3, size)
        write_flat(folder, name, random.normal(size=size), times=times, **where)
    return folder


def sums(folder, threads, time=MONTHS, time_bin=1, files=None):
    """Of one bin, with the number of tasks that read files."""
    plan = sg.plan(flat_source(folder, TIME), GRID, time, stats="std,min", files=files)
    builder = GraphBuilder(plan, plan.context(), plan.slots_of_file, threads)
    keys = [builder.merged_bin(time_bin, 0, band) for band in plan.sectors.bands(0)]
    bands = pieces.partials_in(get_sync(dict(builder.graph), keys), plan.axis.of_bin[time_bin])
    return merge(bands, plan.grid.whole, plan.finaliser.columns).sums, len(builder.graph.files_of)


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("small", [0, 1 << 30])
def test_tasks_and_bands_change_no_bit(threads, small, folder, monkeypatch):
    expected, alone = sums(folder, threads=60)
    monkeypatch.setattr(sectors, "_BAND_BYTES", small or 1)
    monkeypatch.setattr(pieces, "_MOST_WAITING_BYTES", small)
    monkeypatch.setattr(graph, "_LARGE_BYTES", small)
    for module in (pieces, graph):
        monkeypatch.setattr(module, "SMALL_BYTES", small)
    found, tasks = sums(folder, threads)
    assert tasks < alone / 2
    assert found.tobytes() == expected.tobytes()


@pytest.mark.parametrize("most_parts", [1, 16])
def test_merging_in_place_changes_no_bit(most_parts, folder, monkeypatch):
    expected = sums(folder, threads=60)[0]
    monkeypatch.setattr(sectors, "_MOST_BANDS", 1)
    monkeypatch.setattr(pieces, "SMALL_BYTES", 0)
    monkeypatch.setattr(pieces, "_MOST_PARTS", most_parts)
    assert sums(folder, threads=1)[0].tobytes() == expected.tobytes()


def test_files_of_other_bins_change_no_bit(folder):
    august = sg.TimeSpec("2021-08-01", "2021-08-31", "1mo")
    files = [each for each in folder.glob("*.nc") if each.name >= "flat_20210731T2"]
    assert sums(folder, 3, august, 0, files)[0].tobytes() == sums(folder, 2)[0].tobytes()
