"""Cloud-Optimised GeoTIFF: one band for each variable, time bin, group and layer."""

import errno
import os
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.transform import Affine

from satgrid_dask.engine.dispatch import Progress
from satgrid_dask.errors import ConfigError, OutputError
from satgrid_dask.grids.grid import Grid
from satgrid_dask.grids.projection import crs_from, same_places
from satgrid_dask.spec.grid import Window
from satgrid_dask.store.schema import JOB_ATTRIBUTE, Gridded
from satgrid_dask.store.stored import Result
from satgrid_dask.tools import picking
from satgrid_dask.tools.single_file import SOFTWARE, drafted
from satgrid_dask.tools.writing import ProgressBar

_BLOCK = 256
_STEP = 4 * _BLOCK  # cells along each side of what is copied at a time
_MOST_BANDS = 1000  # a block holds all bands, and readers hold whole blocks: 262 MB
_CACHE_BYTES = 512 << 20
_COMPRESSION = {"compress": "deflate", "bigtiff": "if_safer"}


class Band(NamedTuple):
    variable: Gridded
    time_bin: int
    group: int
    layer: int


def choose_bands(
    result: Result, variable: str | None, time: str | None, groups: Sequence[str], layer: int | None
) -> list[Band]:
    """Whatever is not chosen is taken whole. `layer` applies to the variables that have layers."""
    variables = list(result.schema.gridded)
    if variable is not None:
        variables = [picking.choose_variable(result, variable)]
    if layer is not None:
        for each in [each for each in variables if each.layer_dim] or variables:
            picking.check_layer(each, layer)
    bins = range(len(result.schema.bins)) if time is None else [picking.choose_bin(result, time)]
    chosen = picking.choose_groups(result, groups)
    bands = [
        Band(each, time_bin, group, number)
        for each in variables
        for time_bin in bins
        for group in chosen
        for number in (range(each.layers) if layer is None or not each.layer_dim else [layer])
    ]
    if len(bands) > _MOST_BANDS:
        raise ConfigError(
            f"{result} would make {len(bands):,} bands, over the limit of {_MOST_BANDS:,} for one "
            "GeoTIFF. Choose fewer with --variable, --time, --group or --layer."
        )
    return bands


def write_geotiff(
    result: Result, bands: Sequence[Band], out: str, overwrite: bool, bar: ProgressBar
) -> dict[str, str]:
    environment = rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED=False)
    with environment, drafted(out, result, overwrite, _software_of) as draft, bar as progress:
        plain = f"{draft}.plain"  # GDAL makes a COG only as a copy
        try:
            _check_crs(result.schema.grid)
            _write_plain(result, bands, plain, progress)
            rasterio.shutil.copy(
                plain,
                draft,
                driver="COG",
                blocksize=_BLOCK,
                predictor="yes",
                overview_resampling="average",
                **_COMPRESSION,
            )
            _check_whole(draft)
        except (RasterioError, CPLE_BaseError) as error:
            raise OutputError(f"Cannot write {out}: {error.__cause__ or error}") from None
    names = ", ".join(dict.fromkeys(band.variable.name for band in bands))
    return {"Bands": f"{len(bands):,} of {names}", "Output": out}


def _check_crs(grid: Grid) -> None:
    """GDAL drops or changes, without a word, a projection that GeoTIFF's keys cannot state."""
    grid.corner_and_cell()
    if grid.crs == "EPSG:4326":
        return
    with rasterio.MemoryFile() as file:
        place = {"crs": grid.crs, "transform": Affine.scale(2, -2)}
        file.open("GTiff", 1, 1, 1, dtype="uint8", **place).close()
        with file.open() as image:
            kept = image.crs and crs_from(image.crs.to_wkt(version="WKT2_2019"))
    if not (kept and same_places(crs_from(grid.crs), kept, grid.bounds(grid.whole))):
        raise ConfigError(f"GeoTIFF cannot state the projection of {grid}. Export it to .nc.")


def _write_plain(
    result: Result, bands: Sequence[Band], path: str, progress: Progress | None
) -> None:
    grid = result.schema.grid
    (rows, cols), (left, top, width, height) = grid.shape, grid.corner_and_cell()
    transform = Affine(width, 0, left, 0, -height, top)
    with (
        result.reader() as read,
        rasterio.open(
            path,
            "w",
            driver="GTiff",
            height=rows,
            width=cols,
            count=len(bands),
            dtype="float32",
            nodata=np.nan,
            crs=grid.crs,
            transform=transform,
            tiled=True,
            blockxsize=_BLOCK,
            blockysize=_BLOCK,
            interleave="band",
            zlevel=1,
            **_COMPRESSION,
        ) as image,
    ):
        attrs = result.schema.attrs
        image.update_tags(TIFFTAG_SOFTWARE=SOFTWARE, **{JOB_ATTRIBUTE: attrs[JOB_ATTRIBUTE]})
        parts = list(grid.whole.split(_STEP, _STEP))
        for number, band in enumerate(bands, 1):
            _describe(image, number, band, result)
            for done, part in enumerate(parts, 1):
                # The image's rows run from the north.
                cells = Window(rows - part.row - part.rows, part.col, part.rows, part.cols)
                values = read(band.variable.name, band.time_bin, band.group, band.layer, cells)
                window = (part.row, part.row + part.rows), (part.col, part.col + part.cols)
                image.write(values[::-1], number, window=window)
                if progress:
                    progress("Writing", (number - 1 + done / len(parts)) / len(bands))
    _check_whole(path)


def _describe(image: Any, number: int, band: Band, result: Result) -> None:
    variable, period = band.variable, result.schema.bins[band.time_bin]
    groups = result.schema.groups
    words = (
        variable.name,
        picking.name_period(period, result.clock),
        picking.name_group(groups, band.group),
        picking.name_layer(variable, band.layer),
    )
    image.set_band_description(number, " ".join(filter(None, words)))
    image.set_band_unit(number, str(variable.attrs.get("units", "")))
    tags = {
        "variable": variable.name,
        "long_name": variable.attrs.get("long_name", variable.name),
        "time_start": f"{period[0].isoformat()}Z",
        "time_end": f"{period[1].isoformat()}Z",
        **groups.labels(band.group),
    }
    image.update_tags(number, **tags, **({"layer": band.layer} if variable.layer_dim else {}))


def _check_whole(path: str) -> None:
    """GDAL only logs a write that fails on closing, and reads absent blocks as missing data."""
    size = os.path.getsize(path)
    with rasterio.open(path) as image:
        bands = image.indexes if image.profile["interleave"] == "band" else [1]
        for band in bands:
            for (row, col), _ in image.block_windows(band):
                offset, length = (
                    int(image.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", band) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not (offset and length and offset + length <= size):
                    raise OSError(errno.EIO, "a block was not stored, as when the disk is full")


def _software_of(path: str) -> str:
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as image:
            return image.tags().get("TIFFTAG_SOFTWARE", "")
    except RasterioError:
        return ""
