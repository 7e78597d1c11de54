"""The running sums of one layer of a variable, rebuilt from the statistics of finer cells."""

from collections.abc import Collection, Mapping

import numpy as np

from satgrid_dask.results.pooling import Tile

_MEAN_ROUNDING = 1e-14
_EXTREMES = {"min": (np.minimum, np.inf), "max": (np.maximum, -np.inf)}


class Moments:
    """A finer cell with weight but no value makes its coarse cell NaN: its sums are unknown."""

    def __init__(self, shape: tuple[int, int], statistics: Collection[str]) -> None:
        self.weight = np.zeros(shape)
        # "mean": Σwx; "std": Σw(x − mean)²; "uncertainty": Σw²σ²
        self._sums = {
            name: np.full(shape, _EXTREMES[name][1] if name in _EXTREMES else 0.0)
            for name in statistics
        }

    def add(self, tile: Tile, weight: np.ndarray, statistics: Mapping[str, np.ndarray]) -> None:
        at, sums, used = tile.coarse, self._sums, weight > 0

        def of(name: str, empty: float = 0.0) -> np.ndarray:
            return np.where(used, statistics[name], np.float64(empty))

        mean = of("mean")
        own_weight, own_total = tile.pool(weight), tile.pool(weight * mean)
        if "std" in sums:
            # Two passes within the tile, then the pairwise update of Chan et al.
            own_mean = _ratio(own_total, own_weight)
            within = tile.pool(weight * (of("std") ** 2 + (mean - tile.spread(own_mean)) ** 2))
            before = self.weight[at]
            gap = own_mean - _ratio(sums["mean"][at], before)
            sums["std"][at] += within + gap**2 * _ratio(before * own_weight, before + own_weight)
        if "uncertainty" in sums:
            sums["uncertainty"][at] += tile.pool((weight * of("uncertainty")) ** 2)
        for name, (how, empty) in _EXTREMES.items():
            if name in sums:
                how(sums[name][at], tile.pool(of(name, empty), how), out=sums[name][at])
        sums["mean"][at] += own_total
        self.weight[at] += own_weight

    def finalise(self) -> dict[str, np.ndarray]:
        weight, sums = np.where(self.weight > 0, self.weight, np.nan), self._sums
        values = {"mean": sums["mean"] / weight}
        if "std" in sums:
            std = np.sqrt(sums["std"] / weight)
            values["std"] = np.where(std <= _MEAN_ROUNDING * np.abs(values["mean"]), 0, std)
        if "uncertainty" in sums:
            values["uncertainty"] = np.sqrt(sums["uncertainty"]) / weight
        for name in _EXTREMES.keys() & sums.keys():
            values[name] = np.where(self.weight > 0, sums[name], np.nan)
        return values


def _ratio(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return total / np.where(weight > 0, weight, 1)
