"""Shapely geometries in degrees, made into the valid, unbroken rings that the kernels take."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from satgrid_dask.errors import ConfigError, SatgridWarning, some_of
from satgrid_dask.grids.outlines import Outlines

_SHOWN = 3
_PLAINLY_ACROSS = 270  # degrees of longitude from one vertex to the next
_ROUNDING = 1e-6


def check_labels(labels: Sequence[Any], where: str, field: str) -> None:
    if blank := [str(at + 1) for at, each in enumerate(labels) if not str(each).strip()]:
        raise ConfigError(f"{where}: {field} is empty in entry {some_of(blank, _SHOWN)}.")
    if repeated := [repr(each) for each, count in Counter(labels).items() if count > 1]:
        raise ConfigError(
            f"{where}: {field} is repeated: {some_of(repeated, _SHOWN)}. Each region needs an id "
            "of its own, so choose another field with --id, or join the entries that share one."
        )


def outlines_of(
    geometries: np.ndarray, labels: list[Any], where: str, always_short: bool = False
) -> Outlines:
    """With `always_short`, every edge takes the short way round the globe."""
    geometries = geometries.copy()

    def named(which: Any) -> str:
        return some_of([repr(labels[at]) for at in which], _SHOWN)

    west, _, east, _ = shapely.bounds(geometries).T
    doubtful = []
    for at in np.flatnonzero(east - west > 180):
        parts = [_unbroken(each, always_short) for each in _polygons(geometries[at : at + 1])[0]]
        geometries[at] = shapely.MultiPolygon([each for part, _ in parts for each in part])
        doubtful += [at] * any(doubt for _, doubt in parts)
    if doubtful:
        _warn(
            f"{where}: an edge of {named(doubtful)} spans over 180° of longitude. One of over "
            f"{_PLAINLY_ACROSS}° is taken to cross the dateline, and a shorter one not to. To say "
            "which is meant, add a vertex along it, or write longitudes beyond 180°."
        )
    if len(invalid := np.flatnonzero(~shapely.is_valid(geometries))):
        geometries[invalid] = _repaired(geometries[invalid])
        _warn(f"{where}: the outline of {named(invalid)} was invalid, and has been repaired.")
    polygons, owners = _polygons(geometries)
    if len(empty := np.setdiff1d(np.arange(len(labels)), owners)):
        raise ConfigError(f"{where}: {named(empty)} has no area. Remove it, or mend its outline.")
    _, points, (starts, first_rings) = shapely.to_ragged_array(
        shapely.orient_polygons(polygons), include_z=False, include_m=False
    )
    regions = np.repeat(owners, np.diff(first_rings))
    return Outlines(labels, _places(polygons, owners), regions, starts, *points.T)


def _warn(message: str) -> None:
    warnings.warn(message, SatgridWarning, stacklevel=4)


def _repaired(geometries: Any) -> Any:
    return shapely.make_valid(geometries, method="structure", keep_collapsed=False)


def _polygons(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The polygons in them, and the position of each one's geometry."""
    parts, owners = shapely.get_parts(geometries, return_index=True)
    kept = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    return parts[kept], owners[kept]


def _places(polygons: np.ndarray, owners: np.ndarray) -> np.ndarray:
    order = np.lexsort((-shapely.area(polygons), owners))
    largest = polygons[order[np.diff(owners[order], prepend=-1) > 0]]
    lon, lat = shapely.get_coordinates(shapely.point_on_surface(largest)).T
    return np.round([(lon + 180) % 360 - 180, lat], 6)


def _unbroken(polygon: Any, always_short: bool) -> tuple[list[Any], bool]:
    """The polygon without jumps at the dateline, and whether it could be read in two ways."""
    west, _, east, _ = polygon.bounds
    if east - west <= 180:
        return [polygon], False
    rings = [shapely.get_coordinates(each) for each in shapely.get_rings(polygon)]
    steps = np.concatenate([np.abs(np.diff(each[:, 0])) for each in rings])
    if not (steps > 180).any():
        return [polygon], False
    jumps = steps[(steps > 180) & (steps < 360 - _ROUNDING)]  # the rest span a map's whole width
    is_plausible = not always_short and polygon.is_valid
    if is_plausible and not (jumps > _PLAINLY_ACROSS).any():
        return [polygon], len(jumps) > 0
    shell, *holes = (_repaired(shapely.Polygon(_unwrapped(each))) for each in rings)
    for hole in holes:
        for turn in (-360, 0, 360):
            shell = shell.difference(shapely.transform(hole, lambda xy, by=turn: xy + (by, 0)))  # noqa: RUF005
    return list(_polygons(np.array([shell]))[0]), is_plausible


def _unwrapped(ring: np.ndarray) -> np.ndarray:
    """A ring that goes round the globe is closed through the nearer pole."""
    turns = np.concatenate([[0], np.cumsum(np.rint(np.diff(ring[:, 0]) / 360))])
    ring = np.column_stack([ring[:, 0] - 360 * turns, ring[:, 1]])
    if turns[-1] == 0:
        return ring
    pole = np.copysign(90, np.trapezoid(ring[:, 1], ring[:, 0]) / (ring[-1, 0] - ring[0, 0]))
    # Begin nearest the pole, so that the way there crosses no edge.
    start = int(np.argmax(ring[:-1, 1] * pole))
    ring = np.concatenate([ring[start:-1], ring[: start + 1] - (360 * turns[-1], 0)])
    return np.concatenate([ring, [(ring[-1, 0], pole), (ring[0, 0], pole)]])
