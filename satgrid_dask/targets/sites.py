"""Regions as circles on the ground around a list of places."""

import csv
import io
import math
import os
import re
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, did_you_mean, require, some_of
from satgrid_dask.grids.outlines import spec_of
from satgrid_dask.spec.targets import RegionsSpec
from satgrid_dask.targets.files import text_of
from satgrid_dask.targets.lengths import metres_in

_HEADINGS = {
    "name": ("name", "site", "station", "site_name", "station_name", "id", "site_id", "station_id"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long", "lng"),
}
_SIDES = 360
_LARGEST_RADIUS = 5_000_000  # metres
Rows = list[tuple[int, list[str]]]  # each with its line


def site_regions(sites: Any, radius: str, id: str | None = None) -> RegionsSpec:
    """Circles of `radius`, such as "10km", around the places in a CSV file or a DataFrame.

    Its columns are `name` (or the one called `id`), `lat` and `lon`, or a GeoDataFrame's points.
    """
    require("geo", "A target of sites", "pyproj", "shapely")
    from satgrid_dask.targets.shapes import check_labels, outlines_of

    metres = metres_in(radius)
    if metres is None or not 1 <= metres <= _LARGEST_RADIUS:
        raise ConfigError(
            f"--radius takes a length with its unit, such as 10km or 500m, from 1m to "
            f"{_LARGEST_RADIUS // 1000}km, not {radius!r}."
        )
    if isinstance(sites, str | os.PathLike):
        where, rows = os.fspath(sites), _rows(text_of(os.fspath(sites), "--sites"), sites)
    elif hasattr(sites, "to_csv"):
        where = "The DataFrame"
        sites = (
            _with_degrees(sites)
            if hasattr(sites, "set_geometry") and hasattr(sites, "crs")
            else sites
        )
        rows = _rows(sites.to_csv(index=sites.index.name is not None), where)
    else:
        raise ConfigError(f"Sites are a CSV file or a DataFrame, not {type(sites).__name__}.")
    field, labels, lon, lat = _places(rows, where, id)
    check_labels(labels, where, field)
    outlines = outlines_of(_circles(lon, lat, metres), labels, where, always_short=True)
    return spec_of(outlines._replace(places=np.stack([lon, lat])), field, metres / 1000)


def _with_degrees(frame: Any) -> Any:
    """A GeoDataFrame's points, as the columns lat and lon."""
    if frame.crs is None or not (frame.geom_type == "Point").all():
        raise ConfigError("A GeoDataFrame of sites needs a CRS, and a point in every row.")
    points = frame.geometry.to_crs(4326)
    others = [name for name in frame.columns if _plain(str(name)) not in ("lat", "lon")]
    columns = frame[others].drop(columns=points.name)
    return columns.assign(lat=points.y.to_numpy(), lon=points.x.to_numpy())


def _rows(text: str, where: Any) -> Rows:
    lines = io.StringIO(text, newline=None).readlines()
    filled = [at for at, line in enumerate(lines) if not re.match(r"\s*$|#|sep=.$", line)]
    skipped = next((at for at in filled if _is_heading(lines[at])), filled[0] if filled else 0)
    heading = "".join(lines[skipped : skipped + 1])
    delimiter = max(",;\t|", key=heading.count)
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(skipped + reader.line_num, [each.strip() for each in row]) for row in reader]
    except csv.Error as error:
        raise ConfigError(f"{where} cannot be read as CSV: {error}.") from None
    return [(line, row) for line, row in rows if any(row)]


def _is_heading(line: str) -> bool:
    """Titles may stand above it."""
    words = {_plain(each.strip().strip('"')) for each in re.split(r"[,;\t|]", line)}
    return all(words.intersection(_HEADINGS[each]) for each in ("lat", "lon"))


def _places(
    rows: Rows, where: str, id: str | None
) -> tuple[str, list[str], np.ndarray, np.ndarray]:
    if len(rows) < 2:
        raise ConfigError(f"{where} holds no sites. It needs a line of headings, and one for each.")
    (_, headings), *sites = rows
    wanted = {**_HEADINGS, "name": (_plain(id),)} if id else _HEADINGS
    name, lat, lon = (_column(headings, each, where) for each in wanted.values())
    for line, row in sites:
        if len(row) <= max(name, lat, lon) or any(row[len(headings) :]):
            raise ConfigError(
                f"{where}, line {line}: {len(row)} values stand under {len(headings)} headings. "
                "A value that holds the separator needs quotes."
            )

    def degrees(column: int, most: int) -> np.ndarray:
        about = f"{headings[column]} must be degrees from -{most} to {most}"
        return np.array([_number(row[column], most, where, line, about) for line, row in sites])

    return headings[name], [row[name] for _, row in sites], degrees(lon, 360), degrees(lat, 90)


def _plain(heading: str) -> str:
    """Without letter case and a unit in brackets."""
    return re.sub(r"\s*[(\[].*", "", heading).casefold().replace(" ", "_")


def _column(headings: list[str], spellings: tuple[str, ...], where: str) -> int:
    plain = [_plain(each) for each in headings]
    for spelling in spellings:
        if plain.count(spelling) > 1:
            raise ConfigError(f"{where} has two columns called {spelling}.")
        if spelling in plain:
            return plain.index(spelling)
    raise ConfigError(
        f"{where} has no column {spellings[0]!r}. Its columns: {some_of(headings, 20)[:300]!r}."
        + did_you_mean(spellings[0], headings)
        + " --id names the column of names." * (spellings[0] == "name")
    )


def _number(text: str, most: int, where: str, line: int, about: str) -> float:
    try:
        value = float(text.replace(",", ".").replace("−", "-").removesuffix("°"))
    except ValueError:
        value = math.nan
    if not abs(value) <= most or "_" in text:
        raise ConfigError(f"{where}, line {line}: {about}, not {text!r}.")
    return value


def _circles(lon: np.ndarray, lat: np.ndarray, metres: float) -> np.ndarray:
    import pyproj
    import shapely

    step = 2 * math.pi / _SIDES
    reach = metres * math.sqrt(step / math.sin(step))  # gives the polygon the circle's area
    bearings = (np.arange(_SIDES) + 0.5) * (360 / _SIDES)
    rays = np.array(np.broadcast_arrays(lon[:, None], lat[:, None], bearings, reach))
    x, y, _ = pyproj.Geod(ellps="WGS84").fwd(rays[0], rays[1], rays[2], rays[3])
    return shapely.polygons(np.stack([x, y], axis=-1))
