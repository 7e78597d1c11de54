"""An archive on 127.0.0.1 that keeps the rules of the real ones: a STAC API, a CMR, a web server
with byte ranges, the Earthdata login with its signed URLs, and an S3 bucket.

    with serving(folder, login=True) as archive:
        os.environ.update(archive.environment)  # then --catalog cmr, or --catalog archive.stac

    python archive_servers.py FOLDER [COMMAND ...]  # an argument {stac} becomes the catalogue's URL
"""

import base64
import json
import random
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

import h5py
import numpy as np

USER, PASSWORD, TOKEN = "ada", "pa55-w0rd", "t0ken-0f-ada"
KEY, SECRET, SIGNATURE = "AKIAOFADA", "s3cret-0f-ada", "51gnature"
BUCKET = "eodata"
LOGIN_PAGE = b'<!DOCTYPE html><form><input type="password"></form>'
_BASIC = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
_SERVERS = ("catalog", "data", "login", "signed", "s3")


@dataclass
class Request:
    server: str
    method: str
    path: str
    query: dict
    headers: dict  # with names in lower case
    body: bytes
    began: float
    sent: int = 0


@dataclass
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict = field(default_factory=dict)
    cut: int | None = None  # hang up after this many bytes of the body; -1: before the status


def as_json(content, **headers):
    return Reply(200, json.dumps(content).encode(), {"Content-Type": "application/json", **headers})


def as_page(body, status=200):
    return Reply(status, body, {"Content-Type": "text/html"})


