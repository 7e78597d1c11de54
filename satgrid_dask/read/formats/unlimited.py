"""NetCDF-4 variables that end before their unlimited dimension does. The rest is fill."""

from functools import cached_property
from typing import Any

import numpy as np

from satgrid_dask.read.formats.file import DEFAULT_FILLS, Array, Dims, leading_axis, slab_at


class PaddedArray(Array):
    def __init__(self, written: Array, shape: tuple[int, ...]) -> None:
        self.path, self.shape, self.dtype = written.path, shape, written.dtype
        self._written = written

    @property
    def dims(self) -> Dims:
        return self._written.dims

    @cached_property
    def attrs(self) -> dict[str, Any]:
        default = DEFAULT_FILLS.get(self.dtype.str[1:])
        fill = {} if default is None else {"_FillValue": np.array([default], self.dtype)}
        return {**fill, **self._written.attrs}

    def _read(self, axis: int, first: int, last: int) -> np.ndarray:
        assert axis == leading_axis(self.shape)
        fill = "" if self.dtype == object else self.attrs["_FillValue"][0]
        shape = (*self.shape[:axis], last - first, *self.shape[axis + 1 :])
        values = np.full(shape, fill, self.dtype)
        written = self._written.read()[slab_at(axis, first, last)]
        values[tuple(map(slice, written.shape))] = written
        return values
