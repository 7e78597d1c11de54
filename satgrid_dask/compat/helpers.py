"""The small functions that SatelliteGridding.jl's users call directly. They take arrays too."""

import math
import os
from datetime import date, timedelta
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.find import listing
from satgrid_dask.find.search import Search
from satgrid_dask.spec.dates import as_datetime, parse_date


def find_files(pattern: str, folder: str | os.PathLike[str], date: str | date) -> list[str]:
    """The files of one day that are not empty, sorted. A file with no date fits every day."""
    day = as_datetime(as_datetime(parse_date(date)).date())
    search = Search(listing.absolute(listing.join(listing.absolute(os.fspath(folder)), pattern)))
    return sorted(
        match.path
        for match in search.matches((day, day + timedelta(1)))
        if (not match.named_period or match.named_period[0] <= day < match.named_period[1])
        and (status := match.status or listing.status(match.path))
        and status.size != 0
    )


def sort_corners_ccw(lat_corners: Any, lon_corners: Any) -> tuple[np.ndarray, np.ndarray]:
    """Corners (..., 4) by their direction from their mean: counter-clockwise, from the west."""
    lat, lon = _corners(lat_corners, lon_corners)
    north, east = (each - each.mean(axis=-1, keepdims=True) for each in (lat, lon))
    order = np.argsort(np.arctan2(north, east), axis=-1, kind="stable")
    return np.take_along_axis(lat, order, -1), np.take_along_axis(lon, order, -1)


def compute_subpixels(vert_lat: Any, vert_lon: Any, n: int) -> np.ndarray:
    """Latitude and longitude (..., n, n, 2) of the points in quadrilaterals with ordered corners.

    The first n runs from corner 1 towards corner 2, the second from corner 1 towards corner 4.
    """
    if n < 1 or n != int(n):
        raise ConfigError(f"n must be a whole number, at least 1, not {n!r}.")
    corners = np.stack(_corners(vert_lat, vert_lon), axis=-1)
    u, v = np.meshgrid(*[(np.arange(n) + 0.5) / n] * 2, indexing="ij")
    weights = np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)
    return np.einsum("ijc,...ck->...ijk", weights, corners)


def compute_n_oversample(
    footprint_extent: float, cell_size: float, *, n_min: int = 2, n_max: int = 20
) -> int:
    """About three points to a cell."""
    if not (0 <= footprint_extent < math.inf and cell_size > 0):
        raise ConfigError(
            f"footprint_extent ({footprint_extent}) must be finite and not negative, "
            f"and cell_size ({cell_size}) positive."
        )
    # The margin keeps rounding from turning 3 into 4.
    return min(max(math.ceil(3 * footprint_extent / cell_size - 1e-9), n_min), n_max)


def compute_ndvi(red: Any, nir: Any) -> Any:
    return _normalised_difference(nir, red)


def compute_nirv(red: Any, nir: Any) -> Any:
    return compute_ndvi(red, nir) * _floats(nir)


def compute_ndwi(nir: Any, swir: Any) -> Any:
    return _normalised_difference(nir, swir)


def compute_evi(
    red: Any,
    nir: Any,
    blue: Any,
    *,
    G: float = 2.5,
    C1: float = 6.0,
    C2: float = 7.5,
    L: float = 10000.0,
) -> Any:
    """The default `L` suits MODIS's stored values. For reflectances from 0 to 1, give `L=1`."""
    red, nir, blue = map(_floats, (red, nir, blue))
    return G * (nir - red) / (nir + C1 * red - C2 * blue + L)


def _normalised_difference(a: Any, b: Any) -> Any:
    a, b = _floats(a), _floats(b)
    return (a - b) / (a + b)


def _floats(values: Any) -> Any:
    """Sums of stored integers would overflow. Masks and labels stay."""
    return np.multiply(values, 1.0)


def _corners(lat: Any, lon: Any) -> tuple[np.ndarray, np.ndarray]:
    lat, lon = (np.ma.filled(_floats(np.ma.asarray(each)), np.nan) for each in (lat, lon))
    if lat.shape != lon.shape or lat.shape[-1:] != (4,):
        raise ConfigError(
            f"Corners need one shape that ends in 4, not {lat.shape} and {lon.shape}."
        )
    return lat, lon
