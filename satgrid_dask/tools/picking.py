"""Choosing variables, time bins and layers of a result, and naming the choice."""

from datetime import datetime, time, timedelta

from satgrid_dask.errors import ConfigError, did_you_mean
from satgrid_dask.spec.dates import as_datetime, parse_date
from satgrid_dask.spec.time import Period
from satgrid_dask.store.schema import Gridded
from satgrid_dask.store.stored import Result


def choose_variable(result: Result, name: str) -> Gridded:
    if name not in result.variables:
        raise ConfigError(
            f"--variable: {result} has no {name!r}. It holds {', '.join(result.variables)}."
            f"{did_you_mean(name, result.variables)}"
        )
    return result.variables[name]


def choose_bin(result: Result, text: str) -> int:
    """The bin that holds the moment. Of overlapping windows, the last to begin by then."""
    try:
        moment = as_datetime(parse_date(text))
    except ConfigError as error:
        raise ConfigError(f"--time: {error}") from None
    bins = result.schema.bins
    holding = [number for number, (start, end) in enumerate(bins) if start <= moment < end]
    if not holding:
        raise ConfigError(
            f"--time: no time bin of {result} holds {name_moment(moment)}. "
            f"Its bins lie within {name_period((bins[0][0], bins[-1][1]))}."
        )
    return holding[-1]


def check_layer(variable: Gridded, layer: int) -> int:
    if variable.layer_dim is None:
        raise ConfigError(f"--layer: {variable.name} has no layers.")
    if not 0 <= layer < variable.layers:
        raise ConfigError(
            f"--layer: {variable.name} has layers 0 to {variable.layers - 1}, not {layer}."
        )
    return layer


def name_layer(variable: Gridded, layer: int) -> str:
    if variable.layer_dim is None:
        return ""
    if variable.layer_coords:
        return f"layer {layer} ({variable.layer_dim} = {variable.layer_coords[layer]:g})"
    return f"layer {layer}"


def name_period(period: Period) -> str:
    """Whole days are named inclusively, as --start and --stop are."""
    start, end = period
    if start.time() == end.time() == time():
        first, last = start.date(), (end - timedelta(1)).date()
        return f"{first}" if first == last else f"{first} to {last}"
    return f"{name_moment(start)} to {name_moment(end)} UTC"


def name_moment(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")
