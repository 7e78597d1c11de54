"""Several maps in one picture, with one scale of colours."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure

from satgrid_dask.grids.grid import Grid
from satgrid_dask.tools.plot import drawing
from satgrid_dask.tools.plot.drawing import DPI, LEAST_WIDTH, MARGINS, Labels
from satgrid_dask.tools.plot.view import View

_PAGE_INCHES = (13.0, 8.5)  # the most that the panels take, unless each would be too small
_LEAST_INCHES = 1.3  # of a panel's longer side
_GAPS = (0.14, 0.34)  # inches beside a panel, and above it for its name
_LONGEST_BAR = 5.6
_LABEL_INCHES = 0.45
_NOTE: dict[str, Any] = {"ha": "center", "va": "center", "bbox": {"color": "white", "alpha": 0.8}}


def draw_panels(
    grid: Grid,
    panels: Sequence[tuple[str, View]],
    columns: int | None,
    labels: Labels,
    limits: tuple[float, float],
    cmap: Colormap,
) -> Figure:
    """`panels` are named views of one window, row by row."""
    count, ratio = len(panels), drawing.aspect_of(grid, panels[0][1])
    columns = columns or max(range(1, count + 1), key=lambda each: _merit(count, each, ratio))
    rows = math.ceil(count / columns)
    across = max(_width(count, columns, ratio), _LEAST_INCHES * min(ratio, 1))
    up, (left, bottom, right, top) = across / ratio, MARGINS
    wide, high = columns * (across + _GAPS[0]), rows * (up + _GAPS[1])
    size = np.array([max(left + wide + right, LEAST_WIDTH), bottom + high + top])
    left += (size[0] - left - wide - right) / 2
    figure = Figure(figsize=tuple(size), dpi=DPI)
    colours, enlarged = ScalarMappable(Normalize(*limits), cmap), False
    for at, (name, view) in enumerate(panels):
        row, column = divmod(at, columns)
        corner = left + column * (across + _GAPS[0]), bottom + (rows - 1 - row) * (up + _GAPS[1])
        axes = figure.add_axes((*(corner / size), *((across, up) / size)))
        enlarged |= drawing.draw_map(axes, grid, view, colours)
        axes.tick_params(labelleft=column == 0, labelbottom=at + columns >= count, labelsize=8)
        if column < columns - 1:
            _keep_ticks_from_the_right_edge(axes)
        points = min(11, across * 72 / (0.6 * max(len(each) for each, _ in panels)))
        axes.set_title(name, size=points, pad=4, parse_math=False)
        if not np.isfinite(view.pixels).any():
            axes.annotate("no data", (0.5, 0.5), xycoords="axes fraction", size=points, **_NOTE)
    length = min(high - _GAPS[1], _LONGEST_BAR)
    corner = left + wide + 0.08, bottom + (high - _GAPS[1] - length) / 2
    bar = figure.add_axes((*(corner / size), *((0.2, length) / size)))
    drawing.draw_scale(bar, colours, np.stack([view.pixels for _, view in panels]), labels.scale)
    drawing.draw_titles(figure, labels, enlarged)
    return figure


def _keep_ticks_from_the_right_edge(axes: Axes) -> None:
    """There a label would run into the next panel's first."""
    west, east = axes.get_xlim()
    last = east - (east - west) * min(_LABEL_INCHES * DPI / axes.bbox.width, 0.3)
    axes.set_xticks([each for each in axes.get_xticks() if west <= each <= last])


def _width(count: int, columns: int, ratio: float) -> float:
    """Of each panel, if all are to fit on the page."""
    height = _PAGE_INCHES[1] / math.ceil(count / columns) - _GAPS[1]
    return min(_PAGE_INCHES[0] / columns - _GAPS[0], height * ratio)


def _merit(count: int, columns: int, ratio: float) -> float:
    """Large panels are best, and full rows are worth a little of their size."""
    return _width(count, columns, ratio) * (0.85 if count % columns else 1)
