"""What an earlier job left, and which of its time bins still stand.

A finished Zarr store holds a ledger: the job's settings, a fingerprint of each bin's input files,
and the first and last sounding of each file. An unfinished one has a mark for each whole bin.
"""

import hashlib
import json
import re
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from satgrid_dask.engine.late_units import settle
from satgrid_dask.engine.plan import Plan
from satgrid_dask.engine.tasks import traits
from satgrid_dask.errors import OutputError
from satgrid_dask.find.finder import InputFile
from satgrid_dask.read.decoding.units import same_units
from satgrid_dask.redaction import redact
from satgrid_dask.spec.dates import as_datetime, parse_as_given, parse_date
from satgrid_dask.spec.job import Job
from satgrid_dask.spec.stored_job import differences, format_of, record_of
from satgrid_dask.spec.time import Extent
from satgrid_dask.spec.zones import SOLAR
from satgrid_dask.store.staging import LEDGER, Staging

# Of one bin: its fingerprint, number of files, their first and last day, and its end.
Mark = dict[str, Any]


@dataclass(frozen=True)
class Standing:
    """The bins that need no work."""

    stored: dict[int, Mark]  # in the store at the destination
    staged: dict[int, Mark]  # in the staging folder, from an earlier job
    done: dict[int, Mark]  # there too, from this job
    warnings: tuple[str, ...] = ()

    @property
    def marks(self) -> dict[int, Mark]:
        return self.stored | self.staged


