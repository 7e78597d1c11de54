"""The CF dataset that every output holds, apart from its gridded values."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, SatgridError
from satgrid_dask.reduce.statistics import Field
from satgrid_dask.spec.grid import GridSpec
from satgrid_dask.spec.job import Layout
from satgrid_dask.spec.source import COORDINATE_NAMES
from satgrid_dask.spec.time import Period
from satgrid_dask.version import __version__

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "satgrid_format_version"
JOB_ATTRIBUTE = "satgrid_job"
NAMES_ATTRIBUTE = "satgrid_variables"  # tells what we wrote from what a user has added

_EPOCH = datetime(1970, 1, 1)
_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "long_name": "coordinate reference system",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
    ),
}


@dataclass(frozen=True)
class Coordinate:
    name: str
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Gridded:
    """A float32 variable over time, latitude and longitude, and perhaps over layers."""

    name: str
    attrs: dict[str, Any]
    layer_dim: str | None = None
    layers: int = 1
    layer_coords: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Schema:
    grid: GridSpec
    bins: Sequence[Period]
    gridded: tuple[Gridded, ...]
    attrs: dict[str, Any]
    layout: Layout

    def dims(self, variable: Gridded) -> tuple[str, ...]:
        return arrange(self.layout, variable, "time", variable.layer_dim, "lat", "lon")

    def shape(self, variable: Gridded) -> tuple[int, ...]:
        return arrange(self.layout, variable, len(self.bins), variable.layers, *self.grid.shape)

    def chunks(self, variable: Gridded) -> tuple[int, ...]:
        return arrange(self.layout, variable, 1, 1, *self.grid.chunk_shape)

    @property
    def fill_value(self) -> float:
        return np.nan if self.layout.fill_value is None else self.layout.fill_value

    def stored_attrs(self) -> dict[str, Any]:
        names = [each.name for each in self.coordinates()] + [each.name for each in self.gridded]
        return {**self.attrs, NAMES_ATTRIBUTE: " ".join(sorted(names))}

    def coordinates(self) -> list[Coordinate]:
        (rows, cols), (dlat, dlon) = self.grid.shape, self.grid.cell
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
        return [
            *self._time_axis(),
            *layers.values(),
            *_cell_axis("lat", "latitude", "north", "Y", self.grid.south, dlat, rows),
            *_cell_axis("lon", "longitude", "east", "X", self.grid.west, dlon, cols),
            Coordinate("crs", (), np.array(0, np.int32), _WGS84),
        ]

    def _time_axis(self) -> list[Coordinate]:
        unit = timedelta(**{self.layout.time_unit: 1})
        bounds = np.array([[(edge - _EPOCH) / unit for edge in each] for each in self.bins])
        attrs = {
            "standard_name": "time",
            "long_name": "start of the time bin",
            "units": f"{self.layout.time_unit} since 1970-01-01 00:00:00",
            "units_metadata": "leap_seconds: none",
            "calendar": "standard",
            "axis": "T",
            "bounds": "time_bnds",
        }
        return [
            Coordinate("time", ("time",), bounds[:, 0].copy(), attrs),
            Coordinate("time_bnds", ("time", "bnds"), bounds),
        ]


def arrange(
    layout: Layout, variable: Gridded, time: Any, layer: Any, lat: Any, lon: Any
) -> tuple[Any, ...]:
    """One item for each of the variable's dimensions, in the order of the output."""
    rest = (layer, lat, lon) if variable.layer_dim else (lat, lon)
    return (*rest, time) if layout.time_last else (time, *rest)


def schema_for(
    fields: Sequence[Field],
    grid: GridSpec,
    bins: Sequence[Period],
    record: dict[str, Any],
    layout: Layout | None = None,
) -> Schema:
    """The dataset that holds `fields`. `record` is the job that made it, as plain JSON."""
    layout = layout or Layout()
    gridded = tuple(
        Gridded(
            each.name,
            {**each.attrs, "grid_mapping": "crs"},
            each.layer_dim,
            each.layers,
            each.variable.layer_coords if each.variable else None,
        )
        for each in fields
        if each.name not in layout.omit
    )
    _check_names(gridded)
    _check_layers(gridded)
    return Schema(grid, bins, gridded, global_attributes(record), layout)


def global_attributes(record: dict[str, Any]) -> dict[str, Any]:
    # No time of creation: the same job gives the same bytes.
    subject = record.get("source", {}).get("name") or "Level-2 footprints"
    return {
        "Conventions": "CF-1.11",
        "title": f"{subject} on a latitude/longitude grid",
        "history": f"Gridded by satgrid-dask {__version__}",
        "coordinates": "crs lat_bnds lon_bnds time_bnds",
        VERSION_ATTRIBUTE: FORMAT_VERSION,
        JOB_ATTRIBUTE: json.dumps(record),
    }


def _check_names(gridded: Sequence[Gridded]) -> None:
    """Letter case does not tell names apart: a Zarr variable is a folder."""
    seen = set(COORDINATE_NAMES)
    for each in gridded:
        if each.name.casefold() in seen:
            raise ConfigError(
                f"The output would hold two variables called {each.name!r}. Rename yours, or "
                "leave out the statistic of that name."
            )
        seen.add(each.name.casefold())


def _check_layers(gridded: Sequence[Gridded]) -> None:
    taken = {*COORDINATE_NAMES, *(each.name for each in gridded)}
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


def _cell_axis(
    name: str, long_name: str, towards: str, axis: str, start: float, step: float, cells: int
) -> list[Coordinate]:
    # Rounded, so that selecting lat=52.05 finds the cell.
    halves = np.round(start + np.arange(2 * cells + 1) * (step / 2), 11) + 0.0
    attrs = {
        "standard_name": long_name,
        "long_name": long_name,
        "units": f"degrees_{towards}",
        "axis": axis,
        "bounds": f"{name}_bnds",
    }
    return [
        Coordinate(name, (name,), halves[1::2].copy(), attrs),
        Coordinate(f"{name}_bnds", (name, "bnds"), np.stack([halves[:-1:2], halves[2::2]], axis=1)),
    ]
