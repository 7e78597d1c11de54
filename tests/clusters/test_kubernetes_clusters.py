"""Jobs on a real control plane and operator. The user has only the Role in deploy/."""

import re
import shutil
import signal
import urllib.request
from contextlib import contextmanager, suppress
from functools import partial

import pytest
import yaml
from cluster_support import (
    COMMAND,
    DEADLINE,
    DEPLOY,
    JOB,
    Gate,
    assert_same_bits,
    running,
    wait_for,
    write_cluster_file,
)
from control_plane import PROGRAMS, control_plane
from distributed import Client
from kubelet_stand_in import IMAGE, IMAGE_WITHOUT_DASK
from whole_job import held_archive

FORWARDING = ["get pods/portforward", "create pods/portforward"]


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    """No test may leave anything. That is checked last, since the operator can take a minute."""
    for program in PROGRAMS:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    with control_plane(tmp_path_factory.mktemp("kubernetes")) as started:
        yield started
        with suppress(AssertionError):
            wait_for(lambda: not started.leftovers())
        assert started.leftovers() == []


class User:
    """Somebody outside the cluster, with a namespace."""

    def __init__(self, plane, folder, orbits, without=(), inside=False):
        self._plane, self._folder, self._orbits = plane, folder, orbits
        self.namespace, self.gate = plane.new_namespace(folder.name, without), Gate(folder)
        self.out, self.unknown_names = folder / "no2.zarr", folder / "unknown-names"
        self.env = plane.environment("user", self.namespace, inside)
        self.env["UNKNOWN_NAMES"] = str(self.unknown_names)

    def cluster_file(self, **keys):
        env = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(self.gate.script)])}
        keys = {"kind": "kubernetes", "image": IMAGE, "env": env, **keys}
        return write_cluster_file(self._folder, **keys)

    @contextmanager
    def submitted(self, job=None, python=COMMAND[0], **keys):
        job = job or [*JOB, "--folder", self._orbits, "-o", self.out]
        command = [python, *COMMAND[1:], *job, "--cluster", self.cluster_file(**keys)]
        with running(command, self._folder / "printed", self.env) as self._process:
            yield self._process

    @property
    def printed(self):
        return (self._folder / "printed").read_text()

    def wait_for(self, condition):
        def holds():
            assert self._process.poll() is None, self.printed
            return condition()

        return wait_for(holds)

    def ends_with(self, code):
        assert self._process.wait(DEADLINE) == code, self.printed
        noise = r"Traceback|(?<!VersionMismatch)Warning|distributed|asyncio"
        assert not re.search(noise, self.printed), self.printed

    def interrupt(self):
        self._process.send_signal(signal.SIGINT)
        self.ends_with(130)

    def failure(self, **keys):
        with self.submitted(**keys):
            self.ends_with(1)
        return self.printed

    def find(self, kind, component=None):
        return self._plane.find(kind, self.namespace, component)

    def scheduler_address(self):
        [service] = wait_for(lambda: self.find("services"))
        return f"tcp://{service['spec']['clusterIP']}:8786"


@pytest.fixture
def new_user(plane, tmp_path, orbits):
    return partial(User, plane, tmp_path, orbits)


@pytest.fixture
def user(new_user):
    return new_user()


def kill_workers(plane, user):
    """Returns once they are gone."""
    pods = user.find("pods", "worker")
    for pod in pods:
        plane.request("DELETE", "pods", user.namespace, pod["metadata"]["name"])
    names = {pod["metadata"]["name"] for pod in pods}
    wait_for(lambda: not names & {pod["metadata"]["name"] for pod in user.find("pods")})


def test_whole_job_outlives_a_deleted_pod_and_equals_the_local_one(
    plane, user, orbits, whole_job, local_table, other_python
):
    """From a laptop with another Python, which alone has the archive's keys."""
    out = user.out.with_suffix(".csv")
    with held_archive(orbits, "cdse") as archive:
        user.env |= archive.environment
        job = [*whole_job, "--catalog", "cdse", "-o", out]
        endpoint = {"AWS_ENDPOINT_URL": archive.environment["AWS_ENDPOINT_URL"]}
        with user.submitted(job, other_python, env=endpoint):
            user.wait_for(archive.is_reached)
            resources = [user.find(kind) for kind in ("daskclusters", "pods")]
            kill_workers(plane, user)
            archive.go_on()
            user.ends_with(0)
    assert out.read_bytes() == local_table
    logs = plane.pod_logs(user.namespace)
    archive.assert_kept_secret(resources, user.printed, logs)
    assert "never awaited" not in str(logs)  # as where a worker's event loop asks for a connection
    assert not user.unknown_names.exists()


def test_pods_and_dashboard_are_as_asked_until_ctrl_c_ends_the_job(plane, user):
    plane.create({"kind": "ServiceAccount", "metadata": {"name": "gridding"}}, user.namespace)
    keys = {"run_as_user": 1234, "run_as_group": 5, "fs_group": 6, "pull_secrets": ["registry"]}
    ids = {"runAsUser": 1234, "runAsGroup": 5, "fsGroup": 6}
    with user.gate.closed(), user.submitted(max_workers=1, service_account="gridding", **keys):
        user.wait_for(user.gate.is_reached)
        for pod in user.find("pods"):
            assert pod["spec"]["securityContext"].items() >= ids.items()
            assert pod["spec"]["serviceAccountName"] == "gridding"
            assert pod["spec"]["imagePullSecrets"] == [{"name": "registry"}]
        [autoscaler] = user.find("daskautoscalers")
        assert autoscaler["spec"]["maximum"] == 1
        link = re.search(r"Dashboard +(http://127\.0\.0\.1:\S+)", user.printed)[1]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"Dask" in opener.open(link, timeout=DEADLINE).read()
        user.interrupt()
    assert not user.out.exists()


