"""A cluster of pods, made by the Dask operator.

dask-kubernetes' own client waits for ever where a right is missing, looks up names that exist
only inside the cluster, and can leave workers behind. So we ask the API server ourselves.
"""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dask
from distributed import Client, Security

from satgrid_dask.clusters.cluster_file import KubernetesFile
from satgrid_dask.clusters.dashboard import LOOPBACK
from satgrid_dask.clusters.embedded import ReuseMemory
from satgrid_dask.clusters.kubernetes_api import (
    Namespace,
    Refusal,
    Resource,
    Unanswered,
    namespace_called,
)
from satgrid_dask.clusters.kubernetes_spec import PORTS, autoscaler_spec, cluster_spec
from satgrid_dask.clusters.scheduler import client_of
from satgrid_dask.clusters.watch import in_words, notify, with_workers
from satgrid_dask.errors import SatgridError

_POLL_SECONDS = 0.5
_OPERATOR_SECONDS = 60  # in which a running operator takes up a new cluster, or lets go of one
_LOG_LINES = 8
_ADVICE = (
    "Check that the nodes can pull the image, and that the volumes, secrets and resources exist: "
    "`kubectl get events` tells. To wait longer, set worker_timeout in the cluster file."
)


@contextmanager
def start(file: KubernetesFile) -> Iterator[Client]:
    with namespace_called(file.namespace) as namespace:
        _check_rights(namespace, file)
        with _cluster(namespace, file) as name:
            pod = _ready_scheduler(namespace, name, file.worker_timeout)
            if namespace.is_around_us:
                host, (port, dashboard) = f"{name}-scheduler.{namespace.name}", PORTS.values()
            else:
                host = LOOPBACK
                port, dashboard = (namespace.forward(pod, each) for each in PORTS.values())

            def advice() -> str:
                return _why_waiting(namespace, name, "worker") + _ADVICE

            with (
                dask.config.set({"distributed.dashboard.link": _link(host, dashboard)}),
                client_of(f"tcp://{host}:{port}", Security()) as client,
                with_workers(client, file.worker_timeout, file.worker_timeout, advice),
            ):
                client.register_plugin(ReuseMemory())
                yield client


def _link(host: str, port: int) -> str:
    template = dask.config.get("distributed.dashboard.link")
    return template.replace("{host}", host).replace("{port}", str(port))


def _check_rights(namespace: Namespace, file: KubernetesFile) -> None:
    needed = {
        "daskclusters": ["create", "get", "delete"],
        "daskworkergroups": ["list"],
        "daskautoscalers": [] if file.max_workers is None else ["create"],
        "pods": ["list"],
        "pods/portforward": [] if namespace.is_around_us else ["get", "create"],
    }
    rights = [(verb, kind) for kind, verbs in needed.items() for verb in verbs]
    if lacking := [" ".join(right) for right in rights if not namespace.allows(*right)]:
        raise SatgridError(
            f"In the Kubernetes namespace {namespace.name}, you may not {', '.join(lacking)}. "
            "Ask for the Role in deploy/role.yaml, or set namespace in the cluster file."
        )


@contextmanager
def _cluster(namespace: Namespace, file: KubernetesFile) -> Iterator[str]:
    name = f"satgrid-{uuid.uuid4().hex[:8]}"
    notify(f"Starting the DaskCluster {name}.")
    may_exist = True
    try:
        try:
            cluster = namespace.create("daskclusters", cluster_spec(file, name))
        except Refusal as refusal:
            may_exist = False
            if refusal.status == 404 and "namespaces" not in str(refusal):
                raise SatgridError("This Kubernetes does not have the Dask operator.") from None
            raise
        if file.max_workers is not None:
            namespace.create("daskautoscalers", autoscaler_spec(file, cluster["metadata"]))
        yield name
    finally:
        try:
            if may_exist:
                _delete(namespace, name)
        except SatgridError as error:
            notify(f"Warning: the DaskCluster {name} may be left; check with kubectl. {error}")


def _delete(namespace: Namespace, name: str) -> None:
    """The operator gives a worker group its owner only some time after making it, and may be
    making it right now. It has finished with a cluster when it lets that disappear."""
    namespace.delete("daskclusters", name)
    deadline = time.monotonic() + _OPERATOR_SECONDS
    while time.monotonic() < deadline:
        cluster = namespace.get("daskclusters", name)
        groups = namespace.find("daskworkergroups", f"dask.org/cluster-name={name}")
        for group in groups:
            try:
                namespace.delete("daskworkergroups", group["metadata"]["name"])
            except Refusal:
                if not group["metadata"].get("ownerReferences"):  # or it goes with its owner
                    raise
        if groups or cluster is None:
            return
        time.sleep(_POLL_SECONDS)


def _ready_scheduler(namespace: Namespace, name: str, timeout: float) -> Resource:
    began = time.monotonic()
    while True:
        waited = time.monotonic() - began
        with suppress(*[Unanswered] * (waited < timeout)):
            for pod in _pods(namespace, name, "scheduler"):
                _check_alive(namespace, pod)
                if any(each["ready"] for each in _containers(pod)):
                    return pod
            cluster = namespace.get("daskclusters", name)
            if cluster is None:
                raise SatgridError(f"The DaskCluster {name} was deleted while it started.")
            limit = min(timeout, _OPERATOR_SECONDS)
            if not cluster.get("status", {}).get("phase") and waited > limit:
                raise SatgridError(
                    f"The cluster was not taken up within {in_words(limit)}. Check that the Dask "
                    f"operator runs, and that it watches the namespace {namespace.name}."
                )
        if waited > timeout:
            raise SatgridError(
                f"The scheduler's pod did not start within {in_words(timeout)}. "
                f"{_why_waiting(namespace, name, 'scheduler')}{_ADVICE}"
            )
        time.sleep(_POLL_SECONDS)


def _check_alive(namespace: Namespace, pod: Resource) -> None:
    if any(each["restartCount"] > 1 and not each["ready"] for each in _containers(pod)):
        words = ""
        with suppress(SatgridError):
            lines = namespace.log(pod["metadata"]["name"], _LOG_LINES).splitlines()
            words = " Its log ends:" + "".join(f"\n  {line}" for line in lines)
        raise SatgridError(f"The scheduler's pod keeps crashing. Check the image.{words}")


def _why_waiting(namespace: Namespace, name: str, component: str) -> str:
    """What Kubernetes says of a pod that does not run, as a sentence to put first."""
    with suppress(SatgridError):
        for pod in _pods(namespace, name, component):
            states = [each["state"].get("waiting", {}) for each in _containers(pod)]
            for state in [*states, *pod["status"].get("conditions", [])]:
                if state.get("message"):
                    return f"Kubernetes says: {state['message'].rstrip('.')}. "
    return ""


def _pods(namespace: Namespace, name: str, component: str) -> list[Resource]:
    return namespace.find("pods", f"dask.org/cluster-name={name},dask.org/component={component}")


def _containers(pod: Resource) -> list[Resource]:
    """Ours, without any that the site has added."""
    statuses = pod["status"].get("containerStatuses", [])
    return [each for each in statuses if each["name"] in ("scheduler", "worker")]
