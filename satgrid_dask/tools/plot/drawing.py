"""Drawing a view as a map, with Matplotlib."""

import textwrap
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from satgrid_dask.errors import ConfigError, did_you_mean
from satgrid_dask.grids.grid import Grid
from satgrid_dask.tools.plot.cells import Painter
from satgrid_dask.tools.plot.frames import INK
from satgrid_dask.tools.plot.view import View

DPI = 200
_MAP_INCHES = (10.0, 5.6)  # the most that the map itself takes
MARGINS = (1.0, 0.6, 1.45, 0.85)  # inches: left, bottom, right, top
LEAST_WIDTH = 7.5  # leaves room for the title
_PERCENTILES = (0.5, 99.5)
_EMPTY = "#ececec"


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
    """Width over height."""
    return min(max(grid.aspect(view.bounds), 0.2), 6)


def draw_map(axes: Axes, grid: Grid, view: View, colours: ScalarMappable) -> bool:
    """Returns whether the cells had to be enlarged to be seen."""
    west, south, east, north = view.bounds
    axes.set(xlim=(west, east), ylim=(south, north), facecolor=_EMPTY, autoscale_on=False)
    painter = Painter(axes, view, colours)
    grid.paint(painter, view.pixel_window, view.factors)
    return painter.enlarged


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
            color=INK,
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


def _fit(text: str, characters: int) -> str:
    lines = textwrap.wrap(text, characters)
    return lines[0] + " …" * (len(lines) > 1) if lines else ""
