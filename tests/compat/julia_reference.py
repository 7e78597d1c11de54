"""SatelliteGridding.jl's rules in plain NumPy. This imports nothing from satgrid_dask."""

from datetime import date
from typing import NamedTuple

import netCDF4
import numpy as np


class Cells(NamedTuple):
    south: float = -90
    north: float = 90
    west: float = -180
    east: float = 180
    dlat: float = 1
    dlon: float = 1

    @property
    def flags(self):
        names = "latMin", "latMax", "lonMin", "lonMax", "dLat", "dLon"
        return " ".join(f"--{name} {value}" for name, value in zip(names, self, strict=True))

    @property
    def shape(self):
        rows, cols = (self.north - self.south) / self.dlat, (self.east - self.west) / self.dlon
        return int(rows + 1e-6), int(cols + 1e-6)

    def fractions(self, lat, lon):
        """Positions in rows and columns."""
        return (lat - self.south) / self.dlat, (lon - self.west) / self.dlon


class Samples(NamedTuple):
    """Weighted points."""

    y: np.ndarray
    x: np.ndarray
    weight: np.ndarray
    values: np.ndarray  # (variables, points)


def read(path, *names):
    with netCDF4.Dataset(path) as file:
        return [np.ma.filled(file[name][:].astype(float), np.nan) for name in names]


def _kept(cells, lat, lon, values):
    (rows, cols), (y, x) = cells.shape, cells.fractions(lat, lon)
    kept = ((y > 0) & (y < rows) & (x > 0) & (x < cols)).all(axis=1)
    return kept & (np.ptp(lon, axis=1) < 50) & np.isfinite(values).all(axis=0)


def _automatic_n(y, x):
    return int(np.clip(np.ceil(3 * np.median(np.maximum(np.ptp(y, 1), np.ptp(x, 1)))), 2, 20))


def _samples(y, x, weight, values):
    points = y.shape[1]
    return Samples(y.ravel(), x.ravel(), np.full(y.size, weight), values.repeat(points, axis=1))


def quads(cells, lat, lon, values, n=None):
    """The samples of one file's corners (footprints, 4) and values (variables, footprints)."""
    kept = _kept(cells, lat, lon, values)
    lat, lon, values = lat[kept], lon[kept], values[:, kept]
    angles = np.arctan2(lat - lat.mean(1, keepdims=True), lon - lon.mean(1, keepdims=True))
    y, x = (np.take_along_axis(a, angles.argsort(1), 1) for a in cells.fractions(lat, lon))
    n = n or (_automatic_n(y, x) if len(y) else 1)
    narrow = np.ptp(np.floor(x), axis=1) < n
    u, v = (each.ravel() for each in (np.mgrid[:n, :n] + 0.5) / n)
    bilinear = np.array([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v])
    return _samples(y[narrow] @ bilinear, x[narrow] @ bilinear, 1 / n**2, values[:, narrow])


def circles(cells, centre_lat, centre_lon, lat, lon, values, n=None):
    kept = _kept(cells, lat, lon, values)
    y, x = cells.fractions(lat[kept], lon[kept])
    cy, cx = cells.fractions(centre_lat[kept, None], centre_lon[kept, None])
    n = n or _automatic_n(y, x)
    u, v = (each.ravel() for each in (2 * np.mgrid[:n, :n] + 1) / n - 1)
    inside = u**2 + v**2 <= 1
    ry, rx = abs(y - cy).max(1, keepdims=True), abs(x - cx).max(1, keepdims=True)
    return _samples(cy + ry * u[inside], cx + rx * v[inside], 1 / inside.sum(), values[:, kept])


def box_around(lat, lon, radius_km):
    half = np.broadcast_to(radius_km / 111.32, lat.shape)[:, None]
    half_width = half / np.cos(np.radians(lat))[:, None]
    return lat[:, None] + half * [-1, -1, 1, 1], lon[:, None] + half_width * [-1, 1, 1, -1]


def centres(cells, lat, lon, values):
    kept = _kept(cells, lat[:, None], lon[:, None], values)
    return _samples(*cells.fractions(lat[kept, None], lon[kept, None]), 1.0, values[:, kept])


def sinusoidal(h, v, pixels):
    """Pixel centres of a tile, as (line, sample). NaN is off the Earth."""
    line, sample = (np.mgrid[:pixels, :pixels] + 0.5) / pixels
    lat = 90 - 10 * (v + line)
    lon = (10 * (h + sample) - 180) / np.cos(np.radians(lat))
    return np.where(abs(lon) <= 180, lat, np.nan), np.where(abs(lon) <= 180, lon, np.nan)


def with_indices(bands):
    red, nir, blue, _, swir = bands[:5]
    with np.errstate(all="ignore"):
        ndvi = (nir - red) / (nir + red)
        evi = 2.5 * (nir - red) / (nir + 6 * red - 7.5 * blue + 1)
        return np.array([*bands, evi, ndvi, ndvi * nir, (nir - swir) / (nir + swir)])


def assert_output(path, cells, names, bins, files, std=False, min_count=0):
    """`bins` are first days and ends, and `files` are pairs of a day and its samples."""
    rows, cols = cells.shape
    with netCDF4.Dataset(path) as out:
        out.set_auto_mask(False)
        expected_names = {"n", *names, *(f"{name}_std" for name in names if std)}
        assert {name for name, each in out.variables.items() if each.ndim == 3} == expected_names
        for name in expected_names:
            assert out[name].dimensions == ("lat", "lon", "time")
            assert (out[name].dtype, out[name]._FillValue) == (np.float32, -999)
        assert out.data_model == "NETCDF4"
        assert out["time"].units.startswith("days since 1970-01-01")
        assert out["time"][:].tolist() == [(first - date(1970, 1, 1)).days for first, _ in bins]
        for axis, start, size, count in (
            ("lat", cells.south, cells.dlat, rows),
            ("lon", cells.west, cells.dlon, cols),
        ):
            centres = start + (np.arange(count) + 0.5) * size
            np.testing.assert_allclose(out[axis][:], centres, atol=1e-9)
        assert (out["n"][:] > 0).any()
        assert (out[names[0]][:] != -999).any()
        for number, (first, end) in enumerate(bins):
            inside = [samples for day, samples in files if first <= day < end]
            for name, expected in _statistics(cells, names, inside, min_count).items():
                if name in expected_names:
                    found = out[name][:, :, number].ravel()
                    # A small spread of large values is known only as well as float32 input.
                    scale = np.abs(expected[expected != -999]).max(initial=0)
                    np.testing.assert_allclose(found, expected, 1e-5, 1e-6 * scale, err_msg=name)


def _statistics(cells, names, files, min_count):
    rows, cols = cells.shape
    nothing = Samples(np.empty(0), np.empty(0), np.empty(0), np.empty((len(names), 0)))
    y, x, weight, values = (np.concatenate(each, -1) for each in zip(nothing, *files, strict=True))
    on_grid = (y >= 0) & (y < rows) & (x >= 0) & (x < cols)
    cell, weight = (np.floor(y) * cols + np.floor(x)).astype(int)[on_grid], weight[on_grid]
    n = np.bincount(cell, weight, rows * cols)
    result, shown = {"n": n}, (n > 0) & (n >= min_count)
    for name, value in zip(names, values[:, on_grid], strict=True):
        mean = np.bincount(cell, weight * value, n.size) / np.where(n, n, 1)
        squares = np.bincount(cell, weight * (value - mean[cell]) ** 2, n.size)
        result[name] = np.where(shown, mean, -999)
        result[f"{name}_std"] = np.where(shown, np.sqrt(squares / np.where(n, n, 1)), -999)
    return result
