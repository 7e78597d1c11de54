"""The footprints still in the running, and the count of those that fell out."""

import numpy as np

from satgrid_dask.read.fields import FileField
from satgrid_dask.read.formats.file import Rows


class Selection:
    def __init__(self, rows: range) -> None:
        self.rows: Rows = rows
        self.read = len(rows)
        self.dropped: dict[str, int] = {}
        # Arrays with one entry per row, which shrink along with the rows.
        self.carried: dict[str, np.ndarray] = {}

    def stored(self, name: str, field: FileField) -> np.ndarray:
        """The stored numbers of a named variable, which is read once and then carried."""
        if (key := f"value {name}") not in self.carried:
            self.carried[key] = field.stored(self.rows)
        return self.carried[key]

    def keep(self, passed: np.ndarray, reason: str) -> None:
        if passed.all():
            return
        which = np.flatnonzero(passed)
        self.carried = {name: each.take(which, axis=0) for name, each in self.carried.items()}
        if isinstance(self.rows, range):
            which += self.rows.start
            self._shrink(which, reason)
        else:
            self._shrink(self.rows.take(which), reason)

    def keep_between(self, first: int, last: int, reason: str) -> None:
        """Keep the flat positions from `first` up to `last`. Only before anything else."""
        assert isinstance(self.rows, range) and not self.carried
        first = max(first, self.rows.start)
        self._shrink(range(first, max(first, min(last, self.rows.stop))), reason)

    def _shrink(self, rows: Rows, reason: str) -> None:
        if lost := len(self.rows) - len(rows):
            self.dropped[reason] = self.dropped.get(reason, 0) + lost
        self.rows = rows
