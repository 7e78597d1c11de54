"""The sinusoidal grid of the MODIS land products."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from satgrid_dask.jit import kernel
from satgrid_dask.read.formats.eos import Structure
from satgrid_dask.read.formats.file import Rows, Unusable, positions
from satgrid_dask.read.geolocation.bbox import BBox
from satgrid_dask.read.geolocation.locator import Pair

TILES_ACROSS, TILES_DOWN = 36, 18
_TILE_DEGREES = 10
_RADIUS = 6371007.181  # metres
_TILE_NAME = re.compile(r"(?<![a-z0-9])h(\d\d)v(\d\d)(?!\d)", re.IGNORECASE)


class Tile(NamedTuple):
    h: int
    v: int

    def __str__(self) -> str:
        return f"h{self.h:02}v{self.v:02}"

    @classmethod
    def named_in(cls, text: str) -> Self | None:
        match = _TILE_NAME.search(text)
        if match and int(match[1]) < TILES_ACROSS and int(match[2]) < TILES_DOWN:
            return cls(int(match[1]), int(match[2]))
        return None


@dataclass(frozen=True)
class SinusoidalGrid:
    """Edges are in degrees of arc: y is the latitude, and x the longitude × cos(latitude)."""

    left: float
    top: float
    right: float
    bottom: float
    shape: tuple[int, int]

    @classmethod
    def of_tile(cls, tile: Tile, shape: tuple[int, int]) -> Self:
        left, top = tile.h * _TILE_DEGREES - 180, 90 - tile.v * _TILE_DEGREES
        return cls(left, top, left + _TILE_DEGREES, top - _TILE_DEGREES, shape)

    @classmethod
    def of_structure(cls, structure: Structure) -> Self:
        settings = structure.settings
        radius, *others = structure.numbers("ProjParams") if "ProjParams" in settings else (0.0,)
        # The fifth to eighth are the central meridian and the false easting and northing.
        if any(others[3:7]) or not settings.get("GridOrigin", "UL").endswith("UL"):
            raise Unusable(f"The grid {structure.name!r} has another origin than MODIS's.")
        metres = structure.numbers("UpperLeftPointMtrs", 2) + structure.numbers("LowerRightMtrs", 2)
        left, top, right, bottom = (math.degrees(edge / (radius or _RADIUS)) for edge in metres)
        if not (-361 < left < right < 361 and -90.001 < bottom < top < 90.001):
            raise Unusable(f"The grid {structure.name!r} has an impossible extent: {metres}.")
        return cls(left, top, right, bottom, structure.shape)

    @property
    def edges(self) -> tuple[float, float, float, float]:
        return self.left, self.top, self.right, self.bottom

    @property
    def tile(self) -> Tile | None:
        """The tile that this grid covers, unless it is a subset or a mosaic."""
        tile = Tile(
            round((self.left + 180) / _TILE_DEGREES), round((90 - self.top) / _TILE_DEGREES)
        )
        whole = self.of_tile(tile, self.shape)
        return tile if np.allclose(self.edges, whole.edges, rtol=0, atol=1e-6) else None

    def centres(self, rows: Rows) -> Pair:
        """Longitudes beyond ±180 are off the Earth."""
        y, x = self._axes(0.5)
        lat, lon = np.empty(len(rows)), np.empty(len(rows))
        _place_centres(positions(rows), y, np.cos(np.radians(y)), x[:-1], lat, lon)
        return lat, lon

    def corners(self, rows: Rows) -> Pair:
        y, x = self._axes(0.0)
        y = np.clip(y, -90, 90)
        line, column = np.divmod(positions(rows), self.shape[1])
        line, column = line[:, None] + [1, 1, 0, 0], column[:, None] + [0, 1, 1, 0]
        lon = x.take(column) / np.cos(np.radians(y)).take(line)
        return y.take(line), np.clip(lon, -180, 180, out=lon)

    def on_earth(self, lines: slice = slice(None)) -> np.ndarray:
        y, x = (axis[:-1] for axis in self._axes(0.5))
        return np.abs(x) <= 180 * np.cos(np.radians(y[lines]))[:, None]

    def lines_near(self, box: BBox, whole_pixels: bool) -> range:
        """The lines from the first to the last whose centres, or pixels, may touch the box."""
        y, _ = self._axes(0.0)
        cos = np.cos(np.radians(np.clip(y, -90, 90)))
        ends = [edge / each for edge in (self.left, self.right) for each in (cos[:-1], cos[1:])]
        west, east = np.clip([np.min(ends, axis=0), np.max(ends, axis=0)], -180, 180)
        height = y[0] - y[1]
        missed = box.misses_lat(y[1:] + height / 2, height if whole_pixels else 0)
        missed |= box.misses_lon((west + east) / 2, (east - west) / 2)
        near = np.flatnonzero(~missed)
        return range(near[0], near[-1] + 1) if len(near) else range(0)

    def _axes(self, shift: float) -> Pair:
        """y and x at `shift` pixels from each pixel's upper left corner, and one pixel beyond."""
        down, across = ((np.arange(size + 1) + shift) / size for size in self.shape)
        y = self.top + down * (self.bottom - self.top)
        return y, self.left + across * (self.right - self.left)


@kernel
def _place_centres(
    index: np.ndarray,
    y: np.ndarray,
    cos_y: np.ndarray,
    x: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
) -> None:
    line = 0
    for k in range(len(index)):
        while index[k] >= (line + 1) * len(x):
            line += 1
        lat[k], lon[k] = y[line], x[index[k] - line * len(x)] / cos_y[line]
