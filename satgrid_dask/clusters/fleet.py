"""Keeping the right number of batch jobs alive.

dask-jobqueue's own scaling neither notices a job that ends before its worker connects, nor replaces
one ahead of its wall time. Jobs that began together would then take all partial results with them.
"""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from satgrid_dask.clusters.batch_jobs import BatchQueue, Refused
from satgrid_dask.clusters.cluster_file import BatchFile
from satgrid_dask.clusters.watch import notify
from satgrid_dask.errors import SatgridError

_MOST_FAILURES = 3  # in a row, of jobs that end before their worker connects
_PAUSE_SECONDS = 60  # in submitting, after those or after a refusal
_ABSENT_SECONDS = 120  # in which a nanny restarts a worker; after that, its node counts as lost
_SURPLUS_SECONDS = 30  # before an adaptive cluster shrinks
_LONGEST_LEAD_SECONDS = 1800
_MOST_AT_ONCE = 10  # submissions, so that the first worker and Ctrl-C are soon noticed


@dataclass(frozen=True)
class Demand:
    """What the scheduler knows, by the names of the jobs."""

    addresses: dict[str, list[str]]
    busy: set[str]
    processes_wanted: int


@dataclass
class _Member:
    started: float | None = None
    last_seen: float | None = None


class Fleet:
    def __init__(
        self,
        file: BatchFile,
        queue: BatchQueue,
        retire: Callable[[list[str]], set[str]],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`retire` moves the results off some workers, and returns those that are then free."""
        self._file, self._queue, self._retire, self._clock = file, queue, retire, clock
        self._names = (f"worker{number}" for number in itertools.count())
        self._members: dict[str, _Member] = {}
        self._lead = min(file.walltime / 4, _LONGEST_LEAD_SECONDS)  # for a successor to start in
        self._had_worker = False
        self._failures = 0
        self._trouble = ""
        self._paused_until = self._needed_at = clock()

    def tend(self, demand: Demand) -> None:
        self._take_stock(demand)
        wanted = math.ceil(demand.processes_wanted / self._file.processes)
        wanted = min(max(wanted, self._file.workers), self._file.max_workers or self._file.workers)
        young = [name for name in self._members if self._time_left(name) > self._lead]
        old = [name for name in self._members if name not in young]
        self._relieve(old, wanted - sum(name in demand.addresses for name in young), demand)
        if len(young) <= wanted:
            self._needed_at = self._clock()
            self._submit(wanted - len(young))
        elif self._clock() - self._needed_at > _SURPLUS_SECONDS:
            idle = [name for name in reversed(young) if name not in demand.busy]
            for name in sorted(idle, key=demand.addresses.__contains__)[: len(young) - wanted]:
                self._dismiss(name, demand)

    def advice(self) -> str:
        """For when no worker has come."""
        if started := [name for name in self._members if self._queue.has_started(name)]:
            return (
                "A job runs but has not reached the scheduler: check interface in the cluster "
                f"file. Its log ends:{self._queue.last_words(started[0])}"
            )
        return self._trouble or (
            "The jobs are still queued, or their nodes cannot see work_folder "
            f"({self._queue.folder.path}). To wait longer, set worker_timeout in the cluster file."
        )

    def _take_stock(self, demand: Demand) -> None:
        now = self._clock()
        for name, member in list(self._members.items()):
            present = name in demand.addresses
            if member.started is None and (present or self._queue.has_started(name)):
                member.started = now
            if present:
                if member.last_seen is None:
                    self._had_worker, self._failures, self._trouble = True, 0, ""
                member.last_seen = now
            elif member.started is not None and self._is_over(name, member):
                if member.last_seen is None:
                    self._count_failure(name)
                self._cancel(name)
        if self._failures >= _MOST_FAILURES and not self._members and not self._had_worker:
            raise SatgridError(self._trouble)

    def _is_over(self, name: str, member: _Member) -> bool:
        absent = 0 if member.last_seen is None else self._clock() - member.last_seen
        return absent > _ABSENT_SECONDS or self._time_left(name) < 0 or self._queue.has_ended(name)

    def _count_failure(self, name: str) -> None:
        self._failures += 1
        words = self._queue.last_words(name)
        self._trouble = f"The workers' jobs end before they connect. The last log ends:{words}"
        if self._failures >= _MOST_FAILURES:
            self._paused_until = self._clock() + _PAUSE_SECONDS

    def _time_left(self, name: str) -> float:
        started = self._members[name].started
        return math.inf if started is None else started + self._file.walltime - self._clock()

    def _relieve(self, old: list[str], still_needed: int, demand: Demand) -> None:
        """An old job works on until a successor has connected, or its time is all but up."""
        for rank, name in enumerate(sorted(old, key=self._time_left, reverse=True)):
            if rank >= still_needed or self._time_left(name) < self._lead / 4:
                self._dismiss(name, demand)

    def _submit(self, count: int) -> None:
        if self._clock() < self._paused_until:
            return
        for name in itertools.islice(self._names, min(count, _MOST_AT_ONCE)):
            try:
                self._queue.submit(name)
            except Refused as refusal:
                if not self._members and not self._had_worker:
                    raise
                # A limit on the number of jobs, or a controller that is down for a moment.
                if str(refusal) != self._trouble:
                    notify(f"Warning: {refusal}. This is tried again every minute.")
                self._trouble, self._paused_until = str(refusal), self._clock() + _PAUSE_SECONDS
                return
            self._members[name] = _Member()

    def _dismiss(self, name: str, demand: Demand) -> None:
        addresses = demand.addresses.get(name, [])
        if not addresses or self._retire(addresses) >= set(addresses):
            self._cancel(name)

    def _cancel(self, name: str) -> None:
        del self._members[name]
        self._queue.cancel(name)
