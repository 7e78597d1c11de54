"""A Zarr store or NetCDF file made from other outputs, one chunk at a time."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import product

import numpy as np

from satgrid_dask.engine.runner import Progress
from satgrid_dask.outputs.schema import Gridded, Schema
from satgrid_dask.outputs.staging import staged
from satgrid_dask.outputs.target import mode_for, target_for
from satgrid_dask.results.selection import name_period
from satgrid_dask.results.stored import Result
from satgrid_dask.spec.grid import Window

# Takes a time bin and a chunk. Gives each variable there, as float32 (layers, rows, cols).
Values = Callable[[int, Window], Iterable[tuple[Gridded, np.ndarray]]]
# Entered only while writing, so that messages before and after do not run into the bar.
ProgressBar = AbstractContextManager[Progress | None]
NO_BAR: ProgressBar = nullcontext()


def write_dataset(
    schema: Schema,
    values: Values,
    out: str | os.PathLike[str],
    inputs: Sequence[Result],
    overwrite: bool,
    bar: ProgressBar,
) -> dict[str, str]:
    """Returns lines that describe the output."""
    target, grid, bins = target_for(out, mode_for(overwrite)), schema.grid, schema.bins
    for result in inputs:
        result.protect_from(target.path)
    chunks = list(grid.whole.split(*grid.chunk_shape))
    with staged(target, [result.path for result in inputs]) as staging, bar as progress:
        staging.begin()
        writer = staging.chunk_writer(schema)
        for done, (time_bin, chunk) in enumerate(product(range(len(bins)), chunks), 1):
            for variable, cells in values(time_bin, chunk):
                writer.write(variable, time_bin, chunk, cells)
            if progress:
                progress("Writing", done / (len(bins) * len(chunks)))
        staging.commit(schema)
    return {
        "Time bins": f"{len(bins):,}, {name_period((bins[0][0], bins[-1][1]))}",
        "Grid": "{:,} × {:,} cells of {:g}° × {:g}°".format(*grid.shape, *grid.cell),
        "Variables": ", ".join(each.name for each in schema.gridded),
        "Output": str(target),
    }
