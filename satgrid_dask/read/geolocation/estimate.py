"""Corners estimated from the centres of a two-dimensional swath."""

from typing import NamedTuple

import numpy as np

from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Rows, positions
from satgrid_dask.read.geolocation.locator import (
    Pair,
    from_vectors,
    located,
    mesh_corners,
    to_vectors,
)

_GAP = 1.75  # a step this many times its neighbours has skipped a line; skipping one doubles it
_REACH = 2  # lines and columns from a break or a hole, within which the mesh is in doubt
_STRAY = 0.005  # of a footprint's shorter side: how far the mesh may lie from its own steps
_FLATTEST = 0.05  # the sine of a footprint's sharpest angle
_POINT = 5e-5  # degrees from its centre to the edges of a footprint that is taken as a point
# For each corner: whether it lies before (0) or after (1) the centre, by line and by column.
_SIDES = ((0, 0), (0, 1), (1, 1), (1, 0))


class Estimate(NamedTuple):
    lat: np.ndarray
    lon: np.ndarray
    points: int  # footprints whose neighbours tell no size, so that they were taken as points
    folds: int  # steps of the whole swath that fall short or run backwards, as where scans overlap


def corners_or_points(lookup: Lookup, lat: np.ndarray, lon: np.ndarray, rows: Rows) -> Pair:
    estimate = estimated_corners(lat, lon, rows)
    if estimate.points:
        lookup.warn(
            "Some footprints lack the neighbours to estimate corners from. They were gridded as "
            "points, which have next to no weight by area. With --method center all count alike."
        )
    return estimate.lat, estimate.lon


def estimated_corners(lat: np.ndarray, lon: np.ndarray, rows: Rows) -> Estimate:
    """Each corner is the mean, on the sphere, of the four centres around it.

    Where the swath breaks, at a gap or between scans that overlap, each side goes by its own steps.
    """
    known = located(lat, lon)
    centres = to_vectors(np.where(known, lat, np.nan), np.where(known, lon, np.nan))
    down, across = _Steps(centres), _Steps(centres.swapaxes(1, 2))
    index = positions(rows)
    corners = np.stack([mesh_corners(each, index) for each in _mesh(centres)])
    is_known = known.reshape(-1).take(index)

    odd = ~known | down.beside_break() | across.beside_break().T
    in_doubt = _widened(odd).reshape(-1).take(index) | (min(lat.shape) < 2)
    doubted = np.flatnonzero(in_doubt & is_known)
    line, column = np.divmod(index[doubted], lat.shape[1])
    steps = down.around(line, column), across.around(column, line)
    corners[:, doubted] = _mended(corners[:, doubted], centres[:, line, column], *steps)

    lat_corners, lon_corners = from_vectors(corners)
    points = np.flatnonzero(np.isnan(lat_corners).any(axis=1) & is_known)
    y, x = (each.reshape(-1).take(index[points])[:, None] for each in (lat, lon))
    offsets = _POINT * (2.0 * np.array(_SIDES) - 1)
    lat_corners[points] = np.clip(y + offsets[:, 0], -90, 90)
    lon_corners[points] = (x + offsets[:, 1] + 180) % 360 - 180
    lat_corners[~is_known] = lon_corners[~is_known] = np.nan
    return Estimate(lat_corners, lon_corners, len(points), down.folds + across.folds)


