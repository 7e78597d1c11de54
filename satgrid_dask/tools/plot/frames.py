"""What places a map on the Earth: ticks, parallels and meridians, and the coast in its plane."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from satgrid_dask.spec.grid import Bounds
from satgrid_dask.tools.plot.coastlines import coastlines

INK = "#222222"
_GLOBE = (-180.0, -90.0, 180.0, 90.0)
_LONGEST_STEP = 0.25  # of the map's size; a longer one has leapt across the projection's cut


def in_degrees(axes: Axes, bounds: Bounds) -> list[np.ndarray]:
    """Mark the axes, and return the coast."""

    def degrees(value: float, sides: str) -> str:
        value = round(value, 6)
        return f"{abs(value):.9g}°{sides[int(value > 0)] if value % 180 else ''}"

    for axis in (axes.xaxis, axes.yaxis):
        steps = [1, 2, 3, 6, 10] if np.ptp(axis.get_view_interval()) > 90 else [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator(_most_ticks(axes, axis), steps=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: degrees((x + 180) % 360 - 180, "WE")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: degrees(y, "SN")))
    axes.grid(color=INK, alpha=0.15, linewidth=0.4)
    return coastlines(*bounds)


def in_plane(
    axes: Axes, bounds: Bounds, project: Callable, reach: Bounds | None, unit: str
) -> list[np.ndarray]:
    """The same for a projection's plane, whose ticks are its own x and y."""
    size = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    scale, unit = (1000, " km") if unit == " m" and size > 5000 else (1, unit)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(_most_ticks(axes, axis), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(
            FuncFormatter(lambda at, _: f"{round(at / scale, 6) + 0:.9g}{unit}".replace("-", "−"))
        )

    def projected(lines: list[np.ndarray]) -> list[np.ndarray]:
        points = np.concatenate(
            [np.vstack([each, [np.nan, np.nan]]) for each in [*lines, np.zeros((0, 2))]]
        )
        points = np.column_stack(project((points[:, 0] + 180) % 360 - 180, points[:, 1]))
        points[~np.isfinite(points).all(axis=1)] = np.nan
        leaps = np.hypot(*np.diff(points, axis=0).T) > _LONGEST_STEP * size
        return [np.insert(points, np.flatnonzero(leaps) + 1, np.nan, axis=0)]

    graticule = projected(_graticule(*(reach or _GLOBE)))
    axes.add_collection(LineCollection(graticule, colors=INK, alpha=0.25, linewidths=0.4))
    return projected(coastlines(*(reach or _GLOBE)))


def _most_ticks(axes: Axes, axis: Axis) -> int:
    pixels, inches = (axes.bbox.width, 1.3) if axis is axes.xaxis else (axes.bbox.height, 0.75)
    return max(round(pixels / axes.figure.dpi / inches), 2)


def _graticule(west: float, south: float, east: float, north: float) -> list[np.ndarray]:
    def ticks(low: float, high: float) -> np.ndarray:
        steps = [1, 3, 10] if high - low > 180 else [1, 2, 5, 10]
        return np.asarray(
            MaxNLocator(12 if high - low > 180 else 8, steps=steps).tick_values(low, high)
        )

    lon, lat = np.linspace(west, east, 720), np.linspace(south, north, 360)
    parallels = [np.column_stack(np.broadcast_arrays(lon, at)) for at in ticks(south, north)]
    return parallels + [np.column_stack(np.broadcast_arrays(at, lat)) for at in ticks(west, east)]
