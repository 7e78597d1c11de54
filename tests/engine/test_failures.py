"""Workers and clients that die, disks that fill, and Ctrl-C."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

import psutil
import pytest
from flat_files import assert_same_bits, load, snapshot

import satgrid_dask as sg
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import connect

GRID, HOURS = sg.GridSpec(1), sg.TimeSpec("2021-07-01", "2021-07-02", "6h")
FLAGS = ["--start", "2021-07-01", "--stop", "2021-07-02", "--step", "6h", "--stats", "std"]
VICTIM = "_19270_"

# Loaded by each worker, it makes the reading of one file go wrong in the way that FAULT says.
PRELOAD = f"""
import os, pathlib, signal, time
from satgrid_dask.engine import tasks

def faulty(path, request, read=tasks.read_granule):
    fault, flag = os.environ["FAULT"], pathlib.Path(os.environ["FLAG"])
    if "{VICTIM}" in path and not (fault == "die once" and flag.exists()):
        flag.touch()
        time.sleep(600) if fault == "hang" else os.kill(os.getpid(), signal.SIGKILL)
    return read(path, request)

tasks.read_granule = faulty
"""


@pytest.fixture(scope="module")
def expected(orbits, client, tmp_path_factory):
    out = tmp_path_factory.mktemp("expected") / "o.zarr"
    source = sg.load_config("tropomi_no2", folder=orbits)
    sg.submit(source, GRID, HOURS, out=out, client=client, stats="std")
    return load(out)


@pytest.fixture
def job(orbits, tmp_path):
    return [
        "submit",
        "tropomi_no2",
        "--folder",
        str(orbits),
        *FLAGS,
        "-o",
        str(tmp_path / "o.zarr"),
    ]


@pytest.fixture
def fault(tmp_path):
    (tmp_path / "fault.py").write_text(PRELOAD)
    return lambda kind: {
        **os.environ,
        "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(tmp_path / "fault.py")]),
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "8s",  # to a worker that has just died
        "FAULT": kind,
        "FLAG": str(tmp_path / "reached"),
    }


@contextmanager
def hanging(job, env, tmp_path):
    """The job's process, once it is stuck in one file and has finished some bins."""
    command = [sys.executable, "-m", "satgrid_dask", *job, "--workers", "2"]
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as process:
        try:
            deadline = time.monotonic() + 300
            while not ((tmp_path / "reached").exists() and any(tmp_path.glob("*/bins/[0-9]"))):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            yield process
        finally:
            process.kill()


def test_a_killed_worker_changes_no_bit(job, fault, expected, cli, tmp_path):
    cli(*job, "--processes", "--workers", 2, env=fault("die once"))
    assert (tmp_path / "reached").exists()
    assert_same_bits(tmp_path / "o.zarr", expected)


@pytest.fixture
def many(job, orbits, tmp_path):
    """The job on so many small files that the command forks its workers."""
    (folder := tmp_path / "many").mkdir()
    for orbit in orbits.glob("*.nc"):
        for digit in "1234":
            shutil.copy(orbit, folder / orbit.name.replace("_192", f"_{digit}92"))
    job[3] = str(folder)
    return job


def test_a_killed_fork_is_replaced_and_changes_no_bit(many, fault, cli, client, tmp_path):
    cli(*many, "--workers", 2, env=fault("die once"))  # a thread would take the command along
    assert (tmp_path / "reached").exists()
    source, out = sg.load_config("tropomi_no2", folder=many[3]), tmp_path / "threads.zarr"
    sg.submit(source, GRID, HOURS, out=out, client=client, stats="std")
    assert_same_bits(tmp_path / "o.zarr", out)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_forks_end_with_the_command(number, many, fault, tmp_path):
    with hanging(many, {**fault("hang"), "TMPDIR": str(tmp_path)}, tmp_path) as process:
        forks = psutil.Process(process.pid).children()
        assert len(forks) == 2
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=120)[1]  # they hold its stderr open
    assert number == signal.SIGKILL or not any(tmp_path.glob("satgrid-*"))


