"""Footprints cut with regions or uneven cells. A piece passes for a footprint of one cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satgrid_dask.footprints import Footprints
from satgrid_dask.jit import inline, kernel
from satgrid_dask.kernels import masses
from satgrid_dask.kernels.boxes import CUT, OUTSIDE, WHOLE, frame_of, lesser
from satgrid_dask.kernels.gaussian import response_of
from satgrid_dask.kernels.masses import Recipe, Scratch, Shape, enclosed, lay_out, shape_of
from satgrid_dask.kernels.methods import METHODS, Shapes
from satgrid_dask.kernels.placement import Batch, Placement, bare, count_dropped, fates_on_globe
from satgrid_dask.kernels.quads import Four, four_of
from satgrid_dask.kernels.rings import Lookup, bucket_of, gather_edges, set_edge
from satgrid_dask.kernels.subpixel import AUTOMATIC, MOST_AUTOMATIC
from satgrid_dask.spec.settings import DEFAULT_EXPONENTS, Settings

_SMALLEST_SHARE = 1e-11  # below it, edges that merely touch have failed to cancel
_AT_A_TIME = 1 << 16
_RASTER_SIDE = 64
_FULL = -1


class Cutter(NamedTuple):
    lookup: Lookup
    heights: np.ndarray  # a cell's area is its row's height times its column's width
    widths: np.ndarray
    equal_area: bool
    per_unit: tuple[float, float]  # cells along x and y, which set the automatic n


class _Found(NamedTuple):
    owners: np.ndarray
    cells: np.ndarray
    shares: np.ndarray
    areas: np.ndarray


@dataclass(frozen=True)
class Pieces(Placement):
    """Its shapes are each piece's share, and its footprint's area in units of its cell's."""

    def batches(self) -> Iterator[Batch]:
        shares, areas = self.shapes
        yield Batch(0, self.boxes, shares[self.boxes[:, 1] > 0], areas)


def cut(
    footprints: Footprints, cutter: Cutter, settings: Settings
) -> tuple[Placement, dict[str, int]]:
    """The pieces, in the order of their footprints, and counts of the footprints that have none."""
    shapes = METHODS[settings.method].shapes(footprints)
    fates = fates_on_globe(shapes, settings)
    parts = list(_cut_in_parts(shapes, fates, cutter, settings))
    owners, cells, shares, areas = (np.concatenate(each) for each in zip(*parts, strict=True))
    fates[fates <= CUT] = OUTSIDE
    fates[owners] = WHOLE
    shape = len(cutter.heights), len(cutter.widths)
    boxes = np.ones((len(cells), 4), np.int32)
    boxes[:, 0], boxes[:, 2] = rows, cols = np.divmod(cells, shape[1])
    if settings.method != "center":  # a point counts as covering its cell once
        areas /= cutter.heights[rows] * cutter.widths[cols]
    frame = frame_of(0.0, 0.0, (1.0, 1.0), shape, False)
    pieces = Pieces(bare(footprints).take(owners), (shares, areas), boxes, frame, settings)
    return pieces, count_dropped(fates)


def _cut_in_parts(
    shapes: Shapes, fates: np.ndarray, cutter: Cutter, settings: Settings
) -> Iterator[_Found]:
    recipe, scratch = _recipe(cutter, settings), _scratch(cutter.lookup, settings)
    both = (shapes[0][:, 0::2], shapes[0][:, 1::2]) if settings.method == "circle" else shapes
    lat, lon = (each[:, None] if each.ndim == 1 else each for each in both)
    first, room = 0, 4 * _AT_A_TIME
    while True:
        part = slice(first, first + _AT_A_TIME)
        found = _Found(*np.empty((2, room), np.int64), *np.empty((2, room)))
        geometry = (np.array(each[part], np.float64, order="C") for each in (lat, lon))
        done, count = _cut(*geometry, fates[part], recipe, cutter.lookup, scratch, found)
        yield _Found(found.owners[:count] + first, *(each[:count].copy() for each in found[1:]))
        first += done
        if first == len(fates):
            return
        room *= 1 if done else 4


def _recipe(cutter: Cutter, settings: Settings) -> Recipe:
    response = response_of(settings.exponents or DEFAULT_EXPONENTS, settings.across_track_edge or 0)
    method, n = masses.CODES[settings.method], settings.n_oversample or AUTOMATIC
    return Recipe(method, cutter.equal_area, n, *cutter.per_unit, response)


def _scratch(lookup: Lookup, settings: Settings) -> Scratch:
    # A sharper response needs more samples to resolve its rim.
    sharpness = 1 if not settings.exponents else max(settings.exponents[:2]) / 4
    side = _RASTER_SIDE * min(max(math.ceil(sharpness * (settings.exponents or (1,))[-1]), 1), 4)
    return Scratch(
        np.zeros((masses.MOST_VERTICES, 2)),
        np.empty(((settings.n_oversample or MOST_AUTOMATIC) ** 2, 2)),
        np.zeros((side, side + 1)),
        np.empty((np.diff(lookup.ring_starts).max(initial=2), 4)),
    )


