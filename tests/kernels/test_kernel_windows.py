"""A footprint's result in a cell depends neither on the window nor on the other footprints."""

import numpy as np
import pytest
from kernel_harness import X, footprints_of, partial_of, sums_of
from kernel_references import REFERENCES
from kernel_traps import GRIDS, TRAPS, random_quads

from satgrid_dask.footprints import Variable
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.kernels.spread import spread
from satgrid_dask.reduce.columns import SHARE, SUM
from satgrid_dask.spec.grid import GridSpec, Window
from satgrid_dask.spec.settings import Settings

QUADS = [
    *TRAPS.values(),
    *random_quads(5, 150),
    *random_quads(6, 150, lon=(168, 192), lat=(-21, 11)),
    *random_quads(7, 150, lon=(-3, 21), lat=(39, 51), sizes=(1e-3, 1)),
]
VALUES = np.random.default_rng(8).normal(size=len(QUADS))


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("method", REFERENCES)
def test_windows_hold_the_bits_of_the_whole_grid(method, grid):
    grid, settings = GRIDS[grid], Settings(method=method, stats="std,count,coverage")
    footprints = footprints_of(QUADS, method, VALUES, index=3 * np.arange(len(QUADS)))
    placement, _ = grid_for(grid).place(footprints, settings)
    whole = sums_of(spread(placement, X), grid)
    assert whole.any()
    for tile in ((48, 32), (16, 1024)):
        spans, pieces = placement.spans(*tile), np.zeros_like(whole)
        for number, window in enumerate(grid_for(grid).whole.split(*tile)):
            first, end = spans.get(number, (0, 0))
            needed = np.flatnonzero((footprints.index >= first) & (footprints.index < end))
            pieces += sums_of(spread(placement.take(needed).within(window), X), grid)
        assert np.array_equal(pieces, whole)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("method", REFERENCES)
def test_a_footprint_has_the_same_bits_alone_and_in_a_crowd(method, dtype):
    grid, settings = GridSpec(1, 2), Settings(method=method)
    watched = np.arange(0, 90)
    # Each watched footprint is 1 in a channel of its own, where all others are 0.
    values, layers = np.eye(len(watched), len(QUADS)), [Variable("x", layers=len(watched))]
    order = np.random.default_rng(9).permutation(len(QUADS))
    crowd = footprints_of(QUADS, method, values, dtype).take(order)
    together = sums_of(partial_of(crowd, grid, settings, layers), grid)
    for k in watched:
        alone = partial_of(footprints_of([QUADS[k]], method, dtype=dtype), grid, settings)
        assert np.array_equal(together[..., SUM + k], sums_of(alone, grid)[..., SUM]), QUADS[k]


@pytest.mark.parametrize("method", REFERENCES)
def test_the_size_of_batches_and_what_is_kept_between_passes_change_nothing(method, monkeypatch):
    settings = Settings(method=method, stats="std")
    expected = partial_of(footprints_of(QUADS, method, VALUES), GRIDS["global"], settings)
    monkeypatch.setattr("satgrid_dask.kernels.placement._BATCH_CELLS", 50)
    monkeypatch.setattr("satgrid_dask.kernels.spread._MOST_SHARES_KEPT", 200)
    got = partial_of(footprints_of(QUADS, method, VALUES), GRIDS["global"], settings)
    assert np.array_equal(got.sums, expected.sums)


@pytest.mark.parametrize("grid", ["global", "regional"])
def test_points_summed_run_by_run_have_the_bits_of_the_shared_step(grid):
    repeats = np.random.default_rng(14).integers(1, 6, len(QUADS))
    quads = [quad for quad, times in zip(QUADS, repeats, strict=True) for _ in range(times)]
    values = np.random.default_rng(15).normal(size=(2, len(quads)))
    by_runs, by_hits = (
        partial_of(
            footprints_of(quads, "center", values, weights=weights),
            GRIDS[grid],
            Settings(method="center"),
            [Variable("x", layers=2)],
        )
        for weights in (None, np.ones(len(quads)))
    )
    assert by_runs.sums.tobytes() == by_hits.sums.tobytes()


def test_read_only_corners_are_put_in_order_in_a_copy():
    footprints = footprints_of([TRAPS["bow-tie"]], "exact")
    footprints.lat_corners.flags.writeable = footprints.lon_corners.flags.writeable = False
    got = partial_of(footprints, GRIDS["global"], Settings())
    expected = partial_of(footprints_of([TRAPS["plain"]], "exact"), GRIDS["global"], Settings())
    assert np.array_equal(got.sums, expected.sums)


@pytest.mark.parametrize("method", REFERENCES)
def test_geometry_of_another_length_than_the_values_is_refused(method):
    with pytest.raises(ValueError, match="not those of 3 footprints"):
        grid_for(GRIDS["global"]).place(
            footprints_of(QUADS, method, [1, 2, 3]), Settings(method=method)
        )


def test_spans_name_the_first_and_last_footprint_of_each_tile():
    quads = [TRAPS[name] for name in ("plain", "across the dateline", "a point", "clockwise")]
    footprints = footprints_of(quads, "exact", index=np.array([4, 7, 8, 20]))
    placement, _ = grid_for(GRIDS["global"]).place(footprints, Settings())
    assert placement.spans(96, 128) == {0: (7, 8), 2: (7, 8), 4: (4, 21)}


@pytest.mark.parametrize("method", REFERENCES)
def test_no_footprints_give_an_empty_partial(method):
    partial = partial_of(footprints_of([], method), GRIDS["global"], Settings(method=method))
    assert partial.nbytes == 0


def test_cost_follows_the_cells_touched():
    quads = random_quads(10, 20, sizes=(0.01, 0.02))
    partial = partial_of(footprints_of(quads, "exact"), GridSpec(0.01), Settings())
    assert len(partial.keys) <= 4 * 20
    assert partial.sums[:, SHARE].sum() == pytest.approx(20)


def test_a_window_must_start_on_a_block():
    placement, _ = grid_for(GRIDS["global"]).place(footprints_of(QUADS, "exact"), Settings())
    with pytest.raises(ValueError, match="block"):
        placement.within(Window(8, 0, 16, 16))
