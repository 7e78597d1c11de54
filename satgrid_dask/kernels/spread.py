"""Placed footprints in, a partial grid out, on the back end that the settings name."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from satgrid_dask.footprints import Variable
from satgrid_dask.kernels import accumulate
from satgrid_dask.kernels.blocks import allocate_blocks
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.reduce.columns import ABSENT, SUM, Columns, columns_for, sigma_channels
from satgrid_dask.reduce.partial import BLOCK_CELLS, Partial

_MOST_SHARES_KEPT = 16_000_000  # 128 MB; with more, the second pass works them out again


def spread(placement: Placement, variables: Sequence[Variable]) -> Partial:
    """Spread the footprints over the cells of the placement's window.

    Values are finite or, only under `missing="each"`, NaN.
    """
    columns, with_sigma = columns_for(variables, placement.settings), sigma_channels(variables)
    _check_shapes(placement, columns, with_sigma)
    keys, table = allocate_blocks(placement.boxes, placement.frame)
    sums = columns.blank(len(keys) * BLOCK_CELLS)
    if len(keys):
        _FILLERS[placement.settings.backend](sums, table, placement, columns, with_sigma)
    return Partial(keys, sums)


def _check_shapes(placement: Placement, columns: Columns, with_sigma: np.ndarray) -> None:
    """Kernels do not check their indices, and would read on past the end of a short array."""
    footprints, count = placement.footprints, len(placement.boxes)
    if footprints.values.shape != (columns.channels, count):
        raise ValueError(f"The values are not {columns.channels} channels of {count} footprints.")
    sigmas = getattr(footprints.sigmas, "shape", None)
    if columns.variance != ABSENT and sigmas != (len(with_sigma), count):
        raise ValueError(f"The sigmas are not {len(with_sigma)} channels of {count} footprints.")
    if footprints.weights is not None and footprints.weights.shape != (count,):
        raise ValueError(f"The weights are not those of {count} footprints.")


def _fill_in_two_passes(
    sums: np.ndarray,
    table: np.ndarray,
    placement: Placement,
    columns: Columns,
    with_sigma: np.ndarray,
) -> None:
    seen = _observations(placement, with_sigma)
    only_means = columns.width == SUM + columns.channels
    if placement.settings.method == "center" and only_means and not len(seen.weights):
        accumulate.add_points(sums, table, placement.frame, placement.boxes, seen.values)
        return
    add_sums, add_deviations = accumulate.two_passes(
        columns.channels, columns.channel_weight != ABSENT
    )
    room = _MOST_SHARES_KEPT if columns.deviation != ABSENT else -1
    kept = []
    for batch in placement.batches():
        add_sums(sums, table, placement.frame, batch, seen, columns)
        if _has_extras(columns):
            accumulate.add_extras(sums, table, placement.frame, batch, seen, columns)
        room -= len(batch.shares)
        if room >= 0:
            kept.append(batch)
    if columns.deviation != ABSENT:
        for batch in kept if room >= 0 else placement.batches():
            add_deviations(sums, table, placement.frame, batch, seen, columns)


def _fill_in_one_pass(
    sums: np.ndarray,
    table: np.ndarray,
    placement: Placement,
    columns: Columns,
    with_sigma: np.ndarray,
) -> None:
    seen = _observations(placement, with_sigma)
    for batch in placement.batches():
        accumulate.add_welford(sums, table, placement.frame, batch, seen, columns)
        if _has_extras(columns):
            accumulate.add_extras(sums, table, placement.frame, batch, seen, columns)
    for channel in range(columns.channels):
        sums[:, SUM + channel] *= sums[:, columns.weight_of(channel)]


def _fill_on_gpu(sums: np.ndarray, table: np.ndarray, placement: Placement, *rest: Any) -> None:
    from satgrid_dask.kernels.cuda import filling, selfcheck

    selfcheck.check_method(placement.settings.method, _fill_in_two_passes)
    filling.fill(sums, table, placement, *rest)


_FILLERS: dict[str, Callable[..., None]] = {
    "cpu": _fill_in_two_passes,
    "sequential": _fill_in_one_pass,
    "cuda": _fill_on_gpu,
}


def _observations(placement: Placement, with_sigma: np.ndarray) -> accumulate.Observations:
    footprints = placement.footprints
    return accumulate.Observations(
        footprints.values,
        footprints.values[:0] if footprints.sigmas is None else footprints.sigmas,
        with_sigma,
        np.empty(0) if footprints.weights is None else footprints.weights,
        placement.settings.weighting == "area",
    )


def _has_extras(columns: Columns) -> bool:
    extras = (columns.touches, columns.cover, columns.variance, columns.minimum, columns.maximum)
    return any(first != ABSENT for first in extras)
