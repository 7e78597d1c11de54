"""HDF-EOS grids of latitude and longitude, such as those of Black Marble and OMI."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from satgrid_dask.read.formats.eos import Structure
from satgrid_dask.read.formats.file import Rows, Unusable, positions
from satgrid_dask.read.geolocation.bbox import BBox
from satgrid_dask.read.geolocation.locator import Pair

_GLOBE = (-180.0, 90.0, 180.0, -90.0)


def is_geographic(structure: Structure) -> bool:
    return structure.settings.get("Projection", "").endswith("GCTP_GEO")


@dataclass(frozen=True)
class GeographicGrid:
    """Edges are in degrees, from the first line and column to the last."""

    lats: tuple[float, float]
    lons: tuple[float, float]
    shape: tuple[int, int]
    tile = None  # those of MODIS are sinusoidal

    @classmethod
    def of_structure(cls, structure: Structure) -> Self:
        settings = structure.settings
        left, top, right, bottom = _corners(structure)
        if right <= left:  # across the dateline
            right += 360
        if not (top != bottom and max(abs(top), abs(bottom)) <= 90 and 0 < right - left <= 360):
            raise Unusable(
                f"The grid {structure.name!r} has an impossible extent: {left:g}° to {right:g}° "
                f"east, {bottom:g}° to {top:g}° north."
            )
        if right > 360:
            left, right = left - 360, right - 360
        # OMI's grids begin in the south, and call that corner the upper left whatever their origin.
        origin = settings.get("GridOrigin", "UL")[-2:]
        lats = (min(top, bottom), max(top, bottom)) if origin in ("LL", "LR") else (top, bottom)
        lons = (right, left) if origin in ("UR", "LR") else (left, right)
        return cls(lats, lons, (int(settings["YDim"]), int(settings["XDim"])))

    @property
    def edges(self) -> tuple[float, float, float, float]:
        return self.lons[0], self.lats[0], self.lons[1], self.lats[1]

    def centres(self, rows: Rows) -> Pair:
        line, column = np.divmod(positions(rows), self.shape[1])
        lat, lon = self._axes(0.5)
        return lat.take(line), lon.take(column)

    def corners(self, rows: Rows) -> Pair:
        line, column = np.divmod(positions(rows), self.shape[1])
        lat, lon = self._axes(0.0)
        return lat.take(line[:, None] + [1, 1, 0, 0]), lon.take(column[:, None] + [0, 1, 1, 0])

    def on_earth(self, lines: slice = slice(None)) -> np.ndarray:
        return np.ones((len(range(self.shape[0])[lines]), self.shape[1]), bool)

    def lines_near(self, box: BBox, whole_pixels: bool) -> range:
        """The lines from the first to the last whose centres, or pixels, may touch the box."""
        lat = self._axes(0.5)[0][:-1]
        height = abs(self.lats[1] - self.lats[0]) / self.shape[0]
        missed = box.misses_lat(lat, height if whole_pixels else 0)
        missed |= box.misses_lon(np.array([np.mean(self.lons)]), np.ptp(self.lons) / 2)
        near = np.flatnonzero(~missed)
        return range(near[0], near[-1] + 1) if len(near) else range(0)

    def _axes(self, shift: float) -> Pair:
        """Positions at `shift` pixels from each pixel's first corner, and one pixel beyond."""
        lat, lon = (
            first + (np.arange(size + 1) + shift) * (last - first) / size
            for (first, last), size in zip((self.lats, self.lons), self.shape, strict=True)
        )
        return lat.clip(-90, 90), lon


def _corners(structure: Structure) -> tuple[float, ...]:
    keys = ("UpperLeftPointMtrs", "LowerRightMtrs")
    if all(structure.settings.get(key) == "DEFAULT" for key in keys):
        return _GLOBE
    numbers = structure.numbers(keys[0]) + structure.numbers(keys[1])
    if max(map(abs, numbers)) <= 360:  # against the standard, but a grid of arcseconds it is not
        return numbers
    # The standard packs degrees, minutes and seconds as DDDMMMSSS. Some write degrees × 10⁶.
    parts = [(abs(each) // 1e6, abs(each) % 1e6 // 1e3, abs(each) % 1e3) for each in numbers]
    if any(minutes > 60 or seconds > 60 for _, minutes, seconds in parts):
        return tuple(each / 1e6 for each in numbers)
    return tuple(
        math.copysign(degrees + minutes / 60 + seconds / 3600, each)
        for each, (degrees, minutes, seconds) in zip(numbers, parts, strict=True)
    )
