"""A cluster file as a DaskCluster resource."""

from typing import Any

from satgrid_dask.clusters.cluster_file import KubernetesFile

_IDLE_SECONDS = 600  # after which the operator deletes a cluster whose client was killed
_PORTS = {"tcp-comm": 8786, "http-dashboard": 8787}  # the operator looks these names up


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
        "ports": [{"name": port, "containerPort": number} for port, number in _PORTS.items()],
        "readinessProbe": {"httpGet": {"port": "http-dashboard", "path": "/health"}},
    }
    service = {
        "type": "ClusterIP",
        "selector": {"dask.org/cluster-name": name, "dask.org/component": "scheduler"},
        "ports": [{"name": port, "port": n, "targetPort": port} for port, n in _PORTS.items()],
    }
    return {
        "apiVersion": "kubernetes.dask.org/v1",
        "kind": "DaskCluster",
        "metadata": {"name": name},
        "spec": {
            "idleTimeout": _IDLE_SECONDS,
            "worker": {"replicas": file.workers, "spec": _pod(file, worker)},
            "scheduler": {"spec": _pod(file, scheduler), "service": service},
        },
    }


def _pod(file: KubernetesFile, container: dict[str, Any]) -> dict[str, Any]:
    volumes = {f"volume-{number}": each for number, each in enumerate(file.volumes.items())}
    shared = {
        "image": file.image,
        # Kubernetes would expand $(NAME) in a value.
        "env": [{"name": key, "value": text.replace("$", "$$")} for key, text in file.env.items()],
        "envFrom": [{"secretRef": {"name": secret}} for secret in file.secrets],
        "volumeMounts": [{"name": name, "mountPath": at} for name, (_, at) in volumes.items()],
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
    }
    return {
        "automountServiceAccountToken": False,
        "securityContext": {"runAsNonRoot": True, "seccompProfile": {"type": "RuntimeDefault"}},
        "containers": [container | shared],
        "volumes": [
            {"name": name, "persistentVolumeClaim": {"claimName": claim}}
            for name, (claim, _) in volumes.items()
        ],
    }
