"""What passes between tasks: partial grids by slot of time, and how a task adds them up."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from satgrid_dask.engine.late_units import LateUnits, settle
from satgrid_dask.engine.report import FileReport
from satgrid_dask.engine.tree import T, branches
from satgrid_dask.reduce.columns import Columns
from satgrid_dask.reduce.partial import BLOCK_CELLS, Partial, merge, merge_rows, overlay
from satgrid_dask.spec.grid import Window

SMALL_BYTES = 8 << 20  # not worth cutting up
_MOST_PARTS = 16
_MOST_WAITING_BYTES = 96 << 20  # merging more at a time saves copying, but takes memory


@dataclass(frozen=True)
class Piece:
    """Partial grids, and the reports of the files that went into them.

    The partials of one slot share no block. Where the grid has bands, each is one, or there is
    only one.
    """

    partials: dict[int, list[Partial]] = field(default_factory=dict)
    reports: dict[int, FileReport] = field(default_factory=dict)

    def __sizeof__(self) -> int:
        return sum(map(_size, self.partials.values())) + 500 * len(self.reports)


def partials_in(pieces: Iterable[Piece], slots: Iterable[int]) -> list[Partial]:
    return [each for slot in slots for piece in pieces for each in piece.partials.get(slot, ())]


def reports_in(pieces: Iterable[Piece]) -> dict[int, FileReport]:
    reports = {number: report for piece in pieces for number, report in piece.reports.items()}
    units: LateUnits = {}
    for report in reports.values():  # a lazy result has no other place where its files meet
        settle(units, report.units)
    return reports


def cut(parts: Sequence[Partial], band: Window, columns: Columns) -> list[Partial]:
    """What `parts` hold within `band`. Only a part that reaches beyond it is copied."""
    inside = [(each, blocks) for each in parts if (blocks := len(each.blocks_in(band)))]
    return [
        each if blocks == len(each.keys) else merge([each], band, columns)
        for each, blocks in inside
    ]


@dataclass(frozen=True)
class Subtree:
    """Merges within one task. It owns all the partials, so it may add into them."""

    whole: Window
    bands: Sequence[Window]
    columns: Columns

    def merged(self, leaves: Sequence[T], piece_of: Callable[[T], Piece]) -> Piece:
        if len(leaves) == 1:
            return piece_of(leaves[0])
        total, unmerged = Piece(), set[int]()
        for branch in branches(leaves):
            waiting = self._append(total, self.merged(branch, piece_of), unmerged)
            if waiting > _MOST_WAITING_BYTES:
                self._merge(total, unmerged)
        self._merge(total, unmerged)
        return total

    def _append(self, total: Piece, piece: Piece, unmerged: set[int]) -> int:
        total.reports.update(piece.reports)
        unmerged.update(piece.partials.keys() & total.partials.keys())
        for slot, parts in piece.partials.items():
            total.partials.setdefault(slot, []).extend(parts)
        return sum(_size(total.partials[slot]) for slot in unmerged)

    def _merge(self, total: Piece, unmerged: set[int]) -> None:
        while unmerged:
            slot = unmerged.pop()
            parts, merged = total.partials.pop(slot), []
            if len(self.bands) == 1 and _size(parts) > SMALL_BYTES:  # fresh pages are dear
                parts = overlay(parts, self.columns)
                if len(parts) <= _MOST_PARTS:
                    total.partials[slot] = parts
                    continue
            for band in self.bands if _size(parts) > SMALL_BYTES else [self.whole]:
                counts = [len(each.blocks_in(band)) for each in parts]
                if inside := [each for each, count in zip(parts, counts, strict=True) if count]:
                    merged.append(self._add_up(inside, band))
                # What lay wholly in this band is freed before the next is made.
                parts = [each for each, n in zip(parts, counts, strict=True) if n < len(each.keys)]
            total.partials[slot] = merged

    def _add_up(self, parts: Sequence[Partial], band: Window) -> Partial:
        """`merge`, but into the first part for as long as that has all the blocks needed."""
        first, size = parts[0], BLOCK_CELLS * self.columns.width
        if len(first.blocks_in(band)) < len(first.keys):
            return merge(parts, band, self.columns)
        for at, part in enumerate(parts[1:], 1):
            blocks = part.blocks_in(band)
            places = np.searchsorted(first.keys, part.keys[blocks])
            if (first.keys.take(places, mode="clip") != part.keys[blocks]).any():
                return merge([first, *parts[at:]], band, self.columns)
            sums, other = first.sums.reshape(-1, size), part.sums.reshape(-1, size)
            merge_rows(sums, places, other, blocks, self.columns)
        return first


def _size(parts: Iterable[Partial]) -> int:
    return sum(each.nbytes for each in parts)
