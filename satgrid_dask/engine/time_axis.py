"""Which slot each footprint is summed in, and which slots make up each time bin."""

from bisect import bisect_left, bisect_right
from datetime import datetime

import numpy as np

from satgrid_dask.footprints import Footprints
from satgrid_dask.spec.time import Period, TimeSpec


class TimeAxis:
    """Time is cut at every edge of every bin, so a slot is reduced once however many share it."""

    def __init__(self, time: TimeSpec) -> None:
        self.time, self.bins = time, time.bins()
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

    def holding(self, first: datetime, last: datetime) -> range:
        """The slots that hold any moment from `first` up to and including `last`."""
        start = max(bisect_right(self.edges, first) - 1, 0)
        return range(start, min(bisect_right(self.edges, last), len(self)))

    def overlapping(self, period: Period) -> range:
        start = max(bisect_right(self.edges, period[0]) - 1, 0)
        return range(start, min(bisect_left(self.edges, period[1]), len(self)))