@kernel
def _cut(
    lat: np.ndarray,
    lon: np.ndarray,
    fates: np.ndarray,
    recipe: Recipe,
    lookup: Lookup,
    scratch: Scratch,
    found: _Found,
) -> tuple[int, int]:
    """Returns how many footprints were cut before `found` was full, and their pieces."""
    x_edges, y_edges, count = lookup.x_edges, lookup.y_edges, 0
    for k in range(len(fates)):
        if fates[k] > CUT:
            continue
        shape = shape_of(lat, lon, k, recipe, scratch.outline)
        west, east, south, north = shape.bounds
        if north < y_edges[0] or south >= y_edges[-1] or not abs(shape.area) > 0:
            continue
        first, points = count, 0
        turn = 360.0 * math.ceil((x_edges[0] - east) / 360)
        while west + turn < x_edges[-1]:
            bounds = west + turn, east + turn, south, north
            count, points = _cut_turn(
                shape, bounds, recipe, lookup, scratch, found, first, count, points
            )
            if count == _FULL:
                return k, first
            turn += 360
        count = _close(found, k, abs(shape.area), first, count)
    return len(fates), count


@inline
def _cut_turn(
    shape: Shape,
    bounds: Four,
    recipe: Recipe,
    lookup: Lookup,
    scratch: Scratch,
    found: _Found,
    first: int,
    count: int,
    points: int,
) -> tuple[int, int]:
    """Add the pieces of a footprint, moved to `bounds`. `points` is 0 until it is laid out."""
    west, east, south, north = bounds
    x_edges, y_edges, before = lookup.x_edges, lookup.y_edges, count
    left, right = bucket_of(x_edges, west), bucket_of(x_edges, east)
    bottom, top = bucket_of(y_edges, south), bucket_of(y_edges, north)
    has_rings = len(lookup.entries) > 0
    for row in range(bottom, top + 1):
        for col in range(left, right + 1):
            bucket = row * (len(x_edges) - 1) + col
            start, end = 0, 1
            if has_rings:
                start, end = lookup.bucket_starts[bucket], lookup.bucket_starts[bucket + 1]
            for entry in range(start, end):
                if has_rings:
                    ring = lookup.entries[entry]
                    box = four_of(lookup.ring_boxes, ring)
                    met_before = (col > left) & (box[0] < x_edges[col])
                    met_before |= (row > bottom) & (box[2] < y_edges[row])
                    if met_before or _apart(box, bounds):
                        continue
                    cell, before = lookup.ring_regions[ring], count
                    edges, winding = gather_edges(lookup, ring, bounds, scratch.edges)
                else:
                    cell, box = (
                        bucket,
                        (x_edges[col], x_edges[col + 1], y_edges[row], y_edges[row + 1]),
                    )
                    edges, winding = _sides(box, bounds, scratch.edges)
                share = float(winding)
                if edges:
                    points = points or lay_out(shape, recipe, scratch)
                    share = enclosed(shape, scratch, points, edges)
                if share != 0:
                    count = _add(found, cell, share, first, before, count)
                    if count == _FULL:
                        return count, points
    return count, points


@inline
def _apart(a: Four, b: Four) -> bool:
    return (a[0] > b[1]) | (a[1] < b[0]) | (a[2] > b[3]) | (a[3] < b[2])


@inline
def _sides(cell: Four, bounds: Four, edges: np.ndarray) -> tuple[int, int]:
    """What `gather_edges` gives, for a rectangle."""
    west, east = cell[0] - bounds[0], cell[1] - bounds[0]
    south, north = cell[2] - bounds[2], cell[3] - bounds[2]
    if (west <= 0) & (south <= 0) & (cell[1] > bounds[1]) & (cell[3] > bounds[3]):
        return 0, 1
    set_edge(edges, 0, east, south, east, north)
    set_edge(edges, 1, west, north, west, south)
    return 2, 0


@inline
def _add(found: _Found, cell: int, share: float, first: int, before: int, count: int) -> int:
    """Add to the cell's piece, if it is among those from `first` to `before`, or begin one."""
    for at in range(first, before):
        if found.cells[at] == cell:
            found.shares[at] += share
            return count
    if count == len(found.cells):
        return _FULL
    found.cells[count], found.shares[count] = cell, share
    return count + 1


@inline
def _close(found: _Found, owner: int, area: float, first: int, count: int) -> int:
    kept = first
    for at in range(first, count):
        if found.shares[at] > _SMALLEST_SHARE:
            found.cells[kept], found.shares[kept] = found.cells[at], lesser(found.shares[at], 1.0)
            found.owners[kept], found.areas[kept] = owner, area
            kept += 1
    return kept
