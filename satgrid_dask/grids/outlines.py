"""Labelled outlines as plain arrays, and as the bytes that a spec and an output carry."""

import hashlib
import json
from typing import NamedTuple

import numpy as np

from satgrid_dask.spec.targets import RegionsSpec


class Outlines(NamedTuple):
    """Closed rings, counter-clockwise but for holes. Longitudes run on across the dateline."""

    labels: list[str] | list[int]
    places: np.ndarray  # (2, regions): the longitude and latitude of a point in each
    ring_regions: np.ndarray  # ascending
    ring_starts: np.ndarray  # and the end of the last
    lon: np.ndarray
    lat: np.ndarray


def spec_of(outlines: Outlines, id: str, radius_km: float | None = None) -> RegionsSpec:
    head = json.dumps([outlines.labels, len(outlines.ring_regions), len(outlines.lon)]).encode()
    head += b" " * (-(len(head) + 1) % 8) + b"\n"
    numbers = (np.ascontiguousarray(each, "<f8").data for each in outlines[1:])
    packed = b"".join([head, *numbers])
    spec = RegionsSpec(
        kind="regions",
        id=id,
        regions=len(outlines.labels),
        radius_km=radius_km,
        names_and_outlines=_digest(packed),
    )
    spec._packed = packed
    return spec


def restored(spec: RegionsSpec, packed: bytes) -> RegionsSpec | None:
    """A recorded spec with its outlines, if these are they."""
    spec._packed = packed
    return spec if _digest(packed) == spec.names_and_outlines else None


def _digest(packed: bytes) -> str:
    return hashlib.sha256(packed).hexdigest()[:24]


def unpacked(packed: bytes) -> Outlines:
    end = packed.index(b"\n") + 1
    labels, rings, vertices = json.loads(packed[:end])
    ends = np.cumsum([2 * len(labels), rings, rings + 1, vertices])
    places, regions, starts, lon, lat = np.split(np.frombuffer(packed, "<f8", offset=end), ends)
    return Outlines(
        labels, places.reshape(2, -1), regions.astype(int), starts.astype(int), lon, lat
    )
