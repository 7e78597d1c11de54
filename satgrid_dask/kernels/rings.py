"""The outlines of regions, indexed so that a footprint meets only the edges near it.

A ring's part of a footprint is a sum over its edges of what lies west of each. Edges north, south
or west of the footprint add nothing, and a run of edges east of it adds as much as one edge between
the run's ends. So boxes around runs of 4, 16, 64, ... edges settle all but the nearest few.
"""

import math
from typing import NamedTuple

import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels.boxes import greater, lesser
from satgrid_dask.kernels.quads import Four

WEST, EAST, SOUTH, NORTH = range(4)
_MOST_ENTRIES = 1 << 23


class Lookup(NamedTuple):
    """Buckets between uneven edges, and the rings in each. Without rings, a bucket is a cell."""

    x_edges: np.ndarray
    y_edges: np.ndarray
    bucket_starts: np.ndarray  # into `entries`, row by row
    entries: np.ndarray
    ring_boxes: np.ndarray
    ring_starts: np.ndarray  # into `x` and `y`; a ring's last vertex repeats its first
    ring_regions: np.ndarray
    x: np.ndarray
    y: np.ndarray
    run_boxes: np.ndarray
    level_starts: np.ndarray  # into `run_boxes`, for runs of 4 ** level edges


def lookup_of_cells(x_edges: np.ndarray, y_edges: np.ndarray) -> Lookup:
    none, boxes, values = np.zeros(0, np.int64), np.zeros((0, 4)), np.zeros(0)
    return Lookup(x_edges, y_edges, none, none, boxes, none, none, values, values, boxes, none)


def ring_boxes(x: np.ndarray, y: np.ndarray, starts: np.ndarray) -> np.ndarray:
    ends = (np.minimum, np.maximum)
    return np.stack([end.reduceat(each, starts[:-1]) for each in (x, y) for end in ends], axis=1)


def lookup_of_rings(
    x: np.ndarray, y: np.ndarray, starts: np.ndarray, regions: np.ndarray
) -> Lookup:
    """Rings run counter-clockwise, and those of holes clockwise."""
    x, y = np.array(x, np.float64), np.array(y, np.float64)
    starts, regions = np.array(starts, np.int64), np.array(regions, np.int64)
    boxes = ring_boxes(x, y, starts)
    return Lookup(*_buckets(boxes), boxes, starts, regions, x, y, *_runs(x, y))


def _buckets(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Edges at quantiles, so that a city's districts get as many buckets as a desert's."""
    side = 2 * math.isqrt(len(boxes)) + 2
    while True:
        steps = np.linspace(0, 1, side + 1)
        x_edges, y_edges = (np.unique(np.quantile(each, steps)) for each in np.hsplit(boxes, 2))
        (left, right), (bottom, top) = (
            np.minimum(np.searchsorted(edges, each, "right"), len(edges) - 1).T - 1
            for edges, each in zip((x_edges, y_edges), np.hsplit(boxes, 2), strict=True)
        )
        widths = right - left + 1
        counts = widths * (top - bottom + 1)
        if counts.sum() <= _MOST_ENTRIES or side == 1:
            break
        side //= 2
    rings = np.repeat(np.arange(len(boxes)), counts)
    up, along = np.divmod(
        np.arange(len(rings)) - (np.cumsum(counts) - counts)[rings], widths[rings]
    )
    buckets = (bottom[rings] + up) * (len(x_edges) - 1) + left[rings] + along
    sizes = np.bincount(buckets, minlength=(len(x_edges) - 1) * (len(y_edges) - 1))
    starts = np.concatenate([[0], np.cumsum(sizes)])
    return x_edges, y_edges, starts, rings[np.argsort(buckets, kind="stable")]


def _runs(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = [0, -(-len(x) // 4)]
    while sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // 4))
    starts = np.cumsum([0, *sizes])
    boxes = np.empty((starts[-1], 4))
    _fill_runs(x, y, starts, boxes)
    return boxes, starts


@kernel
def _fill_runs(x: np.ndarray, y: np.ndarray, starts: np.ndarray, boxes: np.ndarray) -> None:
    for level in range(1, len(starts) - 1):
        for run in range(starts[level + 1] - starts[level]):
            west, east, south, north = np.inf, -np.inf, np.inf, -np.inf
            if level == 1:
                for i in range(4 * run, min(4 * run + 5, len(x))):
                    west, east = lesser(west, x[i]), greater(east, x[i])
                    south, north = lesser(south, y[i]), greater(north, y[i])
            else:
                first = starts[level - 1] + 4 * run
                for i in range(first, min(first + 4, starts[level])):
                    west, east = lesser(west, boxes[i, WEST]), greater(east, boxes[i, EAST])
                    south, north = lesser(south, boxes[i, SOUTH]), greater(north, boxes[i, NORTH])
            at = starts[level] + run
            boxes[at, WEST], boxes[at, EAST] = west, east
            boxes[at, SOUTH], boxes[at, NORTH] = south, north


@inline
def bucket_of(edges: np.ndarray, value: float) -> int:
    """The bucket that holds `value`, or the nearest one."""
    low, count = 0, len(edges) - 1
    while count > 1:
        half = count >> 1
        low += half * (edges[low + half] <= value)
        count -= half
    return low


@inline
def set_edge(edges: np.ndarray, at: int, x0: float, y0: float, x1: float, y1: float) -> None:
    edges[at, 0], edges[at, 1], edges[at, 2], edges[at, 3] = x0, y0, x1, y1


@inline
def gather_edges(lookup: Lookup, ring: int, bounds: Four, edges: np.ndarray) -> tuple[int, int]:
    """Put edges that enclose the same part of `bounds` as the ring does into `edges`, measured from
    the south-west corner. Returns their number, or 0 and how often the ring surrounds it all."""
    west, east, south, north = bounds
    x, y, runs = lookup.x, lookup.y, lookup.run_boxes
    i, end = lookup.ring_starts[ring], lookup.ring_starts[ring + 1] - 1
    top = 0
    while 4 << 2 * top < end - i:
        top += 1
    level, count, winding, any_near = top, 0, 0, False
    while i < end:
        j = min(((i >> 2 * level) + 1) << 2 * level, end)
        if level:
            at = lookup.level_starts[level] + (i >> 2 * level)
            left, right = runs[at, WEST], runs[at, EAST]
            low, high = runs[at, SOUTH], runs[at, NORTH]
        else:
            left, right = lesser(x[i], x[j]), greater(x[i], x[j])
            low, high = lesser(y[i], y[j]), greater(y[i], y[j])
        if (right > west) & (high > south) & (low <= north):
            if left > east:
                beyond = east - west + 1
                set_edge(edges, count, beyond, y[i] - south, beyond, y[j] - south)
                winding += int(y[j] > south) - int(y[i] > south)
            elif level:
                level -= 1
                continue
            else:
                set_edge(edges, count, x[i] - west, y[i] - south, x[j] - west, y[j] - south)
                any_near = True
            count += 1
        i = j
        while level < top and i & ((4 << 2 * level) - 1) == 0:
            level += 1
    return (count, 0) if any_near else (0, winding)
