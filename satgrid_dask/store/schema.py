"""The CF dataset that every output holds, apart from its gridded values."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, SatgridError
from satgrid_dask.grids.grid import Coordinate, Grid
from satgrid_dask.reduce.statistics import OutputField
from satgrid_dask.spec.groups import Groups, groups_for
from satgrid_dask.spec.job import Layout
from satgrid_dask.spec.source import COORDINATE_NAMES
from satgrid_dask.spec.stored_job import format_of, pruned
from satgrid_dask.spec.time import Period
from satgrid_dask.spec.zones import SOLAR
from satgrid_dask.store.group_axes import group_coordinates
from satgrid_dask.version import __version__

FORMAT_VERSION = 2  # the newest; a job is stored in the oldest that can state it
VERSION_ATTRIBUTE = "satgrid_format_version"
JOB_ATTRIBUTE = "satgrid_job"
NAMES_ATTRIBUTE = "satgrid_variables"  # tells what we wrote from what a user has added
# The units that filters, weights and expressions met in the files, which `merge` compares.
UNITS_ATTRIBUTE = "satgrid_file_units"
# The grid's attachment lies where other programs do not take it for data: in a NetCDF group of
# this name, or in a Zarr store as a file of this name in the folder of `crs`.
ATTACHMENT = "satgrid_target"

EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Gridded:
    """A float32 variable over time, the groups and the grid, and perhaps over layers."""

    name: str
    attrs: dict[str, Any]
    layer_dim: str | None = None
    layers: int = 1
    layer_coords: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Schema:
    grid: Grid
    bins: Sequence[Period]
    gridded: tuple[Gridded, ...]
    attrs: dict[str, Any]
    layout: Layout
    groups: Groups

    def dims(self, variable: Gridded) -> tuple[str, ...]:
        when = ("time", *self.groups.dims)
        return arrange(self.layout, variable, when, variable.layer_dim, *self.grid.dims)

    def shape(self, variable: Gridded) -> tuple[int, ...]:
        when = (len(self.bins), *self.groups.shape)
        return arrange(
            self.layout, variable, when, variable.layers, *self.grid.along_dims(*self.grid.shape)
        )

    def chunks(self, variable: Gridded) -> tuple[int, ...]:
        when = (1,) * (1 + len(self.groups.dims))
        return arrange(
            self.layout, variable, when, 1, *self.grid.along_dims(*self.grid.chunk_shape)
        )

    @property
    def fill_value(self) -> float:
        return np.nan if self.layout.fill_value is None else self.layout.fill_value

    def stored_attrs(self) -> dict[str, Any]:
        names = [each.name for each in self.coordinates()] + [each.name for each in self.gridded]
        names += [ATTACHMENT] * bool(self.grid.attachment)
        return {**self.attrs, NAMES_ATTRIBUTE: " ".join(sorted(names))}

    def coordinates(self) -> list[Coordinate]:
        layers = {
            each.layer_dim: Coordinate(
                each.layer_dim,
                (each.layer_dim,),
                np.array(each.layer_coords, np.float64),
                {"long_name": each.layer_dim},
            )
            for each in self.gridded
            if each.layer_dim and each.layer_coords
        }
        groups = group_coordinates(self.groups)
        return [*self._time_axis(), *groups, *layers.values(), *self.grid.coordinates()]

    def _time_axis(self) -> list[Coordinate]:
        unit = timedelta(**{self.layout.time_unit: 1})
        bounds = np.array([[(edge - EPOCH) / unit for edge in each] for each in self.bins])
        attrs = {
            "standard_name": "time",
            "long_name": "start of the time bin",
            "units": f"{self.layout.time_unit} since 1970-01-01 00:00:00",
            "units_metadata": "leap_seconds: none",
            "calendar": "standard",
            "axis": "T",
            "bounds": "time_bnds",
        }
        if (zone := self.groups.time_zone) not in (None, SOLAR):
            attrs["comment"] = f"In UTC. The bins follow the clocks of {zone}."
        return [
            Coordinate("time", ("time",), bounds[:, 0].copy(), attrs),
            Coordinate("time_bnds", ("time", "bnds"), bounds),
        ]


def arrange(layout: Layout, variable: Gridded, when: tuple, layer: Any, *cells: Any) -> tuple:
    """One item for each dimension, in the output's order. `when` has time's and the groups'."""
    rest = (layer, *cells) if variable.layer_dim else cells
    return (*rest, *when) if layout.time_last else (*when, *rest)


