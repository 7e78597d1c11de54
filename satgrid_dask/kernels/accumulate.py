"""The accumulation step that all methods share: from shares of cells to running sums."""

from typing import NamedTuple

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.blocks import slot_of
from satgrid_dask.kernels.boxes import Frame, box_at, nth_col
from satgrid_dask.reduce.columns import ABSENT, SHARE, SUM, WEIGHT, Columns

# Unsigned indices spare Numba's check for negative ones.
_index = np.uint64


class Hits(NamedTuple):
    """One entry for each footprint and each cell that it has a share of, in footprint order."""

    slots: np.ndarray
    owners: np.ndarray
    shares: np.ndarray
    covers: np.ndarray
    weights: np.ndarray


@kernel
def collect_hits(
    first: int,
    boxes: np.ndarray,
    shares: np.ndarray,
    areas: np.ndarray,
    own_weights: np.ndarray,
    by_area: bool,
    frame: Frame,
    table: np.ndarray,
) -> Hits:
    """The hits of one batch, whose `shares` it overwrites. `own_weights` may be empty."""
    slots, owners = np.empty(len(shares), np.uint32), np.empty(len(shares), np.uint32)
    covers, weights = np.empty(len(shares)), np.empty(len(shares))
    seen = hits = 0
    for k in range(len(boxes)):
        first_row, rows, first_col, cols = box_at(boxes, k)
        cells = areas[k] / (frame.dlat * frame.dlon)
        scale = (cells if by_area else 1.0) * (own_weights[first + k] if len(own_weights) else 1.0)
        for row in range(first_row, first_row + rows):
            for nth in range(cols):
                share, hit = shares[_index(seen)], _index(hits)
                slots[hit] = slot_of(table, frame, row, nth_col(frame, first_col, nth))
                owners[hit], shares[hit] = first + k, share
                covers[hit], weights[hit] = share * cells, share * scale
                seen += 1
                hits += share > 0  # a miss is overwritten, which beats a mispredicted branch
    return Hits(slots[:hits], owners[:hits], shares[:hits], covers[:hits], weights[:hits])


@inline
def _weight_column(columns: Columns, channel: int) -> int:
    return WEIGHT if columns.channel_weight == ABSENT else columns.channel_weight + channel


@kernel
def add_sums(sums: np.ndarray, hits: Hits, values: np.ndarray, columns: Columns) -> None:
    for hit in range(len(hits.slots)):
        slot, owner, weight = hits.slots[hit], hits.owners[hit], hits.weights[hit]
        sums[slot, SHARE] += hits.shares[hit]
        sums[slot, WEIGHT] += weight
        if columns.channel_weight == ABSENT:
            for channel in range(len(values)):
                sums[slot, SUM + channel] += weight * values[channel, owner]
        else:
            for channel in range(len(values)):
                if not np.isnan(values[channel, owner]):
                    sums[slot, SUM + channel] += weight * values[channel, owner]
                    sums[slot, columns.channel_weight + channel] += weight


@kernel
def add_deviations(sums: np.ndarray, hits: Hits, values: np.ndarray, columns: Columns) -> None:
    """The second pass of the standard deviation, once the sums are complete."""
    for channel in range(len(values)):
        total, deviation = _index(SUM + channel), _index(columns.deviation + channel)
        total_weight = _index(_weight_column(columns, channel))
        for hit in range(len(hits.slots)):
            slot, weight = hits.slots[hit], hits.weights[hit]
            gap = values[channel, hits.owners[hit]] - sums[slot, total] / sums[slot, total_weight]
            if not np.isnan(gap):
                sums[slot, deviation] += weight * gap * gap


@kernel
def add_welford(sums: np.ndarray, hits: Hits, values: np.ndarray, columns: Columns) -> None:
    """West's weighted form of Welford's single pass. It keeps means in the place of the sums."""
    for hit in range(len(hits.slots)):
        slot, owner, weight = hits.slots[hit], hits.owners[hit], hits.weights[hit]
        sums[slot, SHARE] += hits.shares[hit]
        sums[slot, WEIGHT] += weight
        for channel in range(len(values)):
            value = values[channel, owner]
            if weight == 0 or np.isnan(value):
                continue
            if columns.channel_weight != ABSENT:
                sums[slot, columns.channel_weight + channel] += weight
            total_weight = sums[slot, _weight_column(columns, channel)]
            gap = value - sums[slot, SUM + channel]
            sums[slot, SUM + channel] += gap * (weight / total_weight)
            if columns.deviation != ABSENT:
                sums[slot, columns.deviation + channel] += (
                    weight * gap * (value - sums[slot, SUM + channel])
                )


@kernel
def add_extras(
    sums: np.ndarray,
    hits: Hits,
    values: np.ndarray,
    sigmas: np.ndarray,
    sigma_channels: np.ndarray,
    columns: Columns,
) -> None:
    """Counts, coverage, uncertainties and extremes, where they were asked for."""
    for hit in range(len(hits.slots)):
        slot, owner, weight = hits.slots[hit], hits.owners[hit], hits.weights[hit]
        if columns.touches != ABSENT:
            sums[slot, columns.touches] += 1
        if columns.cover != ABSENT:
            sums[slot, columns.cover] += hits.covers[hit]
        if weight == 0:
            continue
        if columns.variance != ABSENT:
            for row in range(len(sigma_channels)):
                if not np.isnan(values[sigma_channels[row], owner]):
                    sums[slot, columns.variance + row] += (weight * sigmas[row, owner]) ** 2
        for channel in range(len(values)):
            value = values[channel, owner]
            if columns.minimum != ABSENT and value < sums[slot, columns.minimum + channel]:
                sums[slot, columns.minimum + channel] = value
            if columns.maximum != ABSENT and value > sums[slot, columns.maximum + channel]:
                sums[slot, columns.maximum + channel] = value
