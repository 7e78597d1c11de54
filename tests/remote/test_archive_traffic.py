"""How much is asked of an archive, counted by the archive."""

import threading
import time

import h5py
import pytest
from archive_servers import BUCKET
from flat_files import DEGREE, assert_same_bits, corner_series, flat_source, write_flat

import satgrid_dask as sg
from satgrid_dask.access import Access
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import connect
from satgrid_dask.clusters.executors import InlineExecutor
from satgrid_dask.read.formats.opening import with_file
from satgrid_dask.remote.connections import connection
from satgrid_dask.remote.copies import PartialCopy
from satgrid_dask.remote.spool import Spool
from satgrid_dask.tools.synthetic import write_orbits

DAYS = sg.TimeSpec("2021-07-01", "2021-07-02", "1d")


@pytest.fixture(scope="module")
def orbit(tmp_path_factory):
    return write_orbits(tmp_path_factory.mktemp("orbit"), 1, (4173, 60))[0]


def run(out, grid, source="tropomi_no2", **options):
    options = {"backend": "sequential", **options} if "client" not in options else options
    return sg.submit(source, grid, DAYS, out=out, overwrite=True, **options)


def test_a_region_fetches_its_chunks_and_a_miss_only_headers(serve, orbit, tmp_path):
    archive, size = serve(orbit.parent), orbit.stat().st_size
    url = f"{archive.files}/{orbit.name}"
    with h5py.File(orbit) as file:
        lat, lon = (round(file[f"PRODUCT/{each}itude"][0, 1800, 30]) for each in ("lat", "long"))
    under = sg.GridSpec(0.1, west=lon, south=lat, east=lon + 1, north=lat + 1)
    run(tmp_path / "a.zarr", under, files=[url])
    assert archive.fetched[1] < 0.5 * size and archive.fetched[0] <= 16
    run(tmp_path / "b.zarr", under, files=[orbit])
    assert_same_bits(tmp_path / "a.zarr", tmp_path / "b.zarr")
    archive.requests.clear()
    with pytest.raises(sg.SatgridError, match="No footprint"):
        run(tmp_path / "a.zarr", sg.GridSpec(1, west=8, south=9, east=9, north=10), files=[url])
    # Its size, its first bytes, and a block at each of the four places where headers lie.
    assert archive.fetched[0] <= 6 and max(each.sent for each in archive.requests) < 150_000


def test_the_chunks_of_all_variables_are_asked_for_at_once(serve, orbit, tmp_path, monkeypatch):
    archive, rounds, plan = serve(orbit.parent), [], PartialCopy._requests
    monkeypatch.setattr(PartialCopy, "_requests", lambda *a: rounds.append(plan(*a)) or rounds[-1])
    run(tmp_path / "a.zarr", sg.GridSpec(2), files=[f"{archive.files}/{orbit.name}"])
    assert sum(end - start for start, end in rounds[-1]) > 0.6 * archive.fetched[1]
    assert archive.fetched[1] < orbit.stat().st_size


def test_a_gridded_file_gives_its_memory_back(serve, orbit, tmp_path):
    archive, before = serve(orbit.parent), Spool._all_in_memory
    run(tmp_path / "a.zarr", sg.GridSpec(2), files=[f"{archive.files}/{orbit.name}"])
    assert archive.fetched[1] > 0 and Spool._all_in_memory <= before


def test_many_sectors_fetch_a_file_once(serve, orbit, tmp_path, monkeypatch):
    archive = serve(orbit.parent)
    monkeypatch.setattr(InlineExecutor, "memory_per_thread", lambda self: 1 << 20)
    run(tmp_path / "a.zarr", sg.GridSpec(0.2), files=[f"{archive.files}/{orbit.name}"])
    assert archive.fetched[1] <= orbit.stat().st_size and archive.fetched[0] <= 16


