"""A made-up city: its districts, and the parts of full-size orbits that pass over it."""

import json
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from satgrid_dask.tools.synthetic import FULL_SIZE, ORBIT_SECONDS, look, write_orbit

LAT, LON = 50.0, 9.0

_KM_PER_DEGREE = np.array([111.2, 111.2 * np.cos(np.radians(LAT))])  # north and east
_REACH = (34, 44)  # the scanlines and ground pixels of a subset, to each side of the city
_COMPASS = (
    "east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east",
)  # fmt: skip
_RINGS = (("Inner", 9, 22, 4), ("Outer", 22, 40, 8))  # from and to in km, and how many districts
_SOURCES = ((0, 0, 3.0, 11), (-20, -24, 1.6, 6))  # north and east in km, strength, size in km
_WEEKEND = 0.6  # of a weekday's emissions


def write_overpasses(
    folder: Path, days: int = 14, first_day: datetime = datetime(2021, 7, 1)
) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for orbit in range(int(days * 86400 / ORBIT_SECONDS)):
        if window := _window(orbit):
            is_weekend = (first_day + timedelta(seconds=orbit * ORBIT_SECONDS)).weekday() >= 5
            column_at = partial(_no2, emissions=_WEEKEND if is_weekend else 1)
            paths.append(write_orbit(folder, orbit, *window, first_day, 0.8, column_at))
    return paths


def write_districts(path: Path) -> Path:
    """GeoJSON, with the districts' names in the field NAME."""
    outlines = {"Centre": _arc(_RINGS[0][1], 0, 360)}
    for ring, inner, outer, count in _RINGS:
        for name in _COMPASS[:: len(_COMPASS) // count]:
            first = 45 * _COMPASS.index(name) - 180 / count
            last = first + 360 / count
            outlines[f"{ring} {name}"] = _arc(outer, first, last) + _arc(inner, first, last)[::-1]
    features = [
        {
            "type": "Feature",
            "properties": {"NAME": name},
            "geometry": {"type": "Polygon", "coordinates": [[*points, points[0]]]},
        }
        for name, points in outlines.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def _arc(km: float, first: float, last: float) -> list[list[float]]:
    """Longitudes and latitudes along a wavy circle about the centre, by degrees from east."""
    angle = np.radians(np.arange(first, last + 1, 2.5))
    radius = km * (1 + 0.08 * np.sin(3 * angle + km) + 0.04 * np.sin(7 * angle))
    north, east = radius * np.array([np.sin(angle), np.cos(angle)]) / _KM_PER_DEGREE[:, None]
    return np.column_stack([LON + east, LAT + north]).round(5).tolist()


def _offsets(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (lat - LAT) * _KM_PER_DEGREE[0], (lon - LON) * _KM_PER_DEGREE[1]


def _window(orbit: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The part of the swath around the city, if it holds the city."""
    coarse = np.linspace(0, 1, 400), np.linspace(0, 1, 91)
    distance = np.hypot(*_offsets(*look(*coarse, orbit)))
    if distance.min() > 40:
        return None
    spans = []
    nearest = np.unravel_index(distance.argmin(), distance.shape)
    for axis, at, count, reach in zip(coarse, nearest, FULL_SIZE, _REACH, strict=True):
        middle = round(axis[at] * count)
        first, last = max(middle - reach, 0), min(middle + reach, count)
        spans.append(np.arange(2 * first, 2 * last + 1) / (2 * count))
    return spans[0], spans[1]


def _no2(lat: np.ndarray, lon: np.ndarray, emissions: float) -> np.ndarray:
    north, east = _offsets(lat, lon)
    field = np.full(lat.shape, 0.4)
    for source_north, source_east, strength, size in _SOURCES:
        downwind = east - source_east
        downwind = np.where(downwind > 0, downwind / 2, downwind)  # the wind blows from the west
        field += emissions * strength * np.exp(-np.hypot(north - source_north, downwind) / size)
    return field * 5e-5
