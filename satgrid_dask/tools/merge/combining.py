"""One chunk of a merged output, from the inputs' chunks under it."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from satgrid_dask.errors import InputError, SatgridError
from satgrid_dask.footprints import Variable
from satgrid_dask.reduce.columns import SUM, columns_for
from satgrid_dask.reduce.partial import merge_rows
from satgrid_dask.reduce.statistics import OF_SIGMAS, STATISTICS, Sums, sums_behind
from satgrid_dask.spec.grid import Window
from satgrid_dask.spec.settings import Settings
from satgrid_dask.store.schema import Gridded
from satgrid_dask.store.stored import Read, Result
from satgrid_dask.tools.merge.recipe import Recipe
from satgrid_dask.tools.merge.timeline import Member
from satgrid_dask.tools.pooling import Patch, patches

_SMALLEST_PRECISE = np.finfo(np.float32).smallest_normal


class Combiner:
    """`doubtful` inputs may hold the same footprints, which their values can give away."""

    def __init__(self, recipe: Recipe, doubtful: Sequence[Result]) -> None:
        self._recipe, self._doubtful = recipe, {id(each) for each in doubtful}
        self._blanked = self._imprecise = 0

    def combine(
        self, members: Sequence[Member], group: int, chunk: Window
    ) -> Iterator[tuple[Gridded, np.ndarray]]:
        """Each output variable, as float32 (layers, rows, cols)."""
        meanings = self._recipe.meanings
        for variable in self._recipe.gridded:
            statistic = meanings[variable.name].statistic
            if statistic == "mean":
                yield from self._family(members, group, chunk, variable)
            elif not STATISTICS[statistic].in_variable_units:
                yield variable, self._sum(members, group, chunk, variable)

    def warnings(self) -> Iterator[str]:
        if self._blanked:
            yield (
                f"{self._blanked:,} cells are left blank although they have footprints: "
                f"{self._recipe.threshold} blanked a part of each in the inputs. To keep them, "
                "grid without it, and mask after merging."
            )
        if self._imprecise:
            yield (
                f"{self._imprecise:,} cells of the inputs have weights too small for float32 "
                "(below 1e-38), so means that rest on them alone are imprecise or missing. "
                "Rescale the variable in [weight]."
            )

    def _sum(
        self, members: Sequence[Member], group: int, chunk: Window, variable: Gridded
    ) -> np.ndarray:
        recipe, name = self._recipe, variable.name
        values = np.empty((variable.layers, chunk.rows, chunk.cols), np.float32)
        for layer in range(variable.layers):
            total = np.zeros((chunk.rows, chunk.cols))
            for result, read, time_bin, patch in self._walk(members, chunk):
                cells = read(name, time_bin, group, layer, patch.cells)
                _check_whole(result, name, np.isnan(cells))
                total[patch.coarse] += patch.pool(cells)
            if recipe.meanings[name].statistic in recipe.per_cell_area:
                total /= recipe.factors[0] * recipe.factors[1]
            if total.max() > np.finfo(np.float32).max:
                raise SatgridError(f"The merged {name} is beyond the range of float32 (3.4e38).")
            values[layer] = total
        return values

    def _family(
        self, members: Sequence[Member], group: int, chunk: Window, mean: Gridded
    ) -> Iterator[tuple[Gridded, np.ndarray]]:
        """A mean, with those of its statistics that are in its units."""
        family = {}
        for each in self._recipe.gridded:
            statistic, subject = self._recipe.meanings[each.name]
            if subject == mean.name and STATISTICS[statistic].in_variable_units:
                family[statistic] = each
        shape = (mean.layers, chunk.rows, chunk.cols)
        values = {statistic: np.empty(shape, np.float32) for statistic in family}
        for layer in range(mean.layers):
            sums = self._merged(members, group, chunk, family, layer)
            # A finer cell with weight but no value leaves its coarse cell's sums unknown.
            unknown = np.isnan(sums.of(SUM))
            for statistic, cells in values.items():
                with np.errstate(invalid="ignore", divide="ignore"):
                    finalised = STATISTICS[statistic].finalise(sums)
                cells[layer].flat = np.where(unknown, np.nan, finalised)
            if len(members) > 1 or self._recipe.factors != (1, 1):
                self._blanked += int(unknown.sum())
        return ((family[statistic], cells) for statistic, cells in values.items())

    def _merged(
        self,
        members: Sequence[Member],
        group: int,
        chunk: Window,
        family: dict[str, Gridded],
        layer: int,
    ) -> Sums:
        name = family["mean"].name
        correlation = self._recipe.error_correlation if "uncertainty" in family else 0.0
        stats = [statistic for statistic in family if statistic != "correlated"]
        settings = Settings.model_validate({"stats": stats, "error_correlation": correlation})
        columns = columns_for([Variable(name, has_uncertainty=True)], settings)
        table = columns.blank(chunk.rows * chunk.cols)
        seen: dict[tuple[Window, bytes], Result] = {}
        for result, read, time_bin, patch in self._walk(members, chunk):
            weight = read(self._recipe.weight_of[name], time_bin, group, layer, patch.cells)
            if not weight.any() and not result.record["source"]["weight"]:
                continue
            found = {
                statistic: read(each.name, time_bin, group, layer, patch.cells)
                for statistic, each in family.items()
            }
            self._imprecise += int(((weight < _SMALLEST_PRECISE) & ~np.isnan(found["mean"])).sum())
            if self._recipe.threshold is None:
                for statistic in family.keys() - OF_SIGMAS:  # a σ may be missing
                    holes = (weight > 0) & np.isnan(found[statistic])
                    _check_whole(result, family[statistic].name, holes)
            if id(result) in self._doubtful and weight.any():
                digest = hashlib.sha256(weight.tobytes() + found["mean"].tobytes()).digest()
                if (twin := seen.setdefault((patch.cells, digest), result)) is not result:
                    raise SatgridError(
                        f"{twin} and {result} have the very same values and weights of {name} in "
                        "one time bin, so they hold the same footprints. Merging would count "
                        "them twice."
                    )
            used = weight > 0
            owners = (patch.rows[:, None] * chunk.cols + patch.cols)[used]
            values = {statistic: each[used].astype(float) for statistic, each in found.items()}
            finer = sums_behind(weight[used].astype(float), values, columns, correlation)
            merge_rows(table, owners, finer, np.arange(len(owners)), columns)
        return Sums(table, columns, 0, 0, correlation)

    def _walk(
        self, members: Sequence[Member], chunk: Window
    ) -> Iterator[tuple[Result, Read, int, Patch]]:
        factors = self._recipe.factors
        fine = Window(*(each * factor for each, factor in zip(chunk, factors * 2, strict=True)))
        for _, same in groupby(members, lambda member: id(member[0])):
            own = list(same)
            result = own[0][0]
            with result.reader() as read:
                for _, time_bin in own:
                    for patch in patches(fine, result.schema.grid.chunk_shape, factors):
                        yield result, read, time_bin, patch


def _check_whole(result: Result, name: str, holes: np.ndarray) -> None:
    if holes.any():
        raise InputError(
            str(result),
            f"values of {name} are missing. It was copied in part, or masked by another program.",
        )
