"""Whole jobs through catalogues give the bits of the same job on a folder."""

import json
import re

import geopandas
import pandas as pd
import pytest
import shapely
from archive_servers import BUCKET
from flat_files import assert_same_bits, snapshot

import satgrid_dask as sg

CITY = sg.GridSpec(0.1, west=8, south=49, east=10, north=51)
DAYS = sg.TimeSpec("2021-07-01", "2021-07-02", "1d")


def run(out, source="tropomi_no2", grid=CITY, **options):
    options = {"backend": "sequential", "stats": "std", **options}
    return sg.submit(source, grid, DAYS, out=out, **options)


@pytest.fixture(scope="module")
def local(orbits, tmp_path_factory):
    out = tmp_path_factory.mktemp("local") / "o.zarr"
    return out, run(out, sg.load_config("tropomi_no2", orbits))


@pytest.mark.parametrize("drop", [0, 0.1])
@pytest.mark.parametrize(
    ("catalog", "options"),
    [("URL", {}), ("cmr", {"login": True}), ("cdse", {"login": True, "assets": "s3"})],
)
def test_equals_the_local_run(serve, orbits, local, tmp_path, catalog, options, drop):
    archive = serve(orbits, page=2, drop=drop, **options)
    report = run(tmp_path / "o.zarr", catalog=catalog.replace("URL", archive.stac))
    assert_same_bits(tmp_path / "o.zarr", local[0])
    assert report["footprints"]["gridded"] == local[1]["footprints"]["gridded"] > 0
    assert 2 <= report["files"]["found"] <= 6 and not report["files"]["skipped"]
    stored = b"".join(snapshot(tmp_path / "o.zarr").values()) + json.dumps(report).encode()
    assert not any(secret.encode() in stored for secret in archive.secrets)
    assert json.loads((tmp_path / "o.zarr/.zattrs").read_text())["satgrid_format_version"] == 1


@pytest.mark.parametrize(
    "options", [{"assets": "s3"}, {"login": True, "drop": 0.1}], ids=["public bucket", "web"]
)
def test_without_a_catalogue(serve, orbits, local, tmp_path, options):
    archive = serve(orbits, **options)
    folder = f"s3://{BUCKET}" if archive.assets == "s3" else archive.files
    report = run(tmp_path / "o.zarr", sg.load_config("tropomi_no2", folder))
    assert_same_bits(tmp_path / "o.zarr", local[0])
    assert report["footprints"] == local[1]["footprints"]


def test_lazy_dataset(serve, orbits, local):
    serve(orbits, login=True)
    assert_same_bits(
        sg.grid("tropomi_no2", CITY, DAYS, catalog="cmr", stats="std").load(), local[0]
    )


def test_across_the_dateline(serve, orbits, tmp_path):
    serve(orbits)
    grid = sg.GridSpec(1, west=160, south=-10, east=-160, north=10)
    run(tmp_path / "a.zarr", sg.load_config("tropomi_no2", orbits), grid)
    run(tmp_path / "b.zarr", grid=grid, catalog="cmr")
    assert_same_bits(tmp_path / "a.zarr", tmp_path / "b.zarr")


def districts():
    boxes = [shapely.box(8, 49, 9, 51), shapely.box(9, 49, 10, 51)]
    return sg.polygon_regions(geopandas.GeoDataFrame(geometry=boxes, crs=4326))


def sites_by_the_dateline():
    places = pd.DataFrame({"name": ["w", "e"], "lat": [0, 2], "lon": [179.5, -179]})
    return sg.site_regions(places, "200km")


TARGETS = {
    "polygons": districts,
    "sites": sites_by_the_dateline,
    "projected": lambda: sg.projected_grid("EPSG:3035", 20_000, (42e5, 28e5, 44e5, 31e5)),
    "polar": lambda: sg.projected_grid("EPSG:3413", 200_000, (-2e6, -2e6, 2e6, 2e6)),
}


@pytest.mark.parametrize("target", TARGETS)
def test_the_search_follows_the_targets_reach(serve, orbits, tmp_path, target):
    serve(orbits)
    grid = TARGETS[target]()
    local = run(tmp_path / "a.zarr", sg.load_config("tropomi_no2", orbits), grid)
    remote = run(tmp_path / "b.zarr", grid=grid, catalog="cdse")
    assert_same_bits(tmp_path / "a.zarr", tmp_path / "b.zarr")
    assert remote["footprints"]["gridded"] == local["footprints"]["gridded"] > 0
    assert remote["files"]["found"] > 25 if target == "polar" else remote["files"]["found"] < 8


def test_a_plan_counts_the_files_and_their_size(serve, orbits):
    serve(orbits)
    assert re.search(
        r"\b[2-6] to grid \([\d.]+ [kM]iB", str(sg.plan("tropomi_no2", CITY, DAYS, catalog="cmr"))
    )
