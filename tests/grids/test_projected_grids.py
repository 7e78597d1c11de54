"""Projected and rotated grids against pyproj with shapely."""

import numpy as np
import pyproj
import pytest
import shapely
from result_support import refused
from target_support import (
    assert_matches,
    boxes,
    edges,
    gridded,
    in_plane,
    moved_to,
    overlay,
    quads,
    real_footprints,
    scattered,
    unbroken,
)

import satgrid_dask as sg
from satgrid_dask.grids import projection
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.kernels.methods import METHODS

LAMBERT = "+proj=lcc +lat_1=33 +lat_2=45 +lat_0=40 +lon_0=-97 +R=6370000"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +R=6371229"
CASES = {
    "Lambert": (LAMBERT, 12_000, (-240e3, -180e3, 240e3, 180e3), (-97, 40)),
    "north pole": ("EPSG:3413", 25_000, (-250e3, -200e3, 200e3, 250e3), (0, 90)),
    "south pole": ("EPSG:3031", 50_000, (-250e3, -200e3, 200e3, 250e3), (0, -90)),
    "Mercator on the dateline": ("EPSG:3832", "20km", (3.1e6, -2e5, 3.5e6, 2e5), (180, 0)),
    "another datum": ("EPSG:27700", (20e3, 10e3), (2e5, 1e5, 6e5, 5e5), (-2, 52.5)),
    "feet": ("EPSG:2263", 50_000, (5e5, -3e5, 15e5, 7e5), (-74, 40.7)),
    "northing first": ("EPSG:3035", 10_000, (41e5, 30e5, 45e5, 34e5), (10, 52)),
    "rotated": (ROTATED, 0.11, (-2.2, -1.1, 1.1, 2.2), (18, 50.75)),
}


@pytest.mark.parametrize("case", CASES)
def test_exact_shares(case):
    crs, res, box, middle = CASES[case]
    footprints = scattered(600, *middle, spread=3.5, size=0.3)
    dataset = gridded(footprints, sg.projected_grid(crs, res, box))
    assert dataset.v.dims == ("y", "x")
    assert_matches(dataset, in_plane(footprints, dataset, crs))
    back = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = back.transform(*np.meshgrid(dataset.x, dataset.y))
    np.testing.assert_allclose([dataset.lon, dataset.lat], [lon, lat], atol=1e-9)


