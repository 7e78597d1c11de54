"""Geolocation from the variables that [basic] names."""

import re
from collections.abc import Callable
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np

from satgrid_dask.read.decoding.codec import Codec, text_attribute
from satgrid_dask.read.fields import FileField, Lookup
from satgrid_dask.read.formats.file import Array, Rows, Unusable, positions
from satgrid_dask.read.geolocation.bbox import FEW_FOOTPRINTS, OUTSIDE, BBox
from satgrid_dask.read.geolocation.estimate import corners_or_points
from satgrid_dask.read.geolocation.locator import Locator, Pair, mean_of_corners, mesh_corners
from satgrid_dask.read.selection import Selection
from satgrid_dask.read.swath import Swath, long_axes, try_fit
from satgrid_dask.spec.source import Corners

WITHOUT_CORNERS = (
    "Without corners, use --method center, or set estimate_corners = true under [options] "
    "(for a two-dimensional swath), or set a radius and use --method circle."
)
# A swath of this many pixels has small ones: at the very limb a geostationary one spans 2°.
_DENSE, _DENSE_REACH = 250_000, 3.0
CORNER_AXIS = re.compile(r"corner|vert|bound|bnd|^nv", re.IGNORECASE)


class VariableLocator(Locator):
    def __init__(self, lookup: Lookup, needs_corners: bool) -> None:
        self._lookup, self._basic = lookup, lookup.source.basic
        self._may_estimate = lookup.source.options.estimate_corners
        self._has_radius = lookup.source.has_radius
        self.transposed = lookup.source.options.transpose_data
        self.has_centres = self._basic.lat is not None
        # Centres that the method does not need may be absent from the file.
        self._centres_on_file = self._on_file(self._basic.lat) and self._on_file(self._basic.lon)
        by_corners = needs_corners and self._on_file(self._basic.lat_bnd)
        if self.has_centres and (self._centres_on_file or not by_corners):
            self.swath = self._swath_of_centres()
        else:
            self.swath = self._swath_of_corners()
        if needs_corners:
            self.corners(range(0))  # fail now, and also when only the variables are described

    def centres(self, rows: Rows) -> Pair:
        if not self.has_centres:
            return mean_of_corners(*self.corners(rows))
        lat, lon = (_degrees(each.stored(rows)[:, 0], each.codec) for each in self._centres)
        return _same_dtype(lat, lon)

    def corners(self, rows: Rows) -> Pair:
        if self._may_estimate and not self._on_file(self._basic.lat_bnd):
            return self._estimate(rows)
        lat, lon = (read(rows) for read in self._corner_readers)
        return _same_dtype(lat, lon)

    def narrow(self, selection: Selection, box: BBox | None, reach: float) -> None:
        if box is None or not self._centres_on_file or self.swath.size < FEW_FOOTPRINTS:
            return
        if len(self.swath.shape) == 2 and self.swath.size >= _DENSE and not self._has_radius:
            reach = min(reach, _DENSE_REACH)
        lat, lon = self._centres
        degrees = _degrees(lat.stored(selection.rows)[:, 0], lat.codec)
        if isinstance(rows := selection.rows, range) and len(rows) and not selection.carried:
            first, last = box.span_near_lat(degrees, reach)
            selection.keep_between(rows.start + first, rows.start + last, OUTSIDE)
            degrees = degrees[first:last]
        selection.keep(~box.misses_lat(degrees, reach), OUTSIDE)
        degrees = _degrees(lon.stored(selection.rows)[:, 0], lon.codec)
        selection.keep(~box.misses_lon(degrees, box.lon_reach(reach)), OUTSIDE)

    def _on_file(self, paths: Corners | None) -> bool:
        first = paths[0] if isinstance(paths, tuple) else paths
        return first is not None and self._lookup.find(first) is not None

    def _array(self, key: str, path: str) -> Array:
        if key.endswith("_bnd"):
            advice = f" {WITHOUT_CORNERS}"
            if not self._centres_on_file:
                advice += " Each needs the centres as lat and lon under [basic]."
            array = self._lookup.array(
                f"[basic] {key}", path, advice, lambda other: _may_be_corners(other, path)
            )
        else:
            array = self._lookup.array(f"[basic] {key}", path)
        in_radians = text_attribute(array, "units").lower().startswith("rad")
        if in_radians and self._lookup.source.decoding_of(path).scale_factor is None:
            raise Unusable(
                f"[basic] {key}: {path!r} is in radians. "
                f'Set scale_factor = 57.29577951308232 under [decode."{path}"].'
            )
        return array

    @cached_property
    def _first_variable(self) -> Array:
        name, path = next(iter(self._lookup.source.grid.items()))
        return self._lookup.array(f"[grid] {name}", path)

    @cached_property
    def _centres(self) -> list[FileField]:
        named = {"lat": str(self._basic.lat), "lon": str(self._basic.lon)}
        return [self._lookup.single(f"[basic] {k}", path, self.swath) for k, path in named.items()]

    def _swath_of_centres(self) -> Swath:
        lat, lon = (
            self._array("lat", str(self._basic.lat)),
            self._array("lon", str(self._basic.lon)),
        )
        if len(lat.shape) == len(lon.shape) == 1 and len(self._first_variable.shape) > 1:
            names = lat.dims + lon.dims
            crossed = names[0] != names[1] and set(names) <= set(self._first_variable.dims)
            if crossed or (lat.size != lon.size and not any(names)):  # the axes of a regular grid
                axes = [each for each in (lat, lon) if each.size != 1]
                shape, dims = tuple(a.size for a in axes), tuple(a.dims[0] for a in axes)
                return Swath(shape, lat.path, lambda: dims)
        return Swath.of(lat)

    def _swath_of_corners(self) -> Swath:
        paths = self._basic.lat_bnd
        if isinstance(paths, tuple):
            return Swath.of(self._array("lat_bnd", paths[0]))
        corners, data = self._array("lat_bnd", str(paths)), self._first_variable
        if self._is_mesh(corners, Swath.of(data)):
            return Swath.of(data)
        fours = [axis for axis, size in enumerate(corners.shape) if size == 4]
        if len(fours) > 1:
            fours = [a for a in fours if try_fit(data, Swath.of(corners, without=a))] or fours
            fours.sort(key=lambda axis: _likeness_to_corners(corners.dims[axis], data))
        if not fours:
            raise _not_corners("lat_bnd", corners)
        return Swath.of(corners, without=fours[-1])

    @cached_property
    def _corner_readers(self) -> list[Callable[[Rows], np.ndarray]]:
        return [self._corner_reader(key) for key in ("lat_bnd", "lon_bnd")]

    def _corner_reader(self, key: str) -> Callable[[Rows], np.ndarray]:
        lookup, paths = self._lookup, getattr(self._basic, key)
        if isinstance(paths, tuple):
            arrays = [self._array(key, path) for path in paths]
            four = [lookup.single(f"[basic] {key}", each.path, self.swath) for each in arrays]
            return lambda rows: np.hstack([_degrees(f.stored(rows), f.codec) for f in four])
        array = self._array(key, paths)
        codec = lookup.codec(array)
        if self._is_mesh(array, self.swath):
            shape = [array.shape[axis] for axis in long_axes(array)]
            mesh = _degrees(array.read().view(codec.dtype).reshape(shape), codec)
            return lambda rows: mesh_corners(mesh, positions(rows))
        field = FileField(lookup.fit(array, self.swath), codec)
        if field.fit.width != 4:
            raise _not_corners(key, array)
        return lambda rows: _degrees(field.stored(rows), codec)

    def _is_mesh(self, corners: Array, swath: Swath) -> bool:
        cells = [corners.shape[axis] - 1 for axis in long_axes(corners)]
        if len(cells) != 2 or tuple(size for size in cells if size != 1) != swath.shape:
            return False
        if 1 not in cells:
            return True
        # The data must have the single row too: (2, 4) beside a list of 3 is a mistake.
        sizes = iter(self._first_variable.shape)
        return all(size in sizes for size in cells)

    def _estimate(self, rows: Rows) -> Pair:
        shape = self.swath.shape
        if len(shape) < 2 and len(self._centres[0].array.shape) >= 2:  # a subset one pixel wide
            shape = (self.swath.size, 1)
        if len(shape) != 2 and self.swath.size:
            raise Unusable(
                "estimate_corners needs a swath of at least 2 × 2 centres along two axes, but "
                f"{self.swath.origin!r} has the shape {self._centres[0].array.outline}. "
                "Use --method center, or set a radius and use --method circle."
            )
        if len(rows) == 0:
            return np.empty((0, 4)), np.empty((0, 4))
        lat, lon = (each.reshape(shape) for each in self.centres(range(self.swath.size)))
        return corners_or_points(self._lookup, lat, lon, rows)


