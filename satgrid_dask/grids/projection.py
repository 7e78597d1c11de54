"""Coordinates between WGS 84 and another reference system, with pyproj and never the network."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError, require
from satgrid_dask.spec.grid import Bounds

_METRE = 1e-5  # degrees


def crs_from(given: Any, what: str = "--crs") -> Any:
    require("geo", "A coordinate reference system", "pyproj")
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise ConfigError(
            f"{what}: {str(given)[:200]!r} is no coordinate reference system that PROJ knows. "
            "Give a code such as EPSG:3413, a PROJ string or WKT."
        ) from None
    if not (crs.is_projected or crs.is_geographic):
        raise ConfigError(f"{what}: {crs.name} is no map: it has neither x and y nor degrees.")
    if crs.srs.startswith("+proj=ob_tran"):  # pyproj's to_cf needs PROJ's defaults spelled out
        unset = [f" +{key}=0" for key in ("o_lon_p", "lon_0") if f"+{key}=" not in crs.srs]
        crs = pyproj.CRS(crs.srs + "".join(unset))
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def to_plane(crs: str, lon: Any, lat: Any, past_cut: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Infinite where the map has no such point. With `past_cut`, longitudes are not wrapped."""
    with _offline():
        return _transformer("EPSG:4326", crs, past_cut).transform(lon, lat)


def to_degrees(crs: str, x: Any, y: Any, past_cut: bool = False) -> tuple[np.ndarray, np.ndarray]:
    with _offline():
        return _transformer(crs, "EPSG:4326", past_cut).transform(x, y)


def same_places(crs: Any, other: Any, bounds: Bounds, scale: float = 1.0) -> bool:
    """Whether points of `bounds` lie in `crs` where `scale` times them lie in `other`.

    Each is taken on its own datum, so this compares the projections alone.
    """
    west, south, east, north = bounds
    x, y = np.meshgrid(np.linspace(west, east, 21), np.linspace(south, north, 21))
    with _offline(), np.errstate(invalid="ignore"):
        (lon, lat), theirs = _unprojected(crs, x, y), _unprojected(other, x * scale, y * scale)
        across = ((lon - theirs[0] + 180) % 360 - 180) * np.cos(np.radians(lat))
        return bool((np.hypot(across, lat - theirs[1])[np.isfinite(lon + lat)] < _METRE).all())


def _unprojected(crs: Any, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    crs = crs.source_crs if crs.is_bound else crs
    base = crs.source_crs or crs
    lon, lat = _transformer(crs.to_wkt(), base.to_wkt(), False).transform(x, y)
    degrees = np.degrees(base.axis_info[0].unit_conversion_factor)
    meridian = base.prime_meridian.longitude * base.prime_meridian.unit_conversion_factor
    return lon * degrees + np.degrees(meridian), lat * degrees


@lru_cache(maxsize=16)
def _transformer(source: str, target: str, past_cut: bool) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True, force_over=past_cut)
    except pyproj.exceptions.ProjError as error:
        raise ConfigError(f"PROJ cannot relate this reference system to WGS 84: {error}") from None


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ_NETWORK would fetch datum grids, and workers with and without them would disagree."""
    require("geo", "A coordinate reference system", "pyproj")
    from pyproj import network

    was_enabled = network.is_network_enabled()
    if was_enabled:
        network.set_network_enabled(False)
    try:
        yield
    finally:
        if was_enabled:
            network.set_network_enabled(True)
