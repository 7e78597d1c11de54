"""The module that serves a URL: each has `stat`, `children` and `fetch`."""

from importlib import import_module
from types import ModuleType

from satgrid_dask.storage import is_web


def place_of(url: str) -> ModuleType:
    return import_module(f"satgrid_dask.remote.{'web' if is_web(url) else 'fsspec'}_files")