def test_job_from_a_pod_forwards_no_port_and_waits_for_no_deletion(plane, new_user, local_result):
    user = new_user(without=[*FORWARDING, "delete daskworkergroups"], inside=True)
    with user.submitted():
        with user.gate.closed():
            user.wait_for(user.gate.is_reached)
            [cluster] = user.find("daskclusters")
            name, held = cluster["metadata"]["name"], cluster["metadata"]["finalizers"]
            changes = {"metadata": {"finalizers": [*held, "example.org/slow"]}}
            plane.patch("daskclusters", user.namespace, name, changes)
        user.ends_with(0)
    [cluster] = user.find("daskclusters")
    assert cluster["metadata"]["deletionTimestamp"]
    plane.patch("daskclusters", user.namespace, name, {"metadata": {"finalizers": None}})
    assert_same_bits(user.out, local_result)


@pytest.mark.parametrize("made", ["daskclusters", "deployments"])
def test_ctrl_c_during_the_start_leaves_nothing(user, made):
    with user.submitted(max_workers=2):
        user.wait_for(lambda: user.find(made))
        user.interrupt()


def test_ctrl_c_deletes_a_worker_group_that_has_no_owner_yet(plane, user):
    with plane.operator_paused(), user.submitted():
        [cluster] = user.wait_for(lambda: user.find("daskclusters"))
        name = cluster["metadata"]["name"]
        group = {
            "apiVersion": cluster["apiVersion"],
            "kind": "DaskWorkerGroup",
            "metadata": {"name": f"{name}-default", "labels": {"dask.org/cluster-name": name}},
            "spec": {"cluster": name, "worker": cluster["spec"]["worker"]},
        }
        plane.create(group, user.namespace)
        user.interrupt()
        assert plane.leftovers(user.namespace) == []


def test_the_operator_deletes_the_cluster_of_a_killed_command(plane, user):
    with user.gate.closed(), user.submitted() as process:
        user.wait_for(user.gate.is_reached)
        process.kill()
    with Client(user.scheduler_address(), set_as_default=False) as client:
        # With less, the scheduler would restart before the operator acts.
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.idle_timeout) == 86400
    [cluster] = user.find("daskclusters")
    assert cluster["spec"]["idleTimeout"] == 600
    name = cluster["metadata"]["name"]
    plane.patch("daskclusters", user.namespace, name, {"spec": {"idleTimeout": 1}})
    wait_for(lambda: not user.find("daskworkergroups"))


def test_missing_rights_are_named_before_anything_is_made(new_user):
    printed = new_user(without=["list pods", *FORWARDING]).failure()
    assert "may not list pods, get pods/portforward, create pods/portforward. Ask" in printed
    assert "Starting" not in printed


def test_an_image_that_cannot_be_pulled_is_named(user):
    with user.submitted(image="absent:1", worker_timeout="8s") as process:
        user.wait_for(lambda: user.find("daskclusters"))
        process.send_signal(signal.SIGSTOP)  # for however long the control plane takes
        wait_for(lambda: "ImagePullBackOff" in str(user.find("pods", "scheduler")))
        process.send_signal(signal.SIGCONT)
        user.ends_with(1)
    assert "within 8 s. Kubernetes says: Back-off pulling image absent:1" in user.printed


def test_a_scheduler_that_crashes_shows_its_log(user):
    assert re.search("(?s)keeps crashing.*dask: not found", user.failure(image=IMAGE_WITHOUT_DASK))


def test_an_operator_that_does_not_run_is_named(plane, user):
    with plane.operator_paused():
        assert "Check that the Dask operator runs" in user.failure(worker_timeout="1s")


def manifest(name):
    resource = yaml.safe_load((DEPLOY / name).read_text())
    resource["spec"].get("cluster", resource)["spec"]["worker"]["replicas"] = 1
    return resource


def test_standing_cluster_takes_a_detached_job(plane, user, cli, orbits, local_result):
    plane.create(manifest("daskcluster.yaml"), user.namespace)
    wait_for(lambda: any("True" in str(p["status"]) for p in user.find("pods", "scheduler")))
    flags = ["--scheduler", user.scheduler_address()]
    job_id = cli(*JOB, "--folder", orbits, "-o", user.out, "--detach", *flags).split()[0]
    wait_for(lambda: user.out.exists() and "finished" in cli("status", job_id, *flags))
    assert_same_bits(user.out, local_result)
    plane.request("DELETE", "daskclusters", user.namespace, "satgrid")


def test_dask_job_equals_the_local_one_and_ends_its_cluster(plane, user, cli, orbits, tmp_path):
    (tmp_path / "no2").symlink_to(orbits)
    plane.kubelet.claims["satgrid-data"] = tmp_path
    plane.create(manifest("daskjob.yaml"), user.namespace)
    local = tmp_path / "local.zarr"
    cli("submit", "tropomi_no2", "--folder", orbits, "--res", "0.25", "--step", "1d", "-o", local)

    def outcome():
        status = user.find("daskjobs")[0].get("status", {})
        return "endTime" in status and status["jobStatus"]

    assert wait_for(outcome) == "Successful"
    assert_same_bits(user.out, local)
    wait_for(
        lambda: [pod["metadata"]["name"] for pod in user.find("pods")] == ["satgrid-no2-runner"]
    )
    plane.request("DELETE", "daskjobs", user.namespace, "satgrid-no2")
