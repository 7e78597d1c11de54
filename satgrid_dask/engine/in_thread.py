"""Lazy variables that no scheduler sees: the thread that asks for values computes them."""

from collections.abc import Collection, Mapping
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.local import get_sync
from xarray.backends import BackendArray
from xarray.core import indexing

_MOST_BYTES_AHEAD = 1 << 30

Selection = tuple[int | slice, ...]


def in_calling_thread(
    arrays: Mapping[str, da.Array], layered: Collection[str], layer_axis: int
) -> dict[str, Any]:
    """`arrays` share their axes, but those named in `layered` have one more."""
    shared = _Together(arrays, layered, layer_axis)
    lazy = {name: indexing.LazilyIndexedArray(_Variable(shared, name)) for name in arrays}
    return {name: indexing.MemoryCachedArray(each) for name, each in lazy.items()}


class _Together:
    """xarray loads one variable at a time. The others' values wait here, to read files once."""

    def __init__(self, arrays: Mapping[str, da.Array], layered: Collection[str], axis: int) -> None:
        self.arrays, self._layered, self._axis = arrays, layered, axis
        self._ahead: dict[str, tuple[Selection, np.ndarray]] = {}

    def values(self, name: str, asked: Selection) -> np.ndarray:
        if (ready := self._ahead.pop(name, None)) and ready[0] == asked:
            return ready[1]
        before, after = asked[: self._axis], asked[self._axis + (name in self._layered) :]
        keys = {
            other: (*before, *[slice(None)] * (other in self._layered), *after)
            for other in self.arrays
        } | {name: asked}
        parts = {other: self.arrays[other][key] for other, key in keys.items()}
        if sum(each.nbytes for each in parts.values()) > _MOST_BYTES_AHEAD:
            parts = {name: parts[name]}
        (computed,) = dask.compute(parts, scheduler=get_sync)
        self._ahead = {other: (keys[other], computed[other]) for other in parts if other != name}
        return computed[name]


class _Variable(BackendArray):
    def __init__(self, shared: _Together, name: str) -> None:
        self._shared, self._name = shared, name
        self.shape, self.dtype = shared.arrays[name].shape, shared.arrays[name].dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._values
        )

    def _values(self, asked: Selection) -> np.ndarray:
        return np.asarray(self._shared.values(self._name, asked))
