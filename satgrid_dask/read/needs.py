"""The variables that a request will read, so that a remote file can fetch them together.

These are hints: what is left out is fetched when it is read.
"""

from collections.abc import Iterable

from satgrid_dask.read.geolocation.providers import needs_corners
from satgrid_dask.read.request import ReadRequest
from satgrid_dask.spec.source import Source


def everything(request: ReadRequest) -> list[str]:
    source = request.source
    return [*_flat(vars(source.basic).values()), *times(source), *values(request)]


def times(source: Source) -> list[str]:
    return _flat((source.time.variable, source.time.offset)) if source.time else []


def values(request: ReadRequest) -> list[str]:
    source = request.source
    unused = () if request.uncertainty else source.uncertainty.values()
    return [path for path in source.data_paths() if path not in unused]


def geometry(request: ReadRequest) -> list[str]:
    basic = request.source.basic
    by_bounds = needs_corners(request) and basic.lat_bnd
    return _flat((basic.lat_bnd, basic.lon_bnd) if by_bounds else (basic.lat, basic.lon))


def _flat(named: Iterable[str | Iterable[str] | None]) -> list[str]:
    return [path for each in named if each for path in ([each] if isinstance(each, str) else each)]
