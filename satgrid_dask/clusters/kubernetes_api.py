"""The few requests that we make of Kubernetes, as blocking calls."""

import asyncio
import os
import warnings
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import dask
import kr8s
from distributed.utils import LoopRunner
from kr8s.asyncio.objects import Pod

from satgrid_dask.clusters.dashboard import LOOPBACK
from satgrid_dask.errors import SatgridError

Resource = dict[str, Any]

_ANSWER_SECONDS = 60


class Unanswered(SatgridError):
    """The API server gave no answer, or failed within. It may do better the next time."""


class Refusal(SatgridError):
    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Namespace:
    def __init__(self, loop: asyncio.AbstractEventLoop, name: str | None) -> None:
        self._loop = loop
        self._forwards: list[Any] = []
        # A forwarded connection that breaks is reported by the Dask client that used it.
        loop.set_exception_handler(lambda loop, context: None)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*Supported versions for kr8s")
                self._api = self._run(kr8s.asyncio.api())
        except SatgridError as error:
            raise SatgridError(
                f"{error} Check that `kubectl get daskclusters` works; it needs access to the "
                "cluster, and the Dask operator."
            ) from None
        self.name = name or dask.config.get("kubernetes.namespace", None) or self._api.namespace

    @property
    def is_around_us(self) -> bool:
        """Whether this process runs in a pod of that cluster, where services have names."""
        host = os.environ.get("KUBERNETES_SERVICE_HOST")
        return bool(host) and urlsplit(self._api.auth.server).hostname == host

    def allows(self, verb: str, kind: str) -> bool:
        resource, _, subresource = kind.partition("/")
        asked = {"namespace": self.name, "verb": verb, "group": _version(kind).rpartition("/")[0]}
        asked |= {"resource": resource, "subresource": subresource}
        place = {"version": "authorization.k8s.io/v1", "url": "selfsubjectaccessreviews"}
        review = self._run(
            self._call("POST", **place, json={"spec": {"resourceAttributes": asked}})
        )
        return review.json()["status"]["allowed"]

    def create(self, kind: str, resource: Resource) -> Resource:
        return self._request("POST", kind, json=resource).json()

    def get(self, kind: str, name: str) -> Resource | None:
        with _unless_absent():
            return self._request("GET", f"{kind}/{name}").json()
        return None

    def find(self, kind: str, labels: str) -> list[Resource]:
        return self._request("GET", kind, params={"labelSelector": labels}).json()["items"]

    def delete(self, kind: str, name: str) -> None:
        """Once that is accepted, Kubernetes sees to the rest."""
        with _unless_absent():
            self._request("DELETE", f"{kind}/{name}")

    def log(self, pod: str, lines: int) -> str:
        return self._request("GET", f"pods/{pod}/log", params={"tailLines": lines}).text

    def forward(self, pod: Resource, port: int) -> int:
        """The port on loopback that leads to the pod's, for as long as this is open."""

        async def start() -> int:
            forward = (await Pod(pod, api=self._api)).portforward(port, "auto", LOOPBACK)
            self._forwards.append(forward)
            return await forward.__aenter__()

        return self._run(start())

    async def close(self) -> None:
        for forward in self._forwards:
            for server in forward.servers:
                server.close()

    def _request(self, method: str, url: str, **options: Any) -> Any:
        place = {"version": _version(url), "namespace": self.name, "url": url}
        return self._run(self._call(method, **place, **options))

    async def _call(self, method: str, **options: Any) -> Any:
        async with self._api.call_api(method, **options) as response:
            return response

    def _run(self, step: Coroutine[Any, Any, Any]) -> Any:
        future = asyncio.run_coroutine_threadsafe(
            asyncio.wait_for(step, _ANSWER_SECONDS), self._loop
        )
        try:
            return future.result()
        except Exception as error:  # from the kubeconfig, the HTTP client or the server
            said = " ".join(map(str, error.args)).rstrip(".") or type(error).__name__
            status = getattr(getattr(error, "response", None), "status_code", 500)
            if status < 500 and status != 429:
                raise Refusal(f"Kubernetes refused: {said}.", status) from None
            raise Unanswered(f"Cannot reach Kubernetes: {said}.") from None
        except BaseException:
            future.exception()  # what is being created must be there before it can be deleted
            raise


@contextmanager
def namespace_called(name: str | None) -> Iterator[Namespace]:
    """By default, that of the kubeconfig."""
    runner = LoopRunner()
    runner.start()
    try:
        namespace = Namespace(runner.loop.asyncio_loop, name)
        try:
            yield namespace
        finally:
            runner.run_sync(namespace.close)
    finally:
        runner.stop()


def _version(kind: str) -> str:
    return "kubernetes.dask.org/v1" if kind.startswith("dask") else "v1"


@contextmanager
def _unless_absent() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        if refusal.status != 404:
            raise
