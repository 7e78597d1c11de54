"""Each method's shares, against its reference and against the other methods."""

from itertools import pairwise, permutations
from typing import get_args

import numpy as np
import pytest
from kernel_harness import footprints_of, shares_of
from kernel_references import REFERENCES, Response, binned, disc, outline
from kernel_traps import GRIDS, TRAPS, Quad, box, random_quads, skewed

from satgrid_dask.footprints import Footprints
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.spec.grid import GridSpec
from satgrid_dask.spec.settings import Method, Settings

GLOBAL, REGIONAL = GRIDS["global"], GRIDS["regional"]
PARALLELOGRAM = Quad((10.13, 11.52, 12.09, 10.7), (44.21, 44.63, 45.81, 45.39))


def shares(quad, grid, **options):
    settings = Settings(**options)
    return shares_of(footprints_of([quad], settings.method), grid, settings)[0]


def assert_equals_reference(quad, grid, settings, name=""):
    reference = REFERENCES[settings.method]
    got, covers, dropped = shares_of(footprints_of([quad], settings.method), grid, settings)
    expected, area = reference.shares(quad, grid, settings)
    assert np.abs(got - expected).max() <= reference.tolerance, name
    assert np.abs(covers * np.prod(grid.cell) / area - got).max() <= 1e-8, name
    assert dropped == ({} if got.any() else {"outside_grid": 1}), name


def points(lon, lat, **more):
    arrays = {name: np.array(each, float) for name, each in dict(lon=lon, lat=lat, **more).items()}
    return Footprints(np.ones((1, len(lon))), **arrays)


def test_every_method_has_a_kernel_and_a_reference():
    assert set(REFERENCES) == set(METHODS) == set(get_args(Method))


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("method", REFERENCES)
def test_traps_equal_the_reference(method, grid):
    for name, quad in TRAPS.items():
        if not quad.dropped:
            assert_equals_reference(quad, GRIDS[grid], Settings(method=method), name)


@pytest.mark.parametrize("method", REFERENCES)
def test_random_quadrilaterals_equal_the_reference(method):
    grid = GridSpec(0.5, 1, west=172, south=-8, east=-172, north=8)
    quads = random_quads(1, 1500 if method == "exact" else 150, lon=(172, 188), lat=(-8, 8))
    concave = sum(outline(each).convex_hull.area > 1.01 * outline(each).area for each in quads)
    assert concave > len(quads) / 10
    for quad in quads:
        assert_equals_reference(quad, grid, Settings(method=method), quad)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "subpixel", "n_oversample": 1},
        {"method": "subpixel", "n_oversample": 37},
        {"method": "circle", "n_oversample": 1},
        {"method": "circle", "n_oversample": 37},
        {"method": "gaussian", "across_track_edge": 1},
        {"method": "gaussian", "exponents": (2, 2, 1)},
        {"method": "gaussian", "exponents": (2, 2, 9)},
        {"method": "gaussian", "exponents": (3.5, 1.5, 0.9)},
    ],
    ids=str,
)
def test_options_equal_the_reference(options):
    for name in ("plain", "concave", "across the dateline", "ending on the north pole"):
        assert_equals_reference(TRAPS[name], GLOBAL, Settings(**options), name)


@pytest.mark.parametrize("method", ["exact", "subpixel", "circle", "gaussian"])
def test_unusable_footprints_are_counted_by_reason(method):
    for name, quad in TRAPS.items():
        if quad.dropped:
            batch = footprints_of([TRAPS["plain"], quad], method)
            got, _, dropped = shares_of(batch, GLOBAL, Settings(method=method))
            assert dropped == {quad.dropped: 1}, name
            assert np.array_equal(got, shares(TRAPS["plain"], GLOBAL, method=method)), name


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("grid", ["global", "global in 0..360", "zonal means"])
@pytest.mark.parametrize("method", REFERENCES)
def test_shares_sum_to_the_footprints_not_counted_as_dropped(method, grid, dtype):
    quads = [*TRAPS.values(), *random_quads(2, 3000, lat=(-84, 84))]
    settings = Settings(method=method)
    got, _, dropped = shares_of(footprints_of(quads, method, dtype=dtype), GRIDS[grid], settings)
    assert got.sum() == pytest.approx(len(quads) - sum(dropped.values()), abs=1e-6)
    assert "outside_grid" not in dropped
    if dtype == np.float64:  # as float32 the smallest footprints collapse
        assert sum(dropped.values()) == sum(bool(each.dropped) for each in quads)


