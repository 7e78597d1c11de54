"""A map of one variable, time bin and layer of a result, with a panel for each group."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from satgrid_dask.errors import ConfigError, SatgridError, require
from satgrid_dask.spec.grid import Bounds, Window
from satgrid_dask.spec.groups import Groups
from satgrid_dask.spec.limits import MAX_PANELS
from satgrid_dask.spec.zones import SOLAR
from satgrid_dask.store.schema import Gridded
from satgrid_dask.store.stored import Result, open_result
from satgrid_dask.tools import picking
from satgrid_dask.tools.plot import coastlines
from satgrid_dask.tools.plot.view import View, around_data, read_view
from satgrid_dask.tools.single_file import SOFTWARE, drafted

if TYPE_CHECKING:
    from satgrid_dask.tools.plot.drawing import Labels


def plot_result(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    variable: str | None = None,
    time: str | None = None,
    groups: Sequence[str] = (),
    layer: int | None = None,
    bbox: Bounds | None = None,
    limits: tuple[float, float] | None = None,
    cmap: str = "viridis",
    overwrite: bool = False,
) -> dict[str, str]:
    """Write the map as a PNG file, and return lines that say what it shows."""
    out = os.fspath(out)
    if not out.lower().endswith(".png"):
        raise ConfigError(f"The map {out!r} must end in .png.")
    if limits and not -math.inf < limits[0] < limits[1] < math.inf:
        raise ConfigError("--range takes LOW,HIGH, with LOW below HIGH.")
    require("plot", "Plotting", "matplotlib", coastlines.PACKAGE)
    from matplotlib import style

    from satgrid_dask.tools.plot import drawing, panels

    colours, result = drawing.colour_map(cmap), open_result(source)
    schema = result.schema
    chosen = schema.gridded[0] if variable is None else picking.choose_variable(result, variable)
    layer = 0 if layer is None else picking.check_layer(chosen, layer)
    shown, columns = _arranged(schema.groups, picking.choose_groups(result, groups))
    # The user's matplotlibrc could send the labels through LaTeX, or resize the picture.
    with drafted(out, result, overwrite, _software_of) as draft, style.context("default"):
        time_bin, views = _first_views(result, chosen, time, shown, layer, bbox)
        labels = _labels(result, chosen, time_bin, shown, layer, views[0])
        low, high = limits or drawing.robust_range(np.stack([each.pixels for each in views]))
        if len(views) == 1:
            figure = drawing.draw(schema.grid, views[0], labels, (low, high), colours)
        else:
            names = [picking.name_group(schema.groups, each) for each in shown]
            named = list(zip(names, views, strict=True))
            figure = panels.draw_panels(schema.grid, named, columns, labels, (low, high), colours)
        metadata = {"Software": SOFTWARE, "Title": labels.title, "Description": labels.subtitle}
        figure.savefig(draft, format="png", metadata=metadata)
    of_bins = f" (bin {time_bin + 1} of {len(schema.bins):,})" if len(schema.bins) > 1 else ""
    return {
        "Variable": f"{chosen.name} {picking.name_layer(chosen, layer)}".strip(),
        "Time": picking.name_period(schema.bins[time_bin], result.clock) + of_bins,
        **({"Groups": f"{len(shown):,} of {schema.groups}"} if schema.groups.by else {}),
        "Colours": f"{low:.6g} to {high:.6g} {_units(chosen)}".strip(),
        "Map": out,
    }


def _first_views(
    result: Result,
    variable: Gridded,
    time: str | None,
    groups: Sequence[int],
    layer: int,
    bbox: Bounds | None,
) -> tuple[int, list[View]]:
    """One for each group, of the bin asked for, or else of the first that has data."""
    grid, bins = result.schema.grid, result.schema.bins

    def read(time_bin: int, window: Window) -> list[View]:
        return [
            read_view(result, variable.name, time_bin, group, layer, window, len(groups))
            for group in groups
        ]

    for time_bin in range(len(bins)) if time is None else [picking.choose_bin(result, time)]:
        views = read(time_bin, grid.window_of(bbox) if bbox else grid.whole)
        of_any = replace(views[0], pixels=np.fmax.reduce([each.pixels for each in views]))
        if np.isfinite(of_any.pixels).any():
            closer = None if bbox else around_data(grid, of_any)
            views = read(time_bin, closer) if closer else views
            bounds = grid.shown(views[0].window, bbox, np.isfinite(of_any.pixels))
            return time_bin, [replace(each, bounds=bounds) for each in views]
    when = "" if time is None else f" for {picking.name_period(bins[time_bin], result.clock)}"
    where = " within --bbox" if bbox else ""
    where += " in the chosen groups" if len(groups) < len(result.schema.groups) else ""
    raise SatgridError(f"{result} has no values of {variable.name}{when}{where}: nothing to draw.")


def _arranged(groups: Groups, chosen: Sequence[int]) -> tuple[list[int], int | None]:
    """The order of the panels. Of two dimensions, the longer runs across, in so many columns."""
    sizes = [len(set(each)) for each in zip(*map(groups.position, chosen), strict=True)]
    if len(chosen) > MAX_PANELS:
        raise ConfigError(
            f"{len(chosen):,} panels are over the limit of {MAX_PANELS}. Choose fewer with --group."
        )
    if len(sizes) < 2 or min(sizes) == 1:
        return list(chosen), None
    down = int(sizes[1] < sizes[0])
    return sorted(chosen, key=lambda group: groups.position(group)[down]), max(sizes)


def _about_groups(groups: Groups, shown: Sequence[int]) -> str:
    notes = [picking.name_group(groups, shown[0])] if len(shown) == 1 else []
    notes += [
        f"{each.name} in {each.units}" for each in groups.classes if each.units not in ("", "1")
    ]
    if groups.of_calendar and groups.time_zone in (None, SOLAR):  # other zones are in the period
        notes.append("solar time" if groups.time_zone else "UTC")
    return ", ".join(filter(None, notes))


def _labels(
    result: Result, variable: Gridded, time_bin: int, groups: Sequence[int], layer: int, view: View
) -> "Labels":
    from satgrid_dask.tools.plot.drawing import Labels

    cells = result.schema.grid.cells_in_words
    if view.factors != (1, 1):
        cells += ", averaged {} × {}".format(*view.factors)
    parts = (
        picking.name_period(result.schema.bins[time_bin], result.clock),
        _about_groups(result.schema.groups, groups),
        picking.name_layer(variable, layer),
        result.record["source"]["name"],
        cells,
    )
    title, units = str(variable.attrs.get("long_name") or variable.name), _units(variable)
    scale = f"{variable.name} ({units})" if units else variable.name
    return Labels(title, "  ·  ".join(filter(None, parts)), scale)


def _units(variable: Gridded) -> str:
    units = str(variable.attrs.get("units", ""))
    return "" if units == "1" else units


def _software_of(path: str) -> str:
    from PIL import Image

    try:
        with Image.open(path, formats=["PNG"]) as image:
            return str(image.info.get("Software", ""))
    except (OSError, Image.DecompressionBombError):
        return ""
