"""Where the footprints of an unknown file lie. Names suggest it; values must bear it out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, some_of
from satgrid_dask.read.decoding.codec import text_attribute
from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Array, File, Unusable
from satgrid_dask.read.geolocation.estimate import estimated_corners
from satgrid_dask.read.geolocation.from_variables import VariableLocator
from satgrid_dask.read.geolocation.locator import located
from satgrid_dask.read.geolocation.modis import GridLocator
from satgrid_dask.read.swath import Swath, long_axes, try_fit
from satgrid_dask.spec.limits import MAX_FOOTPRINT_DEGREES
from satgrid_dask.spec.source import Geolocation, Source

_LATITUDE = re.compile(r"latitude|lat", re.IGNORECASE)
_CORNER = re.compile(r"corner|corn|vert[ei]|bound|bnd|edge|_b$|(lat|latitude)_?[a-d0-4]$", re.I)
_NOT_THE_GROUND = re.compile(r"sat|spacecraft|^sc_?l|sol|sun|nadir|moon|glint|flag", re.I)
_SAMPLE = 20_000
_FEW = 1e-4  # a share of the footprints
_FINE = 0.02  # degrees: pixels so small are gridded by their centres

CENTRES_ONLY = "Footprints are gridded by their centres: corners cannot be estimated, since {}."


@dataclass(frozen=True)
class Position:
    swath: Swath
    basic: dict[str, Any]
    options: dict[str, Any]
    description: str
    remarks: tuple[str, ...] = ()
    coordinates: frozenset[str] = (
        frozenset()
    )  # paths that hold positions, or have others than these


def place(file: File, name: str, numeric: list[Array]) -> Position:
    pairs = list(_pairs(numeric))
    coordinates = frozenset(each.path for pair in pairs for each in pair)
    data = sorted(
        (each for each in numeric if each.path not in coordinates),
        key=lambda each: (not text_attribute(each, "units", "unit"), -each.size),
    )
    pairs = [pair for pair in pairs if not _NOT_THE_GROUND.search(leaf(pair[0]))]
    rims = [pair for pair in pairs if _CORNER.search(leaf(pair[0]))]
    centres = [{"lat": lat.path, "lon": lon.path} for lat, lon in pairs if (lat, lon) not in rims]
    corners = list(_corner_sets(rims))
    for candidates in (centres, corners):
        found = [each for basic in candidates if (each := _lay_out(file, basic, data))]
        if found:
            swath, basic, sample = max(found, key=lambda each: _merit(each[0], each[1], data))
            if "lat" not in basic:
                return Position(swath, basic, {}, "with corners", (), coordinates)
            others = coordinates | _placed_otherwise(file, basic, centres, data)
            return Position(swath, *_outline(file, basic, sample, corners), others)
    try:
        return _tile(file, name, data)
    except Unusable:
        if centres and data:  # they may be past a limit, or in radians: say that instead
            _locator(file, centres[0], max(data, key=lambda each: each.size)).centres(range(0))
        raise


def _placed_otherwise(
    file: File, chosen: dict[str, Any], centres: list[dict[str, Any]], data: list[Array]
) -> set[str]:
    """The variables of other swaths, which may well have the same shape."""
    ours, paths = file.find(chosen["lat"]), set()
    for other in centres:
        group, theirs = other["lat"].rpartition("/")[0], file.find(other["lat"])
        inside = [each.path for each in data if each.path.startswith(f"{group}/")]
        if not (group and ours and theirs) or ours.path.startswith(f"{group}/"):
            continue
        if ours.shape == theirs.shape and not np.allclose(
            ours.read(), theirs.read(), 0, 1e-4, True
        ):
            paths.update(inside)
    return paths if len(paths) < len(data) else set()


def leaf(array: Array) -> str:
    return array.path.rpartition("/")[2]


def lies_on(array: Array, swath: Swath) -> bool:
    """Whether the array has a value, or layers of values, for each footprint."""
    return len(long_axes(array)) >= len(swath.shape) and try_fit(array, swath) is not None


def _pairs(arrays: list[Array]) -> Iterator[tuple[Array, Array]]:
    """Latitudes, each with its longitudes: the namesake, or the neighbour with their units."""
    by_path = {each.path.lower(): each for each in arrays}
    for lat in arrays:
        group = lat.path.removesuffix(leaf(lat))
        names = [
            (group + leaf(lat)[: match.start()] + word + leaf(lat)[match.end() :]).lower()
            for match in _LATITUDE.finditer(leaf(lat))
            for word in ("longitude", "lon", "long", "lng")
        ]
        lons = [by_path[each] for each in names if each in by_path]
        if not lons and _points(lat, "north", "latitude"):
            siblings = (each for each in arrays if each.path.removesuffix(leaf(each)) == group)
            lons = [e for e in siblings if _points(e, "east", "longitude") and e.shape == lat.shape]
        if lons:
            yield lat, lons[0]


def _points(array: Array, direction: str, standard_name: str) -> bool:
    units = text_attribute(array, "units").lower()
    named = text_attribute(array, "standard_name") == standard_name
    return (
        named or re.fullmatch(rf"degrees?[_ ]?{direction[0]}({direction[1:]})?", units) is not None
    )


def _corner_sets(rims: list[tuple[Array, Array]]) -> Iterator[dict[str, Any]]:
    fours: dict[str, list[tuple[Array, Array]]] = {}
    for lat, lon in sorted(rims, key=lambda pair: pair[0].path):
        yield {"lat_bnd": lat.path, "lon_bnd": lon.path}
        fours.setdefault(lat.path[:-1], []).append((lat, lon))
    for four in fours.values():
        if len(four) == 4:
            if leaf(four[0][0]).endswith("A"):  # GOME's letters do not run round the footprint
                four = [four[index] for index in (1, 3, 2, 0)]
            yield {"lat_bnd": [a.path for a, _ in four], "lon_bnd": [b.path for _, b in four]}


def _locator(file: File, basic: dict[str, Any], sample: Array) -> VariableLocator:
    source = Source(basic=Geolocation(**basic), grid={"v": sample.path})
    return VariableLocator(Lookup(file, source), "lat_bnd" in basic)


def _lay_out(
    file: File, basic: dict[str, Any], data: list[Array]
) -> tuple[Swath, dict[str, Any], Array] | None:
    """The largest swath that these coordinates span for one of the variables."""
    for sample in sorted(data, key=lambda each: -each.size):
        try:
            locator = _locator(file, basic, sample)
            locator.centres(range(0))
        except Unusable:
            continue
        if lies_on(sample, locator.swath):
            return locator.swath, basic, sample
    return None


def _merit(swath: Swath, basic: dict[str, Any], data: list[Array]) -> tuple[int, int]:
    return swath.size * sum(lies_on(each, swath) for each in data), -len(str(basic))


def _outline(
    file: File, centres: dict[str, Any], sample: Array, corners: list[dict[str, Any]]
) -> tuple[dict[str, Any], dict[str, Any], str, tuple[str, ...]]:
    """The best that the file allows: its own corners, estimated ones, or the centres alone."""
    locator = _locator(file, centres, sample)
    lat, lon = locator.centres(range(locator.swath.size))
    rows = np.flatnonzero(located(lat, lon))
    rows = rows[:: len(rows) // _SAMPLE + 1]

    def share_enclosed(basic: dict[str, Any]) -> float:
        try:
            lats, lons = _locator(file, basic, sample).corners(rows)
        except Unusable:
            return 0.0
        with np.errstate(invalid="ignore", over="ignore"):
            height = np.ptp(lats, axis=1)
            near = np.abs(lats.mean(axis=1) - lat[rows]) <= height
        sound = located(lats, lons).all(axis=1) & near & (height > 0)
        return float(np.mean(sound & (height < MAX_FOOTPRINT_DEGREES))) if len(rows) else 1.0

    for each in corners:
        if share_enclosed(centres | each) > 0.5:
            return centres | each, {}, "with corners", ()
    if (doubt := doubt_about_estimate(file, centres, sample.path)) is None:
        return centres, {"estimate_corners": True}, "with corners estimated from the centres", ()
    remarks = (CENTRES_ONLY.format(doubt),) if len(locator.swath.shape) == 2 else ()
    return centres, {"method": "center"}, "with centres only", remarks


def doubt_about_estimate(file: File, centres: dict[str, Any], sample: str) -> str | None:
    """Why corners that are estimated from these centres would be unsound, if they would."""
    array = file.find(sample)
    assert array is not None
    locator = _locator(file, centres, array)
    if len(shape := locator.swath.shape) != 2:
        return "the footprints lie in a single row"
    lat, lon = locator.centres(range(locator.swath.size))
    rows = np.flatnonzero(located(lat, lon))
    estimate = estimated_corners(lat.reshape(shape), lon.reshape(shape), rows)
    if estimate.folds > _FEW * len(rows):
        return "the scans overlap or are out of order"
    if estimate.points >= _FEW * len(rows):
        return "some footprints have too few neighbours"
    if np.ptp(estimate.lat, axis=1).max() > MAX_FOOTPRINT_DEGREES / 2:
        return "the centres lie too far apart"
    return None


def _tile(file: File, name: str, data: list[Array]) -> Position:
    planes = [each for each in data if len(long_axes(each)) == 2]
    for sample in sorted(planes, key=lambda each: -each.size):
        try:
            lookup = Lookup(file, Source(grid={"v": sample.path}))
            locator = GridLocator(lookup, name)
        except (Unusable, ConfigError):
            continue
        fine = np.ptp(locator.corners(range(1))[0]) < _FINE
        options = {"method": "center"} if fine else {}
        return Position(locator.swath, {}, options, "on a grid that the file describes")
    raise Unusable(
        "Found no latitudes and longitudes with variables to go with them, and no MODIS or other "
        "HDF-EOS grid. "
        f"The file holds {some_of(file.paths(), 12)}."
    )
