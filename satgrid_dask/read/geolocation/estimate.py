"""Corners estimated from the centres of a two-dimensional swath."""

import numpy as np

from satgrid_dask.read.formats.file import Rows, positions
from satgrid_dask.read.geolocation.locator import (
    Pair,
    from_vectors,
    located,
    mesh_corners,
    to_vectors,
)

_GAP = 1.75  # a step this many times its neighbours has skipped a line; skipping one doubles it


def estimated_corners(lat: np.ndarray, lon: np.ndarray, rows: Rows) -> Pair:
    """Each corner is the mean, on the sphere, of the four centres around it."""
    known = located(lat, lon)
    centres = to_vectors(np.where(known, lat, np.nan), np.where(known, lon, np.nan))
    known &= ~_beside_gap(centres) & ~_beside_gap(centres.swapaxes(1, 2)).T
    padded = np.pad(centres, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    _extend(padded)
    _extend(padded.swapaxes(1, 2))
    nodes = padded[:, :-1, :-1] + padded[:, :-1, 1:] + padded[:, 1:, 1:] + padded[:, 1:, :-1]
    index = positions(rows)
    lat_corners, lon_corners = (mesh_corners(mesh, index) for mesh in from_vectors(nodes))
    unknown = ~known.reshape(-1).take(index)
    lat_corners[unknown] = lon_corners[unknown] = np.nan
    return lat_corners, lon_corners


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


def _beside_gap(points: np.ndarray) -> np.ndarray:
    """Centres next to lines that were cut out. Their footprints would stretch over the gap."""
    steps = np.linalg.norm(np.diff(points, axis=1), axis=0)
    around = np.pad(steps, ((1, 1), (0, 0)), constant_values=np.nan)
    gaps = np.pad(steps > _GAP * np.fmax(around[:-2], around[2:]), ((1, 1), (0, 0)))
    return gaps[:-1] | gaps[1:]
