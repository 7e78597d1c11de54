"""A small job done on both the GPU and the CPU, before a GPU's results are trusted."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from satgrid_dask.errors import SatgridError
from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.kernels.blocks import allocate_blocks
from satgrid_dask.kernels.boxes import frame_of
from satgrid_dask.kernels.cuda.filling import fill
from satgrid_dask.kernels.methods import METHODS
from satgrid_dask.kernels.placement import place
from satgrid_dask.reduce.columns import columns_for, sigma_channels
from satgrid_dask.reduce.partial import BLOCK_CELLS
from satgrid_dask.spec.settings import Settings

_VARIABLES = (Variable("positive"), Variable("negative", has_uncertainty=True))
_STATS = "std,uncertainty,min,max,count,coverage"
_EVERY_SUM = {"missing": "each", "stats": _STATS, "error_correlation": 0.5}
_COUNT = 500


@cache
def check_method(method: str, fill_on_cpu: Callable[..., None]) -> None:
    settings = Settings.model_validate({"method": method, **_EVERY_SUM})
    globe = frame_of(-180.0, -90.0, (0.5, 0.75), (360, 480), True)
    placement, _ = place(_footprints(method), globe, settings)
    columns = columns_for(_VARIABLES, settings)
    keys, table = allocate_blocks(placement.boxes, placement.frame)
    expected, sums = (columns.blank(len(keys) * BLOCK_CELLS) for _ in range(2))
    fill_on_cpu(expected, table, placement, columns, sigma_channels(_VARIABLES))
    fill(sums, table, placement, columns, sigma_channels(_VARIABLES))
    if wrong := np.count_nonzero(~np.isclose(sums, expected, rtol=1e-9, atol=1e-15)):
        raise SatgridError(
            f"This GPU failed a check of the method {method}: {wrong:,} of {sums.size:,} sums "
            "differ from the CPU's. Use --backend cpu, and report this with the output of "
            "`python -c 'import cupy; cupy.show_config()'`."
        )


def _footprints(method: str) -> Footprints:
    """A crowd on the dateline, so that threads contend for cells, and one around a pole."""
    rng = np.random.default_rng(0)
    lat, lon = (
        rng.uniform(middle - 2, middle + 2, (_COUNT, 1))
        + rng.uniform(0.3, 0.7, (_COUNT, 4)) * signs
        for middle, signs in ((40, [-1, -1, 1, 1]), (180, [-1, 1, 1, -1]))
    )
    lat[0], lon[0] = (89.2, 88.1, 88.7, 89.4), (10, 95, 190, 285)
    lon = (lon + 180) % 360 - 180
    geometry: dict[str, Any]
    if METHODS[method].geometry == "centres":
        geometry = {"lat": lat[:, 0].copy(), "lon": lon[:, 0].copy()}
    else:
        geometry = {"lat_corners": lat, "lon_corners": lon}
    # Each channel keeps one sign, so that no sum cancels to its rounding error.
    values = rng.uniform(1, 2, (2, _COUNT)) * [[1], [-1]]
    values[1, 1::7] = np.nan
    sigmas, weights = rng.uniform(1, 2, (1, _COUNT)), rng.uniform(1, 2, _COUNT)
    return Footprints(values, sigmas=sigmas, weights=weights, **geometry)
