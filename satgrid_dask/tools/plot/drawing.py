"""Drawing a view as a map, with Matplotlib."""

import math
import textwrap
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

from satgrid_dask.errors import ConfigError, did_you_mean
from satgrid_dask.grids.grid import Grid
from satgrid_dask.tools.plot.coastlines import coastlines
from satgrid_dask.tools.plot.view import View

DPI = 200
_MAP_INCHES = (10.0, 5.6)  # the most that the map itself takes
MARGINS = (1.0, 0.6, 1.45, 0.85)  # inches: left, bottom, right, top
LEAST_WIDTH = 7.5  # leaves room for the title
_PERCENTILES = (0.5, 99.5)
_SPARSE = 0.03  # the share of pixels with data below which they are enlarged
_DOT_POINTS = 3.0
_EMPTY, _INK = "#ececec", "#222222"


@dataclass(frozen=True)
class Labels:
    title: str
    subtitle: str
    scale: str


def colour_map(name: str) -> Colormap:
    if name not in matplotlib.colormaps:
        hint = did_you_mean(name, matplotlib.colormaps)
        raise ConfigError(f"--cmap: Matplotlib has no colour map {name!r}.{hint}")
    return matplotlib.colormaps[name]


def robust_range(pixels: np.ndarray) -> tuple[float, float]:
    """A range that a few outliers do not stretch."""
    values = pixels[np.isfinite(pixels)]
    for low, high in (np.percentile(values, _PERCENTILES), (values.min(), values.max())):
        if high - low > 1e-6 * abs(high):  # more than float32's rounding
            return float(low), float(high)
    margin = abs(float(values[0])) / 100 or 1.0
    return float(values[0]) - margin, float(values[0]) + margin


def draw(
    grid: Grid, view: View, labels: Labels, limits: tuple[float, float], cmap: Colormap
) -> Figure:
    figure, axes, bar = _lay_out(aspect_of(grid, view))
    colours = ScalarMappable(Normalize(*limits), cmap)
    enlarged = draw_map(axes, grid, view, colours)
    draw_scale(bar, colours, view.pixels, labels.scale)
    draw_titles(figure, labels, enlarged)
    return figure


def aspect_of(grid: Grid, view: View) -> float:
    """Width over height. A regional map keeps shapes true at its middle latitude."""
    west, south, east, north = grid.bounds(view.window)
    width, mid_lat = east - west, (south + north) / 2
    squeeze = max(math.cos(math.radians(mid_lat)), 0.25) if width < 180 else 1.0
    return min(max(width * squeeze / (north - south), 0.2), 6)


def draw_map(axes: Axes, grid: Grid, view: View, colours: ScalarMappable) -> bool:
    """Returns whether the cells had to be enlarged to be seen."""
    west, south, east, north = grid.bounds(view.window)
    cmap, norm = colours.cmap, Normalize(*colours.get_clim())
    left, bottom, right, top = grid.bounds(view.pixel_window)
    image = axes.imshow(
        view.pixels,
        cmap=cmap,
        norm=norm,
        origin="lower",
        extent=(left, right, bottom, top),
        aspect="auto",
        interpolation="nearest",
    )
    lines = coastlines(west, south, east, north)
    # The halo keeps the coast visible where the colours are unlike the map's average.
    line, halo = ("white", _INK) if _is_dark(image.to_rgba(view.pixels)) else (_INK, "white")
    axes.add_collection(LineCollection(lines, colors=halo, linewidths=1.1, alpha=0.6))
    axes.add_collection(LineCollection(lines, colors=line, linewidths=0.5))
    if enlarged := _is_too_sparse_to_see(view, axes):
        rows, cols = np.nonzero(np.isfinite(view.pixels))
        lon = left + (cols + 0.5) * (right - left) / view.pixels.shape[1]
        lat = bottom + (rows + 0.5) * (top - bottom) / view.pixels.shape[0]
        values = view.pixels[rows, cols]
        axes.scatter(lon, lat, _DOT_POINTS**2, values, cmap=cmap, norm=norm, lw=0, zorder=3)
    axes.set(xlim=(west, east), ylim=(south, north), facecolor=_EMPTY)
    _mark_degrees(axes)
    return enlarged


def draw_scale(bar: Axes, colours: ScalarMappable, pixels: np.ndarray, label: str) -> None:
    low, high = colours.get_clim()
    below, above = np.nanmin(pixels) < low, np.nanmax(pixels) > high
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    numbers = ScalarFormatter(useOffset=False, useMathText=True)
    numbers.set_powerlimits((-3, 5))
    bar.figure.colorbar(colours, bar, extend=extend, format=numbers)
    bar.yaxis.set_offset_position("left")
    # parse_math: a $ in a name or a unit is text.
    bar.set_ylabel(_fit(label, 60), parse_math=False, fontsize=11)


def draw_titles(figure: Figure, labels: Labels, enlarged: bool) -> None:
    subtitle = labels.subtitle + ", drawn enlarged" * enlarged
    width, height = figure.get_size_inches()
    for text, inches, size, weight in (
        (labels.title, 0.36, 14, "bold"),
        (subtitle, 0.66, 11, "normal"),
    ):
        room = (width - MARGINS[0] - 0.2) * 72
        size = int(min(size, max(room / (0.62 * max(len(text), 1)), 8)))
        figure.text(
            MARGINS[0] / width,
            1 - inches / height,
            _fit(text, int(room / (0.55 * size))),
            size=size,
            weight=weight,
            color=_INK,
            parse_math=False,
        )


def _lay_out(ratio: float) -> tuple[Figure, Axes, Axes]:
    across = min(_MAP_INCHES[0], _MAP_INCHES[1] * ratio)
    up = across / ratio
    left, bottom, right, top = MARGINS
    size = max(left + across + right, LEAST_WIDTH), bottom + up + top
    left += (size[0] - left - across - right) / 2
    figure = Figure(figsize=size, dpi=DPI)

    def place(x: float, wide: float) -> Axes:
        return figure.add_axes((x / size[0], bottom / size[1], wide / size[0], up / size[1]))

    return figure, place(left, across), place(left + across + 0.18, 0.2)


def _is_dark(colours: np.ndarray) -> bool:
    lightness = np.where(colours[..., 3] > 0, colours[..., :3] @ (0.3, 0.6, 0.1), 1.0)
    return np.median(lightness) < 0.5


def _is_too_sparse_to_see(view: View, axes: Axes) -> bool:
    pixel_points = axes.bbox.width / DPI * 72 / view.pixels.shape[1]
    return bool(pixel_points < _DOT_POINTS / 2 and 0 < np.isfinite(view.pixels).mean() < _SPARSE)


def _mark_degrees(axes: Axes) -> None:
    def degrees(value: float, sides: str) -> str:
        value = round(value, 6)
        return f"{abs(value):.9g}°{sides[int(value > 0)] if value % 180 else ''}"

    for axis, pixels in ((axes.xaxis, axes.bbox.width), (axes.yaxis, axes.bbox.height)):
        most = max(round(pixels / DPI / (1.3 if axis is axes.xaxis else 0.75)), 2)
        steps = [1, 2, 3, 6, 10] if np.ptp(axis.get_view_interval()) > 90 else [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator(most, steps=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: degrees((x + 180) % 360 - 180, "WE")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: degrees(y, "SN")))
    axes.grid(color=_INK, alpha=0.15, linewidth=0.4)


def _fit(text: str, characters: int) -> str:
    lines = textwrap.wrap(text, characters)
    return lines[0] + " …" * (len(lines) > 1) if lines else ""
