"""What the tests of clusters share: one small job, and processes that are always ended."""

import json
import os
import random
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import xarray as xr

TOP = Path(__file__).parents[2]
DEPLOY = TOP / "deploy"
DEADLINE = 300
JOB = ["submit", "tropomi_no2", "--res", "2", "--step", "1d", "--stats", "std"]
COMMAND = [sys.executable, "-m", "satgrid_dask"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]

_GATE = """
import os, time
from dask.task_spec import Task

def gated(self, *args, run=Task.__call__):
    key = self.key
    if isinstance(key, tuple) and key[0].startswith("write-") and key[1] == 2:
        while os.path.exists({closed!r}):
            open({reached!r}, "w").close()
            time.sleep(0.1)
    return run(self, *args)

Task.__call__ = gated
"""


class Gate:
    """Holds a job before it writes its third time bin, on the workers that preload `script`."""

    def __init__(self, folder):
        self.script, self._closed = folder / "gate.py", folder / "gate-closed"
        self._reached = folder / "gate-reached"
        self.script.write_text(_GATE.format(closed=str(self._closed), reached=str(self._reached)))

    @contextmanager
    def closed(self):
        self._reached.unlink(missing_ok=True)
        self._closed.touch()
        try:
            yield
        finally:
            self._closed.unlink()

    def is_reached(self):
        return self._reached.exists()

    def await_job(self):
        wait_for(self.is_reached)


def wait_for(condition):
    deadline = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.1)
    return result


def free_port():
    """Below the ports that the system hands out, so that no other socket gets it by chance."""
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", random.SystemRandom().randrange(20_000, 32_000)))
            return probe.getsockname()[1]


def environment(**variables):
    """With this interpreter's commands on the path."""
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    return {**os.environ, "PATH": path, **variables}


def kill_tree(process):
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        for each in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


@contextmanager
def running(command, log, env=None, **options):
    with open(log, "ab") as file:
        process = subprocess.Popen(
            list(map(str, command)), stdout=file, stderr=file, env=env or environment(), **options
        )
    try:
        yield process
    finally:
        kill_tree(process)


def write_cluster_file(folder, **keys):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{toml(k)} = {toml(v)}" for k, v in value.items()) + "}"
        return json.dumps(value)

    path = folder / "cluster.toml"
    keys = {"kind": "slurm", "cores": 1, "memory": "1GB", **keys}
    path.write_text("".join(f"{k} = {toml(v)}\n" for k, v in keys.items() if v is not None))
    return path


def assert_same_bits(path, expected):
    with xr.open_dataset(path) as ours, xr.open_dataset(expected) as theirs:
        assert set(ours.variables) == set(theirs.variables)
        assert ours.weight.sum() > 0
        for name in theirs.variables:
            assert ours[name].values.tobytes() == theirs[name].values.tobytes(), name


def on_loopback(command, host="127.0.0.1", port=8786, dashboard_port=0):
    """A container's command, with the addresses that its own network would have confined."""
    if command[:2] == ["dask", "scheduler"]:
        command = [*command, "--port", port]
    if command[0] == "dask":
        return [*command, f"--host={host}", f"--dashboard-address={host}:{dashboard_port}"]
    return command
