"""Which host is shown which credentials."""

import base64
import re
from dataclasses import replace
from urllib.parse import unquote, urlsplit

from satgrid_dask.access import Access, Credentials, Login, host_of
from satgrid_dask.errors import ConfigError

_USER_INFO = re.compile(r"(?<=://)([^/?#]*)@")
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_PORTS = {"http": 80, "https": 443}


class Logins:
    def __init__(self, access: Access, url: str) -> None:
        """Whoever submitted the job comes first, and then this process's own login."""
        credentials = access.credentials
        if credentials is None or not (credentials.token or credentials.login):
            own = Credentials.here([url])
            if credentials is None:
                credentials = own
            elif credentials.login_url == own.login_url:
                of_host = {**own.of_host, **credentials.of_host}
                credentials = replace(own, of_host=of_host)
        self._credentials, self._from_cmr = credentials, access.service == "cmr"
        self._headers = _headers_in(access)

    def is_login_host(self, url: str) -> bool:
        return origin(url) == origin(self._credentials.login_url)

    def headers(self, url: str, asked_for: str) -> dict[str, str]:
        """For a request to `url`, to which the URL `asked_for` has led."""
        credentials, is_first_host = self._credentials, origin(url) == origin(asked_for)
        if self.is_login_host(url):
            return _basic(credentials.login) or _bearer(credentials.token)
        headers = _basic(credentials.of_host.get(host_of(url))) if is_first_host else {}
        is_private = url.startswith("https:") or host_of(url) in _LOOPBACK
        # A signed URL carries its own proof, and is refused if it comes with a second.
        is_signed = "signature=" in urlsplit(url).query.lower()
        if is_first_host and self._is_nasas(url) and is_private and not is_signed:
            headers |= _bearer(credentials.token)
        if is_first_host and not is_signed:
            headers |= _basic(_login_in(asked_for)) | self._headers
        return headers

    def _is_nasas(self, url: str) -> bool:
        return self._from_cmr or host_of(url).endswith(".nasa.gov")

    def advice(self, url: str, is_earthdata: bool = False) -> str:
        credentials = self._credentials
        if not (is_earthdata or self._is_nasas(url)):
            return "Give a login in .netrc, or a header with --storage-option"
        if credentials.token:
            return "Check EARTHDATA_TOKEN, which may have expired"
        if credentials.login:
            return (
                "Check the Earthdata user name and password, and that your Earthdata profile "
                "has approved this archive"
            )
        return (
            "Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or put "
            f"{host_of(credentials.login_url)} in .netrc"
        )


def origin(url: str) -> tuple[str, str | None, int | None]:
    parts = urlsplit(without_login(url))
    return parts.scheme, parts.hostname, parts.port or _PORTS.get(parts.scheme)


def without_login(url: str) -> str:
    scheme, separator, rest = url.partition("://")
    match = _USER_INFO.match(url, len(scheme + separator))
    return scheme + separator + rest[len(match[0]) :] if match else str(url)


def with_login_of(root: str, url: str) -> str:
    """`url` with the user and password that are written in `root`, if both are of one server."""
    match = _USER_INFO.search(root)
    if match and url.startswith(("http://", "https://")) and origin(url) == origin(root):
        return without_login(url).replace("://", f"://{match[0]}", 1)
    return url


def _login_in(url: str) -> Login | None:
    parts = urlsplit(url)
    return (unquote(parts.username), unquote(parts.password or "")) if parts.username else None


def _basic(login: Login | None) -> dict[str, str]:
    encoded = base64.b64encode(":".join(login or ()).encode()).decode()
    return {"Authorization": f"Basic {encoded}"} if login else {}


def _bearer(token: str | None) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"} if token else {}


def _headers_in(access: Access) -> dict[str, str]:
    headers = access.options.get("headers", {})
    if others := sorted(access.options.keys() - {"headers"}):
        raise ConfigError(
            f"The storage option {others[0]!r} does not apply to files on a web server. "
            "Only 'headers' does."
        )
    if not isinstance(headers, dict):
        raise ConfigError('The storage option headers takes JSON, such as {"Name": "value"}.')
    return {str(name): str(value) for name, value in headers.items()}
