"""A batch of footprints' shares of their cells, worked out on the device."""

from typing import Any, NamedTuple

import numpy as np

from satgrid_dask.kernels.cuda.device import DeviceArray, download, launch, upload, zeros
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.kernels.placement import Placement


class Shares(NamedTuple):
    """A footprint's share of a cell is its mass there divided by its total."""

    footprints: int
    boxes: DeviceArray
    cell_starts: DeviceArray  # where each footprint's masses start, and where the last one's end
    masses: DeviceArray  # box after box, each row by row
    totals: DeviceArray  # over the whole globe
    areas: DeviceArray  # square degrees


def cells_in(boxes: np.ndarray) -> np.ndarray:
    return boxes[:, 1].astype(np.int64) * boxes[:, 3]


def shares_of(batch: Placement) -> Shares:
    """No box of `batch` may be empty.

    Each footprint asks for as many threads as its size calls for, so none holds up a launch.
    """
    method, count = batch.settings.method, len(batch.boxes)
    shapes = [upload(each, np.float64) for each in batch.shapes]
    options = [_argument(each) for each in METHODS[method].share_options(batch.settings)]
    boxes, frame = upload(batch.boxes, np.int32), upload(batch.frame, np.float64)
    geometry = (*shapes, *options, boxes, frame)

    areas, wanted = zeros(count, np.float64), zeros(count, np.uint64)
    launch(method, "measure", count, *geometry, areas, wanted)
    threads, thread_starts = _starts(download(wanted))
    cells, cell_starts = _starts(cells_in(batch.boxes))

    masses, totals = zeros(cells, np.float64), zeros(count, np.float64)
    launch(method, "spread", threads, *geometry, count, thread_starts, cell_starts, masses, totals)
    if method == "gaussian":
        args = (*shapes, boxes, frame, cell_starts, masses, totals)
        launch(method, "spread_unsampled", count, *args)
    return Shares(count, boxes, cell_starts, masses, totals, areas)


def _argument(option: Any) -> DeviceArray | int:
    return option if isinstance(option, int) else upload(option, np.float64)


def _starts(sizes: np.ndarray) -> tuple[int, DeviceArray]:
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, dtype=np.int64, out=starts[1:])
    return int(starts[-1]), upload(starts, np.int64)
