"""Local paths and fsspec URLs."""

import re
import threading
from typing import Any

from satgrid_dask.errors import ConfigError

# netCDF-C and HDF4 are not thread-safe, and Dask workers run tasks in threads.
C_LIBRARY_LOCK = threading.RLock()

_URL = re.compile(r"^[A-Za-z][A-Za-z0-9+.-]+(://|::)")


def is_url(path: str) -> bool:
    return _URL.match(path) is not None


def filesystem(path: str) -> tuple[Any, str]:
    """The fsspec filesystem that holds `path`, and the path within it."""
    import fsspec

    try:
        return fsspec.core.url_to_fs(path, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        hint = " Install satgrid-dask[s3]." if path.startswith("s3") else ""
        raise ConfigError(f"Cannot open {path}: {error}.{hint}") from None
