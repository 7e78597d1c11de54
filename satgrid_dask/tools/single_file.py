"""Outputs that are one file which another library writes: maps and GeoTIFFs."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from satgrid_dask.errors import ConfigError, OutputError
from satgrid_dask.storage import is_url
from satgrid_dask.store.destination import not_ours
from satgrid_dask.store.folder import writing
from satgrid_dask.store.stored import Result
from satgrid_dask.version import __version__

MAKER = "satgrid-dask"
SOFTWARE = f"{MAKER} {__version__}"


@contextmanager
def drafted(
    out: str, source: Result, overwrite: bool, software_of: Callable[[str], str]
) -> Iterator[str]:
    """A path in a scratch folder beside `out`. What is written there becomes `out` once whole.

    `software_of` tells which program wrote a file. Only our own files are replaced.
    """
    if is_url(out):
        raise ConfigError(f"This format needs a local path, not {out}.")
    path = os.path.realpath(os.path.expanduser(out))
    source.protect_from(path)

    def check() -> None:
        if not os.path.lexists(path):
            return
        if not (os.path.isfile(path) and software_of(path).startswith(MAKER)):
            raise not_ours(out)
        if not overwrite:
            raise OutputError(f"{out} exists. Use --overwrite to replace it.")

    folder, name = os.path.split(path)
    with writing(out):
        check()
        os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".satgrid-", folder) as scratch:
            yield os.path.join(scratch, name)
            check()
            os.replace(os.path.join(scratch, name), path)