def _degrees(stored: np.ndarray, codec: Codec) -> np.ndarray:
    """Kernels reject whatever lies beyond ±360, which spares most files a pass over the array."""
    if codec.dtype.kind != "f" or codec.is_packed or codec.dtype.itemsize < 4:
        return codec.physical(stored)
    if codec.low <= -360 and codec.high >= 360 and all(abs(fill) > 360 for fill in codec.fills):
        return stored
    return codec.physical(stored, codec.dtype)


def _same_dtype(lat: np.ndarray, lon: np.ndarray) -> Pair:
    dtype = np.result_type(lat, lon)
    return np.ascontiguousarray(lat, dtype), np.ascontiguousarray(lon, dtype)


def _may_be_corners(other: str, wanted: str) -> bool:
    """Whether `other` is worth suggesting. The centres have a similar name, but are no answer."""
    name, wanted = (path.rpartition("/")[2].lower() for path in (other, wanted))
    return bool(CORNER_AXIS.search(name)) or SequenceMatcher(None, name, wanted).ratio() > 0.85


def _likeness_to_corners(dim: str | None, data: Array) -> tuple[bool, bool]:
    return dim is None or dim not in data.dims, CORNER_AXIS.search(dim or "") is not None


def _not_corners(key: str, array: Array) -> Unusable:
    return Unusable(
        f"[basic] {key}: {array.path!r} has the shape {array.outline}. Corners need an axis of "
        "length 4, or a mesh with one more row and column than the data, or four variables."
    )
