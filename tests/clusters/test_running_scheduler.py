"""Joining a scheduler that has TLS and one single-threaded worker, and leaving jobs on it."""

import json
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import dask
import psutil
import pytest
from archive_servers import serving
from cluster_support import (
    COMMAND,
    DEADLINE,
    JOB,
    LOOPBACK,
    TOP,
    Gate,
    assert_same_bits,
    environment,
    free_port,
    kill_tree,
    running,
    wait_for,
)
from distributed import Security

from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import connect, expected_memory_per_thread
from satgrid_dask.clusters.detached import control
from satgrid_dask.clusters.detached.records import ENDED
from satgrid_dask.clusters.preflight import check_versions
from satgrid_dask.clusters.scheduler import join
from satgrid_dask.errors import SatgridError


def write_keys(folder):
    security, cert, key = Security.temporary(), folder / "cert.pem", folder / "key.pem"
    cert.write_text(security.tls_client_cert)
    key.write_text(security.tls_client_key)
    return {"tls_ca_file": str(cert), "tls_cert": str(cert), "tls_key": str(key)}


def as_flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


class Service:
    def __init__(self, folder, stack):
        self._stack, self.log, self.gate = stack, folder / "log", Gate(folder)
        self.keys, file = write_keys(folder), folder / "scheduler.json"
        options = {"scheduler_file": str(file), **self.keys}
        self.flags, self.choice = as_flags(options), ClusterChoice(**options)
        command = ["dask", "scheduler", "--protocol=tls", "--port=0", *LOOPBACK, *self.flags]
        self.scheduler = stack.enter_context(running(command, self.log, cwd=folder))
        wait_for(file.exists)
        self.client = stack.enter_context(join(self.choice))
        self._worker = None

    def start_worker(self):
        if self._worker is None:
            size = ["--nthreads=1", "--memory-limit=3GB", "--no-nanny", "--protocol=tls"]
            command = ["dask", "worker", *size, "--preload", self.gate.script, *LOOPBACK]
            self._worker = self._stack.enter_context(running([*command, *self.flags], self.log))
            wait_for(self.client.nthreads)

    def kill_worker(self):
        if self._worker:
            kill_tree(self._worker)
            self._worker = None
            wait_for(lambda: not self.client.nthreads())

    def record(self, job_id):
        return control.record_of(self.client, job_id)

    def ending(self, job_id):
        wait_for(lambda: self.record(job_id)["state"] in ENDED)
        return self.record(job_id)

    def driver(self):
        children = psutil.Process(self.scheduler.pid).children()
        [driver] = [each for each in children if "detached" in " ".join(each.cmdline())]
        return driver


@pytest.fixture(scope="module")
def bare_service(tmp_path_factory):
    with ExitStack() as stack:
        yield Service(tmp_path_factory.mktemp("service"), stack)


@pytest.fixture
def service(bare_service):
    bare_service.start_worker()
    return bare_service


@pytest.fixture
def detach(cli, bare_service, orbits, tmp_path):
    def run(*flags, folder=orbits, **options):
        flags = ["--folder", folder, "--detach", *flags, *bare_service.flags]
        return cli(*JOB, *flags, cwd=tmp_path, **options).partition("\n")[0]

    return run


def test_job_with_tls_from_dasks_config(service, cli, orbits, local_result, tmp_path):
    env = environment(
        DASK_DISTRIBUTED__COMM__TLS__CA_FILE=service.keys["tls_ca_file"],
        DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT=service.keys["tls_cert"],
        DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY=service.keys["tls_key"],
    )
    address, out = service.client.scheduler.address, tmp_path / "no2.zarr"
    cli(*JOB, "--folder", orbits, "--scheduler", address, "-o", out, env=env)
    assert_same_bits(out, local_result)


