import re
import shlex
import sys

import dask
import pytest
from cluster_support import DEPLOY, JOB, write_cluster_file
from distributed import Security
from distributed.cli.dask_worker import main as dask_worker

from satgrid_dask.clusters.batch_jobs import BatchQueue
from satgrid_dask.clusters.choice import ClusterChoice
from satgrid_dask.clusters.cluster_file import load_cluster_file
from satgrid_dask.clusters.connect import connect, expected_memory_per_thread
from satgrid_dask.clusters.work_folder import work_folder
from satgrid_dask.errors import ConfigError

KUBERNETES = {"kind": "kubernetes", "image": "satgrid-dask:cpu"}


def script_of(path, folder):
    file = load_cluster_file(str(path))
    with work_folder(str(folder), "true") as work:
        queue = BatchQueue(file, "tls://127.0.0.1:1", work, Security.temporary())
        return queue.job("worker0").job_script().splitlines()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "slrum"}, "Did you mean 'slurm'"),
        ({"kind": None}, "must set kind"),
        ({"kind": ["slurm"]}, "must set kind"),
        ({"wall_time": "01:00:00"}, "Did you mean 'walltime'"),
        ({"image": "x"}, "image applies to kubernetes, not to slurm"),
        ({**KUBERNETES, "queue": "x"}, "queue applies to slurm and pbs"),
        ({"memory": None}, "memory is missing"),
        ({"memory": 16}, 'not a size such as "16GB"'),
        ({"memory": "1GB", "cores": 32}, "at least 2000MB"),
        ({"cores": "four"}, "cores: .*integer"),
        ({"cores": 2.5}, "cores: .*integer"),
        ({"cores": True}, "cores: .*integer"),
        ({"workers": 0, "max_workers": 4}, "at least 1"),
        ({"workers": 3, "max_workers": 2}, "below workers"),
        ({"walltime": "30"}, "HH:MM:SS"),
        ({"walltime": "00:00:00"}, "above zero"),
        ({"worker_timeout": 30}, "not a time such as"),
        ({"tls": "no"}, "tls: .*boolean"),
        ({"queue": "a; touch b"}, "queue: .*not a name"),
        ({"account": "a\ntouch b"}, "control character"),
        ({"directives": ["--qos=a\ntouch b"]}, "control character"),
        ({"directives": ["qos=a"]}, "must begin with -"),
        ({"setup": "module load python"}, "setup: .*list"),
        ({"kind": "kubernetes"}, "image is missing"),
        ({**KUBERNETES, "run_as_user": 0}, "run_as_user: .*1"),
        ({**KUBERNETES, "gpus": 2}, "gpus: .*1"),
        ({**KUBERNETES, "volumes": {"data": "data"}}, "not an absolute path"),
        ({**KUBERNETES, "namespace": "My Space"}, "not a Kubernetes name"),
    ],
)
def test_mistakes_are_named(tmp_path, keys, message):
    with pytest.raises(ConfigError, match=f"cluster.toml: .*{message}"):
        load_cluster_file(str(write_cluster_file(tmp_path, **keys)))


def test_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"Cannot read the cluster file .*absent\.toml"):
        connect(ClusterChoice(cluster_file=str(tmp_path / "absent.toml")))


@pytest.mark.parametrize(
    ("name", "gigabytes"),
    [("slurm", 4), ("slurm-gpu", 8), ("pbs", 4), ("kubernetes", 4), ("kubernetes-gpu", 8)],
)
def test_examples_load_and_tell_their_memory(name, gigabytes):
    choice = ClusterChoice(cluster_file=str(DEPLOY / f"{name}.toml"))
    assert expected_memory_per_thread(choice) == gigabytes * 10**9


@pytest.mark.parametrize("path", sorted(DEPLOY.glob("*.toml")), ids=lambda path: path.name)
def test_commented_keys_of_the_examples_are_valid(path, tmp_path):
    lines = path.read_text().splitlines()[1:]
    (tmp_path / "all.toml").write_text("\n".join(line.removeprefix("# ") for line in lines))
    assert load_cluster_file(str(tmp_path / "all.toml")).kind == path.stem.removesuffix("-gpu")


def test_capitals_and_quoted_numbers_are_accepted(tmp_path):
    path = write_cluster_file(tmp_path, kind="SLURM", workers="2", max_workers="3", cores="4")
    file = load_cluster_file(str(path))
    assert (file.kind, file.workers, file.max_workers, file.cores) == ("slurm", 2, 3, 4)


def test_dry_run_shows_the_job_script_and_starts_nothing(cli, orbits, tmp_path):
    flags = ["--folder", orbits, "--cluster", DEPLOY / "slurm.toml", "--dry-run"]
    printed = cli(*JOB, *flags, "-o", "no2.zarr", cwd=tmp_path, env={"PATH": ""})
    assert "30" in printed
    assert "jobs like this one: 2 to 10\n#!/usr/bin/env bash" in printed
    assert "#SBATCH --cpus-per-task=8" in printed
    assert "dask_worker tls://HOST:PORT --name worker0 --nthreads 8" in printed
    assert list(tmp_path.iterdir()) == []


