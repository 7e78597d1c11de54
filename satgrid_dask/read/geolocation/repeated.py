"""Several observations of each place, as MAIAC has orbits and GOSAT has polarisations."""

import numpy as np

from satgrid_dask.read.fields import Lookup
from satgrid_dask.read.formats.file import Rows, positions
from satgrid_dask.read.geolocation.bbox import OUTSIDE, BBox
from satgrid_dask.read.geolocation.locator import Locator, Pair
from satgrid_dask.read.selection import Selection
from satgrid_dask.read.swath import Fit, Swath


def with_layers_as_footprints(lookup: Lookup, places: Locator) -> Locator:
    """A file may well hold a single orbit, and then has no such axis."""
    for name, path in lookup.source.paths().items():
        array = lookup.array(
            f"[{'grid' if name in lookup.source.grid else 'variables'}] {name}", path
        )
        layered = lookup.fit(array, places.swath, places.transposed)
        if layered.extra is not None:
            return _Repeated(places, layered, layered.extra)
    return places


class _Repeated(Locator):
    """The new axis lies first if it does so in the file, and else last."""

    def __init__(self, places: Locator, layered: Fit, axis: int) -> None:
        self._places, self._repeats = places, layered.width
        self._leads = all(axis < each for each in layered.axes if each is not None)
        self.transposed, self.has_centres = places.transposed, places.has_centres
        inner, array = places.swath, layered.array
        at = 0 if self._leads else len(inner.shape)
        self.swath = Swath(
            (*inner.shape[:at], layered.width, *inner.shape[at:]),
            array.path,
            lambda: (*inner.names()[:at], array.dims[axis], *inner.names()[at:]),
            inner.nested,
            places=(inner, self._place_of),
        )

    def centres(self, rows: Rows) -> Pair:
        places, which = np.unique(self._place_of(rows), return_inverse=True)
        lat, lon = self._places.centres(places)
        return lat[which], lon[which]

    def corners(self, rows: Rows) -> Pair:
        places, which = np.unique(self._place_of(rows), return_inverse=True)
        lat, lon = self._places.corners(places)
        return lat[which], lon[which]

    def narrow(self, selection: Selection, box: BBox | None, reach: float) -> None:
        if not len(selection.rows):
            return
        size = self._places.swath.size
        places = Selection(range(size))
        self._places.narrow(places, box, reach)
        kept = np.zeros(size, bool)
        kept[positions(places.rows)] = True
        selection.keep(kept[self._place_of(selection.rows)], OUTSIDE)
        selection.dropped = {why: count * self._repeats for why, count in places.dropped.items()}

    def _place_of(self, rows: Rows) -> np.ndarray:
        index = positions(rows)
        return index % self._places.swath.size if self._leads else index // self._repeats
