"""Regions from a file of polygons, or from a GeoDataFrame."""

import json
import os
import warnings
import zipfile
from contextlib import suppress
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, did_you_mean, require, some_of
from satgrid_dask.grids.outlines import spec_of
from satgrid_dask.grids.projection import crs_from, to_degrees
from satgrid_dask.spec.targets import RegionsSpec
from satgrid_dask.targets.files import local_file, split_name

_FRAME = "The GeoDataFrame"
# NAD83 and ETRS89 lie within 2 m of WGS 84, which is less than PROJ's own shifts are good to.
_AS_WGS84 = ("EPSG:4326", "OGC:CRS84", "EPSG:4979", "EPSG:4269", "EPSG:4258")
_FEATURE_NUMBERS = ("fid", "id")  # a GeoPackage's and GeoJSON's, which GDAL takes for no fields
_ROUNDING = 1e-6


def polygon_regions(polygons: Any, id: str | None = None) -> RegionsSpec:
    """Regions from a GeoJSON, Shapefile or GeoPackage (`FILE` or `FILE:LAYER`), or a GeoDataFrame.

    They are labelled by the field `id`, or without it by a GeoDataFrame's index.
    """
    require("geo", "A target of polygons", "shapely")
    from satgrid_dask.targets.shapes import check_labels, outlines_of

    if isinstance(polygons, str | os.PathLike):
        where = os.fspath(polygons)
        geometries, values, crs = _from_file(where, id)
    elif hasattr(polygons, "crs"):
        where, (geometries, values, crs) = _FRAME, _from_frame(polygons, id)
        id = id or str(polygons.index.name or "index")
    else:
        raise ConfigError(f"Polygons are a file or a GeoDataFrame, not {type(polygons).__name__}.")
    if not len(geometries):
        raise ConfigError(f"{where} holds no polygons.")
    labels = _labels(values)
    check_labels(labels, where, str(id))
    geometries = _in_degrees(_only_polygons(geometries, labels, where), crs, where)
    return spec_of(outlines_of(geometries, labels, where), str(id))


def _from_frame(frame: Any, id: str | None) -> tuple[np.ndarray, Any, Any]:
    if id is not None and id != frame.index.name:
        _check_field(_FRAME, id, [str(each) for each in getattr(frame, "columns", ())])
    values = frame.index if id in (None, frame.index.name) else frame[id]
    return np.array(frame.geometry.array, object), values.to_numpy(object, na_value=None), frame.crs


def _from_file(given: str, id: str | None) -> tuple[np.ndarray, Any, Any]:
    require("geo", "Reading polygons", "pyogrio")
    import pyogrio
    import shapely

    path, layer = split_name(given)
    path = _inside_zip(local_file(path, "--polygons"))
    try:
        layers = [name for name, geometry in pyogrio.list_layers(path) if geometry]
        if not layers:
            raise ConfigError(f"{given} holds no polygons. A list of places goes with --sites.")
        if layer not in layers and (layer or len(layers) > 1):
            raise ConfigError(
                f"{given}: name one of its layers, as FILE:LAYER. They are {some_of(layers, 10)}."
            )
        with warnings.catch_warnings(action="ignore"):  # of open rings, which are closed below
            meta, numbers, wkb, fields = pyogrio.raw.read(
                path,
                layer=layer or layers[0],
                force_2d=True,
                return_fids=True,
                datetime_as_string=True,
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        cause = str(error).partition("; It might help")[0].rstrip(".")
        raise ConfigError(f"{given} cannot be read as polygons: {cause}.") from None
    if path.lower().endswith("json") and os.path.isfile(path):
        _check_none_passed_over(given, path, len(wkb))
    names = list(meta["fields"])
    if id in _FEATURE_NUMBERS and id not in map(str.lower, names) and _are_own(numbers):
        names, fields = [id], [numbers]
    if len(wkb):
        _check_field(given, id, names)
    values = fields[names.index(id)] if len(wkb) else []
    return shapely.from_wkb(wkb, on_invalid="fix"), values, meta["crs"]


def _check_none_passed_over(given: str, path: str, found: int) -> None:
    """GDAL leaves out, without a word, an entry whose type is not exactly "Feature"."""
    with open(path, "rb") as file:
        text = file.read()
    listed = 0
    if text.count(b'"geometry"') > found:  # only then is it worth parsing
        with suppress(ValueError, KeyError, TypeError):
            listed = len(json.loads(text)["features"])
    if listed > found:
        raise ConfigError(
            f'{given}: only {found:,} of its {listed:,} features have "type": "Feature".'
        )


def _are_own(numbers: np.ndarray) -> bool:
    """Features that have no numbers are counted from 0."""
    return not np.array_equal(numbers, np.arange(len(numbers)))


def _inside_zip(path: str) -> str:
    """GDAL looks at the top of an archive only, and people zip a whole folder."""
    if not (path.lower().endswith(".zip") and zipfile.is_zipfile(path)):
        return path
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    found = [name for name in names if name.lower().endswith((".shp", ".gpkg", ".geojson"))]
    inner = found[0] if len(found) == 1 else os.path.commonpath(found or [""])
    return f"/vsizip/{path}/{inner}".rstrip("/")


def _check_field(where: str, id: str | None, fields: list[str]) -> None:
    if id not in fields:
        problem = f"has no field {id!r}" if id else "needs --id, the field that names each region"
        hint = did_you_mean(id or "", fields)
        raise ConfigError(f"{where} {problem}. Its fields: {some_of(fields, 20) or 'none'}.{hint}")


def _labels(values: Any) -> list[Any]:
    """Whole numbers stay numbers, and all else is text. What is missing is empty."""
    values = ["" if each is None or each != each else each for each in np.asarray(values).tolist()]
    if all(type(each) in (int, float) and abs(each) < 2**63 and each % 1 == 0 for each in values):
        return [int(each) for each in values]
    return [str(each) for each in values]


def _only_polygons(geometries: np.ndarray, labels: list[Any], where: str) -> np.ndarray:
    import shapely

    kinds = shapely.get_type_id(geometries)
    for at in np.flatnonzero(kinds == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(geometries[at]))
        geometries[at] = shapely.MultiPolygon([p for p in parts if p.geom_type == "Polygon"])
    for at in np.flatnonzero(shapely.get_dimensions(geometries) < 2):
        found = "no geometry" if geometries[at] is None else f"a {geometries[at].geom_type}"
        advice = " For circles around points, use --sites." * ("Point" in found)
        raise ConfigError(f"{where}: {labels[at]!r} has {found}, not a polygon.{advice}")
    return geometries


def _in_degrees(geometries: np.ndarray, crs: Any, where: str) -> np.ndarray:
    import shapely

    if crs is None or "undefined" in str(crs)[:40].lower():
        raise ConfigError(
            f"{where} has no CRS, so its coordinates could be anywhere. Give it one: a Shapefile "
            "needs its .prj file beside it, and a GeoDataFrame has set_crs()."
        )
    if str(crs) not in _AS_WGS84:
        text = crs_from(crs, where).to_wkt()
        geometries = shapely.transform(
            geometries, lambda x, y: to_degrees(text, x, y), interleaved=False
        )
    west, south, east, north = np.abs(np.nan_to_num(shapely.total_bounds(geometries)))
    if max(west, east) > 540 or max(south, north) > 90 + _ROUNDING:
        raise ConfigError(
            f"{where} has coordinates that are not on the globe in its CRS, {str(crs)[:40]}. They "
            "may be in another CRS (GeoJSON that names none is in degrees), or have latitude first."
        )
    return geometries
