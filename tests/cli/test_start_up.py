"""Importing is a third of a small job's time."""

import os
import re

UNUSED = re.compile(
    r"(xarray|pandas|zarr|netCDF4|pyhdf|scipy\.\w\w+\.|matplotlib|bokeh|fsspec|aiohttp|requests"
    r"|pyproj|shapely|pyarrow|rich|dask\.array)"
    r"|satgrid_dask\.(targets|tools|compat|notebook|kernels\.(cuda|cutting|rings)"
    r"|grids\.(projected|rectilinear|regions)|find\.(catalogs|cmr|stac)|remote\.(web|copies)"
    r"|clusters\.(batch|kubernetes|detached|scheduler))"
)


def test_a_plain_job_imports_no_feature_that_it_does_not_use(orbits, cli, tmp_path):
    job = (
        "submit",
        "tropomi_no2",
        min(orbits.glob("*.nc")),
        "--overwrite",
        "-o",
        tmp_path / "o.zarr",
    )
    cli(*job)  # compiling imports more
    printed = cli(*job, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = re.findall(r"^import time:.*\| +(\S+)$", printed, re.MULTILINE)
    assert "satgrid_dask.grids.regular" in imported
    assert not list(filter(UNUSED.match, imported))
