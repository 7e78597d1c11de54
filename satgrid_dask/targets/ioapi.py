"""The grids of CMAQ and SMOKE: an I/O API file's attributes, or an entry in a GRIDDESC file."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, did_you_mean, some_of
from satgrid_dask.grids.projection import crs_from, to_plane
from satgrid_dask.spec.targets import TargetSpec
from satgrid_dask.targets.axes import even_axis, rectilinear_spec
from satgrid_dask.targets.planes import plane_spec

RADIUS = 6_370_000  # metres. WRF and CMAQ assume it, and their files do not say so
SPHERE = f"+R={RADIUS}"

_PROJECTION = ("GDTYP", "P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT")
_GRID = ("XORIG", "YORIG", "XCELL", "YCELL", "NCOLS", "NROWS")
_DEGREES, _LAMBERT, _UTM, _POLAR, _MERCATOR, _ALBERS = 1, 2, 5, 6, 7, 9
_WORD = re.compile(r"""'[^']*'|"[^"]*"|!.*|[^\s,!]+""")
Lines = Iterator[list[str]]


def numbers_in(attrs: Mapping[str, Any]) -> Callable[[str], float]:
    def number(name: str) -> float:
        try:
            value = float(str(np.ravel(attrs[name])[0]))  # by way of text: float32's 29.04 is 29.04
        except (KeyError, IndexError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise ConfigError(f"{name} is missing, or is no number.")
        return value

    return number


def ioapi_grid(attrs: Mapping[str, Any]) -> TargetSpec:
    number = numbers_in(attrs)
    x, y, dx, dy, cols, rows = map(number, _GRID)
    if not (dx and dy and min(cols, rows) >= 1 and cols % 1 == rows % 1 == 0):
        raise ConfigError("its cells have no size, or NCOLS and NROWS are no counts.")
    if number("GDTYP") == _DEGREES:
        return rectilinear_spec(even_axis(y, dy, int(rows)), even_axis(x, dx, int(cols)))
    corner = min(x, x + cols * dx), min(y, y + rows * dy)
    return plane_spec(_crs(number), corner, (abs(dy), abs(dx)), (int(rows), int(cols)))


def _crs(number: Callable[[str], float]) -> Any:
    kind, alpha, beta, gamma, x_centre, y_centre = map(number, _PROJECTION)
    if kind == _UTM:
        if not 1 <= abs(alpha) <= 60:
            raise ConfigError(f"P_ALP is {alpha:g}, which is no UTM zone.")
        # 2 mm off, or PROJ and GDAL would take it for their own utm, which refuses a sphere.
        origin = f"+x_0={500_000.002 - x_centre} +y_0={10_000_000 * (alpha < 0) - y_centre}"
        return crs_from(f"+proj=tmerc +lon_0={6 * abs(alpha) - 183} +k=0.9996 {origin} {SPHERE}")
    side = math.copysign(1, alpha)
    cone = f"+lat_1={alpha} +lat_2={beta} +lat_0={y_centre}"
    projections: dict[float, str] = {
        _LAMBERT: f"+proj=lcc {cone}",
        _POLAR: f"+proj=stere +lat_0={90 * side} +lat_ts={abs(beta) * side}",
        _MERCATOR: f"+proj=merc +lat_ts={alpha}",
        _ALBERS: f"+proj=aea {cone}",
    }
    if kind not in projections:
        raise ConfigError(f"GDTYP {kind:g} is not built. Types 1, 2, 5, 6, 7 and 9 are.")
    text = f"{projections[kind]} +lon_0={gamma} {SPHERE}"
    x, y = to_plane(crs_from(text, "its projection").srs, x_centre, y_centre)
    origin = f"+x_0={0.0 - round(float(x), 6)} +y_0={0.0 - round(float(y), 6)}"
    return crs_from(f"{text} {origin}", "its projection")


def griddesc_grid(text: str, name: str | None) -> TargetSpec:
    lines = [each for each in map(_words, text.splitlines()) if each]
    # The header is a blank name, a comment or any other words.
    if lines and not (len(lines) > 1 and _is_name(lines[0][0]) and lines[0][0][1:-1].strip()):
        lines = lines[1:]
    rest = iter(lines)
    projections, grids = _records(rest, len(_PROJECTION)), _records(rest, 1 + len(_GRID))
    if not grids:
        raise ConfigError("it is neither NetCDF, Zarr nor GeoTIFF, nor a GRIDDESC with a grid.")
    if name is None and len(grids) == 1:
        (name,) = grids
    if name not in grids:
        problem = f"it has no grid {name!r}" if name else "name one of its grids, as FILE:NAME"
        hint = did_you_mean(name or "", grids)
        raise ConfigError(f"{problem}. Its grids: {some_of(list(grids), 20)}.{hint}")
    projection, *values = grids[name]
    if projection not in projections:
        raise ConfigError(
            f"the grid {name} names the projection {projection!r}, which the file does not define."
            + did_you_mean(projection, projections)
        )
    numbers = (each.upper().replace("D", "E") for each in (*projections[projection], *values))
    return ioapi_grid(dict(zip((*_PROJECTION, *_GRID), numbers, strict=False)))


def _words(line: str) -> list[str]:
    """In Fortran's list input, 3*0.0 is three zeros."""
    words: list[str] = []
    for word in _WORD.findall(line):
        if repeated := re.fullmatch(r"(\d)\*(.+)", word):
            words += [repeated[2]] * int(repeated[1])
        elif word[0] != "!":
            words.append(word)
    return words


def _is_name(word: str) -> bool:
    return word[0] in "'\""


def _records(lines: Lines, values: int) -> dict[str, list[str]]:
    """Up to a blank name. As in the I/O API, the first record of a name counts."""
    records: dict[str, list[str]] = {}
    for words in lines:
        if not _is_name(words[0]):
            continue  # NTHIK, on a line of its own
        if not words[0].strip("'\" "):
            break
        while len(words) <= values and (more := next(lines, None)):
            words = words + more
        name, *rest = (each.strip("'\" ") for each in words[: values + 1])
        records.setdefault(name, rest)
    return records
