"""The coordinates of the dimensions that `--by` adds."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from satgrid_dask.grids.grid import Coordinate
from satgrid_dask.spec.groups import Groups
from satgrid_dask.spec.zones import SOLAR

_LONG_NAMES = {
    "hour": "hour of the day",
    "weekday": "day of the week, from 0 for Monday",
    "month": "month of the year",
    "daytype": "Monday to Friday, or Saturday and Sunday",
    "season": "season, by the initials of its months",
}


def group_coordinates(groups: Groups) -> Iterator[Coordinate]:
    zone = "mean solar time" if groups.time_zone == SOLAR else groups.time_zone or "UTC"
    for each in groups.by:
        dim, labels = each.dim, np.array(each.labels)
        if each.edges:
            attrs = {"long_name": f"lower edge of the class of {each.name}"}
            attrs |= {"units": each.units} if each.units else {}
            yield Coordinate(dim, (dim,), labels, {**attrs, "bounds": f"{dim}_bnds"})
            yield Coordinate(f"{dim}_bnds", (dim, "bnds"), np.array(list(pairwise(each.edges))))
        else:
            values = labels if labels.dtype.kind == "U" else labels.astype(np.int32)
            yield Coordinate(
                dim, (dim,), values, {"long_name": _LONG_NAMES[dim], "time_zone": zone}
            )