class History:
    """The store's ledger and an unfinished job's bins, as far as `job` may build on them."""

    def __init__(self, staging: Staging, job: Job) -> None:
        self._staging, destination = staging, staging.destination
        self._ledger: dict[str, Any] | None = None
        self._staged: dict[int, Mark] = {}
        self.job = job
        self._warnings: tuple[str, ...] = ()
        if destination.mode != "resume":
            return
        self._staged = staging.finished_bins()
        ledger = destination.folder.read_json(LEDGER) if destination.exists else None
        if begun := (ledger or {}).get("identity") or (self._staged and staging.identity):
            self.job = job = self._in_utc_if_begun_so(job, begun["time"])
        if self._staged and staging.updates and not destination.exists:
            self._staged = {}  # they would pass for a whole store
        if self._staged and destination.exists and _changes(staging.identity, _settings(job)):
            self._staged = {}  # an abandoned attempt must not stand in the way of the store
        if destination.exists and (not self._staged or staging.updates):
            self._ledger = ledger
            if destination.format != "zarr":
                raise OutputError(
                    f"{destination} is finished, and only a Zarr output can be brought up to "
                    "date. Use --overwrite to replace it."
                )
            if self._ledger is None:
                raise OutputError(
                    f"{destination} has no record of its input files, so it cannot be resumed: "
                    "`submit` did not write it."
                )
            if job.time.start is None:  # the first files may be gone
                start = self._ledger["identity"]["time"]["start"]
                time = job.time.model_copy(update={"start": parse_as_given(start)})
                self.job = job.model_copy(update={"time": time})
        self._keep_days_of_gems()
        self._compare(_settings(self.job))

    def _keep_days_of_gems(self) -> None:
        """Stores begun before this preset had [time] go on by the dates in the files' names."""
        before = (
            self._ledger["identity"] if self._ledger else self._staged and self._staging.identity
        )
        if before and self.job.source.name == "gems_no2" and before["source"].get("time") is None:
            source = self.job.source.model_copy(update={"time": None})
            self.job = self.job.model_copy(update={"source": source})

    def known_times(self, files: Sequence[InputFile]) -> dict[int, Extent]:
        times = self._ledger["times"] if self._ledger else {}
        names = list(map(_identify, files))
        counts = Counter(names)
        return {
            number: _parse_extent(times[name])
            for number, name in enumerate(names)
            if name in times and counts[name] == 1
        }

    @property
    def end(self) -> datetime:
        """Of the last bin that may stand. To tell, the times of files before it must be known."""
        marks = [*(self._ledger["bins"] if self._ledger else ()), *self._staged.values()]
        return max((datetime.fromisoformat(each["end"]) for each in marks), default=datetime.min)

    def take_up(self, plan: Plan, done: Mapping[int, Mark]) -> Standing:
        """Make the staging folder ready for the bins that are left to do.

        `done` are the bins that this job has finished under an earlier plan.
        """
        identity = identity_of(plan)
        self._compare(identity)
        earlier = self._ledger["bins"] if self._ledger else []
        if earlier and (
            len(plan.bins) < len(earlier)
            or plan.bins[-1][1] < datetime.fromisoformat(earlier[-1]["end"])
        ):
            raise OutputError(
                f"{self._staging.destination} runs up to {earlier[-1]['end']}, past this job's "
                f"stop ({plan.job.time.stop}). --resume can only extend the time axis."
            )
        now = [mark_of(plan, number) for number in range(len(plan.bins))]
        staged, redone = _unchanged(self._staged, now), _unchanged(done, now)
        for record in (self._ledger or {}, *self._staged.values()):
            settle(plan.outcomes.units, record.get("units", {}))
        stored, warnings = _still_stored(plan, earlier, now)
        if self._staged or redone:
            self._staging.keep_only({*staged, *redone})
        else:
            self._staging.begin(identity, updates=self._ledger is not None)
        self._staged = staged
        stored = {at: mark for at, mark in stored.items() if at not in staged and at not in redone}
        return Standing(stored, staged, redone, (*self._warnings, *warnings))

    def _in_utc_if_begun_so(self, job: Job, begun: dict[str, Any]) -> Job:
        """The first release took a start with an offset as a moment, and laid its bins in UTC."""
        time, start = job.time, job.time.bounds[0]
        if not (time.time_zone and isinstance(time.start, datetime)) or time.by:
            return job
        if begun.get("time_zone") or as_datetime(parse_as_given(begun["start"])) != start:
            return job
        self._warnings = (
            f"{self._staging.destination} was begun with its time bins and dates in UTC, and goes "
            f"on so. For bins in {time.time_zone}, start again with --overwrite.",
        )
        stop = parse_date(time.stop) if time.stop else None
        in_utc = time.model_copy(update={"start": start, "stop": stop, "time_zone": None})
        return job.model_copy(update={"time": in_utc})

    def _compare(self, identity: dict[str, Any]) -> None:
        destination = self._staging.destination
        earlier = {str(destination): self._ledger["identity"]} if self._ledger else {}
        earlier |= {f"{destination}.partial": self._staging.identity} if self._staged else {}
        for what, before in earlier.items():
            if changed := _changes(before, identity):
                raise OutputError(
                    f"{what} was begun with other settings: {'; '.join(changed)}. "
                    "Give the same settings, or discard it and start again with --overwrite."
                )


def identity_of(plan: Plan) -> dict[str, Any]:
    """What must stay the same for bins of two runs to belong in one store."""
    variables = {each.name: traits(each) for each in plan.probe.variables}
    return {**_settings(plan.job), "variables": variables}


def mark_of(plan: Plan, time_bin: int) -> Mark:
    """Files that the bin lacks, in whole or in part, are left out, so that it is computed again."""
    numbers = [
        each
        for each in plan.files_of_bin(time_bin)
        if each not in plan.outcomes.skipped and plan.is_whole_in(each, time_bin)
    ]
    files = [plan.outcomes.files[each] for each in numbers]
    content = [*map(datetime.isoformat, plan.bins[time_bin]), *map(_identify, files)]
    fingerprint = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]
    days = sorted(filter(None, (_day_of(plan, each) for each in numbers)))
    return {
        "fingerprint": fingerprint,
        "files": len(files),
        "days": days[:1] + days[-1:],
        "end": content[1],
    }


def late_units_of(plan: Plan) -> dict[str, Any]:
    """For the ledger and the marks, so that a later run's files must agree with these too."""
    known = {what: (u, path.rpartition("/")[2]) for what, (u, path) in plan.outcomes.units.items()}
    return {"units": known} if known else {}


