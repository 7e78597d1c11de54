"""Requests to web servers: through proxies, redirects and logins."""

import os
import re
import threading
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeVar
from urllib.parse import urljoin

import requests
import urllib3
from requests import Response

from satgrid_dask.access import Access, access_of, host_of
from satgrid_dask.errors import ArchiveError, ConfigError
from satgrid_dask.remote.connections import width
from satgrid_dask.remote.logins import Logins, origin, without_login
from satgrid_dask.remote.retrying import BUSY, RESUME, Busy, Passing, persistently, root_cause
from satgrid_dask.storage import is_web
from satgrid_dask.version import __version__

T = TypeVar("T")

TIMEOUTS = (15, 120)  # to connect, and between two bytes
_MOST_REDIRECTS = 12
_MOST_SITES = 64
_PASSWORD_FIELD = re.compile(rb"type\s*=\s*['\"]?password", re.IGNORECASE)

_sites: dict[tuple[str, Any], "_Site"] = {}
_MAKING = threading.Lock()


def request(
    url: str,
    take: Callable[[Response], T],
    headers: Mapping[str, str] | None = None,
    json: Any = None,
) -> T:
    """`take` reads the answer, and may raise Passing. With `json`, the request is a POST.

    Raises FileNotFoundError if nothing is there, and ArchiveError for any other refusal.
    """
    site = _site_of(url)
    return persistently(url, lambda: site.attempt(url, take, headers or {}, json))


def document(
    url: str, headers: Mapping[str, str] | None = None, json: Any = None
) -> tuple[Any, Mapping[str, str]]:
    """An answer in JSON, and its headers."""

    def take(answer: Response) -> tuple[Any, Mapping[str, str]]:
        if is_page(answer) and asks_for_password(answer.content):
            raise page_instead(url)
        try:
            return answer.json(), answer.headers
        except ValueError:
            what = "a web page, not a catalogue's" if is_page(answer) else "cut off, or is not JSON"
            raise Passing(f"the answer is {what}", doubtful=True) from None

    return request(url, take, {"Accept": "application/json, */*", **(headers or {})}, json)


def is_page(answer: Response) -> bool:
    return "html" in answer.headers.get("Content-Type", "").lower()


def asks_for_password(page: bytes) -> bool:
    return _PASSWORD_FIELD.search(page) is not None


def page_instead(url: str) -> ArchiveError:
    return _site_of(url).refusal(url, "a web page came instead, as it does for want of a login")


class _Site:
    """One job's dealings with one host: cookies, and where each file's redirects ended."""

    def __init__(self, access: Access, url: str) -> None:
        self._logins = Logins(access, url)
        self._session = session = requests.Session()
        session.trust_env = False  # it would send .netrc's default password to every host
        session.headers["User-Agent"] = f"satgrid-dask/{__version__}"
        bundles = map(os.environ.get, ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"))
        session.verify = next(filter(None, bundles), True)
        for scheme in ("http://", "https://"):
            session.mount(scheme, requests.adapters.HTTPAdapter(pool_maxsize=width(access)))
        self._proxies = lru_cache(requests.utils.get_environ_proxies)
        self._shortcuts: dict[str, str] = {}
        self._logging_in = threading.Lock()
        self._logins_done = 0
        self._refused: str | None = None

    def attempt(
        self, url: str, take: Callable[[Response], T], headers: Mapping[str, str], json: Any
    ) -> T:
        try:
            with self._answer(url, headers, json) as answer:
                self._check(url, answer)
                return take(answer)
        except requests.exceptions.SSLError as error:
            raise Passing(root_cause(error), doubtful=True) from None
        except ValueError as error:
            if isinstance(error, ConfigError):
                raise
            name = type(error).__name__
            raise ArchiveError(
                f"Cannot read {url}: it or a header is malformed ({name})."
            ) from None
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise Passing(f"the connection failed ({root_cause(error)})") from None

    def refusal(self, url: str, cause: str, is_earthdata: bool = False) -> ArchiveError:
        advice = self._logins.advice(url, is_earthdata)
        return ArchiveError(f"Cannot read {url}: {cause}. {advice}. {RESUME}")

    def _answer(self, url: str, headers: Mapping[str, str], json: Any) -> Response:
        if shortcut := self._shortcuts.get(url):
            direct = self._send(shortcut, url, headers, json)
            if direct.status_code in (206, *BUSY):
                return direct
            direct.close()  # its signature has run out
            self._shortcuts.pop(url, None)
        logins_done = self._logins_done
        answer, at = self._follow(url, url, headers, json, to_login=False)
        if answer is None:
            # One thread logs in for all: many failures in a row would lock the account.
            with self._logging_in:
                if self._refused:
                    raise self.refusal(url, self._refused, is_earthdata=True)
                at = at if logins_done == self._logins_done else url
                answer, at = self._follow(at, url, headers, json, to_login=True)
                self._logins_done += 1
                assert answer is not None
                if self._logins.is_login_host(at) and answer.status_code not in BUSY:
                    answer.close()
                    self._refused = f"the login at {host_of(at)} failed"
                    raise self.refusal(url, self._refused, is_earthdata=True)
        if at != url and answer.status_code == 206:
            self._shortcuts[url] = at
        return answer

    def _follow(
        self, at: str, url: str, headers: Mapping[str, str], json: Any, to_login: bool
    ) -> tuple[Response | None, str]:
        """The answer after all redirects, and its URL. None if it stops before the login host."""
        for _ in range(_MOST_REDIRECTS):
            if not to_login and self._logins.is_login_host(at):
                return None, at
            answer = self._send(at, url, headers, json)
            if not answer.is_redirect:
                return answer, at
            answer.raw.drain_conn()
            at = urljoin(without_login(at), answer.headers["Location"])
            if not is_web(at):
                break
        raise self.refusal(url, "its redirects lead nowhere")

    def _send(self, at: str, url: str, headers: Mapping[str, str], json: Any) -> Response:
        scheme, host, port = origin(at)
        return self._session.request(
            "GET" if json is None else "POST",
            without_login(at),
            headers={**headers, **self._logins.headers(at, url)},
            json=json,
            proxies=self._proxies(f"{scheme}://{host}:{port}"),
            allow_redirects=False,
            stream=True,
            timeout=TIMEOUTS,
        )

    def _check(self, url: str, answer: Response) -> None:
        status = answer.status_code
        cause = f"the server answers {status} {answer.reason}"
        if status in BUSY:
            raise Busy(cause, answer.headers.get("Retry-After"))
        if status == 403:  # which is also how some archives answer a burst of requests
            advice = self._logins.advice(url)
            cause += f". {advice}; or lower --max-connections"
            raise Passing(cause, answer.headers.get("Retry-After"), doubtful=True)
        if status in (404, 410):
            raise FileNotFoundError(cause)
        if status == 401:
            raise self.refusal(url, cause)
        if status >= 300 and status != 416:
            is_json = "json" in answer.headers.get("Content-Type", "")
            detail = f": {' '.join(answer.text.split())[:300]}" if is_json else ""
            raise ArchiveError(f"Cannot read {url}: {cause}{detail}.")


def _site_of(url: str) -> _Site:
    access = access_of(url)
    try:
        key = access.session, origin(url)
    except ValueError:
        raise ConfigError(f"{url} is not a valid URL.") from None
    with _MAKING:
        _sites[key] = site = _sites.pop(key, None) or _Site(access, url)
        if len(_sites) > _MOST_SITES:
            del _sites[next(iter(_sites))]
    return site
