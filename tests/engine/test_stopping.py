"""Exits with threads still at work, and signals that arrive at a bad moment."""

import signal
import subprocess
import sys
from textwrap import dedent

import pytest
from flat_files import flat_source, write_flat

# The first file's task stays in HDF5 nearly all the time, and then the second one fails.
BUSY = """
import atexit, sys, threading, time
import h5py._conv

def note_overlap(real=h5py._conv.unregister_converters):
    before = turns[0]
    time.sleep(0.3)
    print("HDF5 was in use" if turns[0] != before else "HDF5 was at rest", flush=True)
    real()

atexit.unregister(h5py._conv.unregister_converters)
h5py._conv.unregister_converters = atexit.register(note_overlap)

import satgrid_dask as sg
from satgrid_dask.engine import tasks

turns, inside = [0], threading.Event()

def read(path, request):
    while "20210701" in path:
        with h5py._objects.phil:
            turns[0] += 1
            inside.set()
            time.sleep(0.002)
        time.sleep(0.001)
    inside.wait(60)
    raise sg.SatgridError("The second file fails.")

tasks.read_granule = read
"""


def run(script, *args, **options):
    command = [sys.executable, "-c", script, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


@pytest.fixture
def two_days(tmp_path):
    flat_source(tmp_path)
    for day in ("20210701", "20210702"):
        write_flat(tmp_path, day, [1])
    return tmp_path


def test_a_script_that_fails_keeps_its_threads_out_of_hdf5_as_it_exits(two_days):
    script = """
        source, days = sg.load_config("flat.toml", "."), sg.TimeSpec(step="1d")
        from satgrid_dask.clusters import embedded
        embedded.CPU_COUNT = 2
        sg.submit(source, sg.GridSpec(10), days, out="o.zarr")
    """
    done = run(BUSY + dedent(script), cwd=two_days)
    assert done.stderr.endswith("The second file fails.\n") and done.returncode == 1
    assert done.stdout == "HDF5 was at rest\n"


def test_the_command_leaves_hdf5_alone_as_it_exits(two_days):
    flags = ["--folder", ".", "--res", 10, "--step", "1d", "--workers", 2, "-o", "o.zarr"]
    script = BUSY + "from satgrid_dask.cli import main\nmain()"
    done = run(script, "submit", "flat.toml", *flags, cwd=two_days)
    assert done.stderr.endswith("Error: The second file fails.\n") and done.returncode == 1
    assert "HDF5" not in done.stdout


def test_a_read_ahead_that_is_given_up_is_kept_out_too(two_days):
    script = """
        from satgrid_dask.remote.threads import together
        together(lambda path: read(path, None), ["20210702", "20210701"], 2)
    """
    assert run(BUSY + dedent(script)).stdout == "HDF5 was at rest\n"


@pytest.mark.parametrize(
    ("number", "word"), [(signal.SIGINT, "Interrupted"), (signal.SIGTERM, "Terminated")]
)
def test_a_signal_within_a_finaliser_still_stops_the_job(number, word, two_days):
    script = f"""
        import signal
        from satgrid_dask.cli import main
        from satgrid_dask.engine import run

        class Garbage:
            def __del__(self):
                signal.raise_signal({int(number)})

        def find(job, real=run._find):
            Garbage()
            return real(job)

        run._find = find
        main()
    """
    flags = ["--folder", ".", "--res", 10, "-o", "o.zarr"]
    done = run(dedent(script), "submit", "flat.toml", *flags, cwd=two_days)
    assert done.stderr == f"{word}. No output is left half written.\n"
    assert done.returncode == 128 + number and not (two_days / "o.zarr").exists()


def test_a_worker_that_finishes_starting_after_it_was_closed_ends_quietly():
    script = """
        from distributed import Status
        from satgrid_dask.clusters.choice import ClusterChoice
        from satgrid_dask.clusters.embedded import start

        def arrange_race(dask_worker):
            async def close(real=dask_worker.close, **options):
                dask_worker.close = real
                await real(**options)
                print("closed", flush=True)
                dask_worker.status = Status.running

            dask_worker.close = close

        with start(ClusterChoice(workers=1, processes=True), isolate=False) as client:
            client.run(arrange_race)
    """
    done = run(dedent(script))
    assert (done.stdout, done.returncode) == ("closed\n", 0) and "Traceback" not in done.stderr