def ledger_of(plan: Plan, marks: dict[int, Mark]) -> dict[str, Any]:
    return {
        "format_version": format_of(identity_of(plan)),
        "identity": identity_of(plan),
        **late_units_of(plan),
        "bins": [marks[number] for number in range(len(plan.bins))],
        "times": {
            _identify(plan.outcomes.files[number]): extent and [*map(datetime.isoformat, extent)]
            for number, extent in sorted(plan.extents.items())
            if plan.outcomes.files[number].stamp
        },
    }


def _unchanged(marks: Mapping[int, Mark], now: Sequence[Mark]) -> dict[int, Mark]:
    return {
        number: now[number]
        for number, mark in marks.items()
        if number < len(now) and mark["fingerprint"] == now[number]["fingerprint"]
    }


def _still_stored(
    plan: Plan, earlier: Sequence[Mark], now: Sequence[Mark]
) -> tuple[dict[int, Mark], tuple[str, ...]]:
    """Archives are pruned from their old end, and that must not wear away years of results."""
    days = (_day_of(plan, number) for number in range(len(plan.outcomes.files)))
    oldest = min(filter(None, days), default="")
    stored, pruned, shrunk = {}, [], []
    for number, (before, mark) in enumerate(zip(earlier, now, strict=False)):
        if before == mark:
            stored[number] = before
        elif before["days"] and before["days"][0] < oldest:
            if mark["end"] != before["end"] or mark["days"][1:] > before["days"][1:]:
                raise OutputError(
                    f"The time bin at {plan.bins[number][0]} must be computed again, but its files "
                    f"from before {oldest} are gone. Restore them, or grid the new days into "
                    "another store and `merge` the two."
                )
            stored[number] = before
            pruned.append(number)
        elif mark["files"] < before["files"]:
            if plan.job.files and not mark["files"]:
                raise OutputError(
                    f"None of the listed files belongs to the time bin at {plan.bins[number][0]}, "
                    "which would be emptied. --resume needs all files, not only the changed ones."
                )
            shrunk.append(number)
    warnings = []
    if pruned:
        warnings.append(f"{_name_bins(plan, pruned)} kept as before, though old files are gone.")
    if shrunk:
        warnings.append(f"{_name_bins(plan, shrunk)} computed again from fewer files than before.")
    return stored, tuple(warnings)


def _day_of(plan: Plan, number: int) -> str | None:
    period = plan.outcomes.files[number].named_period or plan.extents.get(number)
    return period[0].date().isoformat() if period else None


def _name_bins(plan: Plan, numbers: Sequence[int]) -> str:
    return f"Time bins ({len(numbers):,}, the first at {plan.bins[numbers[0]][0]}) were"


def _settings(job: Job) -> dict[str, Any]:
    """The job without what may change: where the files are, the stop, and what computes it."""
    record = record_of(job)
    del record["files"], record["time"]["stop"], record["settings"]["backend"]
    for key in ("name", "folder", "file_pattern"):
        del record["source"][key]
    if start := record["time"].pop("start"):
        # Under solar time, the offset alone tells the zone of the bins.
        midnight = "T00:00:00$" if job.time.time_zone == SOLAR else r"T00:00:00([-+][\d:]+)?$"
        record["time"]["start"] = re.sub(midnight, "", start)
    return record


def _changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    unknown = () if "start" in now["time"] else ("time.start",)  # the files have yet to tell
    found = differences(before, now, unknown, same_units)
    return ["{} was {} and is now {}".format(*each) for each in found]


def _identify(file: InputFile) -> str:
    """Without the folder, so that an archive may move. With no stamp, a file is always new."""
    return f"{redact(file.path).rpartition('/')[2]} {file.size} {file.stamp or uuid.uuid4()}"


def _parse_extent(stored: list[str] | None) -> Extent:
    return (
        (datetime.fromisoformat(stored[0]), datetime.fromisoformat(stored[1])) if stored else None
    )
