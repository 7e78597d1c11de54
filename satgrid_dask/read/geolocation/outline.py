"""Whether the outline that a Sentinel-5P file states rules out a box. In doubt, it does not."""

import math

import numpy as np

from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Unusable
from satgrid_dask.read.geolocation.bbox import FEW_FOOTPRINTS, BBox
from satgrid_dask.read.geolocation.locator import from_vectors, located, to_vectors
from satgrid_dask.read.swath import long_axes
from satgrid_dask.read.times import sounding_times
from satgrid_dask.spec.source import SoundingTime, Source

GROUP = (
    "METADATA/EOP_METADATA/om:featureOfInterest/eop:multiExtentOf/gml:surfaceMembers/gml:exterior"
)
ATTRIBUTE = "gml:posList"

_MARGIN = 0.5  # degrees of arc: over three times the width of the widest pixel
_BULGE = 0.1  # of an edge's length: how far the swath may curve away from it
_LONGEST_EDGE = 10.0  # degrees of arc; those of real outlines are under 3
_PARTS = 4  # of each edge, each covered by a circle
_AREAS = (0.01, math.pi)  # steradians; an orbit's sunlit swath has 1.6
_ORBIT_MILLISECONDS = 6_100_000
_ORBIT_TIME = SoundingTime(variable="PRODUCT/time", offset="PRODUCT/delta_time")


def ruled_out(lookup: Lookup, box: BBox) -> tuple[int, np.ndarray] | None:
    """If no footprint can touch `box`: their number, and their times as they are on file."""
    source, basic = lookup.source, lookup.source.basic
    if source.has_radius or source.options.layers_as_footprints or _is_moved(source):
        return None
    positions = lookup.find(str(basic.lat or basic.lat_bnd))
    if positions is None or len(long_axes(positions)) != (2 if basic.lat else 3):
        return None
    count = positions.size if basic.lat else positions.size // 4
    text = lookup.file.group_text(GROUP, ATTRIBUTE) if count >= FEW_FOOTPRINTS else None
    if text is None or not misses(text, box):
        return None
    times = _times_of_one_orbit(lookup)
    return None if times is None else (count, times)


def misses(pos_list: str, box: BBox) -> bool:
    """Whether `box` lies well outside a ring of latitude, longitude pairs."""
    ring = _ring(pos_list)
    if ring is None:
        return False
    start, end = ring[:, :-1], ring[:, 1:]
    cosines = (start * end).sum(axis=0)
    lengths = np.degrees(np.arccos(cosines.clip(-1, 1)))
    if lengths.max() > _LONGEST_EDGE:
        return False
    along = (np.arange(_PARTS)[:, None, None] + 0.5) / _PARTS
    lat, lon = from_vectors((start + along * (end - start)).swapaxes(0, 1))
    if not _circles_miss(box, lat, lon, _MARGIN + lengths * (_BULGE + 0.5 / _PARTS)).all():
        return False
    # The ring does not cross the box, so one point tells for all of it. Triangles from that
    # point's antipode add up to the area of the side on which it does not lie.
    apex = -to_vectors(np.array(box.south), np.array(box.west))
    volumes = apex @ (start[[1, 2, 0]] * end[[2, 0, 1]] - start[[2, 0, 1]] * end[[1, 2, 0]])
    area = 2 * np.arctan2(volumes, 1 + cosines + apex @ (start + end)).sum()
    return _AREAS[0] < abs(area) < _AREAS[1]


def _ring(pos_list: str) -> np.ndarray | None:
    try:
        lat, lon = np.array(pos_list.split(), float).reshape(-1, 2).T
    except ValueError:
        return None
    if len(lat) < 4 or not located(lat, lon).all():
        return None
    ring = to_vectors(lat, lon)
    return ring if np.abs(ring[:, 0] - ring[:, -1]).max() < 1e-6 else None


def _circles_miss(box: BBox, lat: np.ndarray, lon: np.ndarray, radius: np.ndarray) -> np.ndarray:
    sine = np.sin(np.radians(radius)) / np.cos(np.radians(lat))
    width = np.where(sine < 1, np.degrees(np.arcsin(sine.clip(0, 1))), 360)
    return box.misses_lat(lat, radius) | box.misses_lon(lon, width)


def _times_of_one_orbit(lookup: Lookup) -> np.ndarray | None:
    """Files that were joined keep the outline of the first."""
    try:
        times = sounding_times(lookup, lookup.source.time or _ORBIT_TIME).read()
    except Unusable:
        return None
    known = times[~np.isnan(times)]
    return times if len(known) and np.ptp(known) < _ORBIT_MILLISECONDS else None


def _is_moved(source: Source) -> bool:
    """Whether the config takes positions from anywhere but the product's own variables."""
    basic = source.basic
    named = {
        "latitude": basic.lat,
        "longitude": basic.lon,
        "latitude_bounds": basic.lat_bnd,
        "longitude_bounds": basic.lon_bnd,
    }
    for name, path in named.items():
        if path is not None:
            if not isinstance(path, str) or path.rpartition("/")[2] != name:
                return True
            decoding = source.decoding_of(path)
            if decoding.scale_factor is not None or decoding.add_offset is not None:
                return True
    return source.provider != "variables"
