"""The CUDA kernels against the CPU's: built for the host, and on a GPU where there is one."""

from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest
from gpu_parity import ALL_STATS, assert_same_statistics
from kernel_harness import footprints_of
from kernel_traps import GRIDS, TRAPS, Quad, box, random_quads, skewed

from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.kernels.cuda import device, filling
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.kernels.spread import spread
from satgrid_dask.reduce.columns import SHARE, SUM
from satgrid_dask.reduce.statistics import finaliser_for
from satgrid_dask.spec.grid import GridSpec, Window
from satgrid_dask.spec.settings import Settings

pytestmark = pytest.mark.usefixtures("any_device")

# With n = 2 or 5 their points lie on cells' edges, where one rounding decides the cell.
ON_EDGES = [box(k / 10, 44 + k / 10, k / 10 + 0.4, 45 + k / 10) for k in range(12)]
SLIPS_THROUGH = Quad((10.1, 13.3, 13.3, 10.1), (44.2, 46.7, 46.7 + 1e-7, 44.2 + 1e-7))
SHAPES = [*TRAPS.values(), *ON_EDGES, SLIPS_THROUGH]
CROWD = [
    *TRAPS.values(),
    *random_quads(1, 150, lon=(174, 186), lat=(-6, 6)),
    *random_quads(2, 150, lon=(10, 14), lat=(43, 47), sizes=(1e-3, 1)),
]
VARIABLES = (
    Variable("plain"),
    Variable("profile", layer_dim="layer", layers=2, has_uncertainty=True),
    Variable("other"),
    Variable("last", has_uncertainty=True),
)
ONE = (Variable("x"),)


def crowd(method, dtype=np.float64, gaps=False):
    rng = np.random.default_rng(3)
    values = rng.normal(
        [[0], [5], [-5], [1e15], [0]], [[1], [1], [1], [1e9], [1e-9]], (5, len(CROWD))
    )
    sigmas = rng.uniform(0.1, 2, (3, len(CROWD)))
    sigmas[0, 7::50] = np.nan
    weights = rng.uniform(0, 3, len(CROWD)) * (rng.random(len(CROWD)) > 0.1)
    if gaps:
        values[rng.random(values.shape) < 0.3] = np.nan
    footprints = footprints_of(CROWD, method, dtype=dtype)
    arrays = {"values": values.astype(dtype), "sigmas": sigmas.astype(dtype), "weights": weights}
    return Footprints(**vars(footprints) | arrays)


def on_both(footprints, grid, variables, window=None, **options):
    partials = []
    for backend in ("cuda", "cpu"):
        placement, _ = grid_for(grid).place(footprints, Settings(backend=backend, **options))
        partials.append(spread(placement.within(window or grid_for(grid).whole), variables))
    return partials


def assert_parity(footprints, grid, variables=VARIABLES, window=None, **options):
    got, expected = on_both(footprints, grid, variables, window, **options)
    assert expected.sums[:, SHARE].any()
    assert_same_statistics(got, expected, finaliser_for(variables, Settings(**options)))


def assert_same_weights(quads, grid, **options):
    """Each footprint is 1 in a channel of its own, so no sum depends on the order of threads."""
    footprints = footprints_of(quads, options["method"], np.eye(len(quads)))
    got, expected = on_both(footprints, grid, [Variable("x", layers=len(quads))], **options)
    assert expected.sums[:, SHARE].any()
    rtol = 1e-12 if options["method"] == "gaussian" else 0  # it sums samples in any order
    for channel, quad in enumerate(quads, SUM):
        ours, theirs = got.sums[:, channel], expected.sums[:, channel]
        assert np.all(np.abs(ours - theirs) <= rtol * theirs), quad


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("method", METHODS)
def test_each_trap_has_the_weights_it_has_on_the_cpu(method, grid):
    assert_same_weights(SHAPES, GRIDS[grid], method=method)


@pytest.mark.parametrize(
    "options",
    [
        *({"method": m, "n_oversample": n} for m in ("subpixel", "circle") for n in (1, 2, 5, 37)),
        {"method": "gaussian", "across_track_edge": 1},
        {"method": "gaussian", "exponents": (2, 2, 9)},
        {"method": "gaussian", "exponents": (3.5, 1.5, 0.9)},
    ],
    ids=str,
)
def test_options_of_methods(options):
    assert_same_weights(SHAPES, GRIDS["regional"], **options)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("weighting", "missing"), [("area", "each"), ("footprint", "joint")])
