"""Checks against the real CuPy and dask-cuda, which need no GPU.

dask-cuda pins Dask, so these run in an environment of their own, and only when named:

    pip install ".[cuda13,jobqueue]" pytest && pytest tests/kernels/cuda/check_cuda_extra.py
"""

import ast
import inspect
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import reduce
from importlib.metadata import files
from pathlib import Path

import cupy
import host_cupy
import pytest
import xarray as xr
from cuda.pathfinder import find_nvidia_header_directory
from cupy._core import core
from cupy.cuda import compiler
from dask_cuda import LocalCUDACluster
from distributed import Client, LocalCluster
from gpu_parity import run_benchmark

from satgrid_dask.clusters import gpus
from satgrid_dask.clusters.batch_jobs import worker_job
from satgrid_dask.clusters.cluster_file import BatchFile
from satgrid_dask.kernels.cuda import device
from satgrid_dask.kernels.cuda.program import OPTIONS, source_of
from satgrid_dask.kernels.methods import METHODS

TWO_FAKE_GPUS = {name: value for name, value in os.environ.items() if "CUDA_VISIBLE" not in name}
TWO_FAKE_GPUS["PYTHONPATH"] = str(Path(__file__).with_name("two_fake_gpus"))
# What device.py calls each object that it has from CuPy.
ROOTS = {
    "cupy": cupy,
    "_cupy()": cupy,
    "pool": cupy.cuda.MemoryPool,
    "_module(module)": cupy.RawModule,
    "kernel": cupy.RawKernel,
    "on_device": cupy.ndarray,
}


def calls_in(module):
    return [n for n in ast.walk(ast.parse(inspect.getsource(module))) if isinstance(n, ast.Call)]


def signature_of(function):
    """For compiled functions it is read from the first line of the docstring."""
    if inspect.isfunction(function):
        return inspect.signature(function)
    parameters = re.match(r"[\w.]+\((.*)\)", function.__doc__)[1]
    untyped = re.sub(r"\b(str|tuple|bool|int) (?=\w)", "", parameters).removeprefix("self")
    return inspect.signature(eval(f"lambda {untyped.lstrip(', ')}: None"))


def test_every_call_to_cupy_fits_its_signature():
    checked = set()
    for call in calls_in(device):
        root, *path = ast.unparse(call.func).split(".")
        if root in ROOTS and (path or root == "kernel"):
            function = reduce(getattr, path or ["__call__"], ROOTS[root])
            signature_of(function).bind(*call.args, **{each.arg: each for each in call.keywords})
            checked.add(path[-1] if path else root)
    assert checked == {
        *("getDeviceCount", "memGetInfo", "get_default_memory_pool", "free_all_blocks"),
        *("get_limit", "empty", "set", "zeros", "asnumpy", "RawModule", "get_function", "kernel"),
    }


def test_no_other_module_calls_cupy():
    package = Path(device.__file__).parents[2]
    importers = [
        each.name
        for each in package.rglob("*.py")
        if re.search(r"^\s*(import|from) cupy|\b_cupy\b", each.read_text(), re.MULTILINE)
    ]
    assert importers == ["device.py"]


def test_cupy_documents_what_the_stand_in_assumes():
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert issubclass(cupy.cuda.runtime.CUDARuntimeError, RuntimeError)
    assert inspect.signature(cupy.asnumpy).parameters["blocking"].default is True
    assert "grid (tuple): Size of grid in blocks" in cupy.RawKernel.__call__.__doc__
    assert "number of bytes" in cupy.cuda.MemoryPool.get_limit.__doc__
    assert cupy.get_default_memory_pool.__doc__.startswith("Returns CuPy default memory pool")


def test_the_extra_brings_the_compiler_and_the_headers_that_cupy_looks_for():
    suffix = "-cu12" if cupy.cuda.driver.get_build_version() < 13_000 else ""
    nvrtc, runtime = (files(f"nvidia-cuda-{each}{suffix}") for each in ("nvrtc", "runtime"))
    assert any(each.name.startswith("libnvrtc.so") for each in nvrtc)
    (header,) = (each for each in runtime if each.name == "cuda_runtime.h")
    assert Path(find_nvidia_header_directory("cudart")).samefile(header.locate().parent)


