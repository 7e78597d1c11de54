"""From a list of quadrilaterals to dense arrays, through the kernels."""

import numpy as np
from kernel_references import centre_of

from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.kernels.spread import spread
from satgrid_dask.reduce.columns import SHARE, WEIGHT
from satgrid_dask.reduce.partial import KEY_STRIDE, merge
from satgrid_dask.reduce.statistics import finaliser_for
from satgrid_dask.spec.grid import BLOCK

X = (Variable("x"),)


def footprints_of(quads, method, values=None, dtype=np.float64, **more):
    values = np.ones(len(quads)) if values is None else values
    if METHODS[method].geometry == "centres":
        with np.errstate(invalid="ignore"):
            centres = [(np.nan, np.nan) if each.dropped else centre_of(each) for each in quads]
        geometry = {"lon": [lon for lon, _ in centres], "lat": [lat for _, lat in centres]}
    else:
        geometry = {
            "lon_corners": np.reshape([each.lon for each in quads], (-1, 4)),
            "lat_corners": np.reshape([each.lat for each in quads], (-1, 4)),
        }
    geometry = {name: np.array(each, dtype) for name, each in geometry.items()}
    return Footprints(np.array(values, np.float64, order="C", ndmin=2), **geometry, **more)


def partial_of(footprints, grid, settings, variables=X):
    return spread(grid_for(grid).place(footprints, settings)[0], variables)


def sums_of(partial, grid):
    """The running sums as (rows, columns of the grid, columns of sums), 0 in absent blocks."""
    rows, cols = grid.shape
    sums = np.zeros((rows + BLOCK, cols + BLOCK, partial.sums.shape[1]))
    blocks = partial.sums.reshape(-1, BLOCK, BLOCK, sums.shape[2])
    for key, block in zip(partial.keys, blocks, strict=True):
        row, col = (BLOCK * each for each in divmod(key, KEY_STRIDE))
        sums[row : row + BLOCK, col : col + BLOCK] = block
    return sums[:rows, :cols]


def shares_of(footprints, grid, settings):
    """Σs and Σw in each cell, and the footprints dropped by reason."""
    placement, dropped = grid_for(grid).place(footprints, settings)
    sums = sums_of(spread(placement, X), grid)
    return sums[..., SHARE], sums[..., WEIGHT], dropped


def outputs_of(partials, grid, settings, variables=X, **options):
    """The output variables by name, each (layers, rows, columns)."""
    finaliser = finaliser_for(variables, settings, **options)
    merged = merge(partials, grid_for(grid).whole, finaliser.columns)
    return {
        each.name: finaliser.dense(merged, each, grid_for(grid).whole) for each in finaliser.fields
    }
