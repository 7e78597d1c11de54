"""Which axes of arrays in memory are the footprints', the corners' and the layers'."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.read.geolocation.from_variables import CORNER_AXIS

Names = tuple[Any, ...]


@dataclass(frozen=True)
class ArrayAxes:
    """One way to read an array of coordinates."""

    shape: tuple[int, ...]  # of the footprints
    dims: Names | None
    corner_axis: int | None  # None: the coordinates are centres

    def fits(self, array: Any, may_have_layers: bool) -> bool:
        own = dims_of(array)
        if own and self.dims and not set(self.dims) <= set(own):
            return False
        shape, rank = shape_of("", ordered("", array, self.dims)), len(self.shape)
        return shape[:rank] == self.shape and len(shape) <= rank + may_have_layers


def possible_axes(
    lat: Any, values: Iterable[Any], weights: Any, corners: bool, centres: bool
) -> list[ArrayAxes]:
    """The readings of `lat` that the other arrays allow, best first, or else the likeliest one."""
    shape, dims, values = shape_of("lat_corners", lat), dims_of(lat), list(values)
    axes: list[int | None] = [None] if centres else []
    if corners and len(shape) > 1:
        fours = [axis for axis in reversed(range(len(shape))) if shape[axis] == 4]
        named = [axis for axis in fours if dims and CORNER_AXIS.search(str(dims[axis]))]
        axes = [*named] if named else [*axes, *fours]
    found = []
    for axis in axes:
        kept = [each for each in range(len(shape)) if each != axis]
        # Where the coordinates have no names, the other arrays must still agree among themselves.
        borrowed = next((own[: len(kept)] for own in map(dims_of, values) if own), None)
        names = tuple(dims[each] for each in kept) if dims else borrowed
        found.append(ArrayAxes(tuple(shape[each] for each in kept), names, axis))
    fitting = [
        axes
        for axes in found
        if all(axes.fits(each, True) for each in values)
        and (weights is None or axes.fits(weights, False))
    ]
    return fitting or found[:1]


def dims_of(array: Any) -> Names | None:
    """xarray's names, unless they are the ones that it makes up."""
    dims = tuple(getattr(array, "dims", ()))
    return None if dims == tuple(f"dim_{axis}" for axis in range(len(dims))) else dims


def shape_of(what: str, array: Any) -> tuple[int, ...]:
    try:
        return np.shape(array)
    except ValueError as error:
        raise ConfigError(f"{what or 'Each value'} must be an array of numbers: {error}") from None


def ordered(what: str, array: Any, dims: Names | None) -> Any:
    """`array` with the axes `dims` first. Without names, axes go by their places."""
    own = dims_of(array)
    if own is None or dims is None:
        return array
    if not set(dims) <= set(own):
        raise ConfigError(
            f"{what} has the dimensions {own}, which do not fit {dims}. "
            "Rename them, or use xarray.broadcast."
        )
    return array.transpose(*dims, ...)


def check_labels(arrays: Mapping[str, Any], dims: Names | None) -> None:
    """Arrays are paired by position, which is wrong if xarray labels them differently."""
    for dim in dims or ():
        labelled = [
            (what, array.indexes[dim])
            for what, array in arrays.items()
            if dim in getattr(array, "indexes", ())
        ]
        for what, labels in labelled[1:]:
            if not labels.equals(labelled[0][1]):
                raise ConfigError(
                    f"{what} and {labelled[0][0]} differ in their coordinate {dim!r}. "
                    "Use xarray.align."
                )