def test_regions_reach_a_detached_job(service, cli, orbits, tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon\nOslo,60,11\n01001,32,-87\n")
    job = ["submit", "tropomi_no2", "--folder", orbits, "--sites", "sites.csv", "--radius", "900km"]
    cli(*job, "-o", "here.csv", cwd=tmp_path)
    printed = cli(*job, "-o", "there.csv", "--detach", *service.flags, cwd=tmp_path)
    service.ending(printed.partition("\n")[0])
    assert (tmp_path / "there.csv").read_text() == (tmp_path / "here.csv").read_text()


@pytest.mark.parametrize("flags", [[], ["--detach"]])
def test_a_client_with_another_python(
    service, other_python, orbits, whole_job, local_table, tmp_path, flags
):
    out = tmp_path / "no2.csv"
    command = [other_python, *COMMAND[1:], *whole_job, "--catalog", "cmr", "-o", out, *flags]
    with serving(orbits, login=True) as archive:
        options = {"cwd": TOP, "env": environment(**archive.environment), "timeout": DEADLINE}
        done = subprocess.run([*command, *service.flags], capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        assert f" {sys.version.split()[0]}." in done.stderr  # in Dask's table of both
        if flags:
            assert service.ending(done.stdout.strip())["state"] == "finished"
    assert out.read_bytes() == local_table


@pytest.mark.parametrize(
    ("installed", "message"), [("0.0.1", "has satgrid-dask 0.0.1, but"), (None, "has no satgrid")]
)
@pytest.mark.parametrize("who", ["scheduler", "worker"])
def test_another_version_or_none_is_refused(service, who, installed, message):
    def install(module):
        sys.modules["satgrid_dask.version"] = module

    def restore():
        del sys.modules["satgrid_dask.version"]

    run = service.client.run if who == "worker" else service.client.run_on_scheduler
    run(install, installed and SimpleNamespace(__version__=installed))
    try:
        with pytest.raises(SatgridError, match=f"The {who}.* {message}"):
            check_versions(service.client)
    finally:
        run(restore)


def test_planning_asks_the_workers_for_their_memory(service):
    assert expected_memory_per_thread(service.choice) == 3 * 10**9


def test_mistakes_in_joining_are_explained(bare_service, tmp_path, capfd):
    address, keys, other = (
        bare_service.client.scheduler.address,
        bare_service.keys,
        write_keys(tmp_path),
    )
    (tmp_path / "other.json").write_text("{}")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        cases = [
            ({"scheduler": address}, "uses TLS. Give --tls-ca-file"),
            ({"scheduler": address.replace("tls", "tcp")}, "whether it uses TLS"),
            ({"scheduler": address.replace("tls", "tcp"), **keys}, "not a tls:// address"),
            ({"scheduler": address, **other}, "not signed by the authority"),
            ({"scheduler": address, **other, "tls_ca_file": keys["tls_ca_file"]}, "--tls-cert"),
            ({"scheduler": address, **keys, "tls_key": other["tls_key"]}, "and its key"),
            ({"scheduler": address, **keys, "tls_key": "absent.pem"}, "Cannot read the TLS file"),
            ({"scheduler": f"127.0.0.1:{free_port()}"}, "Nothing listens there"),
            ({"scheduler": f"127.0.0.1:{mute.getsockname()[1]}"}, "Cannot reach the scheduler"),
            ({"scheduler": "127.0.0.1"}, "not a scheduler's address"),
            ({"scheduler": "http://127.0.0.1:8787"}, "not a scheduler's address"),
            ({"scheduler_file": str(tmp_path / "absent.json")}, "absent.json: No such file"),
            ({"scheduler_file": str(tmp_path / "other.json")}, "holds no address"),
        ]
        for options, message in cases:
            with (
                dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
                pytest.raises(SatgridError, match=message),
                connect(ClusterChoice(**options)),
            ):
                pass
    assert "Traceback" not in capfd.readouterr().err


def test_detached_job_outlives_its_only_worker(
    service, detach, cli, orbits, local_result, tmp_path
):
    (tmp_path / "here").symlink_to(orbits)
    with service.gate.closed():
        job_id = detach("-o", "no2.zarr", "--report", "report.json", folder="here")
        service.gate.await_job()
        wait_for(lambda: service.record(job_id)["stage"] == "Gridding")
        assert "Progress    Gridding" in cli("status", job_id, *service.flags)
        service.kill_worker()
    service.start_worker()
    assert service.ending(job_id)["state"] == "finished"
    assert_same_bits(tmp_path / "no2.zarr", local_result)
    assert json.loads((tmp_path / "report.json").read_text())["files"]["gridded"] == 30
    assert "30 found, 30 gridded" in cli("status", job_id, *service.flags)
    assert f"{job_id}  finished" in cli("jobs", *service.flags)
    assert control.cancel(service.client, job_id)["state"] == "finished"


def test_cancel_leaves_the_earlier_output_whole(service, detach, cli, local_result, tmp_path):
    shutil.copytree(local_result, tmp_path / "no2.zarr")
    with service.gate.closed():
        job_id = detach("-o", "no2.zarr", "--overwrite", "--res", "3")
        service.gate.await_job()
        assert "is cancelled" in cli("cancel", job_id, *service.flags)
    assert_same_bits(tmp_path / "no2.zarr", local_result)
    wait_for(
        lambda: (
            not service.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        )
    )


def test_killed_driver_is_reported_and_its_job_resumed(service, detach, local_result, tmp_path):
    with service.gate.closed():
        job_id = detach("-o", "no2.zarr")
        service.gate.await_job()
        service.driver().kill()
        assert "killed by signal 9" in service.ending(job_id)["outcome"]
    assert service.ending(detach("-o", "no2.zarr", "--resume"))["state"] == "finished"
    assert_same_bits(tmp_path / "no2.zarr", local_result)


def test_early_mistakes_are_reported_before_detaching(service, detach, local_result, tmp_path):
    before = control.records(service.client)
    assert "No file matches" in detach("-o", "no2.zarr", folder="absent", code=1)
    assert "exists. Use --overwrite" in detach("-o", local_result, code=1)
    assert control.records(service.client) == before
    assert list(tmp_path.iterdir()) == []


def test_error_shows_in_status_without_credentials(service, cli, tmp_path):
    (tmp_path / "S5P_20210701.nc").write_text("This is no granule.")
    port = free_port()
    server = [COMMAND[0], "-m", "http.server", "--bind", "127.0.0.1", port]
    with running(server, tmp_path / "http.log", cwd=tmp_path):
        wait_for(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
        url = f"http://me:hunter2@127.0.0.1:{port}/S5P_20210701.nc?token=hunter2"
        job_id = cli(*JOB, url, "-o", tmp_path / "no2.zarr", "--detach", *service.flags).split()[0]
        assert service.ending(job_id)["state"] == "failed"
    shown = cli("status", job_id, *service.flags)
    assert f"Error       http://127.0.0.1:{port}/S5P_20210701.nc: " in shown
    assert "hunter2" not in shown + str(control.records(service.client))
    assert "hunter2" not in service.log.read_text()


def test_unknown_id_is_refused(bare_service):
    with pytest.raises(SatgridError, match="has no job 'nothing'"):
        control.cancel(bare_service.client, "nothing")


def test_detaching_needs_a_running_scheduler(cli, orbits, tmp_path):
    printed = cli(*JOB, "--folder", orbits, "--detach", "-o", tmp_path / "no2.zarr", code=1)
    assert "needs --scheduler" in printed
    assert "give --scheduler" in cli("jobs", code=1)


def test_job_ends_when_its_workers_are_gone_for_good(service, orbits, tmp_path):
    env = environment(DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT="1s")
    command = [*COMMAND, *JOB, "--folder", orbits, "-o", tmp_path / "no2.zarr", *service.flags]
    with service.gate.closed(), running(command, tmp_path / "printed", env) as process:
        service.gate.await_job()
        service.kill_worker()
        assert process.wait(DEADLINE) == 1
    assert "Error: All workers were lost" in (tmp_path / "printed").read_text()


def test_waiting_for_a_first_worker_ends(bare_service):
    bare_service.kill_worker()
    with (
        dask.config.set({"distributed.scheduler.no-workers-timeout": "1s"}),
        pytest.raises(SatgridError, match="No worker arrived within 1 s"),
        connect(bare_service.choice),
    ):
        pass


def test_detached_job_asks_for_a_worker_and_ends_with_its_scheduler(cli, orbits, tmp_path):
    with ExitStack() as stack:
        service = Service(tmp_path, stack)
        flags = ["--folder", orbits, "-o", tmp_path / "no2.zarr", "--detach", *service.flags]
        assert "waits for one" in cli(*JOB, *flags)
        wait_for(lambda: service.client.sync(service.client.scheduler.adaptive_target) == 1)
        driver = service.driver()
        service.client.close()
        service.scheduler.kill()
        wait_for(lambda: not driver.is_running() or driver.status() == psutil.STATUS_ZOMBIE)
    assert list(tmp_path.glob("no2.zarr*")) == []
