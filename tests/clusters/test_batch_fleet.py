"""The decisions about batch jobs, against a scripted queue and clock."""

import pytest

from satgrid_dask.clusters.batch_jobs import Refused
from satgrid_dask.clusters.cluster_file import BatchFile
from satgrid_dask.clusters.fleet import Demand, Fleet
from satgrid_dask.errors import SatgridError


class Site:
    def __init__(self, **keys):
        self.now, self.limit, self.can_retire = 0, 100, True
        self.jobs, self.retired = {}, []  # jobs are queued, started, connected or ended
        file = BatchFile(kind="slurm", cores=1, memory="1GB", walltime="01:00:00", **keys)
        self.fleet = Fleet(file, self, self.retire, lambda: self.now)

    def tend(self, minute=None, wanted=1, busy=(), **changes):
        self.now = self.now if minute is None else minute * 60
        self.jobs.update(changes)
        addresses = {name: [name] for name, state in self.jobs.items() if state == "connected"}
        self.fleet.tend(Demand(addresses, set(busy), wanted))
        return [int(name.removeprefix("worker")) for name in self.jobs]

    def submit(self, name):
        if len(self.jobs) >= self.limit:
            raise Refused("too many jobs")
        self.jobs[name] = "queued"

    def cancel(self, name):
        del self.jobs[name]

    def has_started(self, name):
        return self.jobs[name] != "queued"

    def has_ended(self, name):
        return self.jobs[name] == "ended"

    def last_words(self, name):
        return f" words of {name}"

    def retire(self, addresses):
        self.retired += addresses * self.can_retire
        return set(addresses * self.can_retire)


def test_successor_takes_over_the_results_before_the_wall_time():
    site = Site()
    assert site.tend() == [0]
    assert site.tend(100, worker0="connected") == [0]  # time in the queue does not count
    assert site.tend(144) == [0]
    assert site.tend(146) == [0, 1]
    assert site.tend(150, worker1="started") == [0, 1]
    assert site.tend(151, worker1="connected") == [1]
    assert site.retired == ["worker0"]


def test_old_job_works_on_while_its_results_have_nowhere_to_go():
    site = Site()
    site.can_retire = False
    site.tend()
    site.tend(worker0="connected")
    assert site.tend(59) == [0, 1]
    assert site.tend(60, worker0="ended") == [1]


def test_old_job_hands_over_to_the_others_if_its_successor_is_late():
    site = Site(workers=2)
    site.tend()
    site.tend(worker0="connected")
    site.tend(20, worker1="connected")
    assert site.tend(50) == [0, 1, 2]
    assert site.tend(57) == [1, 2]
    assert site.retired == ["worker0"]


def test_job_on_a_lost_node_is_replaced_but_a_restarting_worker_is_not():
    site = Site()
    site.tend()
    site.tend(worker0="connected")
    assert site.tend(1, worker0="started") == [0]
    assert site.tend(3) == [1]


def test_adaptive_fleet_keeps_its_bounds_and_spares_busy_jobs():
    site = Site(max_workers=3)
    assert site.tend(wanted=0) == [0]
    assert site.tend(wanted=50) == [0, 1, 2]
    assert site.tend(worker0="connected", worker1="connected") == [0, 1, 2]
    assert site.tend(1, wanted=2) == [0, 1]
    assert site.retired == []
    assert site.tend(2, wanted=0, busy=["worker1"]) == [1]


def test_limit_on_jobs_is_told_once_and_tried_again(capsys):
    site = Site(workers=2)
    site.limit = 1
    assert len(site.tend()) == len(site.tend(2)) == 1
    assert capsys.readouterr().err.count("too many jobs") == 1
    site.limit = 2
    assert len(site.tend(2.5)) == 1
    assert len(site.tend(4)) == 2


def test_jobs_that_never_connect_are_not_submitted_for_ever():
    site = Site()
    site.tend()
    site.tend(worker0="ended")
    site.tend(worker1="ended")
    with pytest.raises(SatgridError, match="words of worker2"):
        site.tend(worker2="ended")


def test_later_failures_slow_the_submissions_down_and_explain_the_wait():
    site = Site()
    site.tend()
    site.tend(worker0="connected")
    for number in range(3):
        site.tend(**{f"worker{number}": "ended"})
    assert site.tend(worker3="ended") == []
    assert "words of worker3" in site.fleet.advice()
    assert site.tend(2) == [4]