@pytest.mark.parametrize("method", REFERENCES)
def test_footprints_at_and_beside_the_poles_keep_their_whole_share(method):
    rng = np.random.default_rng(3)
    middles = rng.normal(0, 0.4, (400, 1)) + 1j * rng.normal(0, 0.4, (400, 1))
    corners = middles + 0.3 * np.exp(2j * np.pi * (rng.random((400, 1)) + np.arange(4) / 4))
    lats = (90 - np.abs(corners)) * rng.choice([-1, 1], (400, 1))
    quads = [Quad(*each) for each in zip(np.angle(corners, deg=True), lats, strict=True)]
    got, _, dropped = shares_of(footprints_of(quads, method), GLOBAL, Settings(method=method))
    assert dropped == {}
    assert got.sum() == pytest.approx(400, abs=1e-8)


@pytest.mark.parametrize("method", REFERENCES)
def test_corners_on_round_numbers_at_a_pole_keep_their_whole_share(method):
    rng = np.random.default_rng(16)
    lons = (rng.choice([0, -3.3], (3000, 1)) + 30 * rng.integers(0, 12, (3000, 4))) % 360
    lons -= 360 * (lons > 180) * rng.integers(0, 2, (3000, 1))
    lats = (90 - rng.integers(0, 4, (3000, 4)) / 3) * rng.choice([-1, 1], (3000, 1))
    quads = [Quad(*each) for each in zip(lons, lats, strict=True)]
    got, _, dropped = shares_of(footprints_of(quads, method), GLOBAL, Settings(method=method))
    assert set(dropped) <= {"no_area"}
    assert got.sum() == pytest.approx(3000 - dropped.get("no_area", 0), abs=1e-7)
    assert got.sum() > 2700


@pytest.mark.parametrize("lon", [(270, 0, 90, 280), (-90, 60, 90, 30), (266.7, 26.7, 86.7, 296.7)])
def test_an_edge_through_the_pole_gives_one_result_in_any_order(lon):
    quad = Quad(lon, (89, 88, 87, 88.5))
    expected = shares(quad, GLOBAL)
    assert expected.sum() == pytest.approx(1)
    for order in permutations(range(4)):
        assert np.array_equal(shares(quad.reordered(order), GLOBAL), expected), order


@pytest.mark.parametrize("method", REFERENCES)
def test_float32_corners_give_what_their_float64_values_give(method):
    single = footprints_of([*TRAPS.values(), *random_quads(4, 300)], method, dtype=np.float32)
    arrays = {name: each for name, each in vars(single).items() if each is not None}
    double = Footprints(**{name: each.astype(np.float64) for name, each in arrays.items()})
    got, expected = (shares_of(each, GLOBAL, Settings(method=method)) for each in (single, double))
    np.testing.assert_equal(got, expected)


@pytest.mark.parametrize("name", ["plain", "across the dateline", "around the north pole"])
@pytest.mark.parametrize("method", ["exact", "subpixel", "circle"])
def test_corners_come_in_any_order(method, name):
    expected = shares(TRAPS[name], GLOBAL, method=method)
    for order in permutations(range(4)):
        got = shares(TRAPS[name].reordered(order), GLOBAL, method=method)
        assert np.abs(got - expected).max() < 1e-12, order


