"""A grid from a coordinate reference system, a cell size and a box."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.grids.projection import crs_from, to_degrees, to_plane
from satgrid_dask.spec.grid import GridSpec
from satgrid_dask.spec.limits import MAX_PROJECTED_CELLS
from satgrid_dask.spec.targets import ProjectedSpec
from satgrid_dask.targets.lengths import metres_in

_UNEVEN_CELLS = 1e-3
_SAME_PLACE = 1e-4  # degrees: about 10 m


def projected_grid(crs: Any, res: Any, bbox: Sequence[float]) -> ProjectedSpec | GridSpec:
    """Cells of `res` (one size, or height and width) within (xmin, ymin, xmax, ymax).

    `crs` is whatever pyproj takes. Numbers are in its units; a size may also be text like "12km".
    """
    crs = crs_from(crs)
    dy, dx = cell_in(res, crs)
    try:
        west, south, east, north = map(float, bbox)
    except (TypeError, ValueError):
        raise ConfigError(f"--bbox takes XMIN,YMIN,XMAX,YMAX, not {bbox!r}.") from None
    if is_unrotated(crs):
        check_datum(crs, west, (south + north) / 2, "--crs")
        return GridSpec(dy, dx, west=west, south=south, east=east, north=north)
    _check_not_degrees(crs, west, south, east, north)
    if not (-math.inf < west < east < math.inf and -math.inf < south < north < math.inf):
        raise ConfigError("--bbox takes XMIN,YMIN,XMAX,YMAX, with each minimum below its maximum.")
    rows, cols = _count(south, north, dy, "YMAX"), _count(west, east, dx, "XMAX")
    cell = (north - south) / rows, (east - west) / cols
    return plane_spec(crs, (west, south), cell, (rows, cols))


def plane_spec(
    crs: Any,
    corner: tuple[float, float],
    cell: tuple[float, float],
    shape: tuple[int, int],
    **centres: Any,
) -> ProjectedSpec:
    """`corner` is west and south, and `cell` a height and a width."""
    (west, south), (dy, dx), (rows, cols) = corner, cell, shape
    if rows * cols > MAX_PROJECTED_CELLS:
        raise ConfigError(
            f"A projected grid of {rows:,} × {cols:,} cells is over the limit of "
            f"{MAX_PROJECTED_CELLS:,}. Its cells are {dx:g} wide in the CRS's units "
            f"({crs.axis_info[0].unit_name}): use larger ones, or a smaller box."
        )
    if crs.is_geographic and (cols * dx > 360 + 1e-6 or max(-south, south + rows * dy) > 90 + 1e-6):
        raise ConfigError("A rotated grid must lie within ±90° and span at most 360°.")
    text = crs.srs if crs.srs.startswith(("EPSG:", "+proj=")) else crs.to_wkt()
    steps = np.linspace(0, 1, 21)
    lattice = np.meshgrid(west + steps * cols * dx, south + steps * rows * dy)
    if not np.isfinite(to_degrees(text, *lattice)[0]).any():
        raise ConfigError(f"The grid's box lies off the map of its CRS, {crs.name}.")
    sizes: dict[str, Any] = {"dx": dx, "dy": dy, "rows": rows, "cols": cols}
    return ProjectedSpec(kind="projected", crs=text, west=west, south=south, **sizes, **centres)


def is_unrotated(crs: Any) -> bool:
    return crs.is_geographic and not (crs.source_crs if crs.is_bound else crs).is_derived


def check_datum(crs: Any, lon: float, lat: float, what: str) -> None:
    """Degrees are gridded as WGS 84's, which those of another datum or meridian are not."""
    x, y = to_plane(crs.to_wkt(), lon, lat)
    if max(abs((x - lon + 180) % 360 - 180), abs(y - lat)) > _SAME_PLACE and abs(lat) <= 90:
        raise ConfigError(
            f"{what}: the degrees of {crs.name} lie over 10 m from those of WGS 84. A "
            "latitude/longitude grid on such a datum is not built: use EPSG:4326 or a projection."
        )


def cell_in(res: Any, crs: Any) -> tuple[float, float]:
    """Height and width in the CRS's units."""
    sizes = []
    for each in re.split("[,xX×]", res) if isinstance(res, str) else np.ravel(res).tolist():
        metres = metres_in(each) if crs.is_projected else None
        try:
            sizes.append(
                metres / crs.axis_info[0].unit_conversion_factor if metres else float(each)
            )
        except (TypeError, ValueError):
            sizes.append(math.nan)
    if len(sizes) not in (1, 2) or not all(0 < each < math.inf for each in sizes):
        unit = crs.axis_info[0].unit_name
        raise ConfigError(f"--res takes SIZE or DY,DX in the CRS's units ({unit}), not {res!r}.")
    return sizes[0], sizes[-1]


def _check_not_degrees(crs: Any, west: float, south: float, east: float, north: float) -> None:
    could_be = max(abs(west), abs(east)) <= 360 and -90 <= south < north <= 90
    if not (could_be and crs.is_projected and crs.axis_info[0].unit_conversion_factor < 100):
        return
    lattice = np.meshgrid(np.linspace(west, east + 360 * (east < west)), np.linspace(south, north))
    x, y = to_plane(crs.to_wkt(), *lattice)
    box = ",".join(f"{each:.0f}" for each in (x.min(), y.min(), x.max(), y.max()))
    raise ConfigError(
        f"--bbox looks like degrees, but with --crs it is in the CRS's units "
        f"({crs.axis_info[0].unit_name})."
        + f" Those degrees span about {box}."
        * bool(np.isfinite(x + y).all())
    )


def _count(start: float, end: float, size: float, edge: str) -> int:
    cells = min((end - start) / size, 1e15)
    if round(cells) < 1 or (
        abs(cells - round(cells)) > _UNEVEN_CELLS and cells < MAX_PROJECTED_CELLS
    ):
        raise ConfigError(
            f"Cells of {size:g} do not fit the box a whole number of times ({cells:.3f}). Change "
            f"--res, or move {edge} to {start + max(math.floor(cells), 1) * size:.12g}."
        )
    return round(cells)
