"""Made-up orbits in the layout of TROPOMI NO2 files, for the demo, the tests and the benchmarks.

A sun-synchronous satellite on a spherical Earth looks at plumes over some large cities.
"""

from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from satgrid_dask.read.geolocation import outline

ORBITS_PER_DAY = 14
FULL_SIZE = (4173, 450)  # scanlines and ground pixels of a real orbit

ORBIT_SECONDS = 6084.0
_SUNLIT_ARC = np.radians([-87.0, 120.0])  # from the equator crossing
_TILT = np.radians(98.74)
_ORBIT_RADIUS = 1.1293  # in Earth radii
_WIDEST_VIEW = np.radians(54.0)
_FILL = np.float32(9.96921e36)
_CITIES = (  # latitude, longitude, strength
    (39.9, 116.4, 3.0), (31.2, 121.5, 2.6), (23.1, 113.3, 1.8), (37.6, 127.0, 2.0),
    (35.7, 139.7, 1.7), (28.6, 77.2, 2.0), (35.7, 51.4, 2.6), (30.0, 31.2, 1.5),
    (55.8, 37.6, 1.7), (51.2, 6.8, 1.9), (45.5, 9.2, 1.6), (-26.2, 28.9, 2.3),
    (40.7, -74.0, 1.8), (34.1, -118.2, 1.8), (19.4, -99.1, 1.9), (-23.6, -46.6, 1.3),
    (-33.4, -70.7, 1.3), (-33.9, 151.2, 0.8), (-6.2, 106.8, 1.1), (6.5, 3.4, 0.9),
)  # fmt: skip


def write_orbits(
    folder: Path,
    orbits: int = ORBITS_PER_DAY,
    size: tuple[int, int] = FULL_SIZE,
    first_day: datetime = datetime(2021, 7, 1),
    clear: float = 0.92,
) -> list[Path]:
    """Fewer scanlines and ground pixels cover the same swath with larger footprints.

    `clear` is the share of the sky that is free of clouds.
    """
    folder.mkdir(parents=True, exist_ok=True)
    along, across = (np.linspace(0, 1, 2 * count + 1) for count in size)
    return [write_orbit(folder, each, along, across, first_day, clear) for each in range(orbits)]


def look(along: np.ndarray, across: np.ndarray, orbit: int) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude at fractions of the sunlit arc and of the swath's width."""
    arc = np.interp(along, (0, 1), _SUNLIT_ARC)[:, None]
    view = _WIDEST_VIEW * (2 * across - 1)
    aside = np.arcsin(_ORBIT_RADIUS * np.sin(view)) - view
    node = np.array([1.0, 0, 0])
    apex = np.array([0, np.cos(_TILT), np.sin(_TILT)])
    below = np.cos(arc)[..., None] * node + np.sin(arc)[..., None] * apex
    point = np.cos(aside)[:, None] * below + np.sin(aside)[:, None] * np.cross(apex, node)
    hours = (orbit + arc / (2 * np.pi)) * ORBIT_SECONDS / 3600 + 0.6
    lon = np.degrees(np.arctan2(point[..., 1], point[..., 0])) + 15 * (13.5 - hours)
    return np.degrees(np.arcsin(point[..., 2])), (lon + 180) % 360 - 180


def _outline(orbit: int) -> str:
    """The swath's edge as real files state it: a closed ring of latitude, longitude pairs."""
    points = np.stack(look(np.linspace(0, 1, 140), np.linspace(0, 1, 25), orbit), axis=-1)
    ring = np.concatenate([points[:0:-1, 0], points[0, :-1], points[:-1, -1], points[-1, ::-1]])
    return " ".join(f"{degrees:.5f}" for degrees in ring.flat)


