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


def test_rotated_grids_and_even_templates(any_device):
    rotated = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +R=6370000"
    template = xr.Dataset(coords={"lat": [51.0, 50, 49], "lon": [9.0, 10, 11]})
    footprints = scattered(100, 10, 50, spread=1.5, size=0.3)
    for grid in (sg.projected_grid(rotated, 0.5, (-1, -1, 1, 1)), sg.grid_like(template)):
        on_gpu, on_cpu = (gridded(footprints, grid, backend=each) for each in ("cuda", "cpu"))
        assert on_cpu.n.sum() > 20
        xr.testing.assert_allclose(on_gpu, on_cpu, rtol=1e-5, atol=1e-7)