class Archive:
    """Its attributes may be changed while it runs, and so may the files in its folder."""

    secrets = (PASSWORD, TOKEN, SECRET, SIGNATURE, _BASIC.split()[1])

    def __init__(self, folder, login=False, assets="http", latency=0.0, drop=0.0, page=100):
        self.folder, self.login, self.assets = Path(folder), login, assets
        self.latency, self.drop, self.page = latency, drop, page
        self.meddle = lambda request, reply: reply  # may return another reply
        self.ranges, self.signs, self.epoch = True, True, 0  # a new epoch ends all signatures
        self.url, self.requests = {}, []
        self.most_at_once = self._at_once = 0  # of the requests for files
        self._lock, self._random, self._boxes = threading.Lock(), random.Random(0), {}

    @property
    def stac(self):
        return f"{self.url['catalog']}/stac"

    @property
    def files(self):
        return f"{self.url['data']}/files"

    @property
    def environment(self):
        login = {"EARTHDATA_USERNAME": USER, "EARTHDATA_PASSWORD": PASSWORD}
        keys = {"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET}
        s3 = {"AWS_ENDPOINT_URL": self.url["s3"], **(keys if self.login else {})}
        return {
            "SATGRID_CDSE_URL": self.stac,
            "SATGRID_CMR_URL": self.url["catalog"],
            "SATGRID_EARTHDATA_LOGIN_URL": self.url["login"],
            "AWS_EC2_METADATA_DISABLED": "true",
            **(s3 if self.assets == "s3" else login if self.login else {}),
        }

    def to(self, *servers):
        return [each for each in self.requests if each.server in servers]

    @property
    def fetched(self):
        """The requests for files, and the bytes that they got."""
        requests = self.to("data", "signed", "s3")
        return len(requests), sum(each.sent for each in requests)

    def answer(self, request):
        counts = request.server in ("data", "signed", "s3")
        with self._lock:
            self.requests.append(request)
            self._at_once += counts
            self.most_at_once = max(self.most_at_once, self._at_once)
            fate = self._random.random() / self.drop if self.drop else 1
        try:
            time.sleep(self.latency)
            reply = self.meddle(request, getattr(self, f"_{request.server}")(request))
            if fate < 1 / 3:
                return Reply(503)
            if fate < 1:
                reply.cut = len(reply.body) // 2 if fate < 2 / 3 and reply.body else -1
            return reply
        finally:
            with self._lock:
                self._at_once -= counts

    def _catalog(self, request):
        if request.path == "/stac":
            core = [f"https://api.stacspec.org/v1.0.0/{each}" for each in ("core", "item-search")]
            search = {"rel": "search", "type": "application/geo+json"}
            links = [
                {**search, "href": f"{self.stac}/search", "method": each}
                for each in ("GET", "POST")
            ]
            about = {"id": "local", "description": "Local files", "stac_version": "1.0.0"}
            return as_json({"type": "Catalog", **about, "conformsTo": core, "links": links})
        if request.path == "/stac/search":
            return self._stac_search(request)
        if request.path.startswith("/stac/collections/") and "unknown" not in request.path:
            return as_json({"type": "Collection"})
        if request.path == "/search/granules.umm_json":
            return self._cmr_search(request)
        if request.path == "/search/collections.umm_json":
            return as_json({"items": [] if "unknown" in str(request.query) else [{}]})
        return Reply(404)

    def _stac_search(self, request):
        asked = json.loads(request.body) if request.method == "POST" else dict(request.query)
        collection, box = asked["collections"], asked.get("bbox")
        if request.method == "GET":
            collection, box = [collection], box and [float(each) for each in box.split(",")]
        stream = collection[0][-4:].upper()
        found = [
            each
            for each in self._granules(collection[0], asked["datetime"].split("/"), box)
            if stream not in ("RPRO", "OFFL", "NRTI") or stream in each[0].name
        ]
        first = int(asked.get("token", 0))
        last = first + min(int(asked.get("limit", 10)), self.page)
        after = {"rel": "next", "href": f"{self.stac}/search"}
        if request.method == "POST":
            after |= {"method": "POST", "body": {**asked, "token": last}}
        else:
            after["href"] += "?" + urlencode({**asked, "token": last})
        features = [self._feature(*each) for each in found[first:last]]
        links = [after] if last < len(found) else []
        return as_json({"type": "FeatureCollection", "features": features, "links": links})

    def _feature(self, path, start, end):
        root = f"s3://{BUCKET}" if self.assets == "s3" else self.files
        return {
            "type": "Feature",
            "id": path.stem,
            "properties": {
                "start_datetime": f"{start.isoformat()}Z",
                "end_datetime": f"{end.isoformat()}Z",
            },
            "assets": {
                "thumbnail": {"href": f"{root}/{path.stem}.png"},
                "netcdf": {"href": f"{root}/{path.name}", "file:size": path.stat().st_size},
            },
        }

    def _cmr_search(self, request):
        asked = request.query
        size = int(asked.get("page_size", 10))
        if "client-id" not in request.headers or size > 2000:
            return Reply(400)
        box = "bounding_box" in asked and [float(x) for x in asked["bounding_box"].split(",")]
        name = asked.get("short_name") or asked["collection_concept_id"]
        found = self._granules(name, asked["temporal[]"].split(","), box)
        first = json.loads(request.headers.get("cmr-search-after", "[0]"))[0]
        items = [self._umm(*each) for each in found[first : first + min(size, self.page)]]
        after = {"CMR-Search-After": json.dumps([first + len(items)])} if items else {}
        return as_json({"items": items}, **{"CMR-Hits": str(len(found)), **after})

    def _umm(self, path, start, end):
        span = {
            "BeginningDateTime": f"{start.isoformat()}Z",
            "EndingDateTime": f"{end.isoformat()}Z",
        }
        size = {"Name": "Not provided", "Size": path.stat().st_size / 2**20, "SizeUnit": "MB"}
        opendap = f"{self.url['data']}/opendap/{path.name}"
        return {
            "meta": {"concept-id": f"G-{path.name}"},
            "umm": {
                "GranuleUR": path.name,
                "CollectionReference": {"Version": "2"},
                "TemporalExtent": {"RangeDateTime": span},
                "DataGranule": {"ArchiveAndDistributionInformation": [size]},
                "RelatedUrls": [
                    {"Type": "GET DATA VIA DIRECT ACCESS", "URL": f"s3://{BUCKET}/{path.name}"},
                    {"Type": "GET DATA", "Subtype": "OPENDAP DATA", "URL": opendap},
                    {"Type": "GET DATA", "URL": f"{self.files}/{path.name}"},
                    {"Type": "VIEW RELATED INFORMATION", "URL": f"{self.files}/guide.h5"},
                ],
            },
        }

    def _granules(self, collection, period, box):
        first, last = (datetime.fromisoformat(each.rstrip("Z")) for each in period)
        assert not box or -180 <= box[0] < box[2] <= 180, box
        dated = [(path, *_period_of(path.name)) for path in sorted(self.folder.glob("*.nc"))]
        return [
            (path, start, end)
            for path, start, end in dated * ("unknown" not in collection)
            if start <= last and end >= first and (not box or self.touches(path, box))
        ]

    def touches(self, path, box):
        key = path.stat().st_ino, path.stat().st_mtime_ns
        if key not in self._boxes:
            self._boxes[key] = _boxes_of(path)
        west, south, east, north = self._boxes[key]
        beside = [(west + turn <= box[2]) & (east + turn >= box[0]) for turn in (-360, 0, 360)]
        return bool((np.any(beside, axis=0) & (south <= box[3]) & (north >= box[1])).any())

    def _data(self, request):
        if request.path == "/back" and request.query.get("code") == "granted":
            cookie = {"Set-Cookie": f"session={self.epoch}; Path=/"}
            return Reply(302, headers={"Location": request.query["state"], **cookie})
        path = self.folder / request.path.removeprefix("/files").strip("/")
        if self.login:
            has_token = request.headers.get("authorization") == f"Bearer {TOKEN}"
            if not (has_token or request.headers.get("cookie") == f"session={self.epoch}"):
                query = urlencode({"state": quote(request.path)})
                return Reply(302, headers={"Location": f"{self.url['login']}/authorize?{query}"})
            if self.signs and not path.is_dir():
                query = f"Expires={self.epoch}&Signature={SIGNATURE}"
                signed = f"{self.url['signed']}{quote(request.path)}?{query}"
                return Reply(303, headers={"Location": signed})
        if path.is_dir():
            names = [quote(each.name) + "/" * each.is_dir() for each in sorted(path.iterdir())]
            here = request.path.rstrip("/")
            links = ["../", "?C=N;O=D", *(f"{here}/{name}" for name in names)]
            return as_page("".join(f'<a href="{link}">x</a>' for link in links).encode())
        return self._file(request, path)

    def _login(self, request):
        if "authorization" not in request.headers:
            return as_page(LOGIN_PAGE)
        if request.headers["authorization"] != _BASIC:
            return as_page(b"Access denied", 401)
        query = urlencode({"code": "granted", "state": request.query["state"]})
        return Reply(302, headers={"Location": f"{self.url['data']}/back?{query}"})

    def _signed(self, request):
        if "authorization" in request.headers:
            return Reply(400)
        if request.query != {"Expires": str(self.epoch), "Signature": SIGNATURE}:
            return Reply(403)
        return self._file(request, self.folder / request.path.removeprefix("/files/"))

    def _s3(self, request):
        if self.login and f"Credential={KEY}/" not in request.headers.get("authorization", ""):
            return s3_error(403, "AccessDenied")
        key = request.path.removeprefix(f"/{BUCKET}").strip("/")
        if key:
            found = self._file(request, self.folder / key)
            return s3_error(404, "NoSuchKey") if found.status == 404 else found
        prefix = request.query.get("prefix", "")
        listed = [
            f"<CommonPrefixes><Prefix>{prefix}{path.name}/</Prefix></CommonPrefixes>"
            if path.is_dir()
            else f"<Contents><Key>{prefix}{path.name}</Key><Size>{path.stat().st_size}</Size>"
            f"<ETag>{path.stat().st_mtime_ns}</ETag></Contents>"
            for path in sorted((self.folder / prefix).glob("*"))
        ]
        count = f"<KeyCount>{len(listed)}</KeyCount>"
        return Reply(200, f"<ListBucketResult>{count}{''.join(listed)}</ListBucketResult>".encode())

    def _file(self, request, path):
        if not path.is_file() or ".." in path.parts:
            return Reply(404)
        size, headers = path.stat().st_size, {"ETag": f'"{path.stat().st_mtime_ns}"'}
        asked = self.ranges and re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers.get("range", ""))
        if not asked:
            return Reply(200, path.read_bytes(), headers)
        first, last = int(asked[1]), min(int(asked[2]), size - 1)
        if first >= size:
            return Reply(416, headers={"Content-Range": f"bytes */{size}"})
        with open(path, "rb") as file:
            file.seek(first)
            body = file.read(last + 1 - first)
        return Reply(206, body, {**headers, "Content-Range": f"bytes {first}-{last}/{size}"})