def test_a_file_that_crashes_its_worker(job, fault, orbits, cli, client, tmp_path):
    (victim,) = orbits.glob(f"*{VICTIM}*")
    printed = cli(*job, "--processes", "--workers", 2, env=fault("die"), code=1)
    assert f"{victim}: it crashes the worker" in printed
    printed = cli(*job, "--keep-going", "--workers", 2, env=fault("die"))
    assert "1 skipped" in printed and victim.name in printed
    others = set(orbits.glob("*.nc")) - {victim}
    out = tmp_path / "others.zarr"
    sg.submit("tropomi_no2", GRID, HOURS, files=others, out=out, client=client, stats="std")
    assert_same_bits(tmp_path / "o.zarr", out)


def test_a_killed_client_is_resumed(job, fault, expected, cli, tmp_path):
    with hanging(job, fault("hang"), tmp_path) as process:
        assert f"process {process.pid}" in cli(*job, "--resume", code=1)
        process.send_signal(signal.SIGKILL)
    assert not (tmp_path / "o.zarr").exists()
    assert "kept from before" in cli(*job, "--resume")
    assert_same_bits(tmp_path / "o.zarr", expected)


@pytest.mark.parametrize(
    ("number", "word"), [(signal.SIGINT, "Interrupted"), (signal.SIGTERM, "Terminated")]
)
def test_a_signal_leaves_the_earlier_output_whole(number, word, job, fault, cli, tmp_path):
    cli(*job, "--backend", "sequential")
    before = snapshot(tmp_path / "o.zarr")
    with hanging([*job, "--overwrite"], fault("hang"), tmp_path) as process:
        process.send_signal(number)
        printed = process.communicate(timeout=120)[1]
    assert process.returncode == 128 + number
    assert word in printed and "Traceback" not in printed
    assert snapshot(tmp_path / "o.zarr") == before


@pytest.mark.parametrize(
    ("name", "most"), [("o.zarr", 40_000), ("o.nc", 40_000), ("o.nc", 600_000)]
)
def test_a_full_disk(name, most, job, cli, tmp_path):
    job[-1] = tmp_path / name
    cli(*job)
    before = snapshot(tmp_path / name)

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))

    printed = cli(*job, "--overwrite", preexec_fn=limit_file_size, code=1)
    assert f"Cannot write {tmp_path / name}: File too large" in printed
    assert snapshot(tmp_path / name) == before


@pytest.mark.parametrize("processes", [False, True])
def test_the_embedded_cluster_listens_on_loopback_and_serves_its_dashboard(processes):
    with connect(ClusterChoice(workers=1, processes=processes)) as client:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [each for process in family for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(client.dashboard_link) as page:
            assert b"Bokeh.embed" in page.read()


def test_workers_that_cannot_see_the_files_or_run_another_version(orbits, tmp_path):
    def submit():
        sg.submit(sg.load_config("tropomi_no2", orbits), GRID, out=tmp_path / "o.nc", client=client)

    def set_on_worker(owner, name, value):
        import pkgutil

        setattr(pkgutil.resolve_name(owner), name, value)

    with connect(ClusterChoice(workers=1, processes=True)) as client:
        folder = "satgrid_dask.store.folder:Folder"
        client.run(set_on_worker, folder, "names", lambda _: [])
        with pytest.raises(sg.SatgridError, match="cannot see the folder of the output"):
            submit()
        client.run(set_on_worker, folder, "exists", lambda _: False)
        with pytest.raises(sg.SatgridError, match="cannot see the input"):
            submit()
        client.run(set_on_worker, "satgrid_dask.version", "__version__", "0.0.1")
        with pytest.raises(sg.SatgridError, match=r"has satgrid-dask 0\.0\.1"):
            submit()
    assert not list(tmp_path.iterdir())
