"""The grid, the time bins and the methods, as SatelliteGridding.jl's users state them."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from numbers import Integral

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec import grid, steps, time
from satgrid_dask.spec.dates import as_datetime, parse_date
from satgrid_dask.spec.limits import MAX_CELLS_PER_AXIS, MAX_OVERSAMPLE

_NEARLY_FITS = 0.01  # of a cell: the last one counts if it lacks no more than this
_ROUNDING = 1e-4  # lets 0.3333333 stand for a third


@dataclass(frozen=True)
class GridSpec:
    """The whole cells that fit the bounds, counted from `lat_min` and `lon_min`."""

    lat_min: float = -90.0
    lat_max: float = 90.0
    lon_min: float = -180.0
    lon_max: float = 180.0
    dlat: float = 1.0
    dlon: float = 1.0

    def __post_init__(self) -> None:
        job_grid(self)

    @property
    def lat(self) -> np.ndarray:
        """The cells' centres."""
        cells = job_grid(self)
        return cells.south + (np.arange(cells.shape[0]) + 0.5) * cells.cell[0]

    @property
    def lon(self) -> np.ndarray:
        """The cells' centres."""
        cells = job_grid(self)
        return cells.west + (np.arange(cells.shape[1]) + 0.5) * cells.cell[1]


@dataclass(frozen=True)
class TimeSpec:
    """Bins that begin every `step` from `start` to `stop` and last `oversample_temporal` steps.

    `step` is a number of days, a `timedelta`, or a text such as "8d" or "1mo".
    """

    start: str | date
    stop: str | date
    step: int | timedelta | str
    oversample_temporal: float = 1.0

    def __post_init__(self) -> None:
        job_time(self)


@dataclass(frozen=True)
class SubpixelGridding:
    """n × n points in each quadrilateral. None chooses n for each file."""

    n_oversample: int | None = None


@dataclass(frozen=True)
class CircularFootprintGridding:
    """Those of n × n points that lie in each ellipse. None chooses n for each file."""

    n_oversample: int | None = None


@dataclass(frozen=True)
class CenterPointGridding:
    """Each pixel goes to the cell that holds its centre."""


@dataclass(frozen=True)
class ExactIntersectionGridding:
    """Each quadrilateral is shared out by its exact overlap with the cells."""


FootprintMethod = SubpixelGridding | CircularFootprintGridding | ExactIntersectionGridding


def job_grid(spec: GridSpec) -> grid.GridSpec:
    if spec.lon_min > spec.lon_max:
        raise ConfigError(
            f"--lonMin ({spec.lon_min:g}) must be below --lonMax ({spec.lon_max:g}). "
            "For a grid across the dateline, use `satgrid-dask submit --bbox`."
        )
    south, north, dlat = _whole_cells("Lat", spec.lat_min, spec.lat_max, spec.dlat, 90)
    west, east, dlon = _whole_cells("Lon", spec.lon_min, spec.lon_max, spec.dlon, 360)
    return grid.GridSpec(dlat, dlon, west=west, south=south, east=east, north=north)


def _whole_cells(
    axis: str, low: float, high: float, step: float, limit: float
) -> tuple[float, float, float]:
    """The first edge, the last edge and the size of the cells."""
    low_flag, high_flag, step_flag = f"--{axis.lower()}Min", f"--{axis.lower()}Max", f"--d{axis}"
    # By way of text, so that float32 0.1 is a tenth.
    low, high, step = (float(str(each)) for each in (low, high, step))
    if not -limit <= low < high <= limit or high - low > 360:
        raise ConfigError(
            f"{low_flag} ({low:g}) must be below {high_flag} ({high:g}), "
            f"within ±{limit} and at most a full turn apart."
        )
    cells = (high - low) / step if step > 0 else 0
    if not 1 - _NEARLY_FITS <= cells <= MAX_CELLS_PER_AXIS:
        raise ConfigError(
            f"{step_flag} ({step:g}) must fit from 1 to {MAX_CELLS_PER_AXIS:,} times between "
            f"{low_flag} ({low:g}) and {high_flag} ({high:g})."
        )
    whole = math.floor(cells + _NEARLY_FITS)
    if cells - whole > _ROUNDING:
        return low, round(low + whole * step, 11), step
    return low, high, step if whole - cells < _ROUNDING else (high - low) / whole


def job_time(spec: TimeSpec) -> time.TimeSpec:
    start, stop = _moment("--startDate", spec.start), _moment("--stopDate", spec.stop)
    if start != as_datetime(start.date()):
        raise ConfigError(
            f"--startDate ({start}) has a time of day, but files go by the date in their name."
        )
    if stop < start:
        raise ConfigError(f"--stopDate ({stop.date()}) lies before --startDate ({start.date()}).")
    count, unit = _step(spec.step)
    length = count * spec.oversample_temporal
    if not 1 - _ROUNDING <= length < math.inf or abs(length - round(length)) > _ROUNDING:
        units = "days" if unit == "d" else "months"
        raise ConfigError(
            f"--oversample_temporal {spec.oversample_temporal:g} makes each bin {length:g} {units} "
            f"long. It must give a whole number of {units}, at least 1."
        )
    window = round(length) / count
    return time.TimeSpec(start.date(), stop.date(), f"{count}{unit}", window, cut_at_stop=False)


def _moment(flag: str, value: str | date) -> datetime:
    try:
        return as_datetime(parse_date(value))
    except ConfigError as error:
        raise ConfigError(f"{flag}: {error}") from None


def _step(step: int | timedelta | str) -> tuple[int, str]:
    """A count of days ("d") or of months ("mo")."""
    if isinstance(step, str):
        count, unit = steps.parse_step(step)
        if unit != "h":
            return (12 * count, "mo") if unit == "y" else (count, unit)
    elif isinstance(step, timedelta):
        if step.days > 0 and step == timedelta(step.days):
            return step.days, "d"
    elif isinstance(step, Integral) and step > 0:
        return int(step), "d"
    raise ConfigError(f"The step must be whole days or months, at least 1, not {step!r}.")


def checked_oversampling(n: int | None) -> int | None:
    if n is not None and not (isinstance(n, Integral) and 1 <= n <= MAX_OVERSAMPLE):
        raise ConfigError(f"--nOversample must be from 1 to {MAX_OVERSAMPLE}, not {n!r}.")
    return n
