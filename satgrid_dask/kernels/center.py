"""The `center` method: the whole footprint goes to the cell that holds its centre."""

import numpy as np

from satgrid_dask.jit import kernel
from satgrid_dask.kernels.boxes import MISSING, OUTSIDE, WHOLE, Frame, col_of, row_of
from satgrid_dask.kernels.quads import is_located


@kernel
def locate_centres(
    lat: np.ndarray, lon: np.ndarray, frame: Frame, boxes: np.ndarray, fates: np.ndarray
) -> None:
    for k in range(len(lat)):
        if not is_located(lat[k], lon[k]):
            fates[k] = MISSING
            continue
        row, col = row_of(frame, np.float64(lat[k])), col_of(frame, np.float64(lon[k]))
        if 0 <= row < frame.grid_rows and col < frame.grid_cols:
            boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3] = row, 1, col, 1
            fates[k] = WHOLE
        else:
            fates[k] = OUTSIDE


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
