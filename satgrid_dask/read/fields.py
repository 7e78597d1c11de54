"""The variables that a config names, found in an open file and ready to decode."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from satgrid_dask.errors import did_you_mean
from satgrid_dask.read.decoding.codec import Codec, codec_for
from satgrid_dask.read.decoding.fills import undeclared_fills
from satgrid_dask.read.formats.file import Array, Empty, File, Rows, Unusable, check_declared
from satgrid_dask.read.swath import Fit, Swath, fit
from satgrid_dask.spec.limits import (
    MAX_FOOTPRINTS,
    MAX_LAYERS,
)
from satgrid_dask.spec.source import Decoding, Source


@dataclass(frozen=True)
class FileField:
    fit: Fit
    codec: Codec

    @property
    def array(self) -> Array:
        return self.fit.array

    def stored(self, rows: Rows) -> np.ndarray:
        """(footprints, layers or corners)"""
        return self.fit.take(rows).view(self.codec.dtype)

    def physical(self, rows: Rows) -> np.ndarray:
        """One float64 for each footprint, NaN where missing."""
        return self.codec.physical(self.stored(rows)[:, 0])


class Lookup:
    """Looks up paths in one file on behalf of config keys, and collects the warnings."""

    def __init__(self, file: File, source: Source) -> None:
        self.file, self.source = file, source
        self._arrays: dict[str, Array | None] = {}
        self._warnings: dict[str, None] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings)

    def warn(self, message: str) -> None:
        self._warnings[message] = None

    def find(self, path: str) -> Array | None:
        path = path.strip("/")
        if path not in self._arrays:
            self._arrays[path] = self.file.find(path)
        return self._arrays[path]

    def array(
        self, key: str, path: str, advice: str = "", may_be_meant: Callable[[str], bool] = bool
    ) -> Array:
        array = self.find(path)
        if array is not None:
            array.check_size()
            claim = f"{array.path!r} declares {array.size:,} elements"
            check_declared(array.size, claim, self.file.size)
            if array.caveat:
                self.warn(array.caveat)
            return array
        known = self.file.paths()
        if not known:
            raise Empty(
                "The file holds no variables. Subsetting services send such files "
                "when no data falls in the region."
            )
        hint = _nearest(path, list(filter(may_be_meant, known)))
        raise Unusable(f"{key}: there is no variable {path!r}.{hint}{advice}")

    def _check_swath(self, swath: Swath) -> None:
        claim = f"{swath.origin!r} declares {swath.size:,} footprints"
        if swath.size > MAX_FOOTPRINTS:
            raise Unusable(f"{claim}; the limit is {MAX_FOOTPRINTS:,}.")
        check_declared(swath.size, claim, self.file.size)

    def codec(self, array: Array, override: Decoding | None = None) -> Codec:
        override = override or self.source.decoding_of(array.path)
        codec = codec_for(array, self.file, override)
        if codec.doubt:
            self.warn(codec.doubt)
        return codec

    def fit(self, array: Array, swath: Swath, transposed: bool = False) -> Fit:
        self._check_swath(swath)
        found = fit(array, swath, transposed)
        if found.width > MAX_LAYERS:
            raise Unusable(
                f"{array.path!r} has {found.width:,} layers {array.outline}; "
                f"the limit is {MAX_LAYERS:,}."
            )
        if found.guessed:
            self.warn(
                f"{array.path!r} has axes of equal length {array.outline} and no names that tell "
                "them apart. Its first axes were taken to be those of the footprints."
            )
        for own, theirs in found.contradictions():
            if transposed and own in swath.names():
                continue
            self.warn(
                f"The axis {own!r} of {array.path!r} was taken for the axis {theirs!r} of "
                f"{swath.origin!r}, only because it is as long. If they are different things, "
                "the result is wrong."
            )
        return found

    def single(self, key: str, path: str, swath: Swath, transposed: bool = False) -> FileField:
        """A variable that has one value for each footprint."""
        array = self.array(key, path)
        field = FileField(self.fit(array, swath, transposed), self.codec(array))
        if field.fit.extra is not None:
            raise Unusable(
                f"{key}: {path!r} has {field.fit.width} values for each footprint "
                f"{array.outline}, and one is needed. If each is an observation of its own, set "
                "layers_as_footprints = true under [options]."
            )
        return field

    def check_for_fill(self, field: FileField, valid_stored: np.ndarray) -> None:
        fills, path = undeclared_fills(valid_stored, field.codec.unpacked), field.array.path
        if len(fills) == 1:
            self.warn(
                f"{path!r} holds {fills[0]!s}, which looks like a fill value but is not declared "
                f"as one, so it was used as data. To leave it out, set fill_value = {fills[0]!s} "
                f'under [decode."{path}"].'
            )
        elif fills:
            self.warn(
                f"{path!r} holds {' and '.join(map(str, sorted(fills)))}, which look like fill "
                "values but are not declared as such, so they were used as data. To leave them "
                f'out, set valid_min and valid_max under [decode."{path}"].'
            )


def _nearest(path: str, known: list[str]) -> str:
    """The last part of a path says most, and long group names would drown it."""
    name = path.rpartition("/")[2]
    by_name = {each.rpartition("/")[2]: each for each in known}
    namesakes = [each for each in known if each.rpartition("/")[2].casefold() == name.casefold()]
    if namesakes:
        return did_you_mean(path, namesakes) or f" Did you mean {namesakes[0]!r}?"
    hint = did_you_mean(name, by_name)
    for short, full in by_name.items():
        if repr(short) in hint:
            return hint.replace(repr(short), repr(full))
    return " `satgrid-dask inspect` lists those that there are."