def schema_for(
    fields: Sequence[OutputField],
    grid: Grid,
    bins: Sequence[Period],
    record: dict[str, Any],
    layout: Layout | None = None,
    groups: Groups | None = None,
) -> Schema:
    """The dataset that holds `fields`. `record` is the job that made it, as plain JSON."""
    layout, groups = layout or Layout(), groups or Groups()
    gridded = tuple(
        Gridded(
            each.name,
            grid.variable_attrs(each.attrs),
            each.layer_dim,
            each.layers,
            each.variable.layer_coords if each.variable else None,
        )
        for each in fields
        if each.name not in layout.omit
    )
    coordinates = {*COORDINATE_NAMES, *grid.dims, *grid.auxiliary}
    coordinates |= {ATTACHMENT} if grid.attachment else set()
    _check_names(gridded, coordinates)
    _check_layers(gridded, coordinates)
    _check_groups(gridded, groups)
    related = (each.variable.related_units for each in fields if each.variable)
    met = {of: units for each in related for of, units in each.items() if units not in ("", "1")}
    return Schema(grid, bins, gridded, global_attributes(record, grid, met), layout, groups)


def groups_in(record: dict[str, Any]) -> Groups:
    time = record.get("time", {})
    return groups_for(time.get("by", ()), time.get("time_zone"))


def global_attributes(
    record: dict[str, Any], grid: Grid, file_units: dict[str, str]
) -> dict[str, Any]:
    # No time of creation: the same job gives the same bytes.
    subject = record.get("source", {}).get("name") or "Level-2 footprints"
    auxiliary = list(grid.auxiliary)
    auxiliary += [f"{each.dim}_bnds" for each in groups_in(record).classes]
    return {
        "Conventions": "CF-1.11",
        "title": f"{subject} on {grid.kind}",
        "history": f"Gridded by satgrid-dask {__version__}",
        "coordinates": " ".join([*sorted(auxiliary), "time_bnds"]),
        VERSION_ATTRIBUTE: format_of(record),
        JOB_ATTRIBUTE: json.dumps(pruned(record)),
        **({UNITS_ATTRIBUTE: json.dumps(file_units, sort_keys=True)} if file_units else {}),
    }


def _check_names(gridded: Sequence[Gridded], coordinates: set[str]) -> None:
    """Letter case does not tell names apart: a Zarr variable is a folder."""
    seen = set(coordinates)
    for each in gridded:
        if each.name.casefold() in seen:
            raise ConfigError(
                f"The output would hold two variables called {each.name!r}. Rename yours, or "
                "leave out the statistic of that name."
            )
        seen.add(each.name.casefold())


def _check_groups(gridded: Sequence[Gridded], groups: Groups) -> None:
    taken = {name.casefold() for each in gridded for name in (each.name, each.layer_dim or "")}
    for each in group_coordinates(groups):
        if each.name.casefold() in taken:
            raise ConfigError(
                f"--by adds {each.name!r} to the output, which already has a variable or dimension "
                "of that name. Rename yours."
            )
        taken.add(each.name.casefold())


def _check_layers(gridded: Sequence[Gridded], coordinates: set[str]) -> None:
    taken = {*coordinates, *(each.name for each in gridded)}
    first_with: dict[str, Gridded] = {}
    for each in gridded:
        if each.layer_dim is None:
            continue
        if each.layer_dim in taken:
            raise SatgridError(
                f"The extra dimension of {each.name} is called {each.layer_dim!r}, which is "
                "another name in the output. Rename the variable in [grid]."
            )
        first = first_with.setdefault(each.layer_dim, each)
        if (first.layers, first.layer_coords) != (each.layers, each.layer_coords):
            raise SatgridError(
                f"{first.name} and {each.name} have different dimensions that are both called "
                f"{each.layer_dim!r}. Grid them in separate jobs."
            )