@pytest.mark.parametrize("method", METHODS)
def test_all_statistics(method, weighting, missing, dtype):
    footprints = crowd(method, dtype, gaps=missing == "each")
    options = {"method": method, "weighting": weighting, "missing": missing}
    assert_parity(footprints, GRIDS["global"], stats=ALL_STATS, **options)


@pytest.mark.parametrize("stat", ["mean", *ALL_STATS.split(",")])
def test_each_statistic_alone(stat):
    assert_parity(crowd("exact"), GRIDS["global"], stats=stat)


@pytest.mark.parametrize("method", METHODS)
def test_windows(method):
    for window in (Window(80, 0, 100, 48), Window(80, 176, 64, 184), Window(128, 192, 16, 16)):
        assert_parity(crowd(method), GRIDS["global"], window=window, method=method, stats="std")


@pytest.mark.parametrize("method", METHODS)
def test_random_footprints_windows_and_memory(method, monkeypatch):
    rng = np.random.default_rng(5)
    for _ in range(40):
        grid = GRIDS[rng.choice(list(GRIDS))]
        window = grid_for(grid).whole
        if rng.random() < 0.5:
            windows = list(window.split(*(16 * rng.integers(3, 12, 2)).tolist()))
            window = windows[rng.integers(len(windows))]
        some = crowd(method).take(rng.choice(len(CROWD), rng.choice([1, 3, 30])))
        free = int(10 ** rng.uniform(3, 8))
        monkeypatch.setattr(filling, "reserved", partial(nullcontext, free))
        options = {"method": method, "stats": ALL_STATS}
        got, expected = on_both(some, grid, VARIABLES, window, **options)
        assert_same_statistics(got, expected, finaliser_for(VARIABLES, Settings(**options)))


@pytest.mark.parametrize("grid", ["global in 0..360", "all but a gap"])
@pytest.mark.parametrize("method", METHODS)
def test_footprints_around_and_beside_the_poles(method, grid):
    rng = np.random.default_rng(6)
    lons = np.concatenate([rng.uniform(-180, 360, (40, 4)), 45 * rng.integers(-4, 9, (40, 4))])
    lats = rng.uniform(88, 90, (80, 4)) * rng.choice([-1, 1], (80, 1))
    quads = [Quad(*each) for each in zip(lons, lats, strict=True)]
    assert_same_weights(quads, GRIDS[grid], method=method)


def test_circles_from_radii():
    lat, lon = np.array([[45.3, 12.1], [-3, 179.9], [89.5, 20], [-89.9, -100], [88, 0]]).T.copy()
    footprints = Footprints(np.ones((1, 5)), lat=lat, lon=lon, radius=np.full(5, 0.8))
    assert_parity(footprints, GridSpec(0.5), ONE, method="circle", stats="count,coverage")


def test_extremes_of_every_sign_and_size():
    numbers = np.array([-1e300, -2.0, -1.0, -5e-324, -0.0, 0.0, 5e-324, 1.0, 2.0, 1e300])
    pairs = np.stack(np.meshgrid(numbers, numbers), axis=-1).reshape(-1, 2)
    lon = np.repeat(np.arange(len(pairs)) + 0.5, 2)
    footprints = Footprints(pairs.reshape(1, -1), lat=np.zeros(len(lon)), lon=lon)
    assert_parity(footprints, GRIDS["global"], ONE, method="center", stats="min,max")


def test_many_threads_on_one_cell_lose_no_update():
    count = 200_000
    values = np.random.default_rng(4).normal(1e15, 1e9, (1, count))
    footprints = Footprints(values, lat=np.zeros(count), lon=np.zeros(count))
    assert_parity(footprints, GRIDS["global"], ONE, method="center", stats="std,count,min,max")


@pytest.mark.parametrize("method", METHODS)
def test_the_far_corner_of_a_grid_with_more_than_two_to_the_32_cells(method):
    grid = GridSpec(0.002)
    footprints = footprints_of([skewed(179.99, 79.9, 0.02), skewed(179.9, 79.95, 0.01)], method)
    assert_parity(footprints, grid, ONE, Window(84_800, 179_200, 320, 800), method=method)


@pytest.mark.parametrize("method", METHODS)
def test_the_size_of_launches_and_batches_changes_nothing(method, monkeypatch):
    monkeypatch.setattr(device, "_LAUNCH_THREADS", 333)
    monkeypatch.setattr(filling, "_LARGEST_BATCH", 10_000)
    assert_parity(crowd(method), GRIDS["global"], method=method, stats=ALL_STATS)
