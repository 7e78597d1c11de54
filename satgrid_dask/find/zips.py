"""Zip archives as folders of granules."""

import lzma
import posixpath
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from satgrid_dask.errors import ConfigError
from satgrid_dask.find import listing
from satgrid_dask.packing import granules_in, member_path
from satgrid_dask.spec.limits import MAX_ZIP_MEMBERS
from satgrid_dask.storage import filesystem, is_url

UNREADABLE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


def members(path: str) -> list[tuple[str, str, listing.Status]]:
    """The path, name and status of each granule. None are in what is no sound zip archive."""
    try:
        with _opened(path) as archive:
            if (count := len(archive.infolist())) > MAX_ZIP_MEMBERS:
                raise ConfigError(
                    f"{path} has {count:,} members; the limit is {MAX_ZIP_MEMBERS:,}. Unpack it."
                )
            found = granules_in(archive)
    except ConfigError:
        raise
    except UNREADABLE:  # the reader says what is wrong, or finds plain NetCDF under this name
        return []
    return [
        (
            member_path(path, each.filename),
            posixpath.basename(each.filename.replace("\\", "/")),  # as PowerShell 5 writes them
            listing.Status(False, each.file_size, f"{each.CRC:08x}"),
        )
        for each in found
    ]


@contextmanager
def _opened(path: str) -> Iterator[zipfile.ZipFile]:
    if not is_url(path):
        with zipfile.ZipFile(path) as archive:
            yield archive
        return
    system, inner = filesystem(path)
    with system.open(inner, "rb", block_size=1 << 16) as stream, zipfile.ZipFile(stream) as archive:
        yield archive
