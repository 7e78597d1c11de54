"""A real etcd, API server, controller manager and Dask operator, all on loopback."""

import json
import random
import secrets
import signal
import ssl
import sys
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import yaml
from cluster_support import DEADLINE, DEPLOY, environment, free_port, running, wait_for
from distributed import Security
from kubelet_stand_in import Kubelet
from kubernetes_schemas import DEFINITIONS

PROGRAMS = ("etcd", "kube-apiserver", "kube-controller-manager")
_GROUPS = {
    "dask": "kubernetes.dask.org",
    "role": "rbac.authorization.k8s.io",
    "deployments": "apps",
    "replicasets": "apps",
    "customresourcedefinitions": "apiextensions.k8s.io",
}
_MADE_FOR_A_JOB = [
    *("daskjobs", "daskclusters", "daskworkergroups", "daskautoscalers"),
    *("deployments", "replicasets", "services", "pods"),
]
_CONTROLLERS = "deployment,replicaset,garbagecollector,serviceaccount"


class ControlPlane:
    def __init__(self, folder, stack):
        self.folder, self._stack, self._daemons = folder, stack, {}
        self._url = f"https://127.0.0.1:{free_port()}"
        self._tokens = {user: secrets.token_hex() for user in ("admin", "user")}
        self.certificate, self.key = folder / "pki/apiserver.crt", folder / "pki/apiserver.key"
        self.names = folder / "names"
        self.names.mkdir()
        self._start_api_server()
        for definition in DEFINITIONS.iterdir():
            if definition.name.startswith("dask"):
                self.create(yaml.load(definition.read_text(), yaml.CSafeLoader))
        wait_for(lambda: all(self._answers(_path(kind)) for kind in _MADE_FOR_A_JOB))
        self._start(
            "kube-controller-manager",
            f"--kubeconfig={self._kubeconfig('admin')}",
            *("--secure-port=0", "--bind-address=127.0.0.1", "--leader-elect=false"),
            f"--controllers={_CONTROLLERS}",
        )
        operator = ["run", "-m", "dask_kubernetes.operator.controller", "-A", "--standalone"]
        self._start("kopf", *operator, env=self.environment("admin", inside=True))
        wait_for(lambda: "Initial authentication has finished" in self._log("kopf"))
        self.kubelet = stack.enter_context(Kubelet(self).running())

    def environment(self, user=None, namespace="default", inside=False):
        """For a process in the cluster's network, or outside it."""
        return environment(
            KUBECONFIG=str(self._kubeconfig(user, namespace)) if user else "/dev/null",
            PYTHONPATH=str(Path(__file__).with_name("pod_network")),
            SERVICE_NAMES=str(self.names) if inside else "",
            KUBERNETES_SERVICE_HOST="127.0.0.1" if inside else "",
            NO_PROXY="*",
            no_proxy="*",
        )

    def new_namespace(self, title, without=()):
        """It admits only restricted pods. The user has the shipped Role, less some rights,
        such as "list pods"."""
        name = f"{title.replace('_', '-').lower()}-{uuid.uuid4().hex[:4]}"
        labels = {"pod-security.kubernetes.io/enforce": "restricted"}
        self.create({"kind": "Namespace", "metadata": {"name": name, "labels": labels}})
        role = yaml.safe_load((DEPLOY / "role.yaml").read_text())
        for rule in role["rules"]:
            [resource] = rule["resources"]
            rule["verbs"] = [verb for verb in rule["verbs"] if f"{verb} {resource}" not in without]
        role["rules"] = [rule for rule in role["rules"] if rule["verbs"]]
        self.create(role, name)
        binding = {
            "kind": "RoleBinding",
            "metadata": {"name": "user"},
            "roleRef": {"kind": "Role", "name": role["metadata"]["name"]},
            "subjects": [{"kind": "User", "name": "user"}],
        }
        self.create(binding, name)
        wait_for(lambda: self.find("serviceaccounts", name))
        return name

    def request(self, method, kind, namespace=None, name="", **options):
        response = self._http.request(method, _path(kind, namespace, name), **options)
        if response.is_error:
            raise httpx.HTTPStatusError(response.text, request=response.request, response=response)
        return response.json()

    def create(self, resource, namespace=None):
        kind, strict = resource["kind"].lower() + "s", {"fieldValidation": "Strict"}
        return self.request("POST", kind, namespace, json=resource, params=strict)

    def patch(self, kind, namespace, name, changes):
        headers = {"Content-Type": "application/merge-patch+json"}
        return self.request("PATCH", kind, namespace, name, json=changes, headers=headers)

    def find(self, kind, namespace=None, component=None):
        labels = {"labelSelector": f"dask.org/component={component}"} if component else {}
        return self.request("GET", kind, namespace, params=labels)["items"]

    def pod_logs(self, namespace):
        return [path.read_text() for path in self.folder.glob(f"{namespace}-*.log")]

    def leftovers(self, namespace=None):
        self.kubelet.check()
        return [
            (kind, each["metadata"]["namespace"], each["metadata"]["name"])
            for kind in _MADE_FOR_A_JOB
            for each in self.find(kind, namespace)
            if each["metadata"]["namespace"] != "default"
        ]

    @contextmanager
    def operator_paused(self):
        self._daemons["kopf"].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._daemons["kopf"].send_signal(signal.SIGCONT)

    def _start_api_server(self):
        store, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self._start(
            "etcd",
            *(f"--data-dir={self.folder}/etcd-data", "--unsafe-no-fsync"),
            *(f"--listen-client-urls={store}", f"--advertise-client-urls={store}"),
            *(f"--listen-peer-urls={peer}", f"--initial-advertise-peer-urls={peer}"),
            f"--initial-cluster=default={peer}",
        )
        tokens, signing_key = self.folder / "tokens.csv", self.folder / "accounts.key"
        tokens.write_text("{admin},admin,1,system:masters\n{user},user,2\n".format(**self._tokens))
        signing_key.write_text(Security.temporary().tls_client_key)
        # Each scheduler listens on its service's address, so Dask's usual ports are free there.
        services = "127.{}.{}.0/24".format(*random.SystemRandom().choices(range(2, 250), k=2))
        self._start(
            "kube-apiserver",
            *(f"--etcd-servers={store}", f"--secure-port={self._url.rpartition(':')[2]}"),
            *("--bind-address=127.0.0.1", "--advertise-address=127.0.0.1"),
            *("--endpoint-reconciler-type=none", f"--service-cluster-ip-range={services}"),
            *("--authorization-mode=RBAC", "--anonymous-auth=false", f"--token-auth-file={tokens}"),
            *(f"--cert-dir={self.folder}/pki", f"--service-account-issuer={self._url}"),
            f"--service-account-key-file={signing_key}",
            f"--service-account-signing-key-file={signing_key}",
            "--kubelet-preferred-address-types=InternalIP",
        )
        wait_for(lambda: "Serving securely" in self._log("kube-apiserver"))
        self._http = self._stack.enter_context(
            httpx.Client(
                base_url=self._url,
                headers={"Authorization": f"Bearer {self._tokens['admin']}"},
                verify=ssl.create_default_context(cafile=self.certificate),
                timeout=DEADLINE,
                trust_env=False,
            )
        )
        wait_for(lambda: self._answers("/readyz"))

    def _start(self, program, *args, env=None):
        command = [sys.executable, "-m", program] if program == "kopf" else [program]
        process = running([*command, *args], self.folder / f"{program}.log", env)
        self._daemons[program] = self._stack.enter_context(process)

    def _log(self, program):
        text = (self.folder / f"{program}.log").read_text()
        assert self._daemons[program].poll() is None, text
        return text

    def _answers(self, path):
        with suppress(httpx.TransportError):
            return self._http.get(path).is_success
        return False

    def _kubeconfig(self, user, namespace="default"):
        context = {"cluster": "test", "user": user, "namespace": namespace}
        cluster = {"server": self._url, "certificate-authority": str(self.certificate)}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "test",
            "contexts": [{"name": "test", "context": context}],
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": user, "user": {"token": self._tokens[user]}}],
        }
        path = self.folder / f"{user}-{namespace}.conf"
        if not path.exists():
            path.write_text(json.dumps(config))
        return path


@contextmanager
def control_plane(folder):
    with ExitStack() as stack:
        yield ControlPlane(folder, stack)


def _path(kind, namespace=None, name=""):
    group = next((group for start, group in _GROUPS.items() if kind.startswith(start)), None)
    parts = [f"/apis/{group}/v1" if group else "/api/v1", namespace and f"namespaces/{namespace}"]
    return "/".join(filter(None, [*parts, kind, name]))