def _no2(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    field = 0.1 + 0.15 * np.exp(-(((lat - 35) / 22) ** 2))
    for city_lat, city_lon, strength in _CITIES:
        near = (np.abs(lat - city_lat) < 15) & (np.abs(lon - city_lon) < 28)
        north, east = lat[near] - city_lat, lon[near] - city_lon
        east = np.where(east > 0, east / 2, east)  # the wind blows from the west
        field[near] += strength * np.exp(-np.hypot(north, east) / 2.2)
    return field * 5e-5


def write_orbit(
    folder: Path,
    orbit: int,
    along: np.ndarray,
    across: np.ndarray,
    first_day: datetime,
    clear: float,
    column_at: Callable[[np.ndarray, np.ndarray], np.ndarray] = _no2,
) -> Path:
    """`along` and `across` are the footprints' edges and centres in turn, as `look` takes them."""
    random, size = np.random.default_rng(orbit), (len(along) // 2, len(across) // 2)
    mesh = look(along[::2], across[::2], orbit)
    lat, lon = look(along[1::2], across[1::2], orbit)
    lat_corners, lon_corners = (
        np.stack([each[:-1, :-1], each[:-1, 1:], each[1:, 1:], each[1:, :-1]], -1) for each in mesh
    )
    sigma = random.uniform(1e-6, 2e-6, size)
    no2 = column_at(lat, lon) + random.normal(0, sigma)
    cloud = np.sin(lon / 5 + orbit + np.sin(lat / 4)) * np.sin(lat / 3 + np.cos(lon / 7))
    cloud += random.normal(0, 0.15, size)
    quality = np.where(cloud < np.quantile(cloud, clear), 100, 74)
    failed = (lat < -65) | (random.random(size) < 0.01)
    quality[failed], no2[failed], sigma[failed] = 0, _FILL, _FILL

    seconds = (orbit + np.interp(along[1::2], (0, 1), _SUNLIT_ARC) / (2 * np.pi)) * ORBIT_SECONDS
    start = first_day + timedelta(seconds=round(seconds[0]) + 2160)
    end = start + timedelta(seconds=round(seconds[-1] - seconds[0]) + 1)
    midnight = datetime(start.year, start.month, start.day)
    times = "_".join(f"{each:%Y%m%dT%H%M%S}" for each in (start, end))
    name = f"S5P_OFFL_L2__NO2____{times}_{19250 + orbit:05}_02_020200_{end:%Y%m%dT%H%M%S}"
    with netCDF4.Dataset(folder / f"{name}.nc", "w") as root:
        product = _start_product(root, name, 19250 + orbit, size, midnight)
        root.createGroup(outline.GROUP).setncattr(outline.ATTRIBUTE, _outline(orbit))
        millis = ((start - midnight).total_seconds() + seconds - seconds[0]) * 1000
        _put(
            product, "delta_time", millis, "i4", -2147483647, units=f"milliseconds since {midnight}"
        )
        for axis, centres, corners, units in (
            ("latitude", lat, lat_corners, "degrees_north"),
            ("longitude", lon, lon_corners, "degrees_east"),
        ):
            _put(product, axis, centres, units=units)
            _put(product, f"SUPPORT_DATA/GEOLOCATIONS/{axis}_bounds", corners, units=units)
        scaling = {"scale_factor": np.float32(0.01), "add_offset": np.float32(0)}
        _put(product, "qa_value", quality, "u1", 255, **scaling)
        column = "nitrogendioxide_tropospheric_column"
        _put(product, column, no2, units="mol m-2", long_name="Tropospheric NO2 (synthetic)")
        _put(product, f"{column}_precision", sigma, units="mol m-2")
    return folder / f"{name}.nc"


def _start_product(
    root: Any, name: str, orbit: int, size: tuple[int, int], midnight: datetime
) -> Any:
    """With the attributes and groups by which HARP knows a Sentinel-5P file."""
    root.setncatts({"id": name, "orbit": np.int32(orbit), "time_coverage_resolution": "PT0.840S"})
    root.createGroup("METADATA/GRANULE_DESCRIPTION").setncatts(
        {
            "MissionShortName": "S5P",
            "InstrumentName": "TROPOMI",
            "ProductShortName": "L2__NO2___",
            "ProcessingMode": "Offline",
        }
    )
    for group in ("DETAILED_RESULTS", "INPUT_DATA"):
        root.createGroup(f"PRODUCT/SUPPORT_DATA/{group}")
    product = root["PRODUCT"]
    lengths = {"time": 1, "scanline": size[0], "ground_pixel": size[1], "corner": 4, "layer": 34}
    for dim, length in lengths.items():
        product.createDimension(dim, length)
    time = product.createVariable("time", "i4", ("time",), fill_value=-2147483647)
    time.units = "seconds since 2010-01-01 00:00:00"
    time[0] = (midnight - datetime(2010, 1, 1)).total_seconds()
    return product


def _put(
    product: Any, path: str, values: np.ndarray, dtype: str = "f4", fill: Any = _FILL, **attrs: Any
) -> None:
    variable = product.createVariable(
        path,
        dtype,
        ("time", "scanline", "ground_pixel", "corner")[: 1 + values.ndim],
        compression="zlib",
        complevel=3,
        chunksizes=(1, min(len(values), 512), *values.shape[1:]),
        fill_value=fill,
    )
    variable.setncatts(attrs)
    variable.set_auto_maskandscale(False)
    variable[0] = values