class _Steps:
    """From each line of centres to the next. A break is a step that spans no footprints' edge."""

    def __init__(self, centres: np.ndarray) -> None:
        self._steps = steps = np.diff(centres, axis=1)
        length = np.sqrt(np.einsum("kij,kij->ij", steps, steps))
        before, after = _moved(length, 1), _moved(length, -1)
        nearest = np.fmax(before, after)
        gaps = length > _GAP * nearest
        # A single line between two gaps hides each from the other.
        gaps |= length > _GAP * np.maximum(
            np.fmin(before, _moved(length, 2)), np.fmin(after, _moved(length, -2))
        )
        if (alone := np.isnan(nearest) & ~np.isnan(length)).any():  # between holes: cuts are long
            gaps |= alone & _widened(gaps, lines=False)
        # How far each step advances along the one before it and the one after it, in their lengths.
        products = np.full_like(length, np.nan)
        products[:-1] = np.einsum("kij,kij->ij", steps[:, :-1], steps[:, 1:])
        squares = np.where(gaps | (length == 0), np.nan, length**2)
        advance = np.fmax(_moved(products, 1) / _moved(squares, 1), products / _moved(squares, -1))
        short = (advance < 1 / _GAP) | (length == 0)
        self._breaks, self.folds = gaps | short, int(short.sum())

    def beside_break(self) -> np.ndarray:
        breaks = np.pad(self._breaks, ((1, 1), (0, 0)))
        return breaks[:-1] | breaks[1:]

    def around(self, line: np.ndarray, column: np.ndarray) -> np.ndarray:
        """The steps to and from these centres. Each stands in for the other, and failing both,
        those of the columns beside them do."""
        found = np.full((2, 3, len(line)), np.nan)
        for shift in (0, -1, 1, -2, 2):
            left = np.flatnonzero(np.isnan(found[0, 0]))
            pair = np.stack([self._at(line[left] + n, column[left] + shift) for n in (-1, 0)])
            found[:, :, left] = np.where(np.isnan(pair), pair[::-1], pair)
        return found

    def _at(self, line: np.ndarray, column: np.ndarray) -> np.ndarray:
        lines, columns = self._breaks.shape
        sound = (line >= 0) & (line < lines) & (column >= 0) & (column < columns)
        sound[sound] = ~self._breaks[line[sound], column[sound]]
        steps = np.full((3, len(line)), np.nan)
        steps[:, sound] = self._steps[:, line[sound], column[sound]]
        return steps


def _mesh(centres: np.ndarray) -> np.ndarray:
    padded = np.pad(centres, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    _extend(padded)
    _extend(padded.swapaxes(1, 2))
    return padded[:, :-1, :-1] + padded[:, :-1, 1:] + padded[:, 1:, 1:] + padded[:, 1:, :-1]


def _extend(points: np.ndarray) -> None:
    """Continue the lines of centres by one step into the margin and into holes."""
    line, column = np.nonzero(np.isnan(points[0]))
    last = points.shape[1] - 1  # the margin is NaN, so steps clipped to it give NaN

    def continued(step: int) -> np.ndarray:
        near, far = (points[:, np.clip(line + n * step, 0, last), column] for n in (1, 2))
        return 2 * near - far

    before, after = continued(-1), continued(1)
    mean = (before + after) / 2
    points[:, line, column] = np.where(np.isnan(mean), np.fmax(before, after), mean)


def _mended(
    mesh: np.ndarray, centres: np.ndarray, down: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """The mesh's corners where a footprint's own steps bear them out, and else those steps'."""
    own = np.stack(
        [centres + (a - 0.5) * down[a] + (b - 0.5) * across[b] for a, b in _SIDES], axis=-1
    )
    height, width = (np.linalg.norm(each.mean(axis=0), axis=0) for each in (down, across))
    area = np.linalg.norm(np.cross(down.mean(axis=0), across.mean(axis=0), axis=0), axis=0)
    own[:, ~(area > _FLATTEST * height * width)] = np.nan
    with np.errstate(invalid="ignore"):
        unit_mesh, unit_own = (each / np.linalg.norm(each, axis=0) for each in (mesh, own))
    stray = np.linalg.norm(unit_mesh - unit_own, axis=0).max(axis=1)
    return np.where((stray < _STRAY * np.minimum(height, width))[:, None], mesh, own)


def _moved(values: np.ndarray, lines: int) -> np.ndarray:
    """`values` moved down by so many lines, with NaN in their place."""
    margin = abs(lines)
    padded = np.pad(values, ((margin, margin), (0, 0)), constant_values=np.nan)
    return padded[margin - lines :][: len(values)]


def _widened(marked: np.ndarray, lines: bool = True) -> np.ndarray:
    for _ in range(_REACH):
        padded = np.pad(marked, 1)
        tall = padded[:-2] | padded[1:-1] | padded[2:] if lines else padded[1:-1]
        marked = tall[:, :-2] | tall[:, 1:-1] | tall[:, 2:]
    return marked
