"""Files and folders on web servers."""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import urljoin, urlsplit

from requests import Response

from satgrid_dask.access import Url
from satgrid_dask.errors import ArchiveError
from satgrid_dask.remote import web
from satgrid_dask.remote.pieces import Piece, Receiver, Stat
from satgrid_dask.remote.retrying import Passing

_BLOCK = 1 << 20
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")
_LINK = re.compile(r"""<a\s[^>]*?href\s*=\s*["']([^"']+)""", re.IGNORECASE)
_FILE_NAME = re.compile(r"\.(?:nc4?|h5|he5|hdf[45]?|zip|gz|bz2)$", re.IGNORECASE)
_AS_STORED = {"Accept-Encoding": "identity"}


def fetch(url: str, start: int, end: int, receive: Receiver) -> None:
    """At least the bytes from `start` to `end`, or to the file's end: a server may send all."""

    def take(answer: Response) -> bool:
        if web.is_page(answer) and answer.status_code != 416:
            raise web.page_instead(url)
        if answer.status_code == 200:
            receive(Piece(0, _whole(url, answer), None, _stamp(answer)))
            return True
        match = _CONTENT_RANGE.fullmatch(answer.headers.get("Content-Range", ""))
        if match is None or answer.headers.get("Content-Encoding", "identity") != "identity":
            return False
        first, last, size = map(int, match.groups())
        if not first <= start <= last:
            raise Passing("the server sends other bytes than were asked for")
        if len(body := answer.raw.read()) != last + 1 - first:
            raise Passing("the answer was cut off")
        receive(Piece(first, [body], size, _stamp(answer)))
        return True

    # The second request is for an empty file, and for ranges that do not tell the file's size.
    for headers in ({**_AS_STORED, "Range": f"bytes={start}-{end - 1}"}, _AS_STORED):
        if web.request(url, take, headers):
            return
    raise ArchiveError(f"Cannot read {url}: the server sends neither a range nor the whole file.")


def stat(url: str) -> Stat:
    """By GET, since a signed URL holds for one method only."""

    def take(answer: Response) -> Stat:
        if web.is_page(answer) and answer.status_code != 416:
            if _FILE_NAME.search(urlsplit(url).path) or web.asks_for_password(answer.content):
                raise web.page_instead(url)
            return Stat(True, None, "")
        if answer.status_code == 200:
            size = answer.headers.get("Content-Length", "")
        else:
            size = answer.headers.get("Content-Range", "").rpartition("/")[2]
            answer.raw.drain_conn()
        return Stat(False, int(size) if size.isdigit() else None, _stamp(answer))

    return web.request(url, take, {**_AS_STORED, "Range": "bytes=0-0"})


def children(url: str) -> dict[str, Stat]:
    """What an index page links to directly below it."""

    def take(answer: Response) -> dict[str, Stat]:
        if not web.is_page(answer):
            raise NotADirectoryError
        if web.asks_for_password(answer.content):
            raise web.page_instead(url)
        here = urlsplit(answer.url)
        folder, found = here.path.rstrip("/") + "/", {}
        for link in _LINK.findall(answer.text):
            with suppress(ValueError):
                there = urlsplit(urljoin(here._replace(path=folder).geturl(), html.unescape(link)))
                name, slash, below = there.path.removeprefix(folder).partition("/")
                if there.netloc == here.netloc and name and not below:
                    found[name] = Stat(bool(slash), None, "")
        return found

    return web.request(url, take)


def _whole(url: str, answer: Response) -> Iterator[bytes]:
    expected, count = url.size if isinstance(url, Url) else None, 0
    for block in answer.iter_content(_BLOCK):
        # A page may be served as anything, but a stored one would not have been listed so large.
        is_markup = not count and block.lstrip()[:1] in (b"<", b"{")
        if is_markup and (web.asks_for_password(block) or len(block) < (expected or 0)):
            raise web.page_instead(url)
        count += len(block)
        yield block
    promised = answer.headers.get("Content-Length", "")
    if promised.isdigit() and "Content-Encoding" not in answer.headers:
        expected = int(promised)
    if expected and count < expected:
        raise Passing("the answer was cut off")


def _stamp(answer: Response) -> str:
    return answer.headers.get("ETag") or answer.headers.get("Last-Modified") or ""
