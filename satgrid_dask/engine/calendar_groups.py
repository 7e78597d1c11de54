"""The hour, weekday, month, type of day and season of many moments at once."""

from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo

import numpy as np

from satgrid_dask.spec.zones import to_wall

_SECOND, _HOUR, _DAY = 1000, 3_600_000, 86_400_000
_PER_DEGREE = _DAY // 360
_EPOCH, _WEEKDAY_OF_EPOCH = datetime(1970, 1, 1), 3


def on_clock(times: np.ndarray, clock: tzinfo) -> np.ndarray:
    """The wall time of `times`. Both are milliseconds since 1970."""

    def offset(at: int) -> int:
        moment = _EPOCH + timedelta(milliseconds=at)
        return (to_wall(moment, clock) - moment) // timedelta(milliseconds=1)

    first, last = int(times.min()) // _SECOND * _SECOND, int(times.max())
    changes, offsets = [], [offset(first)]
    for before in range(first, last, _DAY):  # no zone changes its clocks twice in a day
        if offset(after := before + _DAY) != offsets[-1]:
            while after - before > _SECOND:
                middle = (before + after) // (2 * _SECOND) * _SECOND
                before, after = (
                    (middle, after) if offset(middle) == offsets[-1] else (before, middle)
                )
            changes.append(after)
            offsets.append(offset(after))
    if not changes:
        return times + offsets[0]
    return times + np.array(offsets)[np.searchsorted(changes, times, side="right")]


def by_sun(times: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Mean solar time, in which the date changes at 180°."""
    east = np.nan_to_num(lon.astype(np.float64))  # what has no place is not gridded anyway
    return times + np.rint(east * _PER_DEGREE).astype(np.int64)


def _weekday(wall: np.ndarray) -> np.ndarray:
    return (wall // _DAY + _WEEKDAY_OF_EPOCH) % 7


def _month(wall: np.ndarray) -> np.ndarray:
    days = wall // _DAY
    span = np.arange(days.min(), days.max() + 1)  # few days, and many footprints
    months = span.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
    return months[days - span[0]]


# From wall time to the position among the labels.
POSITIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "hour": lambda wall: wall // _HOUR % 24,
    "weekday": _weekday,
    "month": _month,
    "daytype": lambda wall: _weekday(wall) // 5,
    "season": lambda wall: (_month(wall) + 1) % 12 // 3,
}