@pytest.mark.parametrize("kind", ["lcc +lat_1=20 +lat_2=50", "merc", "stere +lat_0=90"])
def test_real_footprints(real, kind):
    footprints = real_footprints(real, every=10)
    lat, lon = (each[len(each) // 2, 0] for each in footprints[:2])
    crs = f"+proj={kind} +lon_0={lon:.0f} +R=6370000"
    x, y = np.round(pyproj.Proj(crs)(lon, lat), -3)
    dataset = gridded(footprints, sg.projected_grid(crs, 2e4, (x - 6e5, y - 6e5, x + 6e5, y + 6e5)))
    assert_matches(dataset, in_plane(footprints, dataset, crs))


@pytest.mark.parametrize(("crs", "pole"), [("EPSG:3413", 90), ("EPSG:3031", -90)])
def test_real_footprints_over_the_pole(real, crs, pole):
    footprints = moved_to(real_footprints(real), 0, pole)
    dataset = gridded(footprints, sg.projected_grid(crs, 1e4, (-205e3, -2e5, 195e3, 2e5)))
    assert_matches(dataset, in_plane(footprints, dataset, crs))


@pytest.mark.parametrize("method", METHODS)
def test_a_plane_of_scaled_degrees_gives_what_degrees_give(method):
    footprints, metres = scattered(300, 2, 1, spread=3, size=0.3), 6.37e6 * np.pi / 180
    plane = sg.projected_grid("+proj=eqc +R=6370000", metres / 4, (0, 0, 4 * metres, 3 * metres))
    degrees = sg.GridSpec(0.25, west=0, south=0, east=4, north=3)
    ours, theirs = (gridded(footprints, each, method=method) for each in (plane, degrees))
    assert ours.attrs["footprints_gridded"] == theirs.attrs["footprints_gridded"] > 50
    slack = 0.05 if method == "circle" else 1e-4  # its rim is laid out on the ground
    np.testing.assert_allclose(ours.weight, theirs.weight, atol=slack)


def test_a_circle_around_the_pole_is_a_circle():
    grid = sg.projected_grid("+proj=laea +lat_0=90 +R=6370000", 1e4, (-2e5, -2e5, 2e5, 2e5))
    options = {"method": "circle", "radius": 1.0, "n_oversample": 400}
    dataset = sg.grid_footprints([89.7], [90.0], {"v": [1.0]}, grid, **options)
    metres = 6.37e6 * np.pi / 180
    disc = shapely.Point(0.3 * metres, 0).buffer(metres, 256)
    expected, _ = overlay(np.array([disc]), np.ones(1), boxes(*[edges(dataset, "x")] * 2))
    np.testing.assert_allclose(dataset.weight, expected["weight"], atol=0.07)
    assert dataset.weight.sum() == pytest.approx(disc.area / 1e8, rel=1e-3)


def test_footprints_across_a_global_maps_cut_land_on_both_sides():
    half = 17367530.445161372
    grid = sg.projected_grid("EPSG:6933", (1e5, half / 180), (-half, -1e6, half, 1e6))
    lat, lon, values = footprints = scattered(200, 180, 0, spread=2, size=0.5)
    dataset = gridded(footprints, grid)
    _, y = pyproj.Proj("EPSG:6933")(lon, lat)
    cells = boxes(edges(dataset, "x"), edges(dataset, "y"))
    assert_matches(dataset, overlay(quads(unbroken(lon) * half / 180, y), values, cells, 2 * half))


@pytest.mark.parametrize(
    ("crs", "box", "far"),
    [
        (LAMBERT, (-3e6, -2e6, 3e6, 2e6), (83, 60)),
        ("EPSG:3413", (-4e6, -4e6, 4e6, 4e6), (0, -90)),
        ("EPSG:32633", (0, 0, 1e6, 2e6), (-165, 0)),
        ("EPSG:6931", (-9e6, -9e6, 9e6, 9e6), (0, -90)),
        ("+proj=ortho +R=6370000", (-7e6, -7e6, 7e6, 7e6), (180, 0)),
    ],
)
@pytest.mark.filterwarnings("ignore:Footprints were dropped")
def test_the_far_side_leaves_no_slivers(crs, box, far):
    dataset = gridded(scattered(500, *far, spread=1, size=0.5), sg.projected_grid(crs, 1e5, box))
    assert dataset.attrs["footprints_gridded"] == 0
    assert not dataset.weight.any()


@pytest.mark.parametrize("case", CASES)
def test_the_reach_holds_every_cell_and_little_more(case):
    grid = grid_for(sg.projected_grid(*CASES[case][:3]))
    west, south, east, north = grid.reach(grid.whole)
    at = {each.name: each.values for each in grid.coordinates()}
    assert ((at["lon"] - west) % 360 < east - west).all()
    assert 0 <= at["lat"].min() - south < 1
    assert 0 <= north - at["lat"].max() < 1


def test_proj_is_kept_off_the_network(monkeypatch):
    state, seen = {"on": True}, []
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: state["on"])
    monkeypatch.setattr(pyproj.network, "set_network_enabled", lambda on: state.update(on=on))
    monkeypatch.setattr(pyproj.Transformer, "transform", lambda *_: seen.append(state["on"]))
    projection.to_plane(LAMBERT, 0.0, 0.0)
    projection.to_degrees(LAMBERT, 0.0, 0.0)
    assert (seen, state) == ([False, False], {"on": True})


def test_wgs84_is_the_ordinary_grid():
    expected = sg.GridSpec(1, west=170, south=0, east=-170, north=5)
    assert sg.projected_grid("EPSG:4326", 1, (170, 0, -170, 5)) == expected


@pytest.mark.parametrize(
    ("crs", "res", "box", "message"),
    [
        ("EPSG:3035", 1000, (5, 47, 15, 55), r"looks like degrees.*metre.*span about 39\d{5},"),
        ("EPSG:3035", 0.1, (4e6, 3e6, 5e6, 4e6), "over the limit.*metre"),
        ("EPSG:3035", 3e5, (4e6, 3e6, 5e6, 3.9e6), "move XMAX to 4900000"),
        ("EPSG:3035", 1e5, (5e6, 3e6, 4e6, 4e6), "minimum below"),
        ("EPSG:3035", "wide", (4e6, 3e6, 5e6, 4e6), "SIZE or DY,DX"),
        ("EPSG:3035", 1e5, (4e7, 3e7, 5e7, 4e7), "off the map"),
        ("EPSG:999999", 1, (0, 0, 1, 1), "no coordinate reference system"),
        ("EPSG:4978", 1, (0, 0, 1, 1), "no map"),
        ("EPSG:4301", 1, (130, 30, 140, 40), "Tokyo lie over 10 m"),
    ],
)
def test_refusals(crs, res, box, message):
    with refused(message):
        sg.projected_grid(crs, res, box)
