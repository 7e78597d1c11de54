"""The order in which files are merged: by year, month, day, quarter of the day and hour.

A file's place follows from that file alone. So the tree of a time bin depends neither on the
workers nor on the other files of the job, and a file that adds nothing to the bin changes no bit.
"""

import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import Protocol, TypeVar

from satgrid_dask.find.finder import InputFile
from satgrid_dask.redaction import redact
from satgrid_dask.spec.time import Extent

Place = tuple[int, ...]  # the branch taken at each level

_HOUR = re.compile(r"\d{7}[Tt._-]([01]\d|2[0-3])[0-5]\d")


class Placed(Protocol):
    @property
    def place(self) -> Place: ...


T = TypeVar("T", bound=Placed)


def place_of(number: int, file: InputFile, extent: Extent) -> Place:
    """Files of one hour, or of no known time, are spread over branches by a hash of their name."""
    name = redact(file.path).partition("?")[0].rpartition("/")[2]
    if file.named_period:
        start, found = file.named_period[0], _HOUR.search(name)
        hour = int(found[1]) if found else 0
    else:
        start = extent[0] if extent else datetime.min
        hour = start.hour
    code = zlib.crc32(name.encode(errors="surrogateescape"))
    digits = (code >> shift & 15 for shift in (0, 4, 8, 12))
    return start.year, start.month, start.day, hour // 6, hour, *digits, number


def branches(leaves: Sequence[T]) -> list[list[T]]:
    """Two or more sorted `leaves`, split at the highest level at which they part."""
    pairs = zip(leaves[0].place, leaves[-1].place, strict=True)
    level = next(level for level, (first, last) in enumerate(pairs) if first != last)
    return [list(branch) for _, branch in groupby(leaves, lambda leaf: leaf.place[level])]


def subtrees(leaves: Sequence[T], fits: Callable[[Sequence[T]], bool]) -> Iterator[Sequence[T]]:
    """The largest subtrees that fit, in order. A single leaf always does."""
    if len(leaves) == 1 or (leaves and fits(leaves)):
        yield leaves
    elif leaves:
        for branch in branches(leaves):
            yield from subtrees(branch, fits)
