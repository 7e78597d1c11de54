"""The `center` method: the whole footprint goes to the cell that holds its centre."""

import numpy as np

from satgrid_dask.jit import kernel
from satgrid_dask.kernels.boxes import MISSING, OUTSIDE, WHOLE, Frame, col_of, row_of
from satgrid_dask.kernels.quads import is_located


def locate_centres(
    lat: np.ndarray, lon: np.ndarray, frame: Frame, boxes: np.ndarray, fates: np.ndarray
) -> None:
    _locate_centres(lat, lon, frame, boxes.reshape(-1), fates)


@kernel
def _locate_centres(
    lat: np.ndarray, lon: np.ndarray, frame: Frame, boxes: np.ndarray, fates: np.ndarray
) -> None:
    """`boxes` is flat and the loop has no branches, so that LLVM vectorises it."""
    for k in range(len(lat)):
        y, x = np.float64(lat[k]), np.float64(lon[k])
        row, col, located = row_of(frame, y), col_of(frame, x), is_located(y, x)
        lands = located & (row >= 0) & (row < frame.grid_rows) & (col < frame.grid_cols)
        boxes[4 * k], boxes[4 * k + 1] = row * lands, lands
        boxes[4 * k + 2], boxes[4 * k + 3] = col * lands, lands
        fates[k] = WHOLE if lands else OUTSIDE if located else MISSING


def center_shares(
    lat: np.ndarray,
    lon: np.ndarray,
    boxes: np.ndarray,
    frame: Frame,
    shares: np.ndarray,
    areas: np.ndarray,
) -> None:
    shares.fill(1.0)
    # A point has no area. Giving it one cell's makes its weight 1 under both weightings.
    areas.fill(frame.dlat * frame.dlon)
