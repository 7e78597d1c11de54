"""A STAC API on 127.0.0.1 for a folder of made-up orbits, to try --catalog without a login.

It has every collection, and searches by time alone.
"""

import json
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit


@contextmanager
def serving(folder: Path) -> Iterator[str]:
    """Gives the catalogue's address."""
    files = {path.name: path for path in sorted(folder.glob("S5P_*.nc"))}
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, files)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class _Handler(BaseHTTPRequestHandler):
    def __init__(self, files: dict[str, Path], *args: Any) -> None:
        self._files = files
        super().__init__(*args)

    def do_GET(self) -> None:
        url, root = urlsplit(self.path), f"http://{self.headers['Host']}"
        name = url.path.strip("/")
        if name in self._files:
            self._send_part(self._files[name].read_bytes())
        elif name == "search":
            start, end = map(
                datetime.fromisoformat, dict(parse_qsl(url.query))["datetime"].split("/")
            )
            items = [
                _item(path, root)
                for path in self._files.values()
                if _period(path)[0] <= end and start <= _period(path)[1]
            ]
            self._send_json(type="FeatureCollection", features=items, numberMatched=len(items))
        elif name.startswith("collections/"):
            self._send_json(type="Collection")
        elif not name:
            parts = [f"https://api.stacspec.org/v1.0.0/{each}" for each in ("core", "item-search")]
            search = {"rel": "search", "type": "application/geo+json", "href": f"{root}/search"}
            about = {"id": "demo", "description": "Made-up orbits", "stac_version": "1.0.0"}
            self._send_json(type="Catalog", **about, conformsTo=parts, links=[search])
        else:
            self.send_error(404)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged."""

    def _send_json(self, **content: Any) -> None:
        self._send(200, json.dumps(content).encode(), {"Content-Type": "application/json"})

    def _send_part(self, content: bytes) -> None:
        if asked := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")):
            first, last = int(asked[1]), min(int(asked[2]), len(content) - 1)
            place = {"Content-Range": f"bytes {first}-{last}/{len(content)}"}
            self._send(206, content[first : last + 1], place)
        else:
            self._send(200, content, {})

    def _send(self, status: int, body: bytes, headers: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in {"Content-Length": str(len(body)), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


def _period(path: Path) -> list[datetime]:
    moments = re.findall(r"\d{8}T\d{6}", path.name)[:2]
    return [datetime.fromisoformat(each).replace(tzinfo=UTC) for each in moments]


def _item(path: Path, root: str) -> dict[str, Any]:
    start, end = (each.isoformat() for each in _period(path))
    return {
        "type": "Feature",
        "id": path.stem,
        "properties": {"datetime": start, "start_datetime": start, "end_datetime": end},
        "assets": {"netcdf": {"href": f"{root}/{path.name}", "file:size": path.stat().st_size}},
    }