@pytest.mark.parametrize("method", ["exact", "subpixel"])
def test_a_repeated_corner_makes_a_triangle_in_any_order(method):
    expected = shares(TRAPS["repeated corner"], GLOBAL, method=method)
    for order in permutations(range(4)):
        got = shares(TRAPS["repeated corner"].reordered(order), GLOBAL, method=method)
        assert np.abs(got - expected).max() < 1e-12, order


@pytest.mark.parametrize("method", REFERENCES)
def test_a_regional_grid_cuts_shares_off_and_does_not_renormalise(method):
    quad, wider = skewed(19.77, 49.81), GridSpec(0.1, west=-2, south=40, east=30, north=60)
    whole = shares(quad, wider, method=method)
    assert whole.sum() == pytest.approx(1)
    assert np.abs(shares(quad, REGIONAL, method=method) - whole[:100, :220]).max() < 1e-12


@pytest.mark.parametrize("method", ["exact", "subpixel"])
def test_a_footprint_that_is_one_cell_touches_no_other(method):
    edges = np.round(np.arange(-1800, 1801) / 10, 1)
    quads = [box(west, 44.3, east, 44.4) for west, east in pairwise(edges)]
    grid = GridSpec(0.1, south=44, north=45)
    got, covers, _ = shares_of(footprints_of(quads, method), grid, Settings(method=method))
    assert np.count_nonzero(got) == 3600
    np.testing.assert_allclose([got[3], covers[3]], 1, rtol=1e-11)


def test_a_cap_covers_half_of_each_polar_cell():
    quad = Quad((0, 90, 180, -90), (89.5,) * 4)
    _, covers, _ = shares_of(footprints_of([quad], "exact"), GridSpec(1, 90), Settings())
    assert covers[-1].tolist() == [0.5] * 4
    assert not covers[:-1].any()


def test_cells_are_half_open_and_the_north_pole_is_in_the_last_row():
    lon = [0.3, -180, 180, 360, np.nextafter(180, 0), 180 - 3.3e-13, 5, 5]
    lat = [0.7, 0, 1, 2, 3, 4, 90, -90]
    got, _, dropped = shares_of(points(lon, lat), GridSpec(0.1), Settings(method="center"))
    cells = [(907, 1803), (900, 0), (910, 0), (920, 1800), (930, 0), (940, 3599), (1799, 1850)]
    assert dropped == {}
    assert set(zip(*np.nonzero(got), strict=True)) == {*cells, (0, 1850)}


def test_centres_off_the_grid_or_off_the_earth_are_counted():
    lon, lat = [-2, 20, 5, 5, np.nan, 5, -999], [40, 45, 50, 39.99, 45, 91, 45]
    got, _, dropped = shares_of(points(lon, lat), REGIONAL, Settings(method="center"))
    assert dropped == {"outside_grid": 3, "missing_geolocation": 3}
    assert got[0, 0] == got.sum() == 1


@pytest.mark.parametrize(
    ("lon", "lat", "radius"),
    [
        (12.31, 45.62, 0.83),
        (12.31, 45.62, 0.047),
        (179.93, -61.2, 1.1),
        (33.3, 89.11, 0.8),
        (33.3, 89.61, 0.8),
        (33.3, -89.61, 0.8),
        (0, 90, 1.5),
        (np.nextafter(90, 0), 89.7, 1.5),
    ],
)
def test_a_radius_is_in_degrees_of_latitude(lon, lat, radius):
    settings = Settings(method="circle")
    got, covers, _ = shares_of(points([lon], [lat], radius=[radius]), GLOBAL, settings)
    expected, area = disc(lon, lat, radius / np.cos(np.radians(lat)), radius, GLOBAL, settings)
    assert np.abs(got - expected).max() < 1e-9
    assert covers.sum() == pytest.approx(area)


def test_unusable_radii_are_counted():
    batch = points([10] * 6, [45] * 6, radius=[1, 0, -1, np.nan, 20, np.inf])
    got, _, dropped = shares_of(batch, GLOBAL, Settings(method="circle"))
    assert dropped == {"no_area": 1, "missing_geolocation": 2, "too_large": 2}
    assert got.sum() == pytest.approx(1)


