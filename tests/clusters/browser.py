"""Chromium without a window, which can reach nothing but loopback."""

import itertools
import json
from contextlib import closing, contextmanager

import websocket
from cluster_support import DEADLINE, free_port, running, wait_for

_FLAGS = [
    *("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    "--disable-features=MediaRouter",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *("--remote-debugging-address=127.0.0.1", "--remote-debugging-port=0"),
    "--window-size=1100,600",
]


class Browser:
    """Speaks the DevTools protocol."""

    def __init__(self, connection):
        self._connection, self._numbers = connection, itertools.count(1)

    def open(self, url):
        target = self.call("Target.createTarget", url=url)["targetId"]
        return self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]

    def evaluate(self, tab, script):
        """None if it fails, as it does while the page loads."""
        answer = self.call("Runtime.evaluate", tab, expression=script, returnByValue=True)
        return answer.get("result", {}).get("value")

    def call(self, method, tab=None, **params):
        request = {"id": next(self._numbers), "method": method, "params": params}
        self._connection.send(json.dumps(request | ({"sessionId": tab} if tab else {})))
        while (answer := json.loads(self._connection.recv())).get("id") != request["id"]:
            pass
        return answer.get("result", {})


@contextmanager
def chromium(folder):
    # All but loopback goes to the proxy, where nothing listens.
    own = [f"--user-data-dir={folder}/profile", f"--proxy-server=127.0.0.1:{free_port()}"]
    with running(["chromium", *_FLAGS, *own, "about:blank"], folder / "chromium.log"):
        file = folder / "profile" / "DevToolsActivePort"
        wait_for(lambda: file.exists() and "/devtools/" in file.read_text())
        url = "ws://127.0.0.1:{}{}".format(*file.read_text().split())
        options = {"timeout": DEADLINE, "suppress_origin": True, "http_no_proxy": ["127.0.0.1"]}
        with closing(websocket.create_connection(url, **options)) as connection:
            yield Browser(connection)
