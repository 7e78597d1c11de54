"""Real jobs on a one-node SLURM. PBS is played by Slurm's qsub and qdel wrappers."""

import getpass
import os
import shutil
import signal
import socket
import stat
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
import psutil
import pytest
from cluster_support import (
    COMMAND,
    DEADLINE,
    DEPLOY,
    JOB,
    assert_same_bits,
    environment,
    free_port,
    running,
    wait_for,
    write_cluster_file,
)
from whole_job import held_archive

import satgrid_dask as sg
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import connect, expected_memory_per_thread
from satgrid_dask.clusters.executors import ClusterExecutor
from satgrid_dask.errors import SatgridError

_CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={control_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=debug Nodes=ALL Default=YES State=UP
"""


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    return done.stdout.strip()


def queued():
    return output_of("squeue", "-h", "-o", "%i").split()


@pytest.fixture(scope="module")
def slurm():
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PATH", environment()["PATH"] + ":/usr/sbin")
        for program in ("munged", "slurmctld", "slurmd", "sbatch"):
            if not shutil.which(program):
                pytest.skip(f"{program} is not installed")
        # Not under tmp_path: munged wants a short path, which everyone may enter.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        for name in ("state", "spool"):
            (folder / name).mkdir()
        host, user = socket.gethostname().partition(".")[0], getpass.getuser()
        ports = {"control_port": free_port(), "node_port": free_port()}
        config, log = folder / "slurm.conf", folder / "daemons.log"
        config.write_text(_CONFIG.format(host=host, user=user, folder=folder, **ports))
        patch.setenv("SLURM_CONF", str(config))
        subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key"], check=True)
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        munged = ["munged", "-F", f"--socket={folder}/munge.sock", *files]
        stack.enter_context(running(munged, log))
        wait_for((folder / "munge.sock").exists)
        daemons = [stack.enter_context(running([d, "-D"], log)) for d in ("slurmctld", "slurmd")]

        def is_up():
            assert all(daemon.poll() is None for daemon in daemons), log.read_text()
            return output_of("sinfo", "-h", "-o", "%t") == "idle"

        wait_for(is_up)
        yield
        output_of("scancel", "--user", user)
        wait_for(lambda: not queued())


@pytest.fixture(autouse=True)
def in_own_folder(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cluster_file(folder, **keys):
    return write_cluster_file(folder, **{"interface": "lo", **keys})


def connected(folder, **keys):
    return connect(ClusterChoice(cluster_file=str(cluster_file(folder, **keys))))


@contextmanager
def submitted(folder, job, env=None, **keys):
    command = [*COMMAND, *job, "--cluster", cluster_file(folder, **keys)]
    with running(command, folder / "printed", env) as process:
        yield process


def test_whole_job_over_tls_outlives_its_worker_and_equals_the_local_one(
    tmp_path, orbits, whole_job, local_table
):
    """The nodes do not have the archive's login."""
    work, printed = tmp_path / "it's $(touch expanded) 100%j", tmp_path / "printed"
    keys = {"work_folder": str(work), "setup": ["unset EARTHDATA_USERNAME EARTHDATA_PASSWORD"]}
    job = [*whole_job, "--catalog", "cmr", "-o", "no2.csv"]
    with (
        held_archive(orbits, "cmr") as archive,
        submitted(tmp_path, job, environment(**archive.environment), **keys) as process,
    ):
        wait_for(lambda: archive.is_reached() or process.poll() is not None)
        assert process.poll() is None, printed.read_text()
        [key] = work.glob("*/key.pem")
        assert stat.S_IMODE(key.stat().st_mode) == 0o600
        assert stat.S_IMODE(key.parent.stat().st_mode) == 0o700
        [first] = queued()
        script = output_of("scontrol", "write", "batch_script", first, "-")
        assert " tls://127.0.0.1:" in script
        logs = [path.read_text() for path in work.glob("*/*.log")]
        output_of("scancel", first)
        wait_for(lambda: first not in queued())
        archive.go_on()
        assert process.wait(DEADLINE) == 0, printed.read_text()
    assert (tmp_path / "no2.csv").read_bytes() == local_table
    archive.assert_kept_secret(script, logs, printed.read_text())
    assert "distributed" not in printed.read_text()
    assert not (tmp_path / "expanded").exists()
    assert list(work.iterdir()) == []
    wait_for(lambda: not queued())


def test_pbs_job_equals_the_local_one(tmp_path, orbits, local_result, cli):
    if not shutil.which("qsub"):
        pytest.skip("qsub is not installed")
    file = cluster_file(tmp_path, kind="pbs", tls=False, queue="debug")
    cli(*JOB, "--folder", orbits, "--cluster", file, "-o", "no2.zarr")
    assert_same_bits(tmp_path / "no2.zarr", local_result)
    wait_for(lambda: not queued())


def test_adaptive_cluster_grows_and_has_the_memory_that_was_planned(tmp_path):
    choice = ClusterChoice(cluster_file=str(cluster_file(tmp_path, max_workers=2, cores=2)))
    with connect(choice) as client:
        assert ClusterExecutor(client).memory_per_thread() == expected_memory_per_thread(choice)
        assert len(queued()) == 1
        futures = client.map(os.system, ["sleep 1"] * 1000, pure=False)
        wait_for(lambda: len(client.nthreads()) == 2)
        client.cancel(futures)
        assert len(queued()) == 2
        for pid in client.run(os.getpid).values():
            sockets = psutil.Process(pid).net_connections()
            assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        for plugins in client.run(lambda dask_worker: str(dask_worker.plugins)).values():
            assert "ReuseMemory" in plugins
        assert client.dashboard_link.startswith("http://127.0.0.1:")
    wait_for(lambda: not queued())


@pytest.mark.parametrize(
    "site",
    [{"interface": "lo"}, {"interface": "ib0", "scheduler-options": {"interface": "lo"}}],
)
def test_the_sites_interface_is_the_schedulers_too(tmp_path, site):
    held = {"interface": None, "directives": ["--hold"], "worker_timeout": "1s"}
    before = set(output_of("squeue", "-h", "-t", "all", "-o", "%i").split())
    with (
        dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}),
        pytest.raises(SatgridError, match="No worker arrived"),
        connected(tmp_path, **held),
    ):
        pass
    [job_id] = set(output_of("squeue", "-h", "-t", "all", "-o", "%i").split()) - before
    script = output_of("scontrol", "write", "batch_script", job_id, "-")
    assert " tls://127.0.0.1:" in script
    assert f"--interface {site['interface']}" in script


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_signal_leaves_jobs_or_keys(tmp_path, orbits, number):
    job = [*JOB, "--folder", orbits, "-o", "no2.zarr"]
    with submitted(tmp_path, job, workers=2, directives=["--hold"]) as process:
        if number == signal.SIGKILL:  # which must not come in the middle of a submission
            wait_for(lambda: "Waiting up to 1 h" in (tmp_path / "printed").read_text())
        wait_for(lambda: len(queued()) == 2)
        process.send_signal(number)
        assert process.wait(DEADLINE) in (128 + number, -signal.SIGKILL)
    wait_for(lambda: not queued())
    assert list(tmp_path.glob("satgrid-workers-*/*")) == []
    assert "Traceback" not in (tmp_path / "printed").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"queue": "nowhere"}, "sbatch refused the workers' job: .*nvalid partition"),
        (
            {"directives": ["--hold"], "worker_timeout": "1s"},
            "No worker arrived within 1 s.*queued",
        ),
        (
            {"python": "/no/such python", "workers": 3},
            "(?s)end before they connect.*/no/such python",
        ),
        ({"interface": "none0"}, "no interface none0. It has .*lo"),
    ],
)
def test_workers_that_do_not_come_are_explained(tmp_path, keys, message):
    with pytest.raises(SatgridError, match=message), connected(tmp_path, **keys):
        pass
    wait_for(lambda: not queued())
    assert list(tmp_path.glob("*/*.pem")) == []
    assert bool(list(tmp_path.glob("satgrid-workers-*/*.log"))) == ("python" in keys)


