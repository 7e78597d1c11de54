"""What readers hand to kernels: footprints as plain arrays, and what their variables are."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

INPUT_UNITS = "input_units"  # the attribute of a derived variable that lists those of its inputs


@dataclass(frozen=True)
class Variable:
    """One gridded variable. With an extra dimension it takes one channel for each layer."""

    name: str
    attrs: dict[str, Any] = field(default_factory=dict)  # JSON-ready: units, long_name, ...
    layer_dim: str | None = None
    layers: int = 1
    layer_coords: tuple[float, ...] | None = None
    has_uncertainty: bool = False
    # The units of what else shapes the result, such as {"[weight] variable 'error'": "ppb"}.
    # Those that bear on all variables are carried by the first.
    related_units: dict[str, str] = field(default_factory=dict)


def in_expressions(name: str) -> str:
    """The key in `related_units` of a file's variable that expressions use."""
    return f"variable {name!r}, which expressions take as it is in each file"


@dataclass(frozen=True)
class Footprints:
    """n footprints, in C-contiguous native float32 or float64 arrays with NaN for missing.

    Latitudes and longitudes are degrees and share a dtype. Which geometry is present depends on
    the method: corners, centres, centres with a radius, or corners with centres.
    """

    values: np.ndarray  # (channels, n): the variables in order, each one's layers in order
    lat_corners: np.ndarray | None = None  # (n, 4)
    lon_corners: np.ndarray | None = None  # (n, 4)
    lat: np.ndarray | None = None  # (n,)
    lon: np.ndarray | None = None  # (n,)
    radius: np.ndarray | None = None  # (n,) degrees of latitude
    sigmas: np.ndarray | None = None  # (channels of the variables with an uncertainty, n)
    weights: np.ndarray | None = None  # (n,) float64, finite and not negative
    times: np.ndarray | None = None  # (n,) datetime64[ms]
    index: np.ndarray | None = None  # (n,) each footprint's flat position in its file, ascending
    # (n,) for each name in `ReadRequest.named`: float32 if the file holds it so, or else float64.
    named: dict[str, np.ndarray] | None = None
    solar_lon: np.ndarray | None = None  # (n,) of the file's own centres, whatever the method
    groups: np.ndarray | None = None  # (n,) with --by, each footprint's group

    def __len__(self) -> int:
        return self.values.shape[1]

    def take(self, which: np.ndarray) -> Self:
        """A copy holding the footprints at the positions `which`."""
        taken = {
            name: array.take(which, axis=1 if name in ("values", "sigmas") else 0)
            for name in (each.name for each in fields(self))
            if isinstance(array := getattr(self, name), np.ndarray)
        }
        named = self.named and {name: each.take(which) for name, each in self.named.items()}
        return replace(self, named=named, **taken)
