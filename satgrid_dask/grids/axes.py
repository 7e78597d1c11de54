"""Rows and columns of cells along an axis."""

import math
from typing import Any

import numpy as np

from satgrid_dask.errors import ConfigError
from satgrid_dask.grids.grid import Coordinate, Factors

_ROUNDING = 1e-6
_UNEVEN_FACTOR = 1e-4


def cell_axis(
    name: str, centres: np.ndarray, edges: np.ndarray, attrs: dict[str, Any]
) -> list[Coordinate]:
    return [
        Coordinate(name, (name,), centres, {**attrs, "bounds": f"{name}_bnds"}),
        Coordinate(f"{name}_bnds", (name, "bnds"), np.stack([edges[:-1], edges[1:]], axis=1)),
    ]


def centres_and_edges(start: float, step: float, cells: int) -> tuple[np.ndarray, np.ndarray]:
    # Rounded, so that selecting lat=52.05 finds the cell.
    halves = start + np.arange(2 * cells + 1) * (step / 2)
    halves = np.round(halves, 11 if np.abs(halves).max() < 1e4 else 7) + 0.0
    return halves[1::2].copy(), halves[::2].copy()


def cells_between(start: float, end: float, size: float, limit: int) -> tuple[int, int]:
    first, last = math.floor(start / size + _ROUNDING), math.ceil(end / size - _ROUNDING)
    return max(first, 0), min(last, limit)


def factors_of(coarse: tuple[float, float], fine: tuple[float, float], unit: str) -> Factors:
    for new, old in zip(coarse, fine, strict=True):
        if not (new > old / 2 and abs((new / old + 0.5) % 1 - 0.5) < _UNEVEN_FACTOR):
            raise ConfigError(
                f"--res {new:g} is not a whole multiple of the inputs' cell size ({old:g}{unit})."
            )
    return round(coarse[0] / fine[0]), round(coarse[1] / fine[1])


def check_divides(shape: tuple[int, int], factors: Factors) -> None:
    if shape[0] % factors[0] or shape[1] % factors[1]:
        raise ConfigError(
            "--res: blocks of {} × {} cells do not fit the grid's {} × {} a whole number of "
            "times.".format(*factors, *shape)
        )