def test_sbatch_script_replaces_an_output_of_other_settings(tmp_path, orbits, local_result):
    sg.submit(
        sg.load_config("tropomi_no2", orbits), sg.GridSpec(10), out="no2.zarr", backend="sequential"
    )
    script = DEPLOY / "submit.sbatch"
    flags = [*JOB[1:], "--folder", orbits, "--overwrite", "-o", "no2.zarr"]
    job_id = output_of("sbatch", "--parsable", script, *flags)
    wait_for(lambda: job_id not in queued())
    assert "JobState=COMPLETED" in output_of("scontrol", "show", "job", job_id)
    assert_same_bits(tmp_path / "no2.zarr", local_result)


def test_sbatch_script_queues_itself_again_when_time_runs_out(tmp_path, orbits):
    waiting = cluster_file(tmp_path, directives=["--hold"])
    flags = [*JOB[1:], "--folder", orbits, "--cluster", waiting, "-o", "no2.zarr"]
    job_id = output_of("sbatch", "--parsable", DEPLOY / "submit.sbatch", *flags)
    try:
        wait_for(lambda: len(queued()) == 2)
        output_of("scancel", "--batch", "--signal=USR1", job_id)
        wait_for(lambda: "Restarts=1" in output_of("scontrol", "show", "job", job_id))
        assert "Terminated" in (tmp_path / f"slurm-{job_id}.out").read_text()
        wait_for(lambda: queued() == [job_id])
    finally:
        output_of("scancel", job_id)
        wait_for(lambda: not queued())
