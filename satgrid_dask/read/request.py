"""What the engine asks of the readers, and what it gets back."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from satgrid_dask.footprints import Footprints, Variable
from satgrid_dask.spec.grid import Bounds
from satgrid_dask.spec.source import Source
from satgrid_dask.spec.time import Extent, Period

Geometry = Literal["corners", "centres", "circles"]


@dataclass(frozen=True)
class ReadRequest:
    source: Source
    geometry: Geometry
    missing: Literal["joint", "each"] = "joint"
    uncertainty: bool = False
    # West, south, east, north with west < east <= west + 360. Footprints that cannot touch it may
    # be dropped unread as "outside_grid"; the kernels drop the rest.
    bbox: Bounds | None = None
    # With [time], soundings outside it are dropped as "outside_time_range".
    period: Period | None = None
    # With [time], whether to fill `Footprints.times`.
    times: bool = False
    # Only footprints with first <= index < last are wanted, and the counts do not matter.
    span: tuple[int, int] | None = None
    # Names that expressions know, whose values are wanted in `Footprints.named`.
    named: tuple[str, ...] = ()
    # Those names with each edge of their classes, to warn of edges in the wrong units.
    edges: tuple[tuple[str, float], ...] = ()
    # Whether to fill `Footprints.solar_lon`.
    solar: bool = False


@dataclass(frozen=True)
class Granule:
    """One file's footprints: `read == len(footprints) + sum(dropped.values())`."""

    footprints: Footprints
    variables: tuple[Variable, ...]  # none, if the file was ruled out by its outline
    read: int
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    extent: Extent = None  # of all its soundings, if the request has a period


class Header(NamedTuple):
    extent: Extent
    variables: tuple[Variable, ...]
