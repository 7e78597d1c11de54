"""Footprints placed on a grid: which of them land on it, and on which cells."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from satgrid_dask.footprints import Footprints
from satgrid_dask.kernels.boxes import (
    CUT,
    DROP_REASONS,
    OUTSIDE,
    Frame,
    clip_boxes,
    end_of_batch,
    find_spans,
    frame_of,
)
from satgrid_dask.kernels.methods import METHODS, Shapes
from satgrid_dask.spec.grid import BLOCK, Window
from satgrid_dask.spec.settings import Settings

_BATCH_CELLS = 1 << 16  # few enough to stay in cache, many enough to hide the calls


class Batch(NamedTuple):
    """A run of footprints, with their shares of the cells in their boxes."""

    first: int
    boxes: np.ndarray
    shares: np.ndarray
    areas: np.ndarray


@dataclass(frozen=True)
class Placement:
    footprints: Footprints  # without their geometry, which is in `shapes`
    shapes: Shapes
    boxes: np.ndarray
    frame: Frame
    settings: Settings

    def take(self, which: np.ndarray) -> Self:
        return replace(
            self,
            footprints=self.footprints.take(which),
            shapes=tuple(each.take(which, axis=0) for each in self.shapes),
            boxes=self.boxes.take(which, axis=0),
        )

    def within(self, window: Window) -> Self:
        """This placement on the whole grid, cut down to `window`."""
        if window.row % BLOCK or window.col % BLOCK:
            raise ValueError(f"{window} does not start on the corner of a block.")
        frame = self.frame._replace(**window._asdict())
        if frame == self.frame:
            return self
        boxes = np.zeros(self.boxes.shape, np.int32)
        clip_boxes(self.boxes, frame, boxes)
        return replace(self, frame=frame, boxes=boxes)

    def touching(self, window: Window, first: int, last: int) -> np.ndarray:
        """Which of the footprints from `first` up to `last` may touch `window`, from 0."""
        boxes = np.zeros((last - first, 4), np.int32)
        clip_boxes(self.boxes[first:last], self.frame._replace(**window._asdict()), boxes)
        return np.flatnonzero(np.minimum(boxes[:, 1], boxes[:, 3]))

    def spans(self, rows: int, cols: int) -> dict[int, tuple[int, int]]:
        """For each sector touched, numbered row by row, the span of the file that it needs."""
        index = np.asarray(self.footprints.index, np.int64)
        down, across = -(-self.frame.grid_rows // rows), -(-self.frame.grid_cols // cols)
        spans = np.zeros((down * across, 2), np.int64)
        find_spans(self.boxes, index, self.frame, rows, cols, spans.reshape(down, across, 2))
        return {int(at): tuple(spans[at].tolist()) for at in np.flatnonzero(spans[:, 1])}

    def batches(self) -> Iterator[Batch]:
        method = METHODS[self.settings.method]
        options = method.share_options(self.settings)
        first = 0
        while first < len(self.boxes):
            last, cells = end_of_batch(self.boxes, first, _BATCH_CELLS)
            batch = Batch(first, self.boxes[first:last], np.zeros(cells), np.zeros(last - first))
            shapes = (each[first:last] for each in self.shapes)
            method.shares(*shapes, *options, batch.boxes, self.frame, batch.shares, batch.areas)
            yield batch
            first = last


def place(
    footprints: Footprints, frame: Frame, settings: Settings
) -> tuple[Placement, dict[str, int]]:
    """Place footprints on the whole grid, and count those that do not land, by reason.

    Corners are put in order in place.
    """
    shapes = METHODS[settings.method].shapes(footprints)
    placement, fates = place_shapes(bare(footprints), shapes, frame, settings)
    return placement, count_dropped(fates)


def place_shapes(
    footprints: Footprints, shapes: Shapes, frame: Frame, settings: Settings
) -> tuple[Placement, np.ndarray]:
    """The same for shapes that are already in the frame's plane, with each one's fate."""
    boxes, fates = _locate(shapes, frame, settings)
    placement = Placement(footprints, shapes, boxes, frame, settings)
    if fates.any():
        cut = np.flatnonzero(fates == CUT)
        missed = cut[~_lands(placement.take(cut))]
        boxes[missed], fates[missed] = 0, OUTSIDE
    return placement, fates


def fates_on_globe(shapes: Shapes, settings: Settings) -> np.ndarray:
    """Which footprints no grid could take, and why. Corners are put in order in place."""
    return _locate(shapes, frame_of(-180.0, -90.0, (180.0, 360.0), (1, 1), True), settings)[1]


def bare(footprints: Footprints) -> Footprints:
    return replace(footprints, lat_corners=None, lon_corners=None, lat=None, lon=None, radius=None)


def count_dropped(fates: np.ndarray) -> dict[str, int]:
    if not fates.any():
        return {}
    counts = {why: int(np.count_nonzero(fates == fate)) for fate, why in DROP_REASONS.items()}
    return {why: count for why, count in counts.items() if count}


def _locate(shapes: Shapes, frame: Frame, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    method, count = METHODS[settings.method], len(shapes[0])
    boxes, fates = np.zeros((count, 4), np.int32), np.empty(count, np.uint8)
    method.locate(*shapes, *method.locate_options(settings), frame, boxes, fates)
    return boxes, fates


def _lands(placement: Placement) -> np.ndarray:
    """Whether each footprint has a share of some cell: its box alone may overlap the grid."""
    lands = np.empty(len(placement.boxes), bool)
    for batch in placement.batches():
        cells = batch.boxes[:, 1].astype(np.int64) * batch.boxes[:, 3]
        totals = np.add.reduceat(batch.shares, np.cumsum(cells) - cells)
        lands[batch.first : batch.first + len(cells)] = totals > 0
    return lands
