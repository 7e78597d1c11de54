"""Static checks of deploy/ and docker-compose.yml, and their commands as local processes."""

import re
import shutil
import subprocess
import tomllib
import urllib.error
import urllib.request
from contextlib import ExitStack

import pytest
import yaml
from cluster_support import (
    DEADLINE,
    DEPLOY,
    TOP,
    environment,
    free_port,
    on_loopback,
    running,
    wait_for,
)
from distributed import Client
from kubernetes_schemas import assert_confined, validate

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


@pytest.mark.parametrize(
    ("args", "restarts", "has_bins", "expected"),
    [
        (["-o", "a b.zarr"], 0, False, "-o|a b.zarr|--resume"),
        (["--overwrite", "-o", "a b.zarr"], 0, True, "-o|a b.zarr|--overwrite"),
        (["--overwrite", "-o", "a b.zarr"], 1, False, "-o|a b.zarr|--overwrite"),
        (["--overwrite", "-o", "a b.zarr"], 1, True, "-o|a b.zarr|--resume"),
        (["--out=a b.zarr/", "--overwrite"], 2, True, "--out=a b.zarr/|--resume"),
    ],
)
def test_sbatch_script_overwrites_until_a_bin_is_finished(
    tmp_path, args, restarts, has_bins, expected
):
    (tmp_path / "satgrid-dask").write_text('#!/bin/sh\nIFS="|"; echo "$*"')
    (tmp_path / "satgrid-dask").chmod(0o755)
    (tmp_path / "a b.zarr.partial" / "bins" / ("0" * has_bins)).mkdir(parents=True)
    env = {"PATH": f"{tmp_path}:/usr/bin:/bin", "SLURM_RESTART_COUNT": str(restarts)}
    command = ["bash", DEPLOY / "submit.sbatch", *args]
    printed = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
    assert printed == f"submit|{expected}\n"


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
            command = on_loopback([local.get(a, a) for a in SERVICES[name]["command"]], port=port)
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
