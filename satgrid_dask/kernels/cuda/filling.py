"""Running sums, accumulated on the device in one pass, or two for the standard deviation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satgrid_dask.kernels.cuda.device import DeviceArray, download, launch, reserved, upload
from satgrid_dask.kernels.cuda.portions import Part, batches_of, parts_of
from satgrid_dask.kernels.cuda.shares import Shares, shares_of
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.reduce.columns import ABSENT, Columns
from satgrid_dask.reduce.partial import BLOCK_CELLS

# Each batch is first gathered on the host, whose memory the plan has given to other things.
_LARGEST_BATCH = 128 << 20


class _Batch(NamedTuple):
    shares: Shares
    values: DeviceArray
    sigmas: DeviceArray
    weights: DeviceArray


def fill(
    sums: np.ndarray,
    table: np.ndarray,
    placement: Placement,
    columns: Columns,
    with_sigma: np.ndarray,
) -> None:
    sigma_rows = np.full(columns.channels, ABSENT)
    sigma_rows[with_sigma] = np.arange(len(with_sigma))
    with reserved() as free:
        # The sums, the table and two batches can be alive together; a fifth stays spare.
        budget = free // 5
        for part in parts_of(sums, table, placement, budget):
            _fill_part(sums, table, part, placement, columns, sigma_rows, budget)


def _fill_part(
    sums: np.ndarray,
    table: np.ndarray,
    part: Part,
    placement: Placement,
    columns: Columns,
    sigma_rows: np.ndarray,
    budget: int,
) -> None:
    blocks, rows = part.blocks, part.table_rows
    on_host = sums[blocks.start * BLOCK_CELLS : blocks.stop * BLOCK_CELLS]
    on_device = upload(on_host, np.float64)
    job = (
        int(placement.settings.weighting == "area"),
        upload(placement.frame, np.float64),
        upload(columns, np.int64),
        upload(sigma_rows, np.int64),
    )
    where = (upload(table[rows.start : rows.stop], np.int32), rows.start, blocks.start, blocks.stop)

    def batches() -> Iterator[_Batch]:
        return map(_on_device, batches_of(placement, part, min(budget, _LARGEST_BATCH)))

    def accumulate(batch: _Batch, second_pass: bool) -> None:
        args = (int(second_pass), *batch.shares, *batch[1:], *job, *where, on_device)
        launch("accumulate", "accumulate", batch.shares.masses.size, *args)

    only: list[_Batch] = []  # a batch that is alone stays for the second pass
    for number, batch in enumerate(batches()):
        accumulate(batch, second_pass=False)
        only = [] if number else [batch]
    if columns.deviation != ABSENT:
        for batch in only or batches():
            accumulate(batch, second_pass=True)
    download(on_device, out=on_host)


def _on_device(batch: Placement) -> _Batch:
    values, sigmas, weights = (
        batch.footprints.values,
        batch.footprints.sigmas,
        batch.footprints.weights,
    )
    return _Batch(
        shares_of(batch),
        upload(values, np.float64),
        upload([0] if sigmas is None else sigmas, np.float64),
        upload(np.ones(len(batch.boxes)) if weights is None else weights, np.float64),
    )