def test_a_circle_from_edge_points_lies_about_the_given_centre():
    lons, lats, settings = (
        [9.1, 10.3, 11.5, 10.3],
        [45.2, 44.5, 45.2, 45.9],
        Settings(method="circle"),
    )
    for lon, half_width in ((10.3, 1.2), (10.5, 1.4), (np.nan, 1.2)):
        batch = points([lon], [45.2], lon_corners=[lons], lat_corners=[lats])
        expected, _ = disc(np.nan_to_num(lon, nan=10.3), 45.2, half_width, 0.7, REGIONAL, settings)
        assert np.abs(shares_of(batch, REGIONAL, settings)[0] - expected).max() < 1e-9


def distance_from_exact(quad, **options):
    """The part of the footprint that lies in other cells than it should."""
    grid = GridSpec(0.5, west=0, south=35, east=20, north=55)
    return np.abs(shares(quad, grid, **options) - shares(quad, grid)).sum() / 2


def test_subpixel_converges_to_exact_on_a_parallelogram():
    errors = [
        distance_from_exact(PARALLELOGRAM, method="subpixel", n_oversample=n)
        for n in (4, 16, 64, 1000)
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-4


def test_subpixel_crowds_the_short_side_of_a_trapezoid():
    # Edges of 2 and 1: half of the points, but 5/12 of the area, lie in the upper half.
    quad = Quad((10, 12, 11.5, 10.5), (44, 44, 46, 46))
    assert shares(quad, GLOBAL, method="subpixel", n_oversample=200)[135].sum() == pytest.approx(
        0.5
    )
    assert shares(quad, GLOBAL)[135].sum() == pytest.approx(5 / 12)


def test_gaussian_converges_to_exact_on_a_parallelogram():
    errors = [
        distance_from_exact(PARALLELOGRAM, method="gaussian", exponents=(k, k, 1))
        for k in (2, 8, 32, 1000)
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-3


@pytest.mark.parametrize("exponents", [None, (2, 2, 1), (2, 4, 1), (3, 2.5, 1.2)])
def test_gaussian_takes_the_response_at_the_centres_of_small_cells(exponents):
    quad, settings = TRAPS["plain"], Settings(method="gaussian", exponents=exponents)
    grid = GridSpec(0.05, west=5, south=40, east=20, north=50)
    lon, lat = 5.025 + 0.05 * np.arange(300), 40.025 + 0.05 * np.arange(200)[:, None]
    response = Response(quad, settings)
    assert np.abs(response.matrix[2, :2]).min() > 0.01, "the map is projective"
    expected = binned(lon, lat, grid, response(lon, lat))
    got = shares_of(footprints_of([quad], "gaussian"), grid, settings)[0]
    in_float32 = exponents != (3, 2.5, 1.2)
    assert np.abs(got - expected).max() < (1e-5 if in_float32 else 1e-9) * expected.max()
    within_rim = expected > 1.01e-5 * expected.max()
    np.testing.assert_allclose(got[within_rim], expected[within_rim], rtol=1e-4)


@pytest.mark.parametrize("edge", [0, 1])
def test_gaussian_is_half_its_peak_on_the_edges_and_flatter_across_track(edge):
    grid = GridSpec(0.05, west=-5.025, south=-5.025, east=5.025, north=5.025)
    got = shares(box(-1, -0.5, 1, 0.5), grid, method="gaussian", across_track_edge=edge)
    got /= got[100, 100]
    np.testing.assert_allclose(
        [got[100, 120], got[100, 80], got[110, 100], got[90, 100]], 0.5, 1e-5
    )
    across, along = (got[105, 100], got[100, 110]) if edge else (got[100, 110], got[105, 100])
    np.testing.assert_allclose([across, along], [0.5 ** (0.5**4), 0.5 ** (0.5**2)], 1e-5)
