"""The built-in names that say where a footprint lies, on the Earth and in its swath."""

import math

import numpy as np

from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Rows, positions
from satgrid_dask.read.geolocation.locator import Locator, located
from satgrid_dask.read.swath import Swath


def centres(locator: Locator, rows: Rows) -> dict[str, np.ndarray]:
    """Longitudes run from -180 to 180, whichever way the file counts."""
    lat, lon = locator.centres(rows)
    known = located(lat, lon)
    lon = np.where(np.abs(lon) > 180, lon - np.copysign(360, lon), lon)
    return {"lat": np.where(known, lat, np.nan), "lon": np.where(known, lon, np.nan)}


def places_in_swath(lookup: Lookup, swath: Swath, rows: Rows) -> dict[str, np.ndarray]:
    if swath.places:
        swath, place_of = swath.places
        rows = place_of(rows)
    shape, index = _shape(lookup, swath), positions(rows)
    return {"scanline": index // math.prod(shape[1:]), "pixel": index % shape[-1]}


def _shape(lookup: Lookup, swath: Swath) -> tuple[int, ...]:
    """With its axis of length 1, if a swath was cut down to one scanline or one pixel's width."""
    origin = lookup.find(swath.origin)
    if len(swath.shape) == 1 and origin:
        return tuple(size for size in origin.shape if size in (1, swath.size))[-2:]
    return swath.shape or (1,)
