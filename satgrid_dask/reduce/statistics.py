"""The output variables: how each one follows from a cell's running sums."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from satgrid_dask.errors import SatgridError
from satgrid_dask.footprints import Variable
from satgrid_dask.reduce.columns import (
    ABSENT,
    SHARE,
    SUM,
    WEIGHT,
    Columns,
    columns_for,
    sigma_channels,
)
from satgrid_dask.reduce.partial import Partial
from satgrid_dask.spec.grid import Window
from satgrid_dask.spec.settings import Settings

_ROUNDING = 1e-9  # a cell covered exactly once must pass a threshold of 1
_CACHED_CELLS = 1 << 14  # finalised at a time, so that the steps between stay in the cache
_MEAN_ROUNDING = 1e-14
OF_SIGMAS = ("uncertainty", "correlated")


@dataclass(frozen=True)
class Sums:
    """A partial's running sums, seen from one channel."""

    table: np.ndarray
    columns: Columns
    channel: int
    sigma_row: int
    error_correlation: float

    def of(self, first_column: int) -> np.ndarray:
        return self.table[:, first_column + self.channel]

    def own(self, column: int) -> np.ndarray:
        """A sum over all footprints, times the part of the weight where this channel is valid."""
        if self.columns.channel_weight == ABSENT:
            return self.table[:, column]
        with np.errstate(invalid="ignore"):
            return self.table[:, column] * (self.weight / self.table[:, WEIGHT])

    @property
    def weight(self) -> np.ndarray:
        return self.table[:, self.columns.weight_of(self.channel)]


@dataclass(frozen=True)
class Statistic:
    name: str  # "{}" stands for the variable's name
    long_name: str
    finalise: Callable[[Sums], np.ndarray]
    in_variable_units: bool = False  # if so it is NaN, not 0, where there are no data
    cell_method: str | None = None


def _mean(sums: Sums) -> np.ndarray:
    return sums.of(SUM) / sums.weight


def _std(sums: Sums) -> np.ndarray:
    std = np.sqrt(np.maximum(sums.of(sums.columns.deviation), 0) / sums.weight)
    # Equal values deviate from their mean by the mean's own rounding error, which is no spread.
    std[std <= _MEAN_ROUNDING * np.abs(_mean(sums))] = 0
    return std


def _uncertainty(sums: Sums) -> np.ndarray:
    variance = sums.table[:, sums.columns.variance + sums.sigma_row]
    if correlation := sums.error_correlation:
        in_step = sums.table[:, sums.columns.correlated + sums.sigma_row] ** 2
        variance = (1 - correlation) * variance + correlation * in_step
    return np.sqrt(variance) / sums.weight


def _correlated(sums: Sums) -> np.ndarray:
    return sums.table[:, sums.columns.correlated + sums.sigma_row] / sums.weight


def _minimum(sums: Sums) -> np.ndarray:
    return np.where(sums.weight > 0, sums.of(sums.columns.minimum), np.nan)


def _maximum(sums: Sums) -> np.ndarray:
    return np.where(sums.weight > 0, sums.of(sums.columns.maximum), np.nan)


STATISTICS = {
    "mean": Statistic("{}", "{}", _mean, True, "mean"),
    "std": Statistic(
        "{}_std", "weighted standard deviation of {}", _std, True, "standard_deviation"
    ),
    "uncertainty": Statistic("{}_uncertainty", "uncertainty of the mean of {}", _uncertainty, True),
    # Written beside an uncertainty of correlated errors, whose two sums `merge` must tell apart.
    "correlated": Statistic(
        "{}_uncertainty_correlated",
        "uncertainty of the mean of {} if all errors were fully correlated",
        _correlated,
        True,
    ),
    "min": Statistic("{}_min", "minimum of {}", _minimum, True, "minimum"),
    "max": Statistic("{}_max", "maximum of {}", _maximum, True, "maximum"),
    "own_weight": Statistic("{}_weight", "sum of the weights of {}", lambda sums: sums.weight),
    "weight": Statistic("weight", "sum of weights", lambda sums: sums.table[:, WEIGHT]),
    "n": Statistic("n", "fractional number of footprints", lambda sums: sums.table[:, SHARE]),
    "count": Statistic(
        "count",
        "number of footprints touching the cell",
        lambda sums: sums.table[:, sums.columns.touches],
    ),
    "coverage": Statistic(
        "coverage",
        "footprint area within the cell divided by the cell's area",
        lambda sums: sums.table[:, sums.columns.cover],
    ),
}


