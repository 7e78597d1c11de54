"""What targets in latitude and longitude share."""

from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.grids.axes import cell_axis
from satgrid_dask.grids.grid import Coordinate
from satgrid_dask.spec.grid import Bounds

WGS84 = Coordinate(
    "crs",
    (),
    np.array(0, np.int32),
    {
        "grid_mapping_name": "latitude_longitude",
        "long_name": "coordinate reference system",
        "semi_major_axis": 6378137.0,
        "inverse_flattening": 298.257223563,
        "longitude_of_prime_meridian": 0.0,
        "crs_wkt": (
            'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
            'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
        ),
    },
)
_NAMES = {"lat": ("latitude", "north", "Y"), "lon": ("longitude", "east", "X")}


def degree_attrs(name: str, of: str = "") -> dict[str, Any]:
    word, towards, _ = _NAMES[name]
    return {"standard_name": word, "long_name": word + of, "units": f"degrees_{towards}"}


def degree_axis(name: str, centres: np.ndarray, edges: np.ndarray) -> list[Coordinate]:
    return cell_axis(name, centres, edges, {**degree_attrs(name), "axis": _NAMES[name][2]})


def width_of(box: Bounds) -> float:
    """Of a box that the user gave, which crosses the dateline if west > east."""
    west, south, east, north = box
    width = east - west + (360 if east < west else 0)
    if not (-90 <= south < north <= 90 and 0 < width <= 360):
        raise ConfigError("--bbox takes W,S,E,N: south below north, and west apart from east.")
    return width


def arc_around(wests: np.ndarray, easts: np.ndarray) -> tuple[float, float]:
    """The shortest span of longitudes that holds all these spans, with west < east."""
    starts = (wests + 180) % 360 - 180
    order = np.argsort(starts)
    starts, ends = starts[order], (starts + easts - wests)[order]
    reached = np.maximum(np.maximum.accumulate(ends), ends.max() - 360)
    gaps = np.append(starts[1:], starts[0] + 360) - reached
    widest = int(np.argmax(gaps))
    if gaps[widest] <= 0:
        return -180.0, 180.0
    west = float(starts[(widest + 1) % len(starts)])
    return west, west + 360 - float(gaps[widest])
