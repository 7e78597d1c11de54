"""The cuda back end, as the kernels' driver sees it."""

import numpy as np

from satgrid_dask.kernels.cuda.filling import fill
from satgrid_dask.kernels.cuda.selfcheck import check_method
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.reduce.columns import Columns


def fill_on_device(
    sums: np.ndarray,
    table: np.ndarray,
    placement: Placement,
    columns: Columns,
    with_sigma: np.ndarray,
) -> None:
    check_method(placement.settings.method)
    fill(sums, table, placement, columns, with_sigma)
