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
        options = _submitters_s3(access, options) | options
    try:
        return fsspec.core.url_to_fs(str(path), **options)
    except (ImportError, ValueError, TypeError) as error:
        raise ConfigError(f"Cannot open {path}: {error}.") from None


def _submitters_s3(access: Access, options: dict[str, Any]) -> dict[str, Any]:
    """The keys and endpoint of whoever submitted the job, for a worker that has none."""
    theirs, own = access.credentials or Credentials(), Credentials.of_s3()
    named = {*options, *options.get("client_kwargs", ())}
    lent: dict[str, Any] = {}
    if not (own.s3_keys or options.get("anon") or named & _NAMES_OF_KEYS):
        lent |= theirs.s3_keys
    if theirs.s3_endpoint and not own.s3_endpoint and "endpoint_url" not in named:
        lent["endpoint_url"] = theirs.s3_endpoint
    return lent
