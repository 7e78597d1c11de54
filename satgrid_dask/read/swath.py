"""The axes along which a file's footprints lie, and how each variable's axes map onto them."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satgrid_dask.read.formats.file import Array, Dims, Rows, Unusable, pick, positions


@dataclass(frozen=True)
class Swath:
    """Axes of length 1 are left out: they change no footprint's flat position."""

    shape: tuple[int, ...]
    origin: str  # the variable that it was taken from
    names: Callable[[], Dims]  # a call, because names are slow to look up and seldom needed
    nested: bool = False  # a variable may be coarser by a whole factor, as MODIS's 1 km ones are
    # Where each place is observed several times: the places, and the one of each footprint.
    places: "tuple[Swath, Callable[[Rows], np.ndarray]] | None" = None
    numbers: tuple[int, ...] | None = None  # of its axes, as in `Array.dim_numbers`

    @classmethod
    def of(cls, array: Array, without: int | None = None) -> "Swath":
        axes = [axis for axis in long_axes(array) if axis != without]
        shape = tuple(array.shape[axis] for axis in axes)
        numbers = array.dim_numbers and tuple(array.dim_numbers[axis] for axis in axes)
        return cls(
            shape, array.path, lambda: tuple(array.dims[axis] for axis in axes), numbers=numbers
        )

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Fit:
    """A variable laid over a swath."""

    array: Array
    swath: Swath
    axes: tuple[int | None, ...]  # the variable's axis for each of the swath's; None: constant
    extra: int | None  # its axis of layers or corners
    guessed: bool = False  # lengths allowed another fit, and no names told them apart

    @property
    def width(self) -> int:
        return 1 if self.extra is None else self.array.shape[self.extra]

    def contradictions(self) -> list[tuple[str, str]]:
        """The names of axes that were matched although they differ: its own, and the swath's."""
        if self.array.path == self.swath.origin or _are_shared(self.array, self.swath, self.axes):
            return []
        pairs = zip(self.axes, self.swath.names(), strict=True)
        named = [(self.array.dims[axis], name) for axis, name in pairs if axis is not None]
        return [(own, theirs) for own, theirs in named if own and theirs and own != theirs]

    def take(self, rows: Rows) -> np.ndarray:
        """The stored values of these footprints, fresh, as (footprints, width)."""
        lengths = tuple(1 if axis is None else self.array.shape[axis] for axis in self.axes)
        if lengths == self.swath.shape and self._order == sorted(self._order):
            return self.array.take(rows, self.width)
        if len(rows) == 0:
            return np.empty((0, self.width), self.array.dtype)
        if lengths == self.swath.shape:
            return pick(self._table, rows).copy()
        index, places = positions(rows), np.zeros(len(rows), np.int64)
        for axis, (length, full) in enumerate(zip(lengths, self.swath.shape, strict=True)):
            if length > 1:
                along = index // (math.prod(self.swath.shape[axis + 1 :]) * (full // length))
                places *= length
                places += along % length if axis else along
        return self._table.take(places, axis=0)

    @property
    def _order(self) -> list[int]:
        return [axis for axis in (*self.axes, self.extra) if axis is not None]

    @cached_property
    def _table(self) -> np.ndarray:
        moved = np.moveaxis(self.array.read(), self._order, range(len(self._order)))
        return np.ascontiguousarray(moved).reshape(-1, self.width)


def long_axes(array: Array) -> list[int]:
    return [axis for axis, size in enumerate(array.shape) if size != 1]


def fit(array: Array, swath: Swath, transposed: bool = False) -> Fit:
    found = try_fit(array, swath, transposed)
    if found is None:
        raise Unusable(
            f"{array.path!r} has the shape {array.outline}, which does not fit the "
            f"{' × '.join(map(str, swath.shape)) or 1} footprints of {swath.origin!r}. "
            "A variable needs their axes, and may have one more."
        )
    return found


def try_fit(array: Array, swath: Swath, transposed: bool = False) -> Fit | None:
    """Match axes by length, and by name where lengths leave a doubt."""
    own, rank = long_axes(array), len(swath.shape)
    if len(own) > rank + 1:
        return None
    if len(own) >= rank:
        choices: list[tuple[int | None, ...]] = list(itertools.permutations(own, rank))
    else:
        choices = [
            tuple(dict(zip(places, own, strict=True)).get(place) for place in range(rank))
            for places in itertools.permutations(range(rank), len(own))
        ]
    choices = [axes for axes in choices if _lengths_agree(array, swath, axes)]
    if transposed and len(own) >= rank:
        choices = [axes for axes in choices if not _ascends(axes)] or choices
    if len(choices) > 1 or (choices and 0 < len(own) < rank):
        choices = _settle_by_name(array, swath, choices)
    if not choices:
        return None
    extra = next((axis for axis in own if axis not in choices[0]), None)
    # Square arrays without names are taken to share their order; that is no guess worth a word.
    rivals = [axes for axes in choices[1:] if _ascends(axes)]
    return Fit(array, swath, choices[0], extra, guessed=bool(rivals))


def _ascends(axes: tuple[int | None, ...]) -> bool:
    present = [axis for axis in axes if axis is not None]
    return present == sorted(present)


def _lengths_agree(array: Array, swath: Swath, axes: tuple[int | None, ...]) -> bool:
    for place, (axis, full) in enumerate(zip(axes, swath.shape, strict=True)):
        if axis is not None and (length := array.shape[axis]) != full:
            coarser = swath.nested and length > 0 and full % length == 0
            if not (coarser and array.dims[axis] == swath.names()[place]):
                return False
    return True


def _are_shared(array: Array, swath: Swath, axes: tuple[int | None, ...]) -> bool:
    """Whether these axes are known, without their names, to be the swath's own."""
    if not swath.numbers or (own := array.dim_numbers) is None:
        return False
    return all(
        axis is None or (own[axis], array.shape[axis]) == (number, length)
        for axis, number, length in zip(axes, swath.numbers, swath.shape, strict=True)
    )


def _settle_by_name(
    array: Array, swath: Swath, choices: list[tuple[int | None, ...]]
) -> list[tuple[int | None, ...]]:
    if len(choices) == 1 and _are_shared(array, swath, choices[0]):
        return choices
    names = swath.names()

    def agreement(axes: tuple[int | None, ...]) -> list[bool]:
        pairs = zip(axes, names, strict=True)
        return [
            array.dims[a] == name for a, name in pairs if a is not None and array.dims[a] and name
        ]

    if None in choices[0]:
        # A short variable under another name is something else that has this length by chance.
        choices = [axes for axes in choices if all(agreement(axes))]
    best = max((sum(agreement(axes)) for axes in choices), default=0)
    return [axes for axes in choices if sum(agreement(axes)) == best]
