"""A Zarr store or NetCDF file made from other outputs, one chunk at a time."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import product

import numpy as np

from satgrid_dask.engine.dispatch import Progress
from satgrid_dask.spec.grid import Window
from satgrid_dask.store.destination import destination_for, mode_for
from satgrid_dask.store.schema import Gridded, Schema
from satgrid_dask.store.staging import staged
from satgrid_dask.store.stored import Result
from satgrid_dask.tools.picking import name_period

# Takes a time bin, a group and a chunk. Gives each variable there, as float32 (layers, rows, cols).
Values = Callable[[int, int, Window], Iterable[tuple[Gridded, np.ndarray]]]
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
    destination, grid, bins = destination_for(out, mode_for(overwrite)), schema.grid, schema.bins
    destination.check_holds(grid)
    for result in inputs:
        result.protect_from(destination.path)
    chunks = list(grid.whole.split(*grid.chunk_shape))
    with staged(destination, [result.path for result in inputs]) as staging, bar as progress:
        staging.begin()
        writer = staging.chunk_writer(schema)
        parts = product(range(len(bins)), range(len(schema.groups)), chunks)
        for done, (time_bin, group, chunk) in enumerate(parts, 1):
            for variable, cells in values(time_bin, group, chunk):
                writer.write(variable, time_bin, group, chunk, cells)
            if progress:
                progress("Writing", done / (len(bins) * len(schema.groups) * len(chunks)))
        staging.commit(schema)
    return {
        "Time bins": f"{len(bins):,}, {name_period((bins[0][0], bins[-1][1]), inputs[0].clock)}",
        **({"Groups": str(schema.groups)} if schema.groups.by else {}),
        "Grid": str(grid),
        "Variables": ", ".join(each.name for each in schema.gridded),
        "Output": str(destination),
    }
