"""What follows exactly from the inputs' statistics on the new grid, and what does not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from satgrid_dask.errors import SatgridError
from satgrid_dask.grids.grid import Factors, Grid
from satgrid_dask.reduce.statistics import OF_SIGMAS, STATISTICS
from satgrid_dask.store.schema import Gridded
from satgrid_dask.store.stored import Meaning, Result


@dataclass(frozen=True)
class Recipe:
    grid: Grid
    factors: Factors
    gridded: tuple[Gridded, ...]
    meanings: dict[str, Meaning]
    weight_of: dict[str, str]  # for each mean, the variable that holds its Σw
    per_cell_area: frozenset[str]  # statistics that are sums of fractions of a cell's area
    threshold: str | None  # the setting that blanked cells of the inputs, if any
    error_correlation: float
    warnings: tuple[str, ...]


def recipe_for(results: Sequence[Result], cell: tuple[float, float] | None) -> Recipe:
    first = results[0]
    settings, source = first.record["settings"], first.record["source"]
    grid, factors = first.schema.grid.coarsened(cell) if cell else (first.schema.grid, (1, 1))
    # A point lies in one cell and has no area: all of its sums simply add.
    joins_parts = factors != (1, 1) and settings["method"] != "center"

    names = [name for name in first.variables if all(name in each.variables for each in results)]
    warnings = []
    for result in results:
        if extra := [name for name in result.variables if name not in (*names, "weight")]:
            warnings.append(f"Left out, since not all inputs hold them: {', '.join(extra)}.")
    if correlation := settings["error_correlation"]:
        _check_both_uncertainties(results)
    if joins_parts:
        # These need to know whether the footprints in neighbouring cells are the same ones.
        of_whole = ("count", *(OF_SIGMAS if correlation < 1 else ()))
        lost = [name for name in names if first.meanings[name].statistic in of_whole]
        names = [name for name in names if name not in lost]
        if lost:
            warnings.append(
                f"Left out: {', '.join(lost)}. A footprint lies in several of the finer cells, "
                "and the inputs do not tell in which."
            )
        if settings["min_coverage"]:
            raise SatgridError(
                f"{first} was gridded with --min-coverage, which blanks other cells on a coarser "
                "grid. Grid again at the new --res, or without --min-coverage."
            )
        if cause := _dependence_on_cells(first.record):
            warnings.append(
                f"{cause} The result keeps the sampling of the finer grid, and differs a little "
                "from a direct run at this --res."
            )

    meanings = {name: first.meanings[name] for name in names}
    means = [name for name in names if meanings[name].statistic == "mean"]
    scaled = {"coverage", *(("weight", "own_weight") if settings["weighting"] == "area" else ())}
    min_count = source["options"]["min_count"]
    return Recipe(
        grid,
        factors,
        tuple(first.variables[name] for name in names),
        meanings,
        {name: _weight_of(name, results) for name in means},
        frozenset(scaled if joins_parts else ()),
        "--min-coverage" if settings["min_coverage"] else "min_count" if min_count else None,
        correlation if any(each.statistic in OF_SIGMAS for each in meanings.values()) else 0.0,
        tuple(dict.fromkeys(warnings)),
    )


def _check_both_uncertainties(results: Sequence[Result]) -> None:
    for result in results:
        for subject in result.record["source"]["uncertainty"]:
            names = {STATISTICS[statistic].name.format(subject) for statistic in OF_SIGMAS}
            if len(lacking := names - result.variables.keys()) == 1:
                raise SatgridError(
                    f"{result} lacks {lacking.pop()}, without which the correlated errors of "
                    f"{subject} cannot be merged."
                )


def _dependence_on_cells(record: dict[str, Any]) -> str | None:
    method, n = record["settings"]["method"], record["settings"]["n_oversample"]
    if method == "gaussian":
        return "The method gaussian samples each footprint by the size of the cells."
    if method == "subpixel" and record["rule"]:
        return "`l2` chooses which footprints to skip by the size of the cells."
    if method in ("subpixel", "circle") and n is None:
        return f"The method {method} chooses its n by the size of the cells."
    return None


def _weight_of(mean: str, results: Sequence[Result]) -> str:
    record = results[0].record
    settings = record["settings"]
    weighs_shares = settings["weighting"] == "footprint" or settings["method"] == "center"
    if settings["missing"] == "each":
        needed = f"{mean}_weight"
    elif weighs_shares and not record["source"]["weight"]:
        needed = "n"  # the same sum as weight, which `l2` and `center` do not write
    else:
        needed = "weight"
    for result in results:
        if needed not in result.variables:
            raise SatgridError(f"{result} lacks {needed}, without which {mean} cannot be merged.")
    return needed
