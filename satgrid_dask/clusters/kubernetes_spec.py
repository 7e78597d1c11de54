"""A cluster file as a DaskCluster resource."""

import json
from typing import Any

import yaml

from satgrid_dask.clusters.cluster_file import KubernetesFile

_VERSION = "kubernetes.dask.org/v1"
_IDLE_SECONDS = 600  # after which the operator deletes a cluster whose client was killed
PORTS = {"tcp-comm": 8786, "http-dashboard": 8787}  # the operator looks these names up
# Asked whether it is idle, a scheduler without a limit of its own gets one of 5 minutes from the
# operator. It would then restart, and its idle time begin again.
_SCHEDULER_ENV = {"DASK_DISTRIBUTED__SCHEDULER__IDLE_TIMEOUT": "1d"}


def cluster_spec(file: KubernetesFile, name: str) -> dict[str, Any]:
    limits = {"cpu": str(file.cores), "memory": str(file.memory)}
    worker = {
        "name": "worker",
        "args": [
            *(["dask", "cuda", "worker"] if file.gpus else ["dask", "worker"]),
            "$(DASK_SCHEDULER_ADDRESS)",
            *("--name", "$(DASK_WORKER_NAME)"),
            *("--nthreads", str(file.threads)),
            *("--memory-limit", str(file.process_memory)),
        ],
        "resources": {"limits": limits | ({"nvidia.com/gpu": "1"} if file.gpus else {})},
    }
    scheduler = {
        "name": "scheduler",
        "args": ["dask", "scheduler"],
        "resources": {"limits": limits | {"cpu": "1"}},
        "ports": [{"name": port, "containerPort": number} for port, number in PORTS.items()],
        "readinessProbe": {
            "httpGet": {"port": "http-dashboard", "path": "/health"},
            "periodSeconds": 2,
        },
    }
    service = {
        "type": "ClusterIP",
        "selector": {"dask.org/cluster-name": name, "dask.org/component": "scheduler"},
        "ports": [{"name": port, "port": n, "targetPort": port} for port, n in PORTS.items()],
    }
    return {
        "apiVersion": _VERSION,
        "kind": "DaskCluster",
        "metadata": {"name": name} | ({"namespace": file.namespace} if file.namespace else {}),
        "spec": {
            "idleTimeout": _IDLE_SECONDS,
            "worker": {"replicas": file.workers, "spec": _pod(file, worker, file.env)},
            "scheduler": {
                "spec": _pod(file, scheduler, _SCHEDULER_ENV | file.env),
                "service": service,
            },
        },
    }


def autoscaler_spec(file: KubernetesFile, cluster: dict[str, Any]) -> dict[str, Any]:
    """`cluster` is the metadata of its owner, with which it is then deleted."""
    metadata: dict[str, Any] = {
        key: cluster[key] for key in ("name", "namespace") if key in cluster
    }
    if "uid" in cluster:
        owner = {"apiVersion": _VERSION, "kind": "DaskCluster", "name": cluster["name"]}
        metadata["ownerReferences"] = [owner | {"uid": cluster["uid"]}]
    return {
        "apiVersion": _VERSION,
        "kind": "DaskAutoscaler",
        "metadata": metadata,
        "spec": {"cluster": cluster["name"], "minimum": file.workers, "maximum": file.max_workers},
    }


def sample_manifest(file: KubernetesFile) -> str:
    resources = [cluster_spec(file, "satgrid-id")]
    if file.max_workers is not None:
        resources.append(autoscaler_spec(file, resources[0]["metadata"]))
    plain = json.loads(json.dumps(resources))  # or YAML would give aliases for what is shared
    return yaml.safe_dump_all(plain, explicit_start=True, sort_keys=False)


def _pod(file: KubernetesFile, container: dict[str, Any], env: dict[str, str]) -> dict[str, Any]:
    volumes = {f"volume-{number}": each for number, each in enumerate(file.volumes.items())}
    shared = {
        "image": file.image,
        # Kubernetes would expand $(NAME) in a value.
        "env": [{"name": key, "value": text.replace("$", "$$")} for key, text in env.items()],
        "envFrom": [{"secretRef": {"name": secret}} for secret in file.secrets],
        "volumeMounts": [{"name": name, "mountPath": at} for name, (_, at) in volumes.items()],
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
    }
    ids = {"runAsUser": file.run_as_user, "runAsGroup": file.run_as_group, "fsGroup": file.fs_group}
    access = {
        "serviceAccountName": file.service_account,
        "imagePullSecrets": [{"name": secret} for secret in file.pull_secrets],
    }
    return {
        **{key: value for key, value in access.items() if value},
        "automountServiceAccountToken": False,
        "securityContext": {
            "runAsNonRoot": True,
            "seccompProfile": {"type": "RuntimeDefault"},
            **{key: number for key, number in ids.items() if number is not None},
        },
        "containers": [container | shared],
        "volumes": [
            {"name": name, "persistentVolumeClaim": {"claimName": claim}}
            for name, (claim, _) in volumes.items()
        ],
    }
