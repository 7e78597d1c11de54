"""What every source of geolocation offers."""

from abc import ABC, abstractmethod

import numpy as np

from satgrid_dask.read.formats.file import Rows
from satgrid_dask.read.geolocation.bbox import BBox
from satgrid_dask.read.selection import Selection
from satgrid_dask.read.swath import Swath

Pair = tuple[np.ndarray, np.ndarray]  # latitudes and longitudes, fresh and of one dtype


class Locator(ABC):
    swath: Swath
    transposed: bool = False  # the data's axes run opposite to the swath's
    has_centres: bool = True  # of its own, and not only as the mean of corners

    @abstractmethod
    def centres(self, rows: Rows) -> Pair: ...

    @abstractmethod
    def corners(self, rows: Rows) -> Pair: ...

    @abstractmethod
    def narrow(self, selection: Selection, box: BBox | None, reach: float) -> None:
        """Cheaply drop what is off the Earth, and centres over `reach` degrees from the box."""


def located(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    return (np.abs(lat) <= 90) & (np.abs(lon) <= 360)


def mean_of_corners(lat: np.ndarray, lon: np.ndarray) -> Pair:
    known = located(lat, lon).all(axis=1, keepdims=True)
    y, x = (np.where(known, each.astype(np.float64), np.nan) for each in (lat, lon))
    x -= 360 * np.rint((x - x[:, :1]) / 360)
    mean_lat, mean_lon = y.mean(axis=1), x.mean(axis=1)
    polar = np.ptp(x, axis=1) > 180  # around a pole, the mean of latitudes lies on the rim
    mean_lat[polar], mean_lon[polar] = from_vectors(to_vectors(y[polar], x[polar]).sum(axis=-1))
    return mean_lat, mean_lon - 360 * np.floor((mean_lon + 180) / 360)


def to_vectors(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Points on the unit sphere, along a new first axis."""
    lat, lon = np.radians(lat, dtype=np.float64), np.radians(lon, dtype=np.float64)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def from_vectors(vectors: np.ndarray) -> Pair:
    x, y, z = vectors
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def mesh_corners(mesh: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The four nodes around each cell. The first two lie along the mesh's last axis."""
    nodes = mesh.shape[1]
    first = index + index // (nodes - 1)
    return mesh.reshape(-1).take(first[:, None] + np.array([0, 1, nodes + 1, nodes]))
