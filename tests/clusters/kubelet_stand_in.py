"""The one node of the tests' Kubernetes. With no container engine, it runs pods as processes."""

import asyncio
import base64
import re
import socket
import ssl
import threading
from contextlib import ExitStack, contextmanager, suppress

import httpx
from aiohttp import web
from cluster_support import free_port, on_loopback, running
from distributed.utils import LoopRunner

IMAGE = "satgrid-dask:cpu"  # stands for this environment
IMAGE_WITHOUT_DASK = "empty:1"


class Kubelet:
    def __init__(self, plane):
        self._plane, self._pods, self._failure = plane, {}, None
        self.claims = {}  # the folder that each claim stands for

    @contextmanager
    def running(self):
        port, stopped, runner = free_port(), threading.Event(), LoopRunner()
        status = {
            "addresses": [{"type": "InternalIP", "address": "127.0.0.1"}],
            "daemonEndpoints": {"kubeletEndpoint": {"Port": port}},
        }
        self._plane.create({"kind": "Node", "metadata": {"name": "node"}, "status": status})
        runner.start()
        site = runner.run_sync(self._serve, port)
        thread = threading.Thread(target=self._tend, args=(stopped,))
        thread.start()
        try:
            yield self
        finally:
            stopped.set()
            thread.join()
            for pod in self._pods.values():
                pod.stop()
            runner.run_sync(site.stop)
            runner.stop()

    def check(self):
        if self._failure:
            raise self._failure

    def _tend(self, stopped):
        while not stopped.wait(0.3):
            try:
                with suppress(httpx.HTTPStatusError):  # of a pod that has just changed or gone
                    self._look()
            except Exception as error:
                self._failure = error

    def _look(self):
        plane = self._plane
        for service in plane.find("services", component="scheduler"):
            path = plane.names / "{name}.{namespace}".format(**service["metadata"])
            if not path.exists():
                path.with_name("draft").write_text(service["spec"]["clusterIP"])
                path.with_name("draft").rename(path)
        found = {(p["metadata"]["namespace"], p["metadata"]["name"]): p for p in plane.find("pods")}
        for key in self._pods.keys() - found.keys():
            self._pods.pop(key).stop()
        for (namespace, name), pod in found.items():
            if "deletionTimestamp" in pod["metadata"]:
                if known := self._pods.pop((namespace, name), None):
                    known.stop()
                plane.request("DELETE", "pods", namespace, name, params={"gracePeriodSeconds": 0})
            elif "nodeName" not in pod["spec"]:
                binding = {"metadata": {"name": name}, "target": {"kind": "Node", "name": "node"}}
                plane.request("POST", "pods", namespace, f"{name}/binding", json=binding)
            else:
                known = self._pods.setdefault((namespace, name), _Pod(plane, pod))
                if (status := known.status()) and status != known.reported:
                    plane.patch("pods", namespace, f"{name}/status", {"status": status})
                    known.reported = status

    async def _serve(self, port):
        app = web.Application()
        app.router.add_get("/portForward/{namespace}/{pod}", self._forward)
        app.router.add_get("/containerLogs/{namespace}/{pod}/{container}", self._log)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self._plane.certificate, self._plane.key)
        await (runner := web.AppRunner(app)).setup()
        await (site := web.TCPSite(runner, "127.0.0.1", port, ssl_context=context)).start()
        return site

    def _asked_for(self, request):
        return self._pods[request.match_info["namespace"], request.match_info["pod"]]

    async def _log(self, request):
        return web.Response(text=self._asked_for(request).log.read_text())

    async def _forward(self, request):
        """A message starts with its channel: 0 for data, 1 for errors. Each opens with the port."""
        port, websocket = int(request.query["port"]), web.WebSocketResponse(max_msg_size=0)
        await websocket.prepare(request)
        for channel in (b"\0", b"\1"):
            await websocket.send_bytes(channel + port.to_bytes(2, "little"))

        async def send_back(reader):
            with suppress(OSError):
                while data := await reader.read(1 << 15):
                    await websocket.send_bytes(b"\0" + data)
            await websocket.close()

        with suppress(OSError, KeyError):
            reader, writer = await asyncio.open_connection(self._asked_for(request).address, port)
            sending = asyncio.create_task(send_back(reader))
            async for message in websocket:
                if message.type == web.WSMsgType.BINARY:
                    writer.write(message.data[1:])
            writer.close()
            await sending
        return websocket


