"""Which running sums a partial grid keeps for each cell, and where."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from satgrid_dask.footprints import Variable
from satgrid_dask.jit import inline
from satgrid_dask.spec.settings import Settings

ABSENT = -1
SHARE, WEIGHT, SUM = 0, 1, 2  # always present: Σs, Σw, then Σwx for each channel


class Columns(NamedTuple):
    """The first column of each optional sum, or ABSENT. Columns before `added` merge by adding."""

    channels: int
    channel_weight: int  # Σw of each channel, when channels go missing on their own
    touches: int
    cover: int
    variance: int  # Σw²σ² of each channel that has an uncertainty
    correlated: int  # Σwσ of the same, if errors are correlated
    deviation: int  # Σw(x − mean)² of each channel
    added: int
    minimum: int
    maximum: int
    width: int

    def weight_of(self, channel: int) -> int:
        return weight_column(self, channel)

    def blank(self, cells: int) -> np.ndarray:
        """Sums of `cells` cells that nothing has touched."""
        sums = np.zeros((cells, self.width))
        for first, identity in ((self.minimum, np.inf), (self.maximum, -np.inf)):
            if first != ABSENT:
                sums[:, first : first + self.channels] = identity
        return sums


@inline
def weight_column(columns: Columns, channel: int) -> int:
    """`Columns.weight_of` for kernels, which cannot call methods."""
    return WEIGHT if columns.channel_weight == ABSENT else columns.channel_weight + channel


def sigma_channels(variables: Sequence[Variable]) -> np.ndarray:
    """The channel that each row of `Footprints.sigmas` belongs to."""
    has_sigma = [each.has_uncertainty for each in variables for _ in range(each.layers)]
    return np.flatnonzero(has_sigma)


def columns_for(variables: Sequence[Variable], settings: Settings) -> Columns:
    channels = sum(variable.layers for variable in variables)
    stats = settings.stats
    sizes = {
        "channel_weight": channels * (settings.missing == "each"),
        "touches": int("count" in stats),
        "cover": int("coverage" in stats or settings.min_coverage > 0),
        "variance": len(sigma_channels(variables)) * ("uncertainty" in stats),
        "correlated": len(sigma_channels(variables)) * (settings.error_correlation > 0),
        "deviation": channels * ("std" in stats),
        "minimum": channels * ("min" in stats),
        "maximum": channels * ("max" in stats),
    }
    firsts, width = {}, SUM + channels
    for name, size in sizes.items():
        firsts[name] = width if size else ABSENT
        width += size
    added = width - sizes["minimum"] - sizes["maximum"]
    return Columns(channels=channels, added=added, width=width, **firsts)