def s3_error(status, code, **headers):
    body = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>"
    return Reply(status, body.encode(), headers)


def _period_of(name):
    if moments := re.findall(r"\d{8}T\d{6}", name)[:2]:
        return map(datetime.fromisoformat, moments)
    day = datetime.fromisoformat(re.search(r"\d{8}", name)[0])
    return day, day + timedelta(hours=23, minutes=59)


def _boxes_of(path):
    """West, south, east and north of each footprint, or of blocks of them in a large swath."""
    if not h5py.is_hdf5(path):
        return np.array([[-180], [-90], [180], [90]])
    with h5py.File(path, locking=False) as file:
        group = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"
        if "lat_bnds" in file:
            lat, lon = file["lat_bnds"][:], file["lon_bnds"][:]
        elif file["PRODUCT/latitude"].size < 200_000:
            lat, lon = (file[f"{group}/{each}itude_bounds"][0] for each in ("lat", "long"))
        else:
            lat, lon = (_blocks(file[f"PRODUCT/{each}itude"][0]) for each in ("lat", "long"))
    lat, lon = lat.reshape(-1, 4), lon.reshape(-1, 4)
    lon = lon - 360 * np.rint((lon - lon[:, :1]) / 360)
    return lon.min(1), lat.min(1), lon.max(1), lat.max(1)


