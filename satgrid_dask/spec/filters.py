"""The filter language. Filters are parsed, never evaluated as code."""

from typing import Literal

from satgrid_dask.spec.base import Spec

LOCAL_SOLAR_TIME = "local_solar_time"  # a path that stands for hours in [0, 24)


class Comparison(Spec):
    """`value & mask`, or the value itself, against `operands`. Only "in" takes more than one."""

    operator: Literal["<", "<=", ">", ">=", "==", "!=", "in"]
    operands: tuple[int | float, ...]
    mask: int | None = None


class Filter(Spec):
    """A footprint is kept where all comparisons hold for the variable at `path`."""

    path: str
    comparisons: tuple[Comparison, ...]

    @property
    def label(self) -> str:
        """The reason under which the footprints that fail are counted."""
        return f"filter {self.path}"
