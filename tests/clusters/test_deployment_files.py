"""Static checks of deploy/ and docker-compose.yml, and their commands as local processes."""

import re
import shutil
import subprocess
import tomllib
import urllib.error
import urllib.request
from contextlib import ExitStack

import pytest
import xarray as xr
import yaml
from cluster_support import (
    DEADLINE,
    DEPLOY,
    TOP,
    environment,
    free_port,
    running,
    wait_for,
)
from distributed import Client
from kubernetes_stand_in import assert_confined, on_loopback, run_pod, validate

SERVICES = yaml.safe_load((TOP / "docker-compose.yml").read_text())["services"]
CLUSTER = yaml.safe_load((DEPLOY / "daskcluster.yaml").read_text())
DASK_JOB = yaml.safe_load((DEPLOY / "daskjob.yaml").read_text())


def http_status(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            return response.status
    except urllib.error.HTTPError as error:
        return error.code
    except OSError:
        return None


def test_manifests_fit_their_definitions_and_expose_nothing():
    validate(CLUSTER)
    validate(DASK_JOB)
    assert_confined(CLUSTER["spec"], CLUSTER["metadata"]["name"])
    assert_confined(DASK_JOB["spec"]["cluster"]["spec"], DASK_JOB["metadata"]["name"])
    assert DASK_JOB["spec"]["job"]["spec"]["securityContext"]["runAsNonRoot"]


def test_commands_of_the_manifests_grid_the_files(orbits, tmp_path):
    (tmp_path / "no2").symlink_to(orbits)
    port, dashboard_port = free_port(), free_port()
    scheduler, worker = (CLUSTER["spec"][role]["spec"] for role in ("scheduler", "worker"))
    of_job = DASK_JOB["spec"]["cluster"]["spec"]
    assert (of_job["scheduler"]["spec"], of_job["worker"]["spec"]) == (scheduler, worker)
    with (
        run_pod(scheduler, tmp_path, port, dashboard_port),
        run_pod(worker, tmp_path, port),
        run_pod(DASK_JOB["spec"]["job"]["spec"], tmp_path, port) as job,
    ):
        assert job.wait(DEADLINE) == 0, (tmp_path / "job.log").read_text()
        probe = scheduler["containers"][0]["readinessProbe"]["httpGet"]["path"]
        assert http_status(f"http://127.0.0.1:{dashboard_port}{probe}") == 200
    with xr.open_dataset(tmp_path / "no2.zarr") as result:
        assert (result.weight.sum(["lat", "lon"]) > 0).values.tolist() == [True] * 3


def test_compose_accepts_its_file():
    if not shutil.which("docker-compose"):
        pytest.skip("docker-compose is not installed")
    command = ["docker-compose", "--profile", "gpu", "config"]
    done = subprocess.run(command, cwd=TOP, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert {each["user"] for each in yaml.safe_load(done.stdout)["services"].values()} == {
        "1000:1000"
    }


def test_compose_publishes_on_loopback_and_never_the_scheduler():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports
    assert all(re.fullmatch(r"127\.0\.0\.1:\d+:(8787|8888)", port) for port in ports)


def test_commands_of_compose_make_a_cluster_and_a_jupyter_with_a_token(tmp_path):
    port, jupyter_port = free_port(), free_port()
    local = {
        "tcp://scheduler:8786": f"tcp://127.0.0.1:{port}",
        "0.0.0.0": "127.0.0.1",
        "8888": jupyter_port,
    }
    env = environment(HOME=str(tmp_path), JUPYTER_TOKEN="")
    with ExitStack() as stack:
        for name in ("scheduler", "worker", "jupyter"):
            command = on_loopback([local.get(a, a) for a in SERVICES[name]["command"]], port)
            command += ["--allow-root"] * (name == "jupyter")
            stack.enter_context(running(command, tmp_path / name, env, cwd=tmp_path))
        address = local[SERVICES["jupyter"]["environment"]["DASK_SCHEDULER_ADDRESS"]]
        with Client(address, timeout=DEADLINE, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=DEADLINE)
        token = wait_for(
            lambda: re.search(r"\?token=\w{32,}\s", (tmp_path / "jupyter").read_text())
        )
        url = f"http://127.0.0.1:{jupyter_port}/api/contents"
        assert wait_for(lambda: http_status(url)) == 403
        assert http_status(url + token[0].strip()) == 200


def test_dockerfile_copies_what_the_wheel_needs_and_leaves_root():
    text = (DEPLOY / "Dockerfile").read_text()
    project = tomllib.loads((TOP / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    copied = {name for line in re.findall(r"(?m)^COPY (.*) \S+$", text) for name in line.split()}
    assert copied >= {project["project"]["readme"], *wheel["packages"], *wheel["force-include"]}
    assert copied == set(re.findall(r"(?m)^!(.*)", (TOP / ".dockerignore").read_text()))
    assert all((TOP / name).exists() for name in copied)
    lists = [
        *re.findall(r"EXTRAS=(\S+)", text),
        SERVICES["gpu-scheduler"]["build"]["args"]["EXTRAS"],
    ]
    assert set(",".join(lists).split(",")) <= project["project"]["optional-dependencies"].keys()
    assert re.findall(r"(?m)^USER (.*)", text) == ["${USER_ID}"]
    assert "ARG USER_ID=1000\n" in text
