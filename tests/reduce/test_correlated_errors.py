"""uncertainty² = ((1 − C) Σw²σ² + C (Σwσ)²) / (Σw)²"""

import numpy as np
import pytest
from kernel_harness import assert_correlated_errors

import satgrid_dask as sg


@pytest.mark.parametrize(
    ("correlation", "expected"), [(0, 0.745356), (0.3, 0.829993), (1, 1)], ids=str
)
def test_weights_of_a_half_and_a_quarter(correlation, expected):
    lat, lon = [[0, 0, 1, 1]] * 2, [[0, 0.5, 0.5, 0], [0.5, 0.75, 0.75, 0.5]]
    options = {"stats": "uncertainty", "error_correlation": correlation}
    ds = sg.grid_footprints(
        lat, lon, {"x": [1, 2]}, sg.GridSpec(1), uncertainty={"x": [1, 1]}, **options
    )
    np.testing.assert_allclose(ds.x_uncertainty.sel(lat=0.5, lon=0.5), expected, rtol=1e-6)
    assert ("x_uncertainty_correlated" in ds) == (correlation > 0)


@pytest.mark.parametrize("backend", ["cpu", "sequential"])
def test_random_footprints_equal_numpy(backend):
    assert_correlated_errors(backend)
