"""The resources that a cluster file becomes."""

import jsonschema
import pytest
import yaml
from cluster_support import DEPLOY, JOB, write_cluster_file
from kubernetes_schemas import assert_confined, validate

from satgrid_dask.clusters.cluster_file import load_cluster_file
from satgrid_dask.clusters.kubernetes_spec import cluster_spec

KEYS = {"kind": "kubernetes", "image": "satgrid-dask:cpu", "namespace": "science"}


def spec_of(path):
    return cluster_spec(load_cluster_file(str(path)), "name")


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


def test_dry_run_prints_the_manifests(cli, orbits, tmp_path):
    flags = ["--folder", orbits, "--cluster", DEPLOY / "kubernetes.toml", "--dry-run"]
    printed = cli(*JOB, *flags, "-o", "no2.zarr", cwd=tmp_path)
    cluster, autoscaler = yaml.safe_load_all(printed[printed.index("# Kubernetes") :])
    validate(cluster)
    validate(autoscaler)
    assert cluster["spec"]["worker"]["replicas"] == 2
    assert autoscaler["spec"] == {"cluster": "satgrid-id", "minimum": 2, "maximum": 10}
