"""Which footprints SatelliteGridding.jl keeps, its n for each file, and the account of the rest."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Literal

import numpy as np

from satgrid_dask.compat.helpers import compute_n_oversample
from satgrid_dask.engine.report import NothingGridded, Report
from satgrid_dask.errors import SatgridError
from satgrid_dask.footprints import Footprints
from satgrid_dask.grids.kinds import grid_for
from satgrid_dask.kernels.boxes import EDGE
from satgrid_dask.kernels.circle import ellipses_from_radii
from satgrid_dask.spec.grid import GridSpec
from satgrid_dask.spec.job import FileRule, Job
from satgrid_dask.spec.settings import Settings

_MAX_SPAN = 50  # degrees of longitude

KEPT, AT_EDGE, WIDE_SPAN, TOO_WIDE = range(4)
_REASONS = {
    AT_EDGE: "not_strictly_inside_grid",
    WIDE_SPAN: "spans_50_degrees_of_longitude",
    TOO_WIDE: "wider_than_n_columns",
}


class JuliaRules(FileRule):
    name: Literal["SatelliteGridding.jl"] = "SatelliteGridding.jl"  # for the output's record

    def apply(
        self, footprints: Footprints, grid: GridSpec, settings: Settings
    ) -> tuple[Footprints, Settings, dict[str, int]]:
        west, south, east, north = _bounds(footprints)
        inside = (south > grid.south) & (north < grid.north)
        inside &= (west > grid.west) & (east < grid.east)
        fates = np.where(inside, np.uint8(KEPT), np.uint8(AT_EDGE))
        chosen = settings
        if settings.method != "center":
            with np.errstate(invalid="ignore"):
                fates[east - west >= _MAX_SPAN] = WIDE_SPAN
        if settings.method in ("subpixel", "circle") and len(kept := np.flatnonzero(fates == KEPT)):
            (dlat, dlon), west, east = grid.cell, west[kept], east[kept]
            extents = np.maximum((north[kept] - south[kept]) / dlat, (east - west) / dlon)
            n = settings.n_oversample or compute_n_oversample(float(np.median(extents)), 1.0)
            chosen = settings.model_copy(update={"n_oversample": n})
            if settings.method == "subpixel":
                first, last = (np.floor((lon - grid.west + EDGE) / dlon) for lon in (west, east))
                fates[kept[last - first >= n]] = TOO_WIDE
        if not len(lost := np.flatnonzero(fates)):
            return footprints, chosen, {}
        counts = _count(footprints.take(lost), fates[lost], grid, settings)
        return footprints.take(np.flatnonzero(fates == KEPT)), chosen, counts


def _bounds(footprints: Footprints) -> list[np.ndarray]:
    """West, south, east and north, with the longitudes as the file has them."""
    lat, lon = footprints.lat_corners, footprints.lon_corners
    if lat is not None and lon is not None:
        # Corner by corner: NumPy is slow to reduce an axis this short.
        ends = [reduce(end, each.T) for end in (np.minimum, np.maximum) for each in (lon, lat)]
        return [each.astype(np.float64, copy=False) for each in ends]
    lat, lon = np.asarray(footprints.lat, np.float64), np.asarray(footprints.lon, np.float64)
    if footprints.radius is None:
        return [lon, lat, lon, lat]
    _, _, half_height, half_width = ellipses_from_radii(lat, lon, footprints.radius).T
    # A radius that is negative or missing makes no footprint, and must not count towards n.
    half_height[~(half_height >= 0)] = np.nan
    with np.errstate(invalid="ignore"):
        return [lon - half_width, lat - half_height, lon + half_width, lat + half_height]


def _count(
    lost: Footprints, fates: np.ndarray, grid: GridSpec, settings: Settings
) -> dict[str, int]:
    """Only what `submit` would grid is put down to the rules. The rest gets `submit`'s reason."""
    placement, dropped = grid_for(grid).place(lost, _as_submit(settings))
    landed = Counter(fates[placement.boxes[:, 1] > 0].tolist())
    return dropped | {_REASONS[fate]: count for fate, count in landed.items()}


def _as_submit(settings: Settings) -> Settings:
    if settings.method != "subpixel":
        return settings
    return settings.model_copy(update={"method": "exact", "n_oversample": None})


def losses(job: Job, report: Report) -> str | None:
    """A sentence on what the rules cost, if anything."""
    dropped = report["footprints"]["dropped"]
    counts = {why: dropped[why] for why in _REASONS.values() if why in dropped}
    if not counts:
        return None
    total, settings = sum(counts.values()), _as_submit(job.settings)
    flags = "" if settings.method == "exact" else f" --method {settings.method}"
    flags += f" --n-oversample {settings.n_oversample}" if settings.n_oversample else ""
    return (
        f"SatelliteGridding.jl's rules lost {total:,} footprint{'s' * (total > 1)} "
        f"({', '.join(f'{count:,} {why}' for why, count in counts.items())}). "
        f"`satgrid-dask submit{flags}` would keep {'them' if total > 1 else 'it'}."
    )


@contextmanager
def losses_explained(job: Job) -> Iterator[None]:
    """Where nothing was gridded, add the rules' part in that to the error."""
    try:
        yield
    except NothingGridded as error:
        if sentence := losses(job, error.report):
            raise SatgridError(f"{error}\n{sentence}") from None
        raise
