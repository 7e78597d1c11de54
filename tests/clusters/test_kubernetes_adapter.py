"""The real dask-kubernetes client, against a stand-in for the API server and the operator."""

import signal

import jsonschema
import pytest
from cluster_support import (
    COMMAND,
    DEADLINE,
    DEPLOY,
    JOB,
    assert_same_bits,
    running,
    wait_for,
    write_cluster_file,
)
from kubernetes_stand_in import api_server, assert_confined, validate

from satgrid_dask.clusters.cluster_file import load_cluster_file
from satgrid_dask.clusters.kubernetes_spec import cluster_spec

KEYS = {"kind": "kubernetes", "image": "satgrid-dask:cpu", "namespace": "science"}


def spec_of(path):
    return cluster_spec(load_cluster_file(str(path)), "name")


def job(folder, orbits, **keys):
    file = write_cluster_file(folder, **KEYS, **keys)
    return [*JOB, "--folder", orbits, "--cluster", file, "-o", folder / "no2.zarr"]


def test_spec_fits_the_definition_and_keeps_text_as_text(tmp_path):
    keys = {"env": {"A": "$(B): {c}"}, "secrets": ["s3"], "volumes": {"a.b": "/data"}}
    spec = spec_of(write_cluster_file(tmp_path, **KEYS, **keys))
    validate(spec)
    assert_confined(spec["spec"], "name")
    [worker] = spec["spec"]["worker"]["spec"]["containers"]
    assert worker["env"] == [{"name": "A", "value": "$$(B): {c}"}]
    worker["volumeMount"] = worker.pop("volumeMounts")
    with pytest.raises(jsonschema.ValidationError):
        validate(spec)


def test_gpu_example_gives_each_dask_cuda_worker_a_gpu():
    spec = spec_of(DEPLOY / "kubernetes-gpu.toml")
    validate(spec)
    [worker] = spec["spec"]["worker"]["spec"]["containers"]
    assert worker["args"][:3] == ["dask", "cuda", "worker"]
    assert worker["resources"]["limits"]["nvidia.com/gpu"] == "1"


def test_job_equals_the_local_one_and_deletes_its_cluster(cli, orbits, local_result, tmp_path):
    with api_server(tmp_path) as (server, env):
        assert "Warning" not in cli(*job(tmp_path, orbits, max_workers=5), env=env)
        assert server.cluster is None
    assert_same_bits(tmp_path / "no2.zarr", local_result)
    validate(server.created["DaskAutoscaler"])
    assert server.created["DaskAutoscaler"]["spec"]["maximum"] == 5


def test_scheduler_that_never_starts_is_given_up(cli, orbits, tmp_path):
    with api_server(tmp_path) as (server, env):
        server.pulls_image = False
        printed = cli(*job(tmp_path, orbits, worker_timeout="3s"), env=env, code=1)
        assert "did not start within 3 s" in printed
        assert server.cluster is None


def test_interrupt_during_the_start_deletes_the_cluster(orbits, tmp_path):
    with api_server(tmp_path) as (server, env):
        server.pulls_image = False
        with running([*COMMAND, *job(tmp_path, orbits)], tmp_path / "printed", env) as process:
            wait_for(lambda: server.cluster)
            process.send_signal(signal.SIGINT)
            assert process.wait(DEADLINE) == 130
        assert server.cluster is None
    assert "Traceback" not in (tmp_path / "printed").read_text()


def test_missing_operator_is_explained(cli, orbits, tmp_path):
    with api_server(tmp_path) as (server, env):
        server.has_operator = False
        printed = cli(*job(tmp_path, orbits), env=env, code=1)
    assert "the Dask operator" in printed
    assert "Warning" not in printed
