"""The targets besides `GridSpec`. Each states its cells, and not the file that they came from."""

from typing import Annotated, Literal

from pydantic import Field, PrivateAttr

from satgrid_dask.spec.base import Since, Spec
from satgrid_dask.spec.grid import GridSpec


class ProjectedSpec(Spec):
    """Cells of `dy` by `dx` from the corner (`west`, `south`), all in the units of `crs`."""

    kind: Annotated[Literal["projected"], Since(2)]
    crs: str
    west: float
    south: float
    dx: float = Field(gt=0)
    dy: float = Field(gt=0)
    rows: int = Field(ge=1)
    cols: int = Field(ge=1)
    # A template's own centres, where rounding sets them apart from those that follow from the rest.
    x: tuple[float, ...] | None = Field(None, repr=False)
    y: tuple[float, ...] | None = Field(None, repr=False)


class RectilinearSpec(Spec):
    """Cells between ascending parallels and meridians, which may lie at uneven distances."""

    kind: Annotated[Literal["rectilinear"], Since(2)]
    lat: tuple[float, ...] = Field(repr=False)
    lon: tuple[float, ...] = Field(repr=False)
    lat_edges: tuple[float, ...] = Field(repr=False)
    lon_edges: tuple[float, ...] = Field(repr=False)


class RegionsSpec(Spec):
    """Labelled polygons. A record holds their digest, and an output holds them beside it."""

    kind: Annotated[Literal["regions"], Since(2)]
    id: str  # the field that labels them
    regions: int
    radius_km: float | None  # of sites
    names_and_outlines: str  # the digest of `_packed`
    _packed: bytes = PrivateAttr(b"")


TargetSpec = GridSpec | ProjectedSpec | RectilinearSpec | RegionsSpec
