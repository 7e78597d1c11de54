"""Comparing the cuda back end with the CPU."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from satgrid_dask.reduce.statistics import STATISTICS, Sums

ALL_STATS = "std,uncertainty,min,max,count,coverage"
_EXACT = ("count", "min", "max")


def assert_same_statistics(got, expected, finaliser):
    """Two partial grids, before their statistics are rounded to float32."""
    np.testing.assert_array_equal(got.keys, expected.keys)
    for field in finaliser.fields:
        for layer in range(field.layers):
            ours, theirs = (_cells(each, finaliser, field, layer) for each in (got, expected))
            slack = 0.0
            if field.statistic in ("mean", "std"):  # values of both signs can cancel
                means = _cells(expected, finaliser, field, layer, "mean")
                slack = 1e-13 * np.nanmax(np.abs(means), initial=0)
            rtol = 0 if field.statistic in _EXACT else 1e-9
            np.testing.assert_allclose(ours, theirs, rtol, slack, err_msg=field.name)


def run_benchmark(env=None):
    script = Path(__file__).parents[3] / "benchmarks" / "gpu.py"
    small = ["--res", "2", "--orbits", "2", "--size", "200", "24", "--methods", "exact"]
    return subprocess.check_output(
        [sys.executable, script, *small], env=env, text=True, timeout=600
    )


def _cells(partial, finaliser, field, layer, statistic=None):
    channel, sigma_row = field.first_channel + layer, field.first_sigma_row + layer
    sums = Sums(partial.sums, finaliser.columns, channel, sigma_row, finaliser.error_correlation)
    with np.errstate(invalid="ignore", divide="ignore"):
        return STATISTICS[statistic or field.statistic].finalise(sums)
