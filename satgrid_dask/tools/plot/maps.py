"""A map of one variable, time bin and layer of a result."""

import math
import os
from typing import TYPE_CHECKING

import numpy as np

from satgrid_dask.errors import ConfigError, SatgridError, require
from satgrid_dask.spec.grid import Bounds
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

    from satgrid_dask.tools.plot import drawing

    colours, result = drawing.colour_map(cmap), open_result(source)
    schema = result.schema
    chosen = schema.gridded[0] if variable is None else picking.choose_variable(result, variable)
    layer = 0 if layer is None else picking.check_layer(chosen, layer)
    # The user's matplotlibrc could send the labels through LaTeX, or resize the picture.
    with drafted(out, result, overwrite, _software_of) as draft, style.context("default"):
        time_bin, view = _first_view(result, chosen, time, layer, bbox)
        labels = _labels(result, chosen, time_bin, layer, view)
        low, high = limits or drawing.robust_range(view.pixels)
        figure = drawing.draw(schema.grid, view, labels, (low, high), colours)
        metadata = {"Software": SOFTWARE, "Title": labels.title, "Description": labels.subtitle}
        figure.savefig(draft, format="png", metadata=metadata)
    of_bins = f" (bin {time_bin + 1} of {len(schema.bins):,})" if len(schema.bins) > 1 else ""
    return {
        "Variable": f"{chosen.name} {picking.name_layer(chosen, layer)}".strip(),
        "Time": picking.name_period(schema.bins[time_bin]) + of_bins,
        "Colours": f"{low:.6g} to {high:.6g} {_units(chosen)}".strip(),
        "Map": out,
    }


def _first_view(
    result: Result, variable: Gridded, time: str | None, layer: int, bbox: Bounds | None
) -> tuple[int, View]:
    """Of the bin asked for, or else of the first that has data."""
    grid, bins = result.schema.grid, result.schema.bins
    window = grid.window_of(bbox) if bbox else grid.whole
    for time_bin in range(len(bins)) if time is None else [picking.choose_bin(result, time)]:
        view = read_view(result, variable.name, time_bin, 0, layer, window)
        if np.isfinite(view.pixels).any():
            if not bbox and (closer := around_data(grid, view)):
                view = read_view(result, variable.name, time_bin, 0, layer, closer)
            return time_bin, view
    when = "" if time is None else f" for {picking.name_period(bins[time_bin])}"
    where = " within --bbox" if bbox else ""
    raise SatgridError(f"{result} has no values of {variable.name}{when}{where}: nothing to draw.")


def _labels(result: Result, variable: Gridded, time_bin: int, layer: int, view: View) -> "Labels":
    from satgrid_dask.tools.plot.drawing import Labels

    cells = f"{result.schema.grid.cell_size} cells"
    if view.factors != (1, 1):
        cells += ", averaged {} × {}".format(*view.factors)
    parts = (
        picking.name_period(result.schema.bins[time_bin]),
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
