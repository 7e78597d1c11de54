"""Local paths and fsspec URLs."""

import re
import threading
from typing import Any

from satgrid_dask.access import Access, Credentials, access_of
from satgrid_dask.errors import ConfigError, require

# netCDF-C and HDF4 are not thread-safe, and Dask workers run tasks in threads.
C_LIBRARY_LOCK = threading.RLock()

_URL = re.compile(r"^[A-Za-z][A-Za-z0-9+.-]+(://|::)")
_NAMES_OF_KEYS = {"key", "username", "profile", "aws_access_key_id"}


def is_url(path: str) -> bool:
    return _URL.match(path) is not None


def is_web(path: str) -> bool:
    return path[:8].lower().startswith(("http://", "https://"))


def is_s3(path: str) -> bool:
    return path.startswith(("s3://", "s3a://"))


def filesystem(path: str, **defaults: Any) -> tuple[Any, str]:
    """The fsspec filesystem that holds `path`, and the path within it."""
    import fsspec

    access = access_of(path)
    options = {"use_listings_cache": False, **defaults, **access.options}
    if is_s3(path):
        require("s3", f"Opening {path}", "s3fs")
        options = _s3_defaults(access, options) | options
    try:
        return fsspec.core.url_to_fs(str(path), **options)
    except (ImportError, ValueError, TypeError) as error:
        raise ConfigError(f"Cannot open {path}: {error}.") from None


def _s3_defaults(access: Access, options: dict[str, Any]) -> dict[str, Any]:
    """This process's keys and endpoint, or else those of whoever submitted the job.

    They are spelt out, since fsspec reuses a filesystem whose options are the same, and with it
    what the environment held at its first use.
    """
    theirs, own = access.credentials or Credentials(), Credentials.of_s3()
    named = {*options, *options.get("client_kwargs", ())}
    defaults: dict[str, Any] = {}
    if not (options.get("anon") or named & _NAMES_OF_KEYS):
        defaults |= own.s3_keys or theirs.s3_keys
    if (endpoint := own.s3_endpoint or theirs.s3_endpoint) and "endpoint_url" not in named:
        defaults["endpoint_url"] = endpoint
    return defaults
