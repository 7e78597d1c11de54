"""The time bins of a merged output, and the bins of the inputs that go into each."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from typing import Any

from satgrid_dask.errors import ConfigError, SatgridError
from satgrid_dask.spec.dates import as_datetime
from satgrid_dask.spec.time import Period, TimeSpec
from satgrid_dask.spec.zones import SOLAR, to_utc, to_wall, with_offset
from satgrid_dask.store.stored import Result
from satgrid_dask.tools.merge.origins import joined
from satgrid_dask.tools.picking import name_period

Member = tuple[Result, int]  # an input, and one of its bins


@dataclass(frozen=True)
class Timeline:
    bins: list[Period]
    members: list[list[Member]]  # of each bin
    record: dict[str, Any]  # as a job's; the step is None where no one step gives the bins

    def gaps(self, covered: Sequence[Period]) -> list[Period]:
        """The times within the bins that lie outside `covered`."""
        edges = [datetime.min, *(edge for each in joined(covered) for edge in each), datetime.max]
        outside = list(zip(edges[::2], edges[1::2], strict=True))
        gaps = []
        for start, end in joined(self.bins):
            at = bisect_right(outside, start, key=lambda each: each[1])
            while at < len(outside) and outside[at][0] < end:
                gaps.append((max(start, outside[at][0]), min(end, outside[at][1])))
                at += 1
        return gaps


def timeline_for(results: Sequence[Result], step: str | None) -> Timeline:
    """Without `step`, the inputs' own step continues over their whole time, where it can."""
    members = [(result, at) for result in results for at in range(len(result.schema.bins))]
    members.sort(key=lambda member: (_period(member), member[0].path))  # a fixed order of sums
    first = results[0]
    if moving := next((each for each in results if _overlap(each.schema.bins)), None):
        if step is not None or any(each.schema.bins != moving.schema.bins for each in results):
            raise SatgridError(
                f"The time bins of {moving} overlap (--window {moving.record['time']['window']:g})"
                ", so combining them would count footprints several times. Only --res applies to "
                "it; for longer bins, grid without --window."
            )
        return _as_they_are(members, first.record["time"])

    steps = {each.record["time"]["step"] for each in results}
    if step is not None:
        step = _spelled(step)
        candidates = list(_regular(members, step, keep_start=steps == {step}))
    elif len(steps) == 1 and all(each.record["time"]["window"] == 1 for each in results):
        own = first.record["time"]["step"]
        candidates = list(_regular(members, own, keep_start=True)) if own else []
    else:
        candidates = []
    for spec in candidates:
        bins = spec.bins()
        if _misfit(members, bins) is None:
            return Timeline(bins, _grouped(members, bins), spec.model_dump(mode="json"))
    if step is not None and (misfit := _misfit(members, candidates[0].bins())):
        raise SatgridError(
            f"--step {step} would split the bin {_name(misfit)}. "
            "Choose a step that holds whole bins of the inputs, or --step all."
        )
    for one, other in pairwise(members):
        if _period(one) != _period(other) and _period(other)[0] < _period(one)[1]:
            raise SatgridError(
                f"The bin {_name(one)} overlaps the bin "
                f"{_name(other)}. Give a --step that holds both."
            )
    if len(results) == 1:
        return _as_they_are(members, first.record["time"])
    span = _spec(_period(members[0])[0], _period(members[-1])[1], "all", first)
    return _as_they_are(members, {**span.model_dump(mode="json"), "step": None})


def _period(member: Member) -> Period:
    return member[0].schema.bins[member[1]]


def _name(member: Member) -> str:
    return f"{name_period(_period(member), member[0].clock)} of {member[0]}"


def _overlap(bins: Sequence[Period]) -> bool:
    return any(later[0] < earlier[1] for earlier, later in pairwise(bins))


def _spelled(step: str) -> str:
    try:
        return TimeSpec(step=step).step
    except ConfigError as error:
        raise ConfigError(f"--{error}") from None


def _regular(members: Sequence[Member], step: str, keep_start: bool) -> Iterator[TimeSpec]:
    """Bins from midnight, the 1st or New Year, as `submit` lays them; else from the first bin."""
    start, end = _period(members[0])[0], max(_period(each)[1] for each in members)
    spec = _spec(start, end, step, members[0][0])
    if step != "all" and not keep_start:
        day = spec.first_day_for(to_wall(start, spec.clock).date())
        yield _spec(to_utc(as_datetime(day), spec.clock), end, step, members[0][0])
    yield spec


def _spec(start: datetime, end: datetime, step: str, like: Result) -> TimeSpec:
    """With the zone and the groups of `like`."""
    own, clock = like.record["time"], like.clock
    first, last = (with_offset(each, clock) for each in (start, end - timedelta(milliseconds=1)))
    states_zone = own["time_zone"] == SOLAR and clock is not UTC
    return TimeSpec(
        first.date() if first.time() == time() and not states_zone else first,
        last.date() if to_wall(end, clock).time() == time() else last.isoformat(),
        step,
        time_zone=own["time_zone"],
        restart_yearly=own["restart_yearly"] and step.endswith("d"),
        by=own["by"],
    )


def _holder(member: Member, bins: Sequence[Period]) -> int:
    return bisect_right(bins, _period(member)[0], key=lambda each: each[0]) - 1


def _misfit(members: Sequence[Member], bins: Sequence[Period]) -> Member | None:
    return next((each for each in members if _period(each)[1] > bins[_holder(each, bins)][1]), None)


def _grouped(members: Sequence[Member], bins: Sequence[Period]) -> list[list[Member]]:
    groups: list[list[Member]] = [[] for _ in bins]
    for member in members:
        groups[_holder(member, bins)].append(member)
    return groups


def _as_they_are(members: Sequence[Member], record: dict[str, Any]) -> Timeline:
    bins = sorted(set(map(_period, members)))
    return Timeline(bins, _grouped(members, bins), record)
