"""Placed footprints in, a partial grid out, on the back end that the settings name."""

from collections.abc import Iterator, Sequence

import numpy as np

from satgrid_dask.footprints import Variable
from satgrid_dask.kernels import accumulate
from satgrid_dask.kernels.blocks import allocate_blocks
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.reduce.columns import ABSENT, SUM, Columns, columns_for, sigma_channels
from satgrid_dask.reduce.partial import BLOCK_CELLS, Partial

_MOST_HITS_KEPT = 4_000_000  # 128 MB; with more, the second pass works its shares out again


def spread(placement: Placement, variables: Sequence[Variable]) -> Partial:
    """Spread the footprints over the cells of the placement's window."""
    columns = columns_for(variables, placement.settings)
    keys, table = allocate_blocks(placement.boxes, placement.frame)
    sums = columns.blank(len(keys) * BLOCK_CELLS)
    if len(keys):
        fill = _FILLERS[placement.settings.backend]
        fill(sums, table, placement, columns, sigma_channels(variables))
    return Partial(keys, sums)


def _fill_in_two_passes(
    sums: np.ndarray,
    table: np.ndarray,
    placement: Placement,
    columns: Columns,
    with_sigma: np.ndarray,
) -> None:
    values = placement.footprints.values
    room = _MOST_HITS_KEPT if columns.deviation != ABSENT else -1
    kept = []
    for hits in _hits(placement, table):
        accumulate.add_sums(sums, hits, values, columns)
        _add_extras(sums, hits, placement, columns, with_sigma)
        room -= len(hits.slots)
        if room >= 0:
            kept.append(hits)
    if columns.deviation != ABSENT:
        for hits in kept if room >= 0 else _hits(placement, table):
            accumulate.add_deviations(sums, hits, values, columns)


def _fill_in_one_pass(
    sums: np.ndarray,
    table: np.ndarray,
    placement: Placement,
    columns: Columns,
    with_sigma: np.ndarray,
) -> None:
    for hits in _hits(placement, table):
        accumulate.add_welford(sums, hits, placement.footprints.values, columns)
        _add_extras(sums, hits, placement, columns, with_sigma)
    for channel in range(columns.channels):
        sums[:, SUM + channel] *= sums[:, columns.weight_of(channel)]


_FILLERS = {"cpu": _fill_in_two_passes, "sequential": _fill_in_one_pass}


def _hits(placement: Placement, table: np.ndarray) -> Iterator[accumulate.Hits]:
    weights = placement.footprints.weights
    for batch in placement.batches():
        yield accumulate.collect_hits(
            batch.first,
            batch.boxes,
            batch.shares,
            batch.areas,
            np.empty(0) if weights is None else weights,
            placement.settings.weighting == "area",
            placement.frame,
            table,
        )


def _add_extras(
    sums: np.ndarray,
    hits: accumulate.Hits,
    placement: Placement,
    columns: Columns,
    with_sigma: np.ndarray,
) -> None:
    extras = (columns.touches, columns.cover, columns.variance, columns.minimum, columns.maximum)
    if any(first != ABSENT for first in extras):
        values, sigmas = placement.footprints.values, placement.footprints.sigmas
        sigmas = values[:0] if sigmas is None else sigmas
        accumulate.add_extras(sums, hits, values, sigmas, with_sigma, columns)