def _blocks(centres):
    rows, cols = (
        np.linspace(0, n - 1, k, dtype=int) for n, k in zip(centres.shape, (200, 30), strict=True)
    )
    mesh = centres[rows][:, cols]
    return np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], -1)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        url = urlsplit(self.path)  # whole, if this server is asked as a proxy
        headers = {name.lower(): value for name, value in self.headers.items()}
        body = self.rfile.read(int(headers.get("content-length", 0)))
        query, server = dict(parse_qsl(url.query)), self.server
        request = Request(
            server.role, self.command, unquote(url.path), query, headers, body, time.monotonic()
        )
        reply = server.archive.answer(request)
        if reply.cut != -1:
            self.send_response(reply.status)
            for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
                if value is not None:
                    self.send_header(name, value)
            self.end_headers()
            body = b"" if self.command == "HEAD" else reply.body[: reply.cut]
            request.sent = len(body)
            self.wfile.write(body)
        if reply.cut is not None:
            self.close_connection = True
            self.connection.shutdown(socket.SHUT_RDWR)

    do_POST = do_HEAD = do_CONNECT = do_GET

    def log_message(self, *args):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), OSError):  # a client may hang up
            super().handle_error(request, client_address)


@contextmanager
def serving(folder, **options):
    """`assets="s3"` makes the STAC items link into the bucket. With `login`, files need the
    Earthdata login and the bucket needs keys."""
    archive = Archive(folder, **options)
    with ExitStack() as stack:
        for role in _SERVERS:
            server = stack.enter_context(_Server(("127.0.0.1", 0), _Handler))
            server.role, server.archive = role, archive
            archive.url[role] = f"http://127.0.0.1:{server.server_port}"
            threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
            stack.callback(server.shutdown)
        yield archive


if __name__ == "__main__":
    with serving(sys.argv[1]) as served:
        if command := [served.stac if each == "{stac}" else each for each in sys.argv[2:]]:
            sys.exit(subprocess.call(command))
        print(served.stac, flush=True)
        threading.Event().wait()
