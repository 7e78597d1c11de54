"""The accumulation step that all methods share: from shares of cells to running sums.

Each kernel here is one step, taken for every footprint of a batch and every cell in its box, in the
order of the footprints. That order is what makes a cell's sums the same in every window.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.blocks import cells_in_a_row, slot_of
from satgrid_dask.kernels.boxes import Frame, box_at, greater, nth_col, unsigned
from satgrid_dask.kernels.placement import Batch
from satgrid_dask.reduce.columns import ABSENT, SHARE, SUM, WEIGHT, Columns, weight_column


class Observations(NamedTuple):
    """What was measured in all the footprints of a placement."""

    values: np.ndarray
    sigmas: np.ndarray
    sigma_channels: np.ndarray
    weights: np.ndarray  # empty if the footprints have none of their own
    by_area: bool


class Hit(NamedTuple):
    """One footprint in one cell of its box. Its share may be 0."""

    slot: np.uint64
    footprint: np.uint64
    share: float
    cover: float
    weight: float


def _for_each_hit(function: Callable[[np.ndarray, Hit, Observations, Columns], None]) -> Any:
    step = inline(function)

    def walk(
        sums: np.ndarray,
        table: np.ndarray,
        frame: Frame,
        batch: Batch,
        seen: Observations,
        columns: Columns,
    ) -> None:
        at, cell_area = 0, frame.dlat * frame.dlon
        for k in range(len(batch.boxes)):
            first_row, rows, first_col, cols = box_at(batch.boxes, k)
            footprint, cells = unsigned(batch.first + k), batch.areas[k] / cell_area
            scale = cells if seen.by_area else 1.0
            if len(seen.weights):
                scale *= seen.weights[footprint]
            if rows * cols == 1:  # the rule for `center` and for coarse grids: spare the loops
                slot = slot_of(table, frame, first_row, first_col)
                share = batch.shares[unsigned(at)]
                step(sums, Hit(slot, footprint, share, share * cells, share * scale), seen, columns)
                at += 1
                continue
            for row in range(first_row, first_row + rows):
                nth = 0
                while nth < cols:
                    col = nth_col(frame, first_col, nth)
                    slot = slot_of(table, frame, row, col)
                    run = min(cols - nth, cells_in_a_row(frame, col))
                    for i in range(unsigned(run)):
                        share = batch.shares[unsigned(at) + i]
                        hit = Hit(slot + i, footprint, share, share * cells, share * scale)
                        step(sums, hit, seen, columns)
                    at += run
                    nth += run

    # Numba names machine code after the function, so each walk needs a name of its own.
    walk.__name__ = walk.__qualname__ = f"{function.__name__}_of_hits"
    return kernel(walk)


@functools.cache
def two_passes(channels: int, each: bool) -> tuple[Any, Any]:
    """Kernels that add the sums, and then the squared deviations from the finished means.

    They are compiled for one layout, since a loop over a few channels costs more than its body.
    """

    def add_sums(sums: np.ndarray, hit: Hit, seen: Observations, columns: Columns) -> None:
        # Adding zeros for a miss is faster than a mispredicted branch.
        sums[hit.slot, SHARE] += hit.share
        sums[hit.slot, WEIGHT] += hit.weight
        for channel in range(channels):
            value = seen.values[channel, hit.footprint]
            if not (each and np.isnan(value)):
                sums[hit.slot, SUM + channel] += hit.weight * value
                if each:
                    sums[hit.slot, unsigned(columns.channel_weight + channel)] += hit.weight

    def add_deviations(sums: np.ndarray, hit: Hit, seen: Observations, columns: Columns) -> None:
        for channel in range(channels):
            weight = sums[hit.slot, unsigned(columns.channel_weight + channel if each else WEIGHT)]
            gap = seen.values[channel, hit.footprint] - sums[hit.slot, SUM + channel] / weight
            # NaN, from a missing value or a cell with no weight, becomes 0.
            deviation = greater(hit.weight * gap * gap, 0.0)
            sums[hit.slot, unsigned(columns.deviation + channel)] += deviation

    layout = f"{channels}_{'each' if each else 'joint'}"
    for step in (add_sums, add_deviations):
        step.__name__ = step.__qualname__ = f"{step.__name__}_{layout}"
    return _for_each_hit(add_sums), _for_each_hit(add_deviations)


@kernel
def add_points(
    sums: np.ndarray, table: np.ndarray, frame: Frame, boxes: np.ndarray, values: np.ndarray
) -> None:
    """What add_sums gives for points of weight 1, to the bit, but a run in one cell at a time.

    Neighbouring pixels of an imager mostly share a cell, so their sum can stay in a register.
    """
    first = 0
    while first < len(boxes):
        box, end = box_at(boxes, first), first + 1
        while end < len(boxes) and box_at(boxes, unsigned(end))[:3] == box[:3]:
            end += 1
        if box[1]:
            slot = slot_of(table, frame, box[0], box[2])
            sums[slot, SHARE] += end - first
            sums[slot, WEIGHT] += end - first
            for channel in range(len(values)):
                total = sums[slot, SUM + channel]
                for k in range(first, end):
                    total += values[channel, unsigned(k)]
                sums[slot, SUM + channel] = total
        first = end


@_for_each_hit
def add_welford(sums: np.ndarray, hit: Hit, seen: Observations, columns: Columns) -> None:
    """West's weighted form of Welford's single pass. It keeps means in the place of the sums."""
    for channel in range(columns.channels):
        value = seen.values[channel, hit.footprint]
        if hit.weight == 0 or np.isnan(value):
            continue
        before = sums[hit.slot, weight_column(columns, channel)]
        part = hit.weight / (before + hit.weight)
        gap = value - sums[hit.slot, SUM + channel]
        sums[hit.slot, SUM + channel] += gap * part
        if columns.deviation != ABSENT:
            sums[hit.slot, columns.deviation + channel] += before * part * gap * gap
        if columns.channel_weight != ABSENT:
            sums[hit.slot, columns.channel_weight + channel] += hit.weight
    sums[hit.slot, SHARE] += hit.share
    sums[hit.slot, WEIGHT] += hit.weight


@_for_each_hit
def add_extras(sums: np.ndarray, hit: Hit, seen: Observations, columns: Columns) -> None:
    """Counts, coverage, uncertainties and extremes, where they were asked for."""
    slot, footprint = hit.slot, hit.footprint
    if columns.touches != ABSENT:
        sums[slot, columns.touches] += hit.share > 0
    if columns.cover != ABSENT:
        sums[slot, columns.cover] += hit.cover
    if hit.weight == 0:
        return
    if columns.variance != ABSENT:
        for row in range(len(seen.sigma_channels)):
            if not np.isnan(seen.values[seen.sigma_channels[row], footprint]):
                error = hit.weight * seen.sigmas[row, footprint]
                sums[slot, columns.variance + row] += error * error
                if columns.correlated != ABSENT:
                    sums[slot, columns.correlated + row] += error
    for channel in range(columns.channels):
        value = seen.values[channel, footprint]
        if columns.minimum != ABSENT and value < sums[slot, columns.minimum + channel]:
            sums[slot, columns.minimum + channel] = value
        if columns.maximum != ABSENT and value > sums[slot, columns.maximum + channel]:
            sums[slot, columns.maximum + channel] = value
