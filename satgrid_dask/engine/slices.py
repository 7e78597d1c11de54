"""Time cut at every edge of every bin. Each slice is reduced once, however many bins share it."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import datetime

from satgrid_dask.spec.time import Period


class Slices:
    def __init__(self, bins: Sequence[Period]) -> None:
        self.edges = sorted({edge for each in bins for edge in each})
        position = {edge: number for number, edge in enumerate(self.edges)}
        self.of_bin = [range(position[start], position[end]) for start, end in bins]

    def __len__(self) -> int:
        return len(self.edges) - 1

    def holding(self, first: datetime, last: datetime) -> range:
        """The slices that hold any moment from `first` up to and including `last`."""
        start = max(bisect_right(self.edges, first) - 1, 0)
        return range(start, min(bisect_right(self.edges, last), len(self)))

    def overlapping(self, period: Period) -> range:
        start = max(bisect_right(self.edges, period[0]) - 1, 0)
        return range(start, min(bisect_left(self.edges, period[1]), len(self)))
