"""A job as a lazy dataset."""

import warnings
from dataclasses import replace
from itertools import product

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from satgrid_dask.arguments import in_arguments
from satgrid_dask.engine import tasks
from satgrid_dask.engine.executor import Executor, Key
from satgrid_dask.engine.graph import GraphBuilder
from satgrid_dask.engine.in_thread import in_calling_thread
from satgrid_dask.engine.probe import NO_GUESSES
from satgrid_dask.engine.run import plan_job
from satgrid_dask.errors import SatgridWarning
from satgrid_dask.spec.job import Job
from satgrid_dask.store.dataset import as_dataset

# The scheduler that will compute the result is not known yet.
_MEMORY_PER_THREAD = 3 << 30
_THREADS = 64


def lazy_dataset(job: Job, executor: Executor) -> xr.Dataset:
    # A bin that is computed alone would never learn of a file that its name puts elsewhere.
    plan = plan_job(job, executor, _MEMORY_PER_THREAD, guess_from=NO_GUESSES)
    for warning in plan.warnings:
        warnings.warn(in_arguments(warning), SatgridWarning, stacklevel=4)
    context = replace(plan.context(), warn_at_once=True)
    builder = GraphBuilder(plan, context, plan.slots_of_file, _THREADS, bins_apart=True)
    sectors = plan.sectors
    bands = [(sector, band) for sector in range(len(sectors)) for band in sectors.bands(sector)]
    merged = {
        (time_bin, band): builder.merged_bin(time_bin, sector, band)
        for time_bin in range(len(plan.bins))
        for sector, band in bands
    }
    heights = {band.row: band.rows for _, band in bands}
    widths = {band.col: band.cols for _, band in bands}
    row_of, col_of = ({start: at for at, start in enumerate(each)} for each in (heights, widths))
    shared_name = f"merge-partials-{builder.graph.token}"
    shared = HighLevelGraph.from_collections(shared_name, dict(builder.graph))
    arrays, groups = {}, plan.axis.groups
    for field in plan.finaliser.fields:
        name = f"finalise-{tokenize(builder.graph.token, field.name)}"
        layer = (0,) if field.layer_dim else ()
        blocks: dict[Key, Task] = {}
        for ((time_bin, band), piece), group in product(merged.items(), range(len(groups))):
            cells = plan.grid.along_dims(row_of[band.row], col_of[band.col])
            key = (name, time_bin, *groups.position(group), *layer, *cells)
            args = builder.context, field, group, band, TaskRef(piece)
            blocks[key] = Task(key, tasks.finalise, *args)
        graph = HighLevelGraph(
            {**shared.layers, name: blocks}, {shared_name: set(), name: {shared_name}}
        )
        chunks = (
            (1,) * len(plan.bins),
            *((1,) * size for size in groups.shape),
            *([(field.layers,)] if field.layer_dim else []),
            *plan.grid.along_dims(tuple(heights.values()), tuple(widths.values())),
        )
        arrays[field.name] = da.Array(graph, name, chunks, dtype=np.float32)
    if job.settings.backend == "sequential":
        layered = {field.name for field in plan.finaliser.fields if field.layer_dim}
        return as_dataset(plan.schema, in_calling_thread(arrays, layered, 1 + len(groups.shape)))
    return as_dataset(plan.schema, arrays)
