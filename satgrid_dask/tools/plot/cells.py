"""The ways of filling a map with a view's values, of which each grid picks its own."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import Normalize
from matplotlib.path import Path

from satgrid_dask.grids.outlines import Outlines
from satgrid_dask.kernels.rings import ring_boxes
from satgrid_dask.spec.grid import Bounds
from satgrid_dask.tools.plot import frames
from satgrid_dask.tools.plot.frames import INK
from satgrid_dask.tools.plot.view import View

_SPARSE = 0.03  # the share of pixels with data below which they are enlarged
_DOT_POINTS = 3.0
_SPOT_POINTS = 6.0  # a region that is smaller is drawn as a spot of this size
_MOST_OUTLINED = 5000


class Painter:
    """Serves `Grid.paint`."""

    def __init__(self, axes: Axes, view: View, colours: ScalarMappable) -> None:
        self._axes, self._view, self._colours = axes, view, colours
        self._scale: dict = {"cmap": colours.cmap, "norm": Normalize(*colours.get_clim())}
        self._points_across = axes.bbox.width / axes.figure.dpi * 72
        # The halo keeps the coast visible where the colours are unlike the map's average.
        is_dark = np.median(_lightness(colours.to_rgba(view.pixels))) < 0.5
        self._pen = ("white", INK) if is_dark else (INK, "white")
        self.enlarged = False

    def image(self, bounds: Bounds) -> None:
        left, bottom, right, top = bounds
        pixels, extent = self._view.pixels, (left, right, bottom, top)
        options: dict = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        self._axes.imshow(pixels, extent=extent, **options, **self._scale)
        rows, cols = pixels.shape
        self._enlarge(np.linspace(left, right, cols + 1), np.linspace(bottom, top, rows + 1))

    def mesh(self, x_edges: np.ndarray, y_edges: np.ndarray) -> None:
        self._axes.pcolormesh(x_edges, y_edges, self._view.pixels, **self._scale)
        self._enlarge(x_edges, y_edges)

    def regions(self, outlines: Outlines) -> None:
        values, (west, _, east, _) = self._view.pixels[0], self._view.bounds
        paths = _paths(outlines)
        boxes = ring_boxes(outlines.lon, outlines.lat, outlines.ring_starts)
        owners = outlines.ring_regions
        areas = np.bincount(owners, (boxes[:, 1] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 2]))
        firsts = np.searchsorted(owners, np.arange(len(values) + 1))
        order = np.argsort(-areas, kind="stable")  # small regions on top of large ones
        whole = [Path.make_compound_path(*paths[firsts[at] : firsts[at + 1]]) for at in order]
        faces = np.where(np.isfinite(values)[:, None], self._colours.to_rgba(values), 0)[order]
        edges = np.where(_lightness(faces) < 0.35, "#b0b0b0", INK).tolist()
        width = 0.3 if len(values) < _MOST_OUTLINED else 0
        for turn in range(-720, 721, 360):
            if boxes[:, 0].min() + turn < east and boxes[:, 1].max() + turn > west:
                moved = [Path(each.vertices + np.array([turn, 0]), each.codes) for each in whole]
                drawn = PathCollection(moved, facecolors=faces, edgecolors=edges, linewidths=width)
                self._axes.add_collection(drawn).set_zorder(1.5)
        tiny = np.sqrt(areas) / (east - west) * self._points_across < _SPOT_POINTS
        # Among many districts, spots would hide their neighbours.
        if len(values) < _MOST_OUTLINED or tiny.all():
            self._spots(outlines.places, tiny & np.isfinite(values), len(values))
        self._pen = ("#8a8a8a", "none")

    def degrees(self) -> None:
        self._coast(frames.in_degrees(self._axes, self._view.bounds))

    def plane(self, project: Callable, reach: Bounds | None, unit: str) -> None:
        self._coast(frames.in_plane(self._axes, self._view.bounds, project, reach, unit))

    def _coast(self, lines: list[np.ndarray]) -> None:
        line, halo = self._pen
        beneath = 1 if halo == "none" else 2  # regions have outlines of their own
        for colour, width, alpha in ((halo, 1.1, 0.6), (line, 0.5, 1)):
            drawn = LineCollection(lines, colors=colour, linewidths=width, zorder=beneath)
            drawn.set_alpha(None if colour == "none" else alpha)
            self._axes.add_collection(drawn)

    def _spots(self, places: np.ndarray, which: np.ndarray, regions: int) -> None:
        west, (lon, lat) = self._view.bounds[0], places[:, which]
        size = (_SPOT_POINTS if regions < 500 else _DOT_POINTS) ** 2
        style: dict = {"edgecolors": INK, "lw": 0.3, "zorder": 3, **self._scale}
        self._axes.scatter(
            (lon - west) % 360 + west, lat, size, self._view.pixels[0, which], **style
        )
        self.enlarged = bool(which.mean() > 0.5)

    def _enlarge(self, x_edges: np.ndarray, y_edges: np.ndarray) -> None:
        pixels = self._view.pixels
        is_fine = self._points_across / pixels.shape[1] < _DOT_POINTS / 2
        if is_fine and 0 < np.isfinite(pixels).mean() < _SPARSE:
            rows, cols = np.nonzero(np.isfinite(pixels))
            x, y = (x_edges[cols] + x_edges[cols + 1]) / 2, (y_edges[rows] + y_edges[rows + 1]) / 2
            style: dict = {"lw": 0, "zorder": 3, **self._scale}
            self._axes.scatter(x, y, _DOT_POINTS**2, pixels[rows, cols], **style)
            self.enlarged = True


def _paths(outlines: Outlines) -> list[Path]:
    points = np.column_stack([outlines.lon, outlines.lat])
    return [Path(points[start:end], closed=True) for start, end in pairwise(outlines.ring_starts)]


def _lightness(colours: np.ndarray) -> np.ndarray:
    return np.where(colours[..., 3] > 0, colours[..., :3] @ (0.3, 0.6, 0.1), 1.0)
