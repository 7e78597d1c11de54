"""The groups that `--by` sorts the footprints of a time bin into."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

from satgrid_dask.errors import ConfigError, did_you_mean
from satgrid_dask.spec.limits import MAX_GROUPS
from satgrid_dask.spec.zones import SOLAR

CALENDAR: dict[str, tuple[Any, ...]] = {
    "hour": tuple(range(24)),
    "weekday": tuple(range(7)),
    "month": tuple(range(1, 13)),
    "daytype": ("weekday", "weekend"),
    "season": ("DJF", "MAM", "JJA", "SON"),
}
_FORMS = f"Give {', '.join(CALENDAR)}, or a name with the edges of classes, as in wind=0,2,5,10."


@dataclass(frozen=True)
class Grouping:
    """One `--by`: a part of the calendar or, with `edges`, classes of the variable `name`."""

    name: str
    edges: tuple[float, ...] = ()
    units: str = ""  # of the edges, once the files have told

    def __str__(self) -> str:
        edges = ",".join(map(spell_number, self.edges))
        return f"{self.name}={edges}" if edges else self.name

    @property
    def dim(self) -> str:
        return f"{self.name}_class" if self.edges else self.name

    @property
    def labels(self) -> tuple[Any, ...]:
        return self.edges[:-1] or CALENDAR[self.name]


@dataclass(frozen=True)
class Groups:
    """Each combination of labels is a group, numbered in C order. Without `--by` there is one."""

    by: tuple[Grouping, ...] = ()
    time_zone: str | None = None

    def __str__(self) -> str:
        by = " and ".join(map(str, self.by))
        return f"{len(self):,}, by {by}" + " in solar time" * (self.time_zone == SOLAR)

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(each.dim for each in self.by)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(each.labels) for each in self.by)

    @property
    def of_calendar(self) -> tuple[Grouping, ...]:
        return tuple(each for each in self.by if not each.edges)

    @property
    def classes(self) -> tuple[Grouping, ...]:
        return tuple(each for each in self.by if each.edges)

    def with_units(self, units_of: Callable[[Grouping], str]) -> Self:
        by = (replace(each, units=units_of(each)) if each.edges else each for each in self.by)
        return replace(self, by=tuple(by))

    def position(self, group: int) -> tuple[int, ...]:
        """The group's index along each of `dims`."""
        shape = self.shape
        return tuple(group // math.prod(shape[at + 1 :]) % size for at, size in enumerate(shape))

    def labels(self, group: int) -> dict[str, Any]:
        places = zip(self.by, self.position(group), strict=True)
        return {each.dim: each.labels[at] for each, at in places}


def groups_for(by: Iterable[str], time_zone: str | None = None) -> Groups:
    texts = [part for each in by for part in ([each] if "=" in each else each.split(","))]
    if len(texts) > 2:
        raise ConfigError(f"Footprints can be grouped in two ways at most, not in {len(texts)}.")
    groups = Groups(tuple(map(_parse, texts)), time_zone)
    if len(set(groups.dims)) < len(texts):
        raise ConfigError(f"{groups.by[0].name} is given twice.")
    if len(groups) > MAX_GROUPS:
        raise ConfigError(f"{len(groups):,} groups are over the limit of {MAX_GROUPS:,}.")
    return groups


def spell_number(number: float) -> str:
    return repr(number + 0.0).removesuffix(".0")


def _parse(text: str) -> Grouping:
    name, equals, numbers = (part.strip() for part in text.partition("="))
    if not equals and name.lower() in CALENDAR:
        return Grouping(name.lower())
    if not equals or not name.isidentifier():
        hint = did_you_mean(name[:60], CALENDAR)
        raise ConfigError(f"{text[:60]!r} is no way to group footprints. {_FORMS}{hint}")
    try:
        edges = tuple(float(each) for each in numbers.replace("−", "-").split(","))
    except ValueError:
        edges = ()
    if len(edges) < 2 or not all(low < high for low, high in pairwise(edges)):
        raise ConfigError(
            f"The classes of {name} need two or more rising edges, as in {name}=0,2,5,inf, "
            f"not {numbers[:60]!r}."
        )
    return Grouping(name, edges)
