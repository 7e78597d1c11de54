"""A template's centres and bounds along one axis, made into ascending edges."""

from typing import NamedTuple

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.grids.axes import centres_and_edges
from satgrid_dask.spec.limits import MAX_CELLS, MAX_CELLS_PER_AXIS
from satgrid_dask.spec.targets import RectilinearSpec

_FLOAT32 = 2.5e-7  # twice its rounding: many files hold float32's values even as float64


class Axis(NamedTuple):
    centres: np.ndarray
    edges: np.ndarray

    @property
    def step(self) -> float | None:
        """The cells' size, if they have only one."""
        step = float(self.edges[-1] - self.edges[0]) / len(self.centres)
        return step if np.ptp(np.diff(self.edges)) < 1e-7 * step else None


def even_axis(start: float, step: float, cells: int) -> Axis:
    """`step` may be negative."""
    if cells > MAX_CELLS_PER_AXIS:
        raise ConfigError(f"{cells:,} cells along one axis are over the limit.")
    return Axis(*centres_and_edges(min(start, start + cells * step), abs(step), cells))


def axis_of(name: str, centres: np.ndarray, bounds: np.ndarray | None, kind: str = "") -> Axis:
    """`kind` is "lat" or "lon" for an axis in degrees."""
    if not len(centres) or not np.isfinite(centres).all():
        raise ConfigError(f"{name} is empty, or has missing values.")
    if kind == "lon":
        centres = np.unwrap(centres, period=360)
    order = slice(None, None, -1 if centres[-1] < centres[0] else 1)
    centres = centres[order]
    if (np.diff(centres) <= 0).any():
        raise ConfigError(f"{name} neither rises nor falls throughout.")
    if bounds is not None:
        edges = _from_bounds(name, centres, bounds[order], kind)
    elif len(centres) < 2:
        raise ConfigError(f"{name} has one value and no bounds, so its cell has no size.")
    else:
        halved = _half_rows(centres) if kind == "lat" else None
        edges = _between(centres, kind) if halved is None else halved
    return Axis(centres, _evened(edges))


def rectilinear_spec(lat: Axis, lon: Axis) -> RectilinearSpec:
    lat_edges, lon_edges = np.clip(lat.edges, -90, 90), lon.edges
    if np.abs(lat.centres).max() > 90.001 or (np.diff(lat_edges) <= 0).any():
        raise ConfigError("its latitudes pass the poles.")
    for end in (0, -1):
        if abs(lat_edges[end]) > 90 * (1 - _FLOAT32):
            lat_edges[end] = np.copysign(90, lat_edges[end])
    excess = lon_edges[-1] - lon_edges[0] - 360
    if excess > 720 * _FLOAT32:
        raise ConfigError("its cells span over 360° of longitude. Drop the column that repeats.")
    if abs(excess) <= 720 * _FLOAT32:
        lon_edges = lon_edges[0] + (lon_edges - lon_edges[0]) * (360 / (360 + excess))
    if len(lat.centres) * len(lon.centres) > MAX_CELLS:
        raise ConfigError(f"it has more than the limit of {MAX_CELLS:,} cells.")
    return RectilinearSpec(
        kind="rectilinear",
        lat=lat.centres.tolist(),
        lon=lon.centres.tolist(),
        lat_edges=lat_edges.tolist(),
        lon_edges=lon_edges.tolist(),
    )


def _slack(values: np.ndarray) -> float:
    return min(_FLOAT32 * np.abs(values).max(), 0.02 * np.diff(values).min())


def _from_bounds(name: str, centres: np.ndarray, bounds: np.ndarray, kind: str) -> np.ndarray:
    if bounds.shape != (len(centres), 2) or not np.isfinite(bounds).all():
        raise ConfigError(f"the bounds of {name} are not two numbers for each cell.")
    if kind == "lon":
        bounds = bounds - 360 * np.rint((bounds - centres[:, None]) / 360)
    low, high = np.sort(bounds).T
    edges = np.append(low, high[-1])
    slack = max(_FLOAT32 * np.abs(edges).max(), 1e-4 * (high - low).min())
    inside = (low - slack <= centres) & (centres <= high + slack) & (low < high)
    if not inside.all() or (np.abs(low[1:] - high[:-1]) > slack).any():
        raise ConfigError(f"the bounds of {name} leave gaps, overlap, or miss their centres.")
    return edges


def _half_rows(lat: np.ndarray) -> np.ndarray | None:
    """GEOS-Chem's rows at the poles are half as high as the rest, and centred in themselves."""
    inner = lat[int(lat[0] < -80) : len(lat) - int(lat[-1] > 80)]
    if len(inner) < 2 or len(inner) == len(lat):
        return None
    step = (inner[-1] - inner[0]) / (len(inner) - 1)
    halves = np.abs(np.abs(lat[[0, -1]]) - (90 - step / 4)) < 1e-3 * step
    whole = lat[int(halves[0]) : len(lat) - int(halves[1])]
    if not halves.any() or np.ptp(np.diff(whole)) > 1e-3 * step:
        return None
    return np.array(
        [*[-90.0] * int(halves[0]), *_evened(_between(whole, "")), *[90.0] * int(halves[1])]
    )


def _between(centres: np.ndarray, kind: str) -> np.ndarray:
    if (even := _line_through(centres)) is not None:
        edges = even[0] + even[1] * (np.arange(len(centres) + 1) - 0.5)
        return np.round(edges, 10) + 0.0
    middles = (centres[1:] + centres[:-1]) / 2
    edges = np.array([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])
    if kind == "lat" and centres[0] < 0 < centres[-1]:  # a Gaussian grid's rows end at the poles
        for end, height in ((0, edges[1] - edges[0]), (-1, edges[-1] - edges[-2])):
            if 90 - abs(edges[end]) < height / 2:
                edges[end] = np.copysign(90, edges[end])
    return edges


def _evened(edges: np.ndarray) -> np.ndarray:
    even = _line_through(edges)
    return edges if even is None else np.round(even[0] + even[1] * np.arange(len(edges)), 10) + 0.0


def _line_through(values: np.ndarray) -> tuple[float, float] | None:
    """The simplest first value and step that give all `values` but for float32's rounding."""
    count, slack = np.arange(len(values)), _slack(values)
    step = float(values[-1] - values[0]) / (len(values) - 1)
    is_float32 = (values == values.astype(np.float32)).all()
    exact = np.abs(values[0] + step * count - values).max()
    if is_float32 and exact > 0:
        per_unit = [1 / round(1 / step)] if step < 1 else []  # as 1/12 or 1/120
        for simple in [*(round(step, digits) for digits in range(5)), *per_unit]:
            halves = round(2 * values[0] / simple) * simple / 2 if simple else 0.0
            for first in (halves, *(round(float(values[0]), digits) for digits in range(6))):
                if np.abs(first + simple * count - values).max() <= slack:
                    return first, simple
    return (float(values[0]), step) if exact <= slack else None