def test_a_real_header_takes_few_requests(serve, real):
    archive = serve(real / "s5p_header_only")
    url = f"{archive.files}/{next(archive.folder.iterdir()).name}"
    assert with_file(url, lambda file: (file.paths(), file.attrs["orbit"]))[1] == 12367
    assert archive.fetched[0] <= 3


@pytest.mark.parametrize(
    ("preset", "folder"),
    [
        ("tropomi_ch4", "s5p_ch4"),
        ("tropomi_ch4_blended", "s5p_ch4_blended"),
        ("oco2_xco2", "oco2_ltco2"),
        ("gosat_ch4", "gosat_ch4"),
        ("modis_aod", "modis_mod04"),
    ],
)
def test_real_files_give_the_same_by_ranges(serve, real, tmp_path, preset, folder):
    archive, path = serve(real / folder), max((real / folder).iterdir())
    for name, place in {"a.zarr": path, "b.zarr": f"{archive.files}/{path.name}"}.items():
        sg.submit(preset, sg.GridSpec(2), files=place, out=tmp_path / name, backend="sequential")
    assert_same_bits(tmp_path / "a.zarr", tmp_path / "b.zarr")
    assert archive.fetched[1] <= 1.5 * path.stat().st_size and archive.fetched[0] <= 10


def test_the_next_files_are_fetched_meanwhile(serve, orbits, tmp_path):
    archive, arrived = serve(orbits), threading.Event()

    def hold_the_second(request, reply):
        if "_19251_" in request.path:
            assert arrived.wait(60)
        if "_19252_" in request.path:
            arrived.set()
        return reply

    archive.meddle = hold_the_second
    run(tmp_path / "a.zarr", sg.GridSpec(1, west=0, south=80, east=40, north=90), catalog="cmr")
    assert arrived.is_set()


def test_the_limit_and_the_login_hold_on_workers_that_know_neither(serve, orbits, tmp_path):
    grid = sg.GridSpec(1, west=0, south=70, east=40, north=90)
    with connect(ClusterChoice(workers=2, processes=True)) as client:
        archive = serve(orbits, login=True, latency=0.02)
        run(tmp_path / "a.zarr", grid, catalog="cmr", max_connections=2, client=client)
    assert archive.most_at_once == 2 and len(archive.to("login")) >= 2
    run(tmp_path / "b.zarr", grid, sg.load_config("tropomi_no2", orbits))
    assert_same_bits(tmp_path / "a.zarr", tmp_path / "b.zarr")


def test_a_buckets_daily_folders_are_listed_together_and_only_near_the_period(serve, tmp_path):
    (tmp_path / "2021/07").mkdir(parents=True)
    for day in range(1, 10):
        write_flat(tmp_path / f"2021/07/0{day}", f"2021070{day}", [day])
    archive, both = serve(tmp_path, assets="s3"), threading.Barrier(2)

    def meet(request, reply):
        if request.query.get("prefix") in ("2021/07/01/", "2021/07/02/"):
            both.wait(60)
        return reply

    archive.meddle = meet
    source = flat_source(tmp_path).model_copy(update={"folder": f"s3://{BUCKET}/YYYY/MM/DD"})
    run(tmp_path / "a.zarr", DEGREE, source)
    assert corner_series(tmp_path / "a.zarr") == [1, 2] and not both.broken
    assert not any("07/09" in each.query.get("prefix", "") for each in archive.requests)


def test_copernicus_gets_four_connections(serve, orbits, tmp_path):
    archive = serve(orbits, latency=0.02)
    run(tmp_path / "a.zarr", sg.GridSpec(1, west=0, south=80, east=40, north=90), catalog="cdse")
    assert 1 < archive.most_at_once <= 4


def test_a_rate_is_kept():
    access, began = Access(service="slow", connections=1, requests_per_minute=600), time.monotonic()
    for _ in range(3):
        with connection(access):
            pass
    assert time.monotonic() - began >= 0.2
