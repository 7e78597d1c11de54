"""Projected grids on the cuda back end against the CPU."""

import pytest
import xarray as xr
from target_support import gridded, scattered

import satgrid_dask as sg
from satgrid_dask.kernels.methods import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_a_polar_grid(any_device, method):
    grid = sg.projected_grid("EPSG:3413", 25e3, (-2e5, -2e5, 2e5, 3e5))
    footprints, options = scattered(150, 0, 90, spread=2.5, size=0.3), {"stats": "std,coverage"}
    on_gpu, on_cpu = (
        gridded(footprints, grid, method=method, backend=each, **options)
        for each in ("cuda", "cpu")
    )
    assert on_cpu.n.sum() > 50
    xr.testing.assert_allclose(on_gpu, on_cpu, rtol=1e-5, atol=1e-7)
