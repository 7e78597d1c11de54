"""Files and folders in object stores, and wherever else fsspec reaches."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from satgrid_dask.access import Url, access_of
from satgrid_dask.errors import ArchiveError, ConfigError, SatgridError
from satgrid_dask.remote.connections import width
from satgrid_dask.remote.pieces import Piece, Receiver, Stat
from satgrid_dask.remote.retrying import BUSY, RESUME, Busy, Passing, persistently, root_cause
from satgrid_dask.storage import filesystem, is_s3

T = TypeVar("T")

_STAMPS = ("ETag", "etag", "generation", "mtime", "LastModified", "Last-Modified", "created")
# By name, because each filesystem's client has its own classes and need not be installed.
_PASSING_CLASSES = re.compile(r"Timeout|Connect|Disconnect|Payload|Incomplete|HTTPClient|Streaming")
_KEYS = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"

_without_keys: set[str] = set()  # sessions that found none, and so read anonymously


def fetch(url: str, start: int, end: int, receive: Receiver) -> None:
    size = url.size if isinstance(url, Url) and url.size else stat(url).size
    if size is None:
        receive(Piece(0, [_call(url, lambda system, path: system.cat_file(path))], None))
        return
    end = min(end, size)

    def read(system: Any, path: str) -> Piece:
        body = system.cat_file(path, start=start, end=end) if start < end else b""
        if len(body) == size:  # also from a server that ignores ranges
            return Piece(0, [body], size)
        if len(body) != end - start:
            if (actual := system.info(path)["size"]) != size:
                raise ArchiveError(f"{url} has {actual:,} bytes, but was listed with {size:,}.")
            raise Passing("the answer was cut off")
        return Piece(start, [body], size)

    receive(_call(url, read))


def stat(url: str) -> Stat:
    return _stat(_call(url, lambda system, path: system.info(path)))


def children(url: str) -> dict[str, Stat]:
    def listed(system: Any, path: str) -> dict[str, Stat]:
        found = {info["name"].rstrip("/"): info for info in system.ls(path, detail=True)}
        found.pop(path.rstrip("/"), None)
        return {name.rpartition("/")[2]: _stat(info) for name, info in found.items()}

    return _call(url, listed)


def _stat(info: dict[str, Any]) -> Stat:
    stamp = next((str(info[key]) for key in _STAMPS if info.get(key)), "")
    return Stat(info["type"] == "directory", info.get("size"), stamp)


def _call(url: str, action: Callable[[Any, str], T]) -> T:
    access = access_of(url)

    def attempt() -> T:
        is_anonymous = access.session in _without_keys
        try:
            return action(*_located(url, is_anonymous))
        except (SatgridError, Passing, MemoryError):
            raise
        except Exception as error:  # each filesystem has errors of its own
            if type(error).__name__ != "NoCredentialsError" or is_anonymous:
                raise _sorted_out(url, error, is_anonymous) from None
        _without_keys.add(access.session)
        return attempt()

    return persistently(url, attempt)


def _located(url: str, is_anonymous: bool) -> tuple[Any, str]:
    if not is_s3(url):
        return filesystem(url)
    # The libraries' own retries would not heed Retry-After.
    config = {"retries": {"total_max_attempts": 1}, "max_pool_connections": width(access_of(url))}
    anonymous = {"anon": True} if is_anonymous else {}
    system, path = filesystem(url, config_kwargs=config, **anonymous)
    system.retries = 1
    return system, path


def _sorted_out(url: str, error: Exception, is_anonymous: bool) -> Exception:
    chain: list[Any] = [error]
    while chain[-1].__cause__:
        chain.append(chain[-1].__cause__)
    replies = [each.response for each in chain if isinstance(getattr(each, "response", 0), dict)]
    reply = replies[0].get("ResponseMetadata", {}) if replies else {}
    status = reply.get("HTTPStatusCode") or getattr(chain[-1], "status", None)
    if status in BUSY:
        retry_after = reply.get("HTTPHeaders", {}).get("retry-after")
        return Busy(f"the server answers {status}", retry_after)
    kinds = [kind.__name__ for each in chain for kind in type(each).__mro__]
    if any(map(_PASSING_CLASSES.search, kinds)):
        return Passing(f"the connection failed ({root_cause(error)})")
    if isinstance(error, FileNotFoundError | NotADirectoryError) and status in (None, 404, 410):
        return error
    if isinstance(error, TypeError) and access_of(url).options:
        return ConfigError(f"A storage option does not apply to {url}: {error}.")
    cause = str(getattr(error, "strerror", None) or error).rstrip(".")
    if is_s3(url) and is_anonymous:
        cause += f". No keys were found, and the bucket is not public: {_KEYS}"
    elif is_s3(url) and status in (400, 401, 403):
        cause += ". Check the keys; a public bucket needs none, with --storage-option anon=true"
    return ArchiveError(f"Cannot read {url}: {cause}. {RESUME}")
