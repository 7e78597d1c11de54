"""As much of Kubernetes as the tests need: its schemas, and pods as local processes."""

import json
import re
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from urllib.parse import urlsplit

import jsonschema
import yaml
from cluster_support import environment, free_port, running

_PODS = {"name": "pods", "singularName": "pod", "kind": "Pod", "namespaced": True}
_DISCOVERY = {
    "version": {"major": "1", "minor": "33", "gitVersion": "v1.33.0"},
    "api": {"versions": ["v1"], "resources": [_PODS]},
    "apis": {"groups": []},
}


def validate(resource):
    """Against the operator's own definition, made strict so that a misspelt key fails."""
    folder = files("dask_kubernetes") / "operator/deployment/helm/dask-kubernetes-operator/crds"
    text = (folder / f"{resource['kind'].lower()}.yaml").read_text()
    definition = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
    [version] = definition["versions"]
    assert resource["apiVersion"] == f"{definition['group']}/{version['name']}"
    schema = _strict(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    jsonschema.Draft4Validator(schema).validate(resource["spec"])


def _strict(schema):
    if "properties" in schema:
        schema.setdefault("additionalProperties", False)
    for child in [*schema.get("properties", {}).values(), schema.get("items")]:
        if child:
            _strict(child)
    return schema


def assert_confined(cluster, name):
    service = cluster["scheduler"]["service"]
    assert service["type"] == "ClusterIP"
    assert service["selector"]["dask.org/cluster-name"] == name
    assert not re.search("hostPort|hostNetwork|hostPath|nodePort|externalIP", json.dumps(cluster))
    for role in ("scheduler", "worker"):
        assert cluster[role]["spec"]["securityContext"]["runAsNonRoot"]


def on_loopback(command, port, dashboard_port=0):
    """A container's command, with the addresses that its own network would have confined."""
    if command[:2] == ["dask", "scheduler"]:
        command = [*command, "--port", port]
    if command[0] == "dask":
        return [*command, "--host=127.0.0.1", f"--dashboard-address=127.0.0.1:{dashboard_port}"]
    return command


def run_pod(pod, folder, port, dashboard_port=0):
    """With `folder` for /data, and with the variables that the operator sets."""
    [container] = pod["containers"]
    variables = {each["name"]: each["value"] for each in container.get("env", [])}
    variables |= {"DASK_SCHEDULER_ADDRESS": f"tcp://127.0.0.1:{port}", "DASK_WORKER_NAME": "pod"}
    args = [re.sub(r"\$\((\w+)\)", lambda m: variables[m[1]], arg) for arg in container["args"]]
    args = [re.sub("^/data", str(folder), arg) for arg in args]
    command = on_loopback(args, port, dashboard_port)
    return running(command, folder / f"{container['name']}.log", environment(**variables))


class ApiServer(ThreadingHTTPServer):
    """Plays the API server and the operator, for one cluster with one worker."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.pods, self.port = folder, ExitStack(), free_port()
        self.created, self.cluster = {}, None
        self.pulls_image = self.has_operator = True

    def answer(self, method, kind, name, body):
        if kind in _DISCOVERY:
            return 200, _DISCOVERY[kind]
        if method == "POST" and self.has_operator:
            self.created[body["kind"]] = body
            if kind == "daskclusters":
                self._start(body)
            return 201, body
        if method == "DELETE" and self.cluster:
            self.cluster = None
            self.pods.close()
            return 200, {}
        found = self._objects(kind) if self.cluster else []
        if method != "GET" or (name and not found):
            return 404, {"message": "the server could not find the requested resource"}
        return 200, found[0] if name else {"items": found}

    def _start(self, cluster):
        self.cluster = cluster
        for role in ("scheduler", "worker") * self.pulls_image:
            self.pods.enter_context(run_pod(cluster["spec"][role]["spec"], self.folder, self.port))

    def _objects(self, kind):
        if kind == "daskclusters":
            return [{**self.cluster, "status": {"phase": "Running"}}]
        metadata = {"name": self.cluster["metadata"]["name"] + "-scheduler", "namespace": "science"}
        if kind == "pods" and self.pulls_image:
            ready = [{"type": each, "status": "True"} for each in ("Ready", "ContainersReady")]
            return [{"metadata": metadata, "status": {"phase": "Running", "conditions": ready}}]
        if kind == "services":
            # As a load balancer, which the client reaches without DNS or a forwarded port.
            service = self.cluster["spec"]["scheduler"]["service"]
            ports = [{**each, "port": self.port} for each in service["ports"]]
            spec = {**service, "type": "LoadBalancer", "ports": ports}
            status = {"loadBalancer": {"ingress": [{"ip": "127.0.0.1"}]}}
            return [{"metadata": metadata, "spec": spec, "status": status}]
        return []


class _Handler(BaseHTTPRequestHandler):
    def _serve(self):
        path = re.sub(r".*/namespaces/science", "", urlsplit(self.path).path)
        kind, _, name = path.strip("/").partition("/")
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        status, content = self.server.answer(self.command, kind, name, body)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    do_GET = do_POST = do_PATCH = do_DELETE = _serve

    def log_message(self, *args):
        """Silence."""


@contextmanager
def api_server(folder):
    """The server, and the environment that leads to it."""
    server = ApiServer(folder)
    address = f"http://127.0.0.1:{server.server_port}"
    config = {
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "clusters": [{"name": "test", "cluster": {"server": address}}],
        "users": [{"name": "test", "user": {"token": "test"}}],
    }
    (folder / "kubeconfig").write_text(yaml.safe_dump(config))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with server, server.pods:
        try:
            yield server, environment(KUBECONFIG=str(folder / "kubeconfig"))
        finally:
            server.shutdown()
