"""What it takes to reach remote files. It travels to the workers with each URL."""

import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import urlsplit

from satgrid_dask.errors import ConfigError
from satgrid_dask.redaction import redact

Login = tuple[str, str]  # user and password

_EARTHDATA_LOGIN = "https://urs.earthdata.nasa.gov"
_S3_KEYS = {
    "key": "AWS_ACCESS_KEY_ID",
    "secret": "AWS_SECRET_ACCESS_KEY",
    "token": "AWS_SESSION_TOKEN",
}


@dataclass(frozen=True, repr=False)
class Credentials:
    login_url: str = _EARTHDATA_LOGIN
    token: str | None = None
    login: Login | None = None
    of_host: Mapping[str, Login] = field(default_factory=dict)  # from .netrc
    s3_keys: Mapping[str, str] = field(default_factory=dict)  # named as s3fs names them
    s3_endpoint: str | None = None

    @classmethod
    def of_s3(cls) -> Self:
        keys = {name: value for name, each in _S3_KEYS.items() if (value := _variable(each))}
        endpoint = _variable("AWS_ENDPOINT_URL_S3") or _variable("AWS_ENDPOINT_URL")
        return cls(s3_keys=keys if "key" in keys else {}, s3_endpoint=endpoint)

    @classmethod
    def here(cls, urls: Iterable[str] = ()) -> Self:
        """Those of this process. Of .netrc, only the login host and the hosts of `urls` count."""
        login_url = _variable("SATGRID_EARTHDATA_LOGIN_URL") or _EARTHDATA_LOGIN
        urls = list(urls)
        needs_netrc = not urls or any(url[:4].lower() == "http" for url in urls)
        machines, s3 = _netrc() if needs_netrc else {}, cls.of_s3()
        login = machines.pop(host_of(login_url), None)
        user, password = _variable("EARTHDATA_USERNAME"), os.environ.get("EARTHDATA_PASSWORD")
        if user and password:
            login = user, password
        of_host = {host: machines[host] for host in machines.keys() & map(host_of, urls)}
        token = _variable("EARTHDATA_TOKEN")
        return cls(login_url, token, login, of_host, s3.s3_keys, s3.s3_endpoint)


@dataclass(frozen=True)
class Access:
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)  # for fsspec
    credentials: Credentials | None = field(default=None, repr=False)  # of whoever submitted
    service: str = ""  # jobs on one cluster share a service's connections
    connections: int | None = None  # over the whole cluster
    requests_per_minute: int | None = None
    # Logins and fetched bytes are kept under this name, so that no job sees another's.
    session: str = field(default_factory=lambda: uuid.uuid4().hex)


class Url(str):
    """A URL that knows how it is reached, wherever a task takes it."""

    access: Access
    size: int | None

    def __repr__(self) -> str:
        return repr(redact(str(self)))


def with_access(url: str, access: Access, size: int | None = None) -> Url:
    made = Url(url)
    made.access, made.size = access, size
    return made


def derived(text: str, original: str) -> str:
    """`text`, to be reached in the same way as `original`."""
    return with_access(text, original.access) if isinstance(original, Url) else text


_IN_FORCE: ContextVar[Access | None] = ContextVar("access", default=None)


@contextmanager
def in_force(access: Access) -> Iterator[None]:
    """For a search, which makes up its URLs as it goes."""
    token = _IN_FORCE.set(access)
    try:
        yield
    finally:
        _IN_FORCE.reset(token)


def access_of(url: str) -> Access:
    return url.access if isinstance(url, Url) else _IN_FORCE.get() or Access()


def host_of(url: str) -> str:
    try:
        return urlsplit(redact(url)).hostname or ""
    except ValueError:
        return ""


def _variable(name: str) -> str | None:
    return os.environ.get(name, "").strip() or None


def _netrc() -> dict[str, Login]:
    """Without the `default` entry, which would give a password to any host."""
    import netrc

    path = os.path.expanduser(_variable("NETRC") or "~/.netrc")
    try:
        machines = netrc.netrc(path).hosts
    except OSError:
        return {}
    except (netrc.NetrcParseError, UnicodeError) as error:  # its text may quote a password
        line = f" near line {error.lineno}" if hasattr(error, "lineno") else ""
        raise ConfigError(f"{path} cannot be understood{line}.") from None
    return {
        host.lower(): (user, password or "")
        for host, (user, _, password) in machines.items()
        if host != "default"
    }
