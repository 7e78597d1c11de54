"""One of our outputs, opened: its schema, the job that made it, and its values."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from satgrid_dask.errors import InputError, OutputError, SatgridError
from satgrid_dask.grids.grid import Grid
from satgrid_dask.grids.kinds import recorded_grid
from satgrid_dask.redaction import redact
from satgrid_dask.reduce.statistics import STATISTICS
from satgrid_dask.spec.dates import parse_as_given
from satgrid_dask.spec.grid import Window
from satgrid_dask.spec.job import Layout
from satgrid_dask.spec.source import VEGETATION_INDICES
from satgrid_dask.spec.stored_job import completed
from satgrid_dask.spec.zones import clock_for
from satgrid_dask.storage import is_url
from satgrid_dask.store.containers import NOT_OURS, Container, Header, container_at
from satgrid_dask.store.destination import check_format_version
from satgrid_dask.store.schema import (
    EPOCH,
    JOB_ATTRIBUTE,
    VERSION_ATTRIBUTE,
    Gridded,
    Schema,
    arrange,
    groups_in,
)

# Takes a variable's name, time bin, group, layer and cells. Gives float32, with NaN for missing.
Read = Callable[[str, int, int, int, Window], np.ndarray]

_DECODING_ATTRIBUTES = {"scale_factor", "add_offset", "missing_value"}


class Meaning(NamedTuple):
    statistic: str  # a key of STATISTICS
    subject: str | None  # the variable that it describes; None for the cell as a whole


@dataclass(frozen=True)
class Result:
    container: Container
    schema: Schema
    record: dict[str, Any]  # the job

    def __str__(self) -> str:
        return redact(self.path)

    @property
    def path(self) -> str:
        return self.container.path

    @cached_property
    def variables(self) -> dict[str, Gridded]:
        return {each.name: each for each in self.schema.gridded}

    @cached_property
    def meanings(self) -> dict[str, Meaning]:
        return _meanings(self.record)

    @cached_property
    def clock(self) -> tzinfo:
        """The zone of the bins' edges."""
        time = self.record["time"]
        return clock_for(time["time_zone"], time["start"] and parse_as_given(time["start"]))

    @contextmanager
    def reader(self) -> Iterator[Read]:
        variables, layout, grid = self.variables, self.schema.layout, self.schema.grid

        def read(name: str, time_bin: int, group: int, layer: int, cells: Window) -> np.ndarray:
            rows = slice(cells.row, cells.row + cells.rows)
            cols = slice(cells.col, cells.col + cells.cols)
            when = (time_bin, *self.schema.groups.position(group))
            with _reading(self.path):
                where = arrange(layout, variables[name], when, layer, *grid.along_dims(rows, cols))
                values = arrays[name][where].reshape(cells.rows, cells.cols)
            if layout.fill_value is None:
                return values
            return np.where(values == np.float32(layout.fill_value), np.float32(np.nan), values)

        with self.container.arrays() as arrays:
            yield read

    def protect_from(self, output: str) -> None:
        """Refuse an output that is this result, or would lie inside its store."""
        own, other = (
            each if is_url(each) else os.path.realpath(each) for each in (self.path, output)
        )
        if f"{other}/".startswith(f"{own}/"):
            raise OutputError(f"{redact(output)} is, or lies in, an input. Choose another output.")


def open_result(path: str | os.PathLike[str]) -> Result:
    path = os.fspath(path).removeprefix("file://").rstrip("/")
    path = path if is_url(path) else os.path.expanduser(path)
    with _reading(path):
        container = container_at(path)
        attrs, headers = container.describe()
        if VERSION_ATTRIBUTE not in attrs or JOB_ATTRIBUTE not in attrs:
            raise InputError(redact(path), NOT_OURS)
        check_format_version(attrs[VERSION_ATTRIBUTE], redact(path))
        record = completed(json.loads(attrs[JOB_ATTRIBUTE]))
        if (grid := recorded_grid(record["grid"], container.attachment)) is None:
            raise _altered(path, "the record of its regions' outlines")
        with container.arrays() as arrays:
            if "time_bnds" not in headers:
                raise InputError(redact(path), "it lacks time_bnds, which `submit` writes.")
            schema = _schema(grid, attrs, record, headers, arrays)
            _check_unaltered(path, schema, headers, arrays)
    return Result(container, schema, record)