@pytest.mark.parametrize("arch", ["80", "90"])
@pytest.mark.parametrize("module", [*METHODS, "accumulate"])
def test_cupys_own_compiler_makes_a_cubin(module, arch, monkeypatch):
    # CuPy keeps the architecture's flag for each device, and so asks for the current one.
    flag = compiler._get_arch_for_options_for_nvrtc
    monkeypatch.setattr(compiler, "_get_arch_for_options_for_nvrtc", flag.__wrapped__)
    limit = compiler._get_max_compute_capability
    monkeypatch.setattr(compiler, "_get_max_compute_capability", limit.__wrapped__)
    options = (*core.assemble_cupy_compiler_options(OPTIONS), "-ftz=true")
    cubin, _ = compiler.compile_using_nvrtc(source_of(module), options, arch)
    assert cubin.startswith(b"\x7fELF")
    for name in host_cupy.kernel_names(source_of(module)):
        assert f".text.{name}\0".encode() in cubin


def test_every_option_of_the_cluster_is_a_named_parameter():
    (call,) = (each for each in calls_in(gpus) if ast.unparse(each.func) == "LocalCUDACluster")
    named = {*inspect.signature(LocalCUDACluster).parameters}
    named |= {*inspect.signature(LocalCluster).parameters}
    assert not call.args
    assert {each.arg for each in call.keywords} <= named


DESCRIBE_CLUSTER = """
import json, os, sys, psutil
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.connect import connect

with connect(ClusterChoice(**json.loads(sys.argv[1])), gpu=True) as client:
    workers = client.scheduler_info()["workers"].values()
    plugins = client.run(lambda dask_worker: str(dask_worker.plugins))
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [each for process in family for each in process.net_connections()]
    print(json.dumps({
        "gpus": sorted(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()),
        "memory": [each["memory_limit"] for each in workers],
        "tuned": all("ReuseMemory" in each for each in plugins.values()),
        "listens": sorted({each.laddr.ip for each in sockets if each.status == "LISTEN"}),
    }))
"""


@pytest.mark.parametrize(("workers", "devices"), [(None, ["0,1", "1,0"]), (1, ["0,1"])])
def test_the_cluster_has_one_worker_for_each_gpu_on_loopback(workers, devices):
    choice = json.dumps({"workers": workers, "memory_limit": "3GB"})
    command = [sys.executable, "-c", DESCRIBE_CLUSTER, choice]
    printed = subprocess.check_output(command, env=TWO_FAKE_GPUS, text=True, timeout=600)
    expected = {"gpus": devices, "memory": [3e9] * len(devices), "listens": ["127.0.0.1"]}
    assert json.loads(printed) == expected | {"tuned": True}


def test_a_batch_job_starts_one_worker_for_each_gpu(tmp_path):
    keys = {"cores": 16, "gpus": 2, "memory": "64GB", "interface": "lo", "tls": False}
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=True, **place) as cluster, Client(cluster) as client:
        file, log = BatchFile(kind="slurm", **keys), tmp_path / "log"
        script = worker_job(file, cluster.scheduler_address, "job", str(log), None).job_script()
        process = subprocess.Popen(["bash", "-c", script], env=TWO_FAKE_GPUS, process_group=0)
        try:
            deadline = time.monotonic() + 600
            while len(client.nthreads()) < 2:
                assert process.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.2)
            workers = client.scheduler_info()["workers"].values()
            sizes = {each["name"]: each["nthreads"] for each in workers}
            assert sizes == {"job-0": 4, "job-1": 4}
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def job(orbits):
    files = sorted(orbits.iterdir())[:4]
    return "submit", "tropomi_no2", *files, "--res", 2, "--stats", "std,count,max"


def test_the_command_on_dask_cuda_workers_equals_the_cpu(cli, job, tmp_path):
    cli(*job, "-o", tmp_path / "cpu.zarr")
    cli(*job, "-o", tmp_path / "cuda.zarr", "--backend", "cuda", env=TWO_FAKE_GPUS)
    got, expected = (xr.open_zarr(tmp_path / f"{each}.zarr") for each in ("cuda", "cpu"))
    assert expected["count"].sum() > 10_000
    xr.testing.assert_allclose(got, expected, rtol=1e-6, atol=1e-12)


def test_the_benchmark_runs():
    assert "agree" in run_benchmark(TWO_FAKE_GPUS)


@pytest.mark.parametrize(
    ("flags", "env", "message"),
    [
        ((), os.environ | {"CUDA_VISIBLE_DEVICES": ""}, "needs an NVIDIA GPU and its driver"),
        (("--workers", 3), TWO_FAKE_GPUS, "sees 2, so --workers cannot be 3"),
        ((), TWO_FAKE_GPUS | {"CUDA_VISIBLE_DEVICES": "0,x"}, "dask-cuda cannot start workers"),
    ],
)
def test_refusals(cli, job, tmp_path, flags, env, message):
    printed = cli(*job, "-o", tmp_path / "out.zarr", "--backend", "cuda", *flags, env=env, code=1)
    assert message in " ".join(printed.split())
    assert not list(tmp_path.iterdir())
