"""Regions against shapely, in the plane of longitude and sin(latitude)."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from shapely import MultiPolygon, Polygon, box
from target_support import (
    assert_matches,
    equal_area,
    gridded,
    moved_to,
    overlay,
    quads,
    real_footprints,
    scattered,
    unbroken,
)

import satgrid_dask as sg
from satgrid_dask.kernels import cutting
from satgrid_dask.kernels.methods import METHODS


def regions(*geometries):
    return sg.polygon_regions(gpd.GeoSeries(list(geometries), crs=4326))


def blob(lon, lat, size, vertices, seed=0):
    turn = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    reach = size * np.random.default_rng(seed).uniform(0.5, 1, vertices)
    return Polygon(np.column_stack([lon + reach * np.cos(turn), lat + reach * np.sin(turn)]))


def awkward(lon, lat):
    holed = blob(lon, lat, 3, 700).difference(blob(lon, lat, 1, 9))
    return [
        holed,
        blob(lon + 1, lat, 2, 40, seed=1).reverse(),
        MultiPolygon([blob(lon, lat, 0.4, 5), blob(lon - 2, lat + 2, 0.7, 130)]),
        blob(lon + 0.5, lat - 0.5, 0.002, 6),
        box(lon - 1, lat - 1, lon, lat + 1),
        box(lon, lat - 1, lon + 1, lat + 1),
    ]


def expected_of(footprints, geometries):
    lat, lon, values = footprints
    outlines = quads(unbroken(lon), np.sin(np.radians(lat)))
    return overlay(outlines, values, equal_area(np.array(geometries)), 360)


@pytest.mark.parametrize("middle", [(10, 50), (180, -20), (-179.5, 65), (359, 0)])
def test_holes_parts_overlaps_specks_and_the_dateline(middle):
    footprints, geometries = scattered(1500, *middle, spread=3, size=0.3), awkward(*middle)
    dataset = gridded(footprints, regions(*geometries))
    assert dataset.v.dims == ("region",)
    assert_matches(dataset, expected_of(footprints, geometries))


def test_real_footprints(real):
    footprints = real_footprints(real, every=10)
    lat, lon = (each[len(each) // 2, 0] for each in footprints[:2])
    geometries = awkward(lon, lat)
    assert_matches(gridded(footprints, regions(*geometries)), expected_of(footprints, geometries))


def test_real_footprints_on_the_dateline(real):
    footprints, geometries = moved_to(real_footprints(real, every=5), 180, 30), awkward(180, 30)
    assert_matches(gridded(footprints, regions(*geometries)), expected_of(footprints, geometries))


def test_the_us_states(real):
    path = real.parent / "grids/cb_2018_us_state_500k.zip"
    states = gpd.read_file(path)
    places = [(-76, 39), (179, 52), (-157, 21)]
    parts = zip(*(scattered(100, *each, spread=2, size=0.2) for each in places), strict=True)
    footprints = tuple(map(np.concatenate, parts))
    dataset = gridded(footprints, sg.polygon_regions(path, "GEOID"))
    assert dataset.region.values.tolist() == states.GEOID.tolist()
    assert_matches(dataset, expected_of(footprints, list(states.geometry)))


def test_many_regions_under_each_footprint(monkeypatch):
    monkeypatch.setattr(cutting, "_AT_A_TIME", 16)  # so that the room for pieces runs out
    points = shapely.multipoints(np.random.default_rng(0).uniform(0, 2, (900, 2)))
    tiles = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(points)), box(0, 0, 2, 2)
    )
    footprints = scattered(60, 1, 1, spread=1.5, size=0.5)
    assert_matches(gridded(footprints, regions(*tiles)), expected_of(footprints, list(tiles)))


@pytest.mark.filterwarnings("ignore:.*spans over 180")
def test_three_ways_to_write_the_dateline():
    split = MultiPolygon([box(178, -1, 180, 1), box(-180, -1, -179, 1)])
    jumping = Polygon([(178, -1), (-179, -1), (-179, 1), (178, 1)])
    dataset = gridded(scattered(300, 180, 0, 3, 0.3), regions(box(178, -1, 181, 1), split, jumping))
    assert dataset.weight[0] > 0.1
    for name in ("v", "weight", "n"):
        np.testing.assert_allclose(dataset[name], dataset[name][0].item(), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("middle", [(0, 0), (180, 40), (0, 90), (0, -90)])
def test_regions_that_tile_the_globe_share_out_everything(method, middle):
    corners = [(west, south) for west in (-180, -90, 0, 90) for south in (-90, 0)]
    tiles = [box(west, south, west + 90, south + 90) for west, south in corners]
    footprints = scattered(200, *middle, spread=1, size=0.4)
    dataset = gridded(footprints, regions(*tiles, box(-180, -90, 180, 90)), method=method)
    assert dataset.n[:-1].sum() == pytest.approx(200, rel=1e-6)
    assert dataset.n[-1] == pytest.approx(200, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_gives_boxes_what_it_gives_cells(method):
    """At the equator, where the two planes all but agree."""
    options = {"n_oversample": 9} if method in ("subpixel", "circle") else {}
    footprints = scattered(200, 0.2, 0, spread=0.3, size=0.08)
    cells = [box(x, y, x + 0.1, y + 0.1) for y in (-0.1, 0) for x in (0, 0.1, 0.2)]
    grid = sg.GridSpec(0.1, west=0, south=-0.1, east=0.3, north=0.1)
    ours, theirs = (
        gridded(footprints, each, method=method, **options) for each in (regions(*cells), grid)
    )
    for name in ("v", "weight", "n"):
        np.testing.assert_allclose(ours[name], theirs[name].values.ravel(), rtol=3e-3)


def test_a_footprint_that_only_touches_is_not_counted():
    footprints = np.array([[0.1, 0.1, 0.3, 0.3]]), np.array([[0.1, 0.3, 0.3, 0.1]]), np.ones(1)
    around = box(0, 0, 1, 1).difference(box(0.1, 0.1, 0.3, 0.3))
    target = regions(box(0.1, 0.1, 0.3, 0.3), box(0.3, 0, 1, 1), box(0, 0.3, 1, 1), around)
    assert gridded(footprints, target, stats="count")["count"].values.tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("place", [(13.4, 52.5), (179.99, -17), (40, 89.95), (0, -90)])
def test_a_site_is_a_circle_on_the_ground(place):
    sites = pd.DataFrame({"name": ["here"], "lat": [place[1]], "lon": [place[0]]})
    bearings = np.tile(np.arange(0.5, 360), 2)
    metres = np.repeat([19_990, 20_010], 360)
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(*np.tile(place, (720, 1)).T, bearings, metres)
    dataset = gridded((lat, lon, metres), sg.site_regions(sites, "20km"), method="center")
    assert (dataset.n.item(), dataset.v.item()) == (360, 19_990)
    assert (dataset.lon.item(), dataset.lat.item()) == place
