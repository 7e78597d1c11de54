"""Local paths and fsspec URLs, and keeping their credentials out of anything we show or store."""

import re
import threading
from typing import Any

from satgrid_dask.errors import ConfigError

# netCDF-C and HDF4 are not thread-safe, and Dask workers run tasks in threads.
C_LIBRARY_LOCK = threading.RLock()

_URL = re.compile(r"^[A-Za-z][A-Za-z0-9+.-]+(://|::)")
_USER_INFO = re.compile(r"(?<=://)[^\s/@]*@|(?<=://)[^\s/@:]*:[^\s@]*@")
_QUERY = re.compile(r"(://[^\s?'\"]*)\?[^\s'\"=]*=[^\s'\"]*")


def is_url(path: str) -> bool:
    return _URL.match(path) is not None


def filesystem(path: str) -> tuple[Any, str]:
    """The fsspec filesystem that holds `path`, and the path within it."""
    import fsspec

    try:
        return fsspec.core.url_to_fs(path, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        hint = " Install satgrid-dask[s3]." if path.startswith("s3") else ""
        raise ConfigError(redact(f"Cannot open {path}: {error}.{hint}")) from None


def redact(text: str) -> str:
    """`text` without the user, password and query string of any URL in it."""
    return _QUERY.sub(r"\1", _USER_INFO.sub("", text))