def _meanings(record: dict[str, Any]) -> dict[str, Meaning]:
    """Every name that the job may have written, in its order, which Zarr does not keep."""
    source = record["source"]
    means = [*source["grid"], *VEGETATION_INDICES * source["options"]["vegetation_indices"]]
    means += source["derive"]
    meanings = {}
    for subject in (*means, None):
        for statistic, each in STATISTICS.items():
            name = each.name.format(subject)
            # A user's own variable may be called t_max, and is a mean all the same.
            if ("{}" in each.name) == bool(subject) and (name not in means or name == subject):
                meanings[name] = Meaning(statistic, subject)
    return meanings


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except (SatgridError, MemoryError):
        raise
    except Exception as error:  # each library and codec has its own errors for damaged data
        cause = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
        raise InputError(redact(path), redact(f"it cannot be read ({cause}).")) from None


def _schema(
    grid: Grid,
    attrs: dict[str, Any],
    record: dict[str, Any],
    headers: Mapping[str, Header],
    arrays: Mapping[str, Any],
) -> Schema:
    layout = Layout(**record["layout"] or {})
    unit = timedelta(**{layout.time_unit: 1}) / timedelta(milliseconds=1)
    bins = [
        (EPOCH + timedelta(milliseconds=start), EPOCH + timedelta(milliseconds=end))
        for start, end in np.rint(arrays["time_bnds"][...] * unit).tolist()
    ]
    gridded = []
    units = {name: str(header.attrs.get("units", "")) for name, header in headers.items()}
    groups = groups_in(record).with_units(lambda each: units.get(each.dim, ""))
    common = ("time", *groups.dims, *grid.dims)
    for name in filter(headers.__contains__, _meanings(record)):
        sizes = dict(zip(headers[name].dims, headers[name].shape, strict=True))
        dim = next((each for each in sizes if each not in common), None)
        coords = tuple(arrays[dim][...].tolist()) if dim and dim in headers else None
        gridded.append(Gridded(name, headers[name].attrs, dim, sizes[dim] if dim else 1, coords))
    return Schema(grid, bins, tuple(gridded), attrs, layout, groups)


def _check_unaltered(
    path: str, schema: Schema, headers: Mapping[str, Header], arrays: Mapping[str, Any]
) -> None:
    """Other programs copy our attributes onto a subset or a regridding, which they do not fit."""
    coordinates = schema.coordinates()
    for each in coordinates:
        header = headers.get(each.name)
        if header is None or header.shape != each.values.shape:
            raise _altered(path, each.name)
        if each.dims and not each.is_derived and not _same(arrays[each.name][...], each.values):
            raise _altered(path, each.name)
        # Spelled in many ways, of which only the unit and the epoch's day are compared.
        units = [attrs.get("units", "").split()[:3] for attrs in (header.attrs, each.attrs)]
        if each.name == "time" and units[0] != units[1]:
            raise _altered(path, each.name)
    for variable in schema.gridded:
        header = headers[variable.name]
        fill = np.nan if header.fill_value is None else header.fill_value
        if (
            (header.dims, header.dtype) != (schema.dims(variable), np.float32)
            or not np.array_equal(fill, schema.fill_value, equal_nan=True)
            or _DECODING_ATTRIBUTES & header.attrs.keys()
        ):
            raise _altered(path, variable.name)
    known = {*(each.name for each in coordinates), *(each.name for each in schema.gridded)}
    if strange := sorted(headers.keys() - known):
        raise _altered(path, strange[0])
    if not schema.gridded:
        raise _altered(path, "the list of variables")
    if not schema.bins or schema.bins != sorted(set(schema.bins)):
        raise _altered(path, "time")


def _same(stored: np.ndarray, expected: np.ndarray) -> bool:
    if expected.dtype.kind != "U":
        return np.allclose(stored, expected, 1e-14, 1e-9)
    if stored.dtype == "S1":
        stored = stored.view(f"S{stored.shape[-1]}").ravel()
    texts = [each.decode() if isinstance(each, bytes) else each for each in stored.tolist()]
    return texts == expected.tolist()


def _altered(path: str, what: str) -> InputError:
    return InputError(
        redact(path),
        f"another program has changed it: {what} is not as satgrid-dask wrote it. "
        "Use the original output.",
    )
