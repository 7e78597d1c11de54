"""From shares to output variables: the sums, their merge and their finalisers."""

import itertools
from typing import get_args

import numpy as np
import pytest
from kernel_harness import X, footprints_of, outputs_of, partial_of, shares_of, sums_of
from kernel_references import REFERENCES, statistics
from kernel_traps import box, random_quads

from satgrid_dask.errors import SatgridError
from satgrid_dask.footprints import Variable
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.reduce.columns import columns_for
from satgrid_dask.reduce.partial import Partial, merge
from satgrid_dask.reduce.statistics import finaliser_for
from satgrid_dask.spec.grid import GridSpec
from satgrid_dask.spec.settings import Settings, Stat

EVERY_STAT = get_args(Stat)
BACKENDS = ("cpu", "sequential")
GRID = GridSpec(0.5, west=174, south=-5, east=-174, north=5)
QUADS = random_quads(11, 120, lon=(174, 186), lat=(-5, 2), sizes=(0.05, 2))
FILES = np.array_split(np.arange(len(QUADS)), 3)
VARIABLES = (
    Variable("a"),
    Variable("b", layer_dim="level", layers=2, has_uncertainty=True),
    Variable("c", has_uncertainty=True),
)
ONE_CELL, CELL = GridSpec(1, west=0, south=0, east=2, north=1), box(0, 0, 1, 1)


@pytest.fixture(scope="module", params=REFERENCES)
def spread_out(request):
    """A method, with each footprint's shares and area."""
    method = request.param
    settings = Settings(method=method)
    shares = [shares_of(footprints_of([each], method), GRID, settings)[0] for each in QUADS]
    areas = [REFERENCES[method].shares(each, GRID, settings)[1] for each in QUADS]
    return method, np.array(shares), areas


def by_file(footprints, settings, variables=X):
    return [partial_of(footprints.take(each), GRID, settings, variables) for each in FILES]


def random_footprints(method, missing="joint", weighted=False):
    rng = np.random.default_rng(12)
    values, sigmas = rng.normal(1, 2, (4, len(QUADS))), rng.uniform(0.5, 2, (3, len(QUADS)))
    if missing == "each":
        values[rng.random(values.shape) < 0.3] = np.nan
    weights = rng.uniform(0, 3, len(QUADS)) * (rng.random(len(QUADS)) > 0.2) if weighted else None
    return footprints_of(QUADS, method, values, sigmas=sigmas, weights=weights)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("missing", ["joint", "each"])
