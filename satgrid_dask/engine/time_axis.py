"""Which slot and group each footprint is summed in, and which slots make up each time bin."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from satgrid_dask.engine.calendar_groups import POSITIONS, by_sun, on_clock
from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.kernels.placement import Placement
from satgrid_dask.kernels.spread import spread
from satgrid_dask.read.geolocation.locator import mean_of_corners
from satgrid_dask.reduce.partial import Partial, of_groups
from satgrid_dask.spec.time import Period, TimeSpec


class TimeAxis:
    """Time is cut at every edge of every bin, so a slot is reduced once however many share it.

    Groups do not cut time further: a slot's partial holds them side by side.
    """

    def __init__(self, time: TimeSpec, dates: Mapping[str, datetime] | None = None) -> None:
        """`dates` gives the day of each path, for calendar groups of a source without [time]."""
        self.time, self.bins, self.groups = time, time.bins(), time.groups
        self._dates = dates or {}
        self.edges = sorted({edge for each in self.bins for edge in each})
        self._edges = np.array(self.edges, "datetime64[ms]")
        position = {edge: number for number, edge in enumerate(self.edges)}
        self.of_bin = [range(position[start], position[end]) for start, end in self.bins]

    def __len__(self) -> int:
        return len(self.edges) - 1

    def slots_of(self, footprints: Footprints) -> np.ndarray:
        times = np.asarray(footprints.times)
        first, last = np.searchsorted(self._edges, [times.min(), times.max()], side="right") - 1
        if first == last:  # as in most files, which spares a search for each footprint
            return np.full(len(times), first, np.int32)
        return np.searchsorted(self._edges, times, side="right") - 1

    def grouped(self, footprints: Footprints, path: str, dropped: Counter[str]) -> Footprints:
        """`footprints` with their groups. Those that are in no class are dropped."""
        if not self.groups.by or not len(footprints):
            return footprints
        groups, kept = np.zeros(len(footprints), np.int32), np.ones(len(footprints), bool)
        wall = self._wall_times(footprints, path) if self.groups.of_calendar else np.empty(0)
        for each in self.groups.by:
            if each.edges:
                positions = _classes((footprints.named or {})[each.name], each.edges)
                inside = (positions >= 0) & (positions < len(each.labels))
                dropped[f"by {each}"] += int(np.count_nonzero(kept & ~inside))
                kept &= inside
            else:
                positions = POSITIONS[each.name](wall)
            groups *= len(each.labels)
            groups += positions
        footprints = replace(footprints, groups=groups.astype(np.int16), named=None, solar_lon=None)
        return footprints if kept.all() else footprints.take(np.flatnonzero(kept))

    def _wall_times(self, footprints: Footprints, path: str) -> np.ndarray:
        if footprints.times is None:
            return np.array([self._dates[path]], "datetime64[ms]").view(np.int64)
        times, lon = footprints.times.view(np.int64), footprints.solar_lon
        if lon is None:
            return on_clock(times, self.time.clock)
        lat_corners, lon_corners = footprints.lat_corners, footprints.lon_corners
        if lat_corners is not None and lon_corners is not None and np.isnan(lon).any():
            lon = np.where(np.isnan(lon), mean_of_corners(lat_corners, lon_corners)[1], lon)
        return by_sun(times, lon)

    def holding(self, first: datetime, last: datetime) -> range:
        """The slots that hold any moment from `first` up to and including `last`."""
        start = max(bisect_right(self.edges, first) - 1, 0)
        return range(start, min(bisect_right(self.edges, last), len(self)))

    def overlapping(self, period: Period) -> range:
        start = max(bisect_right(self.edges, period[0]) - 1, 0)
        return range(start, min(bisect_left(self.edges, period[1]), len(self)))


def _classes(values: np.ndarray, edges: Sequence[float]) -> np.ndarray:
    """Edges are rounded as the values are: a float32 0.7 is at the edge 0.7. NaN sorts last."""
    with np.errstate(over="ignore"):
        return np.searchsorted(np.array(edges).astype(values.dtype), values, side="right") - 1


def spread_by_group(placement: Placement, variables: Sequence[Variable]) -> Partial:
    groups = placement.footprints.groups
    if groups is None:
        return spread(placement, variables)
    if (first := int(groups.min())) == groups.max():
        return of_groups({first: spread(placement, variables)})
    order = np.argsort(groups, kind="stable")
    present, starts = np.unique(groups[order], return_index=True)
    members = zip(present.tolist(), np.split(order, starts[1:]), strict=True)
    return of_groups({group: spread(placement.take(own), variables) for group, own in members})