@dataclass(frozen=True)
class OutputField:
    """One output variable: a statistic of one input variable, or of the cell as a whole."""

    statistic: str
    variable: Variable | None = None
    first_channel: int = 0
    first_sigma_row: int = 0

    @property
    def name(self) -> str:
        return STATISTICS[self.statistic].name.format(self.variable and self.variable.name)

    @property
    def layers(self) -> int:
        return self.variable.layers if self.variable else 1

    @property
    def layer_dim(self) -> str | None:
        return self.variable.layer_dim if self.variable else None

    @property
    def empty(self) -> float:
        return np.nan if STATISTICS[self.statistic].in_variable_units else 0.0

    @property
    def attrs(self) -> dict[str, Any]:
        statistic = STATISTICS[self.statistic]
        own = self.variable.attrs if self.variable else {}
        attrs = dict(own) if self.statistic == "mean" else {}
        subject = own.get("long_name") or (self.variable and self.variable.name)
        attrs["long_name"] = statistic.long_name.format(subject)
        if not statistic.in_variable_units:
            attrs["units"] = "1"
        elif "units" in own:
            attrs["units"] = own["units"]
        if statistic.cell_method:
            attrs["cell_methods"] = f"time: lat: lon: {statistic.cell_method}"
        return attrs


@dataclass(frozen=True)
class Finaliser:
    """Turns merged partials into the output variables of one job."""

    fields: tuple[OutputField, ...]
    columns: Columns
    min_coverage: float
    min_count: int
    error_correlation: float

    def dense(self, partial: Partial, field: OutputField, window: Window) -> np.ndarray:
        """`field` as float32 (layers, rows, cols), from a partial that lies within `window`."""
        layers = [
            partial.dense(self._cells(partial.sums, field, layer), window, field.empty)
            for layer in range(field.layers)
        ]
        return layers[0][None] if len(layers) == 1 else np.stack(layers)

    def _cells(self, table: np.ndarray, field: OutputField, layer: int) -> np.ndarray:
        statistic = STATISTICS[field.statistic]
        channel, sigma_row = field.first_channel + layer, field.first_sigma_row + layer
        sums = Sums(table, self.columns, channel, sigma_row, self.error_correlation)
        cells = np.empty(len(table), np.float32)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            for first in range(0, len(table), _CACHED_CELLS):
                some = slice(first, first + _CACHED_CELLS)
                cells[some] = statistic.finalise(replace(sums, table=table[some]))
        if np.isinf(cells).any():
            raise SatgridError(
                f"{field.name} has values beyond the range of float32 (3.4e38). Check the input "
                "for an undeclared fill value, or rescale it with scale_factor."
            )
        if statistic.in_variable_units:
            if self.min_coverage:
                cells[sums.own(self.columns.cover) < self.min_coverage * (1 - _ROUNDING)] = np.nan
            if self.min_count:
                cells[sums.own(SHARE) < self.min_count * (1 - _ROUNDING)] = np.nan
        return cells


def finaliser_for(
    variables: Sequence[Variable], settings: Settings, min_count: int = 0
) -> Finaliser:
    wanted = {"mean", "weight", "n", *settings.stats}
    if settings.missing == "each":
        wanted.add("own_weight")
    if settings.error_correlation:
        wanted.add("correlated")
    chosen = [name for name in STATISTICS if name in wanted]
    of_variable = [name for name in chosen if "{}" in STATISTICS[name].name]
    fields = []
    for position, variable in enumerate(variables):
        earlier = variables[:position]
        channel, sigma_row = sum(each.layers for each in earlier), len(sigma_channels(earlier))
        fields += [
            OutputField(name, variable, channel, sigma_row)
            for name in of_variable
            if name not in OF_SIGMAS or variable.has_uncertainty
        ]
    fields += [OutputField(name) for name in chosen if name not in of_variable]
    columns = columns_for(variables, settings)
    return Finaliser(
        tuple(fields), columns, settings.min_coverage, min_count, settings.error_correlation
    )


def sums_behind(
    weight: np.ndarray, values: Mapping[str, np.ndarray], columns: Columns, correlation: float
) -> np.ndarray:
    """The running sums of one channel that give these `values` of its statistics."""
    table = columns.blank(len(weight))
    table[:, WEIGHT], table[:, SUM] = weight, weight * values["mean"]
    if "std" in values:
        table[:, columns.deviation] = weight * values["std"] ** 2
    if "uncertainty" in values:
        table[:, columns.variance] = (weight * values["uncertainty"]) ** 2
    if correlation:
        table[:, columns.correlated] = weight * values["correlated"]
    if 0 < correlation < 1:
        rest = table[:, columns.variance] - correlation * table[:, columns.correlated] ** 2
        table[:, columns.variance] = np.maximum(rest, 0) / (1 - correlation)
    for name in values.keys() & {"min", "max"}:
        table[:, columns.minimum if name == "min" else columns.maximum] = values[name]
    return table
