"""Choosing variables, time bins, groups and layers of a result, and naming the choice."""

import calendar
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Any

from satgrid_dask.errors import ConfigError, did_you_mean
from satgrid_dask.spec.dates import as_datetime, parse_as_given
from satgrid_dask.spec.groups import Grouping, Groups, spell_number
from satgrid_dask.spec.time import Period
from satgrid_dask.spec.zones import to_utc, to_wall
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
        moment = to_utc(as_datetime(parse_as_given(text)), result.clock)
    except (ConfigError, OverflowError) as error:
        raise ConfigError(f"--time: {error}") from None
    bins = result.schema.bins
    holding = [number for number, (start, end) in enumerate(bins) if start <= moment < end]
    if not holding:
        raise ConfigError(
            f"--time: no time bin of {result} holds {name_moment(to_wall(moment, result.clock))}. "
            f"Its bins lie within {name_period((bins[0][0], bins[-1][1]), result.clock)}."
        )
    return holding[-1]


def choose_groups(result: Result, choices: Sequence[str]) -> list[int]:
    """The groups that fit choices such as "hour=12,13". With none, all."""
    groups = result.schema.groups
    wanted: dict[int, set[int]] = {}
    for choice in choices:
        name, _, labels = (part.strip() for part in choice.partition("="))
        axis = next((at for at, by in enumerate(groups.by) if name in (by.name, by.dim)), None)
        if axis is None:
            held = f"is grouped by {' and '.join(groups.dims)}" if groups.by else "has no groups"
            raise ConfigError(f"--group takes NAME=LABEL, not {choice!r}: {result} {held}.")
        positions = (_position(groups.by[axis], label.strip()) for label in labels.split(","))
        wanted.setdefault(axis, set()).update(positions)
    return [
        group
        for group in range(len(groups))
        if all(groups.position(group)[axis] in own for axis, own in wanted.items())
    ]


def _position(by: Grouping, label: str) -> int:
    try:
        value = float(label)
    except ValueError:
        value = None
    for at, each in enumerate(by.labels):
        if each == value or str(each).lower() == label.lower():
            return at
    labels = (spell_number(each) if by.edges else str(each) for each in by.labels)
    raise ConfigError(f"--group: {by.dim} has the labels {', '.join(labels)}, not {label!r}.")


def name_group(groups: Groups, group: int) -> str:
    return ", ".join(map(name_label, groups.by, groups.position(group)))


def name_label(by: Grouping, position: int) -> str:
    if by.edges:
        low, high = map(spell_number, by.edges[position : position + 2])
        return f"{low} ≤ {by.name} < {high}"
    label = by.labels[position]
    if by.name == "hour":
        return f"{label:02}:00"
    names: dict[str, Any] = {"weekday": calendar.day_abbr, "month": calendar.month_abbr}
    return names[by.name][label] if by.name in names else label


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


def name_period(period: Period, clock: tzinfo) -> str:
    """Whole days are named inclusively, as --start and --stop are."""
    start, end = (to_wall(each, clock) for each in period)
    if start.time() == end.time() == time():
        first, last = start.date(), (end - timedelta(1)).date()
        days = f"{first}" if first == last else f"{first} to {last}"
        return days if clock is UTC else f"{days} {clock}"
    return f"{name_moment(start)} to {name_moment(end)} {clock}"


def name_moment(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")
