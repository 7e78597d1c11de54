"""Templates in latitude and longitude against shapely, HARP and the regular grid."""

import numpy as np
import pytest
import xarray as xr
from result_support import refused, run_program
from target_support import (
    assert_matches,
    boxes,
    edges,
    gridded,
    moved_to,
    overlay,
    quads,
    real_footprints,
    scattered,
    unbroken,
)

import satgrid_dask as sg
from satgrid_dask.kernels.methods import METHODS


def like(lat, lon):
    return sg.grid_like(xr.Dataset(coords={"lat": lat, "lon": lon}))


def geos_chem(dlat=2.0, dlon=2.5, dtype=float):
    lat = np.arange(-90, 90.01, dlat)
    lat[[0, -1]] = -90 + dlat / 4, 90 - dlat / 4
    return like(lat.astype(dtype), np.arange(-180, 180, dlon).astype(dtype))


def expected_of(footprints, dataset):
    lat, lon, values = footprints
    cells = boxes(edges(dataset, "lon"), edges(dataset, "lat"))
    return overlay(quads(unbroken(lon), lat), values, cells, 360)


@pytest.mark.parametrize(("dlat", "dlon"), [(4, 5), (2, 2.5), (0.5, 0.625), (0.25, 0.3125)])
def test_geos_chem_has_half_rows_at_the_poles(dlat, dlon):
    spec = geos_chem(dlat, dlon, np.float32)
    assert spec.lat_edges == (-90, *np.arange(-90 + dlat / 2, 90, dlat), 90)
    assert spec.lon_edges == tuple(np.arange(-180 - dlon / 2, 180, dlon))
    assert spec.lat[:2] == (-90 + dlat / 4, -90 + dlat)


@pytest.mark.parametrize("middle", [(179, 0), (178, 88.9), (-20, -88.9)])
def test_geos_chem_against_shapely(middle):
    footprints = scattered(400, *middle, spread=0.6, size=0.06)
    dataset = gridded(footprints, geos_chem())
    assert_matches(dataset, expected_of(footprints, dataset))


def test_real_footprints(real):
    footprints = real_footprints(real, every=10)
    dataset = gridded(footprints, geos_chem())
    assert_matches(dataset, expected_of(footprints, dataset))


def test_real_footprints_in_the_half_row(real):
    lat, lon, values = moved_to(real_footprints(real), 0, 89)
    clear = np.ptp(unbroken(lon), axis=1) < 10  # of the pole, where degrees bend an outline
    footprints = lat[clear], lon[clear], values[clear]
    dataset = gridded(footprints, geos_chem())
    assert dataset.n[-1].sum() > 5
    assert_matches(dataset, expected_of(footprints, dataset))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("middle", [(179, 0), (0, 90)])
def test_each_method_gives_even_rows_what_the_regular_grid_does(method, middle):
    footprints = scattered(300, *middle, spread=5, size=0.9)
    regular = sg.GridSpec(2, 2.5, west=-181.25, south=-89, east=178.75, north=89)
    ours, theirs = (gridded(footprints, each, method=method) for each in (geos_chem(), regular))
    assert ours.n.sum() == pytest.approx(300, rel=1e-6)
    slack = 0.03 if method == "gaussian" else 1e-6  # its samples lie elsewhere
    for name in ("weight", "n"):
        np.testing.assert_allclose(ours[name][1:-1], theirs[name], rtol=1e-6, atol=slack)


def test_uneven_edges_against_harp(tmp_path):
    lat, lon, values = footprints = scattered(300, 5, 45, spread=2, size=0.3)
    dataset = gridded(footprints, like([43, 43.5, 44.5, 46, 46.2], [3, 4, 4.4, 6, 8.0]))
    corners = ("time", "independent_4")
    xr.Dataset(
        {
            "latitude_bounds": (corners, lat, {"units": "degree_north"}),
            "longitude_bounds": (corners, lon, {"units": "degree_east"}),
            "temperature": ("time", values, {"units": "K"}),
        },
        attrs={"Conventions": "HARP-1.0"},
    ).to_netcdf(tmp_path / "in.nc", format="NETCDF3_64BIT")
    both = ",".join(str(tuple(edges(dataset, name).tolist())) for name in ("lat", "lon"))
    run_program("harpconvert", "-a", f"bin_spatial({both})", tmp_path / "in.nc", tmp_path / "o.nc")
    harp = xr.load_dataset(tmp_path / "o.nc")
    np.testing.assert_allclose(dataset.v, harp.temperature[0], rtol=1e-5)
    np.testing.assert_allclose(dataset.weight, harp.weight[0], rtol=1e-5)


def test_descending_float32_centres_from_0_to_360_align():
    lat, lon = np.linspace(90, -90, 601, dtype="f4"), (np.arange(1200) * 0.3).astype("f4")
    template = xr.DataArray(np.ones((601, 1200)), {"lat": lat, "lon": lon})
    footprints = scattered(100, 0, 0, spread=1, size=0.2)
    dataset = gridded(footprints, sg.grid_like(template))
    assert (dataset.v * template).shape == (601, 1200)
    assert edges(dataset, "lat")[[0, 1, -1]].tolist() == [-90, -89.85, 90]
    assert edges(dataset, "lon")[[0, 1, -1]].tolist() == [-0.15, 0.15, 359.85]
    assert dataset.n.sum() == pytest.approx(100)


def test_an_even_template_gives_the_regular_grids_bits():
    footprints = scattered(200, 180, 1, spread=2, size=0.2)
    template = like([0.25, 0.75, 1.25], [179.25, 179.75, -179.75])
    regular = sg.GridSpec(0.5, west=179, south=0, east=-179.5, north=1.5)
    xr.testing.assert_equal(gridded(footprints, template), gridded(footprints, regular))


def test_bounds_come_before_midpoints():
    bounds = {"lat_bnds": (("lat", "b"), [[5, 2], [2, 0]]), "lon_bnds": (("lon", "b"), [[0, 9]])}
    spec = sg.grid_like(xr.Dataset(bounds, {"lat": [3, 1], "lon": [1]}))
    assert (spec.lat, spec.lat_edges, spec.lon_edges) == ((1, 3), (0, 2, 5), (0, 9))


def test_a_gaussian_grid_reaches_the_poles():
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(94)[0]))
    assert like(lat, [0, 1]).lat_edges[::94] == (-90, 90)


@pytest.mark.parametrize(
    ("lat", "lon", "message"),
    [
        ([0, 1], np.arange(0, 361, 10), "over 360°"),
        ([0, 2, 1], [0, 1], "lat neither rises nor falls"),
        ([0], [0, 1], "one value and no bounds"),
        ([0, np.nan], [0, 1], "missing values"),
        ([80, 100], [0, 1], "pass the poles"),
    ],
)
def test_refusals(lat, lon, message):
    with refused(message):
        like(lat, lon)