class _Pod:
    def __init__(self, plane, resource):
        self._plane, self._spec, self._metadata = plane, resource["spec"], resource["metadata"]
        [self._container] = self._spec["containers"]
        self._stack, self._process, self._restarts = ExitStack(), None, 0
        self.address, self.reported = "127.0.0.1", None
        self.log = plane.folder / "{namespace}-{name}.log".format(**self._metadata)

    def stop(self):
        self._stack.close()

    def status(self):
        """Starts the container, or starts it again. None while it has no address."""
        image = self._container["image"]
        if image not in (IMAGE, IMAGE_WITHOUT_DASK):
            waiting = {"reason": "ImagePullBackOff", "message": f"Back-off pulling image {image}"}
            return self._status("Pending", {"waiting": waiting})
        if self._process is None and not self._start():
            return None
        if (code := self._process.poll()) is None:
            return self._status("Running", {"running": {}}, self._is_ready())
        if self._spec["restartPolicy"] == "Never":
            ending = {"terminated": {"exitCode": code}}
            return self._status("Failed" if code else "Succeeded", ending)
        self._restarts += 1
        self._start()
        return self._status("Running", {"running": {}})

    def _status(self, phase, state, ready=False):
        container = {key: self._container[key] for key in ("name", "image")}
        container |= {"imageID": "", "ready": ready, "restartCount": self._restarts}
        states = dict.fromkeys(("waiting", "running", "terminated")) | state
        conditions = [{"type": each, "status": str(ready)} for each in ("Ready", "ContainersReady")]
        return {
            "phase": phase,
            "conditions": conditions,
            "containerStatuses": [container | {"state": states}],
        }

    def _is_ready(self):
        probe = self._container.get("readinessProbe", {}).get("httpGet")
        if not probe or (self.reported and self.reported["containerStatuses"][0]["ready"]):
            return True
        [port] = [
            p["containerPort"] for p in self._container["ports"] if p["name"] == probe["port"]
        ]
        with suppress(OSError), socket.create_connection((self.address, port), 1) as connection:
            connection.sendall(f"GET {probe['path']} HTTP/1.0\r\n\r\n".encode())
            return b" 200 " in connection.recv(64)
        return False

    def _start(self):
        labels, dashboard_port = self._metadata["labels"], 0
        if labels["dask.org/component"] == "scheduler":
            service = f"{labels['dask.org/cluster-name']}-scheduler.{self._metadata['namespace']}"
            if not (self._plane.names / service).exists():
                return False
            self.address, dashboard_port = (self._plane.names / service).read_text(), 8787
        variables = self._variables()
        args = [self._on_host(_expanded(arg, variables)) for arg in self._container["args"]]
        command = on_loopback(args, self.address, dashboard_port=dashboard_port)
        if self._container["image"] == IMAGE_WITHOUT_DASK:
            command = ["sh", "-c", 'echo "$0: not found"; exit 127', args[0]]
        env = self._plane.environment(inside=True) | variables
        process = running(command, self.log, env, cwd=self._plane.folder)
        self._process = self._stack.enter_context(process)
        return True

    def _variables(self):
        variables = {}
        for source in self._container.get("envFrom", []):
            name = source["secretRef"]["name"]
            data = self._plane.request("GET", "secrets", self._metadata["namespace"], name)["data"]
            variables |= {key: base64.b64decode(value).decode() for key, value in data.items()}
        for each in self._container.get("env", []):
            variables[each["name"]] = _expanded(each.get("value", ""), variables)
        return variables

    def _on_host(self, arg):
        volumes = {each["name"]: each for each in self._spec.get("volumes", [])}
        for mount in self._container.get("volumeMounts", []):
            if arg.startswith(mount["mountPath"] + "/"):
                claim = volumes[mount["name"]]["persistentVolumeClaim"]["claimName"]
                return f"{self._plane.kubelet.claims[claim]}{arg.removeprefix(mount['mountPath'])}"
        return arg


def _expanded(text, variables):
    return re.sub(r"\$\$|\$\((\w+)\)", lambda m: variables.get(m[1], m[0]) if m[1] else "$", text)