@pytest.mark.parametrize("weighting", ["area", "footprint"])
@pytest.mark.parametrize("backend", BACKENDS)
def test_every_statistic_equals_numpy(spread_out, backend, weighting, missing, weighted):
    method, shares, areas = spread_out
    settings = Settings(
        method=method, backend=backend, weighting=weighting, missing=missing, stats=EVERY_STAT
    )
    footprints = random_footprints(method, missing, weighted)
    got = outputs_of(by_file(footprints, settings, VARIABLES), GRID, settings, VARIABLES)
    weights = footprints.weights if weighted else np.ones(len(QUADS))
    sigmas = [np.zeros(len(QUADS)), *footprints.sigmas]
    channels = [
        statistics(shares, areas, values, sigma, weights, GRID, settings)
        for values, sigma in zip(footprints.values, sigmas, strict=True)
    ]
    expected = {name: [channels[0][name]] for name in ("weight", "n", "count", "coverage")}
    suffixes = {"mean": "", "std": "_std", "min": "_min", "max": "_max"}
    suffixes |= {"own_weight": "_weight"} if missing == "each" else {}
    for name, layers in (("a", channels[:1]), ("b", channels[1:3]), ("c", channels[3:])):
        for stat, suffix in (suffixes | {"uncertainty": "_uncertainty"}).items():
            expected[name + suffix] = [layer[stat] for layer in layers]
    del expected["a_uncertainty"]
    assert got.keys() == expected.keys()
    for name, array in got.items():
        assert array.dtype == np.float32
        np.testing.assert_allclose(array, expected[name], rtol=2e-7, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("missing", ["joint", "each"])
def test_a_statistic_is_the_same_whichever_others_are_asked_for(missing):
    footprints = random_footprints("exact", missing, weighted=True)

    def outputs(stats):
        settings = Settings(stats=stats, missing=missing)
        return outputs_of(by_file(footprints, settings, VARIABLES), GRID, settings, VARIABLES)

    everything = outputs(EVERY_STAT)
    for stats in (each for n in range(3) for each in itertools.combinations(EVERY_STAT, n)):
        for name, array in outputs(stats).items():
            np.testing.assert_array_equal(array, everything[name], err_msg=f"{name} of {stats}")


@pytest.mark.parametrize("method", REFERENCES)
def test_sequential_sums_agree_with_cpu_to_rounding(method):
    footprints = random_footprints(method, "each", weighted=True)
    options = {"method": method, "missing": "each", "stats": EVERY_STAT}
    cpu, sequential = (
        partial_of(footprints, GRID, Settings(backend=backend, **options), VARIABLES)
        for backend in BACKENDS
    )
    np.testing.assert_allclose(sequential.sums, cpu.sums, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("backend", BACKENDS)
def test_std_survives_a_mean_a_million_times_the_spread(spread_out, backend):
    method, shares, areas = spread_out
    settings = Settings(method=method, backend=backend, stats="std")
    values, ones = np.random.default_rng(13).normal(1e15, 1e9, len(QUADS)), np.ones(len(QUADS))
    got = outputs_of(by_file(footprints_of(QUADS, method, values), settings), GRID, settings)
    expected = statistics(shares, areas, values - 1e15, ones, ones, GRID, settings)["std"]
    assert np.nanmax(expected) > 1e8
    np.testing.assert_allclose(got["x_std"][0], expected, rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_equal_values_have_no_spread(backend):
    settings = Settings(backend=backend, stats="std")
    partials = by_file(footprints_of(QUADS, "exact", np.full(len(QUADS), 1e15 / 3)), settings)
    assert np.nanmax(outputs_of(partials, GRID, settings)["x_std"]) == 0


@pytest.mark.parametrize("stats", [(), ("std",), EVERY_STAT])
def test_merging_folds_from_the_left_and_leaves_its_inputs_alone(stats):
    settings = Settings(stats=stats, missing="each")
    columns = columns_for(VARIABLES, settings)
    a, b, c = by_file(random_footprints("exact", "each", True), settings, VARIABLES)
    for each in (a, b, c):
        each.keys.flags.writeable = each.sums.flags.writeable = False
    nothing = merge([], grid_for(GRID).whole, columns)
    at_once = merge([a, b, c], grid_for(GRID).whole, columns)
    in_turn = merge(
        [nothing, merge([a, b], grid_for(GRID).whole, columns), c], grid_for(GRID).whole, columns
    )
    assert np.array_equal(in_turn.keys, at_once.keys)
    assert in_turn.sums.tobytes() == at_once.sums.tobytes()


def test_windows_are_merged_and_finalised_on_their_own():
    grid, settings = (
        GridSpec(0.2, west=174, south=-5, east=-174, north=5),
        Settings(stats="std,max"),
    )
    footprints = random_footprints("exact")
    partials = [partial_of(footprints.take(each), grid, settings, VARIABLES) for each in FILES]
    whole, finaliser = (
        outputs_of(partials, grid, settings, VARIABLES),
        finaliser_for(VARIABLES, settings),
    )
    for window in grid_for(grid).whole.split(16, 32):
        merged = merge(partials, window, finaliser.columns)
        rows = slice(window.row, window.row + window.rows)
        cols = slice(window.col, window.col + window.cols)
        for field in finaliser.fields:
            got = finaliser.dense(merged, field, window)
            np.testing.assert_array_equal(got, whole[field.name][:, rows, cols])


def test_an_empty_grid_is_nan_with_no_weight():
    got = outputs_of([], GRID, Settings(stats=EVERY_STAT))
    assert all(np.isnan(got[name]).all() for name in ("x", "x_std", "x_min", "x_max"))
    assert not any(got[name].any() for name in ("weight", "n", "count", "coverage"))


def one_cell(quads, values, variables=X, sigmas=None, weights=None, min_count=0, **options):
    """The output variables in a cell, and in its empty neighbour."""
    settings = Settings(**options)
    footprints = footprints_of(quads, settings.method, values, sigmas=sigmas, weights=weights)
    partial = partial_of(footprints, ONE_CELL, settings, variables)
    outputs = outputs_of([partial], ONE_CELL, settings, variables, min_count=min_count)
    return {name: array[:, 0].squeeze().tolist() for name, array in outputs.items()}


def test_a_missing_value_is_left_out_and_negative_values_are_data():
    got = one_cell([CELL] * 4, [1, 2, 3, np.nan], missing="each")
    np.testing.assert_equal((got["x"], got["x_weight"], got["n"]), ([2, np.nan], [3, 0], [4, 0]))
    np.testing.assert_equal(one_cell([CELL] * 2, [-1, 1])["x"], [0, np.nan])


def test_half_a_cell_keeps_its_value_unless_more_coverage_is_asked_for():
    half = [box(0, 0, 0.5, 1)]
    got = one_cell(half, [10], stats="coverage", min_coverage=0.5)
    assert (got["x"][0], got["coverage"][0], got["weight"][0], got["n"][0]) == (10, 0.5, 0.5, 1)
    got = one_cell(half, [10], stats="std,max", min_coverage=0.51)
    assert np.isnan([got["x"], got["x_std"], got["x_max"]]).all()
    assert got["weight"] == [0.5, 0]


def test_a_cell_tiled_by_footprints_passes_a_coverage_of_one():
    tenths = [box(i / 10, 0, (i + 1) / 10, 1) for i in range(10)]
    assert one_cell(tenths, [7] * 10, min_coverage=1)["x"][0] == 7


def test_too_few_footprints_leave_a_cell_missing():
    assert one_cell([CELL] * 5, [7] * 5, method="center", min_count=5)["x"][0] == 7
    assert np.isnan(one_cell([CELL] * 4, [7] * 4, method="center", min_count=5)["x"][0])


def test_four_equal_footprints_halve_the_uncertainty():
    variables = [Variable("x", has_uncertainty=True)]
    got = one_cell([CELL] * 4, [5] * 4, variables, np.full((1, 4), 2.0), stats="uncertainty")
    assert got["x_uncertainty"][0] == 1


def test_a_missing_sigma_leaves_the_uncertainty_unknown_but_not_the_mean():
    variables = [Variable("x", has_uncertainty=True)]
    got = one_cell([CELL] * 2, [5, 7], variables, np.array([[2, np.nan]]), stats="uncertainty")
    assert got["x"][0] == 6
    assert np.isnan(got["x_uncertainty"][0])


def test_seven_bands_give_seven_layers():
    variables = [Variable("x", layer_dim="band", layers=7)]
    got = one_cell([CELL] * 2, np.arange(14).reshape(7, 2), variables)
    assert [layer[0] for layer in got["x"]] == [0.5, 2.5, 4.5, 6.5, 8.5, 10.5, 12.5]


def test_days_merge_by_their_weights():
    days = [footprints_of([CELL] * 3, "exact", [1, 1, 1]), footprints_of([CELL], "exact", [5])]
    partials = [partial_of(day, ONE_CELL, Settings()) for day in days]
    assert outputs_of(partials, ONE_CELL, Settings())["x"][0, 0, 0] == 2


@pytest.mark.parametrize("backend", BACKENDS)
def test_float32_values_are_summed_in_float64(backend):
    footprints = footprints_of([CELL] * 3, "exact", [0, 0, 0])
    single = type(footprints)(**vars(footprints) | {"values": np.float32([[1e8, 1, -1e8]])})
    partial = partial_of(single, ONE_CELL, Settings(backend=backend))
    assert sums_of(partial, ONE_CELL)[0, 0].tolist() == pytest.approx([3, 3, 1])


@pytest.mark.parametrize("values", [[1e39, 1e39], [-1e300, 1], [1e308, 1e308]])
def test_a_result_beyond_float32_is_refused(values):
    with pytest.raises(SatgridError, match="x has values beyond the range of float32"):
        one_cell([CELL] * 2, values)


def test_partials_and_values_that_do_not_match_the_variables_are_refused():
    partial = partial_of(footprints_of([CELL], "exact"), ONE_CELL, Settings())
    with pytest.raises(ValueError, match="columns"):
        merge(
            [Partial(partial.keys, partial.sums)],
            grid_for(ONE_CELL).whole,
            columns_for(VARIABLES, Settings()),
        )
    with pytest.raises(ValueError, match="channels"):
        partial_of(footprints_of([CELL], "exact"), ONE_CELL, Settings(), VARIABLES)
