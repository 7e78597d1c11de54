"""A merge from its inputs to its output."""

import os
import warnings
from collections.abc import Iterable, Sequence
from copy import deepcopy
from datetime import tzinfo
from typing import Any

from satgrid_dask.errors import ConfigError, SatgridWarning, some_of
from satgrid_dask.grids.projection import crs_from
from satgrid_dask.spec.time import Period
from satgrid_dask.store.schema import Schema, global_attributes
from satgrid_dask.store.stored import Result, open_result
from satgrid_dask.targets.planes import cell_in
from satgrid_dask.tools.merge.agreement import agreed_file_units, check_agreement
from satgrid_dask.tools.merge.combining import Combiner
from satgrid_dask.tools.merge.origins import (
    RECORD_KEY,
    Origin,
    check_distinct,
    joined,
    origins_of,
)
from satgrid_dask.tools.merge.recipe import Recipe, recipe_for
from satgrid_dask.tools.merge.timeline import Timeline, timeline_for
from satgrid_dask.tools.picking import name_period
from satgrid_dask.tools.writing import NO_BAR, ProgressBar, write_dataset

_SHOWN = 3


def merge_results(
    sources: Iterable[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    *,
    step: str | None = None,
    cell: tuple[float, float] | str | None = None,
    overwrite: bool = False,
    bar: ProgressBar = NO_BAR,
) -> dict[str, str]:
    """Write the merged output, warn of what was left out, and return lines that describe it."""
    results = sorted(map(open_result, sources), key=lambda each: (each.schema.bins[0], each.path))
    if not results:
        raise ConfigError("There is nothing to merge: name at least one input.")
    check_agreement(results)
    if isinstance(cell, str):  # lengths with their units
        cell = cell_in(cell, crs_from(results[0].schema.grid.crs))
    file_units = agreed_file_units(results)
    origins = [origin for result in results for origin in origins_of(result)]
    doubtful = check_distinct(origins)
    timeline, recipe = timeline_for(results, step), recipe_for(results, cell)
    combiner = Combiner(recipe, doubtful)

    record = _record(results[0], origins, timeline, recipe)
    attrs = global_attributes(record, recipe.grid, file_units)
    attrs["history"] += "; merged by satgrid-dask merge"
    layout, groups = results[0].schema.layout, results[0].schema.groups
    schema = Schema(recipe.grid, timeline.bins, recipe.gridded, attrs, layout, groups)
    written = write_dataset(
        schema,
        lambda time_bin, group, chunk: combiner.combine(timeline.members[time_bin], group, chunk),
        out,
        results,
        overwrite,
        bar,
    )

    notes = [*recipe.warnings, *combiner.warnings()]
    # A merged input has bins that its jobs did not fill, and may have had bins taken out since.
    unfilled = timeline.gaps([period for each in origins for period in each.periods])
    absent = timeline.gaps([period for each in results for period in each.schema.bins])
    if gaps := joined([*unfilled, *absent]):
        notes.append(_about_gaps(gaps, results[0].clock))
    if doubtful:
        names = some_of([str(each) for each in doubtful], _SHOWN)
        notes.append(
            f"{names} overlap in time, and do not list their "
            "files. A Level-2 file that is in more than one of them has been counted twice."
        )
    for note in notes:
        warnings.warn(note, SatgridWarning, stacklevel=2)
    bins_read = sum(map(len, timeline.members))
    return {"Inputs": f"{len(results):,}, with {bins_read:,} time bins in all", **written}


def _record(
    first: Result, origins: Sequence[Origin], timeline: Timeline, recipe: Recipe
) -> dict[str, Any]:
    """The job that would give this output directly, and the jobs that it came from."""
    record = deepcopy(first.record)
    kept = {meaning.statistic for meaning in recipe.meanings.values()}
    record["settings"]["stats"] = [each for each in record["settings"]["stats"] if each in kept]
    record["settings"]["error_correlation"] = recipe.error_correlation
    record["source"]["folder"] = None
    record.update(grid=recipe.grid.spec.model_dump(mode="json"), time=timeline.record, files=[])
    return {**record, RECORD_KEY: [origin.record() for origin in origins]}


def _about_gaps(gaps: Sequence[Period], clock: tzinfo) -> str:
    periods = some_of([name_period(each, clock) for each in gaps], _SHOWN)
    return (
        f"No input covers {periods}. The time bins there are empty, "
        "or hold only a part of their time."
    )