def test_slurm_script_asks_for_what_the_file_says(tmp_path):
    keys = {"queue": "a,b", "account": "x-1", "directives": ["--qos=long"], "python": "/a b/python"}
    path = write_cluster_file(tmp_path, cores=12, memory="24GiB", walltime="1-02:03:04", **keys)
    script = script_of(path, tmp_path / "a 'b' $c")
    asked = {line.removeprefix("#SBATCH ") for line in script}
    assert {"-p a,b", "-A x-1", "--cpus-per-task=12", "--mem=24G", "-t 26:03:04"} <= asked
    assert "--qos=long" in asked
    python, _, _, *args = shlex.split(script[-1])
    parsed = dask_worker.make_parser(dask_worker.context_class(dask_worker)).parse_args(args)[0]
    assert python == "/a b/python"
    assert (parsed["n_workers"], parsed["nthreads"]) == ("2", "6")
    assert parsed["memory_limit"] == str(12 << 30)
    assert parsed["tls_key"].startswith(str(tmp_path / "a 'b' $c"))


@pytest.mark.parametrize(("kind", "mark"), [("slurm", "#SBATCH"), ("pbs", "#PBS")])
def test_a_sites_config_is_merged_with_the_file(tmp_path, kind, mark):
    site = {
        "job-extra-directives": ["--of-site"],
        "job-script-prologue": ["module load site"],
        "worker-extra-args": ["--lifetime", "1h"],
        "python": "apptainer exec site.sif python",
        "shebang": "#!/bin/bash -l",
        "interface": "ib0",
    }
    keys = {"kind": kind, "directives": ["--of-file"], "setup": ["source mine"]}
    with dask.config.set({f"jobqueue.{kind}.{key}": value for key, value in site.items()}):
        script = script_of(write_cluster_file(tmp_path, **keys), tmp_path)
        own = script_of(write_cluster_file(tmp_path, **keys, python="py", interface="lo"), tmp_path)
    lines = ["#!/bin/bash -l", f"{mark} --of-site", f"{mark} --of-file"]
    lines += ["module load site", "source mine"]
    assert [line for line in script if line in lines] == lines
    assert re.match(r"apptainer exec .* --lifetime 1h .*--tls-key .*--interface ib0", script[-1])
    assert re.match(r"py -m .* --lifetime 1h .*--interface lo", own[-1])


@pytest.mark.parametrize(
    ("cores", "gpus", "memory", "threads"),
    [(16, 2, "64GB", 4), (6, 2, "64GB", 3), (16, 2, "9GB", 2), (1, 2, "64GB", 1)],
)
def test_gpu_workers_read_on_several_threads(tmp_path, cores, gpus, memory, threads):
    script = script_of(
        write_cluster_file(tmp_path, cores=cores, gpus=gpus, memory=memory), tmp_path
    )
    assert f"#SBATCH --cpus-per-task={cores}" in script
    assert f" --nthreads {threads} " in script[-1]


def test_gpu_scripts_start_dask_cuda(tmp_path):
    slurm = script_of(DEPLOY / "slurm-gpu.toml", tmp_path)
    assert {"#SBATCH --gres=gpu:2", "#SBATCH --cpus-per-task=4"} <= set(slurm)
    assert " -m dask cuda worker tls://" in slurm[-1]
    assert "--nthreads 2 --memory-limit 16000000000 " in slurm[-1]
    pbs = script_of(write_cluster_file(tmp_path, kind="pbs", gpus=1, memory="16GiB"), tmp_path)
    assert "#PBS -l select=1:ncpus=1:mem=16GB:ngpus=1" in pbs


def test_gpus_and_back_end_must_agree():
    with pytest.raises(ConfigError, match="set gpus in"):
        connect(ClusterChoice(cluster_file=str(DEPLOY / "slurm.toml")), gpu=True)
    with pytest.raises(ConfigError, match="only --backend cuda"):
        connect(ClusterChoice(cluster_file=str(DEPLOY / "slurm-gpu.toml")))


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("slurm", "dask_jobqueue", "jobqueue"),
        ("pbs", "cryptography", "jobqueue"),
        ("kubernetes", "kr8s", "kubernetes"),
    ],
)
def test_missing_package_names_its_extra(monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ConfigError, match=rf"satgrid-dask\[{extra}\]"):
        connect(ClusterChoice(cluster_file=str(DEPLOY / f"{name}.toml")))


def test_missing_sbatch_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    choice = ClusterChoice(cluster_file=str(DEPLOY / "slurm.toml"))
    with pytest.raises(ConfigError, match="There is no sbatch here"), connect(choice):
        pass
