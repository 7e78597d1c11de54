"""The flags that say what to grid onto."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import CallbackParam, Context, Option

from satgrid_dask.cli import flags
from satgrid_dask.cli.flags import valued
from satgrid_dask.errors import ConfigError

if TYPE_CHECKING:
    from satgrid_dask.spec.targets import TargetSpec

_RES, _BBOX = "1", "-180,-90,180,90"
# For each kind of target, the flags that it needs and those that it may have.
_COMPANIONS = {
    "crs": (("res", "bbox"), ()),
    "like": ((), ()),
    "polygons": ((), ("id",)),
    "sites": (("radius",), ("id",)),
    None: ((), ("res", "bbox")),
}


def _if_given(context: Context, parameter: CallbackParam, value: str) -> str | None:
    source = context.get_parameter_source(str(parameter.name))
    return None if source and source.name == "DEFAULT" else value


def _import_pyogrio_alone() -> None:
    """It would load the libraries of data frames, for a third of a small job's time.

    Its own `read_dataframe` then fails, so this is for the command's process only.
    """
    hidden = [] if "pandas" in sys.modules else ["geopandas", "pandas", "pyarrow"]
    hidden = [name for name in hidden if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        with suppress(ImportError):  # the reader names the extra
            import pyogrio  # noqa: F401
    finally:
        for name in hidden:
            del sys.modules[name]


@dataclass(frozen=True)
class Target:
    res: Annotated[
        str | None,
        Option(
            metavar="SIZE|DY,DX",
            help="Cell size in degrees (0.1, 1/12 or 0.5x0.625), or in the units of --crs.",
            callback=_if_given,
        ),
    ] = _RES
    bbox: Annotated[
        str | None,
        Option(
            metavar="W,S,E,N",
            help="The grid's edges, in the same units. In degrees, W > E crosses the dateline.",
            callback=_if_given,
        ),
    ] = _BBOX
    crs: Annotated[
        str | None, valued("CRS", "Grid in this projection: EPSG:3413, PROJ text or WKT.", "--crs")
    ] = None
    like: Annotated[
        str | None,
        valued("FILE", "The grid of a WRF, I/O API, CF or GeoTIFF file, or GRIDDESC:NAME."),
    ] = None
    polygons: Annotated[
        str | None, valued("FILE", "Average over regions: GeoJSON, Shapefile or GeoPackage.")
    ] = None
    sites: Annotated[
        str | None, valued("FILE.csv", "Average around places, with columns name, lat and lon.")
    ] = None
    id: Annotated[str | None, valued("FIELD", "The field that names each polygon or site.")] = None
    radius: Annotated[str | None, valued("LENGTH", "Around each site, such as 10km.")] = None

    def spec(self) -> "TargetSpec":
        from satgrid_dask.spec.grid import GridSpec

        self._check()
        if self.like is not None:
            from satgrid_dask.targets.templates import grid_like

            return grid_like(self.like)
        if self.polygons is not None:
            from satgrid_dask.targets.polygons import polygon_regions

            _import_pyogrio_alone()
            return polygon_regions(self.polygons, self.id)
        if self.sites is not None:
            from satgrid_dask.targets.sites import site_regions

            return site_regions(self.sites, str(self.radius), self.id)
        box = flags.numbers("--bbox", _BBOX if self.bbox is None else self.bbox, {4: "W,S,E,N"})
        if self.crs is not None:
            from satgrid_dask.targets.planes import projected_grid

            return projected_grid(self.crs, self.res, box)
        edges = dict(zip(("west", "south", "east", "north"), box, strict=True))
        return GridSpec(*flags.cell_size(_RES if self.res is None else self.res), **edges)

    def _check(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        kind = next((name for name in given if name in _COMPANIONS), None)
        needed, allowed = _COMPANIONS[kind]
        for name in given:
            if name not in (kind, *needed, *allowed):
                owners = [f"--{each}" for each, own in _COMPANIONS.items() if name in sum(own, ())]
                raise ConfigError(
                    f"--{name} does not go with --{kind}, which sets the target by itself."
                    if kind
                    else f"--{name} goes with {' or '.join(owners)}."
                )
        if missing := [f"--{name}" for name in needed if name not in given]:
            raise ConfigError(f"--{kind} needs {' and '.join(missing)}.")
