"""From a list of quadrilaterals to dense arrays, through the kernels."""

import numpy as np
from kernel_references import centre_of
from kernel_traps import random_quads

from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.kernels.spread import spread
from satgrid_dask.reduce.columns import SHARE, WEIGHT
from satgrid_dask.reduce.partial import KEY_STRIDE, merge
from satgrid_dask.reduce.statistics import finaliser_for
from satgrid_dask.spec.grid import BLOCK, GridSpec
from satgrid_dask.spec.settings import Settings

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


def assert_correlated_errors(backend):
    """Three files of layered, weighted and partly missing values, against the formula."""
    grid, rng = GridSpec(0.5, west=0, south=0, east=6, north=6), np.random.default_rng(3)
    quads = random_quads(5, 60, lon=(0, 6), lat=(0, 6), sizes=(0.2, 2))
    variables = (Variable("a"), Variable("b", layer_dim="z", layers=2, has_uncertainty=True))
    values = np.where(rng.random((3, 60)) < 0.3, np.nan, 1.0)
    sigmas, weights = rng.uniform(0.5, 2, (2, 60)), rng.uniform(0.1, 3, 60)
    footprints = footprints_of(quads, "exact", values, sigmas=sigmas, weights=weights)
    settings = Settings(
        backend=backend, missing="each", stats="std,uncertainty,min", error_correlation=0.55
    )
    files = [footprints.take(each) for each in np.split(np.arange(60), 3)]
    partials = [partial_of(each, grid, settings, variables) for each in files]
    found = outputs_of(partials, grid, settings, variables)
    areas = [shares_of(footprints_of([each], "exact"), grid, Settings())[1] for each in quads]
    w = np.einsum("nyx,n,zn->nzyx", areas, weights, ~np.isnan(values[1:]))
    errors = w * sigmas.T[..., None, None]
    with np.errstate(invalid="ignore"):
        mixed = np.sqrt(0.45 * (errors**2).sum(0) + 0.55 * errors.sum(0) ** 2) / w.sum(0)
        fully = errors.sum(0) / w.sum(0)
    assert np.isfinite(mixed).sum() > 100
    np.testing.assert_allclose(found["b_uncertainty"], mixed, rtol=2e-7)
    np.testing.assert_allclose(found["b_uncertainty_correlated"], fully, rtol=2e-7)
