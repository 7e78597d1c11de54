"""A result in another format, with the same values."""

import os
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from satgrid_dask.errors import ConfigError, require
from satgrid_dask.spec.grid import Window
from satgrid_dask.store.schema import Gridded
from satgrid_dask.store.stored import Result, open_result
from satgrid_dask.tools.writing import NO_BAR, ProgressBar, write_dataset


def export_result(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    variable: str | None = None,
    time: str | None = None,
    groups: Sequence[str] = (),
    layer: int | None = None,
    overwrite: bool = False,
    bar: ProgressBar = NO_BAR,
) -> dict[str, str]:
    """Write the format that `out` ends in, and return lines that describe it."""
    out = os.fspath(out)
    ending = os.path.splitext(out.rstrip("/"))[1].lower()
    if ending in (".tif", ".tiff"):
        require("geotiff", "GeoTIFF", "rasterio")
        from satgrid_dask.tools.export.geotiff import choose_bands, write_geotiff

        result = open_result(source)
        bands = choose_bands(result, variable, time, groups, layer)
        return write_geotiff(result, bands, out, overwrite, bar)
    if ending not in (".zarr", ".nc", ".nc4", ".csv", ".parquet"):
        raise ConfigError(
            f"The output {out!r} must end in .zarr, .nc or .tif, "
            "or for regions in .csv or .parquet."
        )
    choices = {"--variable": variable, "--time": time, "--group": groups or None, "--layer": layer}
    for flag, value in choices.items():
        if value is not None:
            raise ConfigError(
                f"{flag} chooses the bands of a GeoTIFF. Other formats are exported whole."
            )
    result = open_result(source)
    return write_dataset(result.schema, partial(_copy, result), out, [result], overwrite, bar)


def _copy(
    result: Result, time_bin: int, group: int, chunk: Window
) -> Iterator[tuple[Gridded, np.ndarray]]:
    with result.reader() as read:
        for each in result.schema.gridded:
            layers = [read(each.name, time_bin, group, at, chunk) for at in range(each.layers)]
            yield each, np.stack(layers)
