"""Open a file by its content, retry passing faults, and put its path into every failure."""

import errno
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import IO, TypeVar

from numba.core.errors import NumbaError

from satgrid_dask.errors import InputError, SatgridError
from satgrid_dask.read.formats.blobs import Blob, open_blob, spooled
from satgrid_dask.read.formats.file import File, Unusable
from satgrid_dask.read.formats.hdf4 import Hdf4File
from satgrid_dask.read.formats.hdf5 import Hdf5File
from satgrid_dask.read.formats.netcdf3 import Netcdf3File
from satgrid_dask.redaction import redact
from satgrid_dask.spec.limits import MAX_ARRAY_ELEMENTS

Result = TypeVar("Result")

RETRY_SECONDS = (0.2, 1.0, 4.0)
MAX_UNZIPPED_BYTES = 8 * MAX_ARRAY_ELEMENTS

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HEAD = (1 << 16) + len(_HDF5)  # an HDF5 file may begin with a user block of 512 × 2ⁿ bytes
_PASSING_ERRNOS = {
    errno.EIO,
    errno.ESTALE,
    errno.EAGAIN,
    errno.EBUSY,
    errno.ETIMEDOUT,
    errno.ENETDOWN,
    errno.ENETUNREACH,
    errno.EHOSTUNREACH,
}
# By name, because aiohttp and botocore have their own classes and need not be installed.
_PASSING_CLASSES = re.compile(r"Timeout|Connection(Closed)?Error|Payload|IncompleteRead")


def with_file(path: str, action: Callable[[File], Result]) -> Result:
    """`action` on the open file. It runs again after a passing fault; others raise InputError."""
    pauses = iter(RETRY_SECONDS)
    while True:
        try:
            with ExitStack() as stack:
                return action(_open(stack.enter_context(open_blob(path)), stack))
        except (SatgridError, MemoryError, ImportError, NumbaError):  # no fault of the file
            raise
        except Unusable as error:
            reason = str(error)
        except Exception as error:  # a damaged file can make the libraries raise anything
            if any(map(_is_passing, _causes(error))) and (pause := next(pauses, None)) is not None:
                time.sleep(pause)
                continue
            reason = _explain(error)
        # Raised out here so that no credentials travel along in the error's context.
        raise InputError(redact(path), redact(reason))


def _open(blob: Blob, stack: ExitStack, may_be_zip: bool = True) -> File:
    head = blob.read(0, min(blob.size, _HEAD))
    kind = _format_of(head)
    if kind is Hdf4File and blob.local_path is None:
        blob.stream.seek(0)
        blob = stack.enter_context(spooled(blob.stream))
    if kind is not None:
        return stack.enter_context(closing(kind(blob)))
    if may_be_zip and head.startswith(b"PK"):
        member = _zipped_granule(blob, stack)
        return _open(stack.enter_context(spooled(member)), stack, may_be_zip=False)
    raise Unusable(_describe_stranger(head))


def _format_of(head: bytes) -> Callable[[Blob], File] | None:
    if head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return Netcdf3File
    if head.startswith(b"\x0e\x03\x13\x01"):
        return Hdf4File
    starts = (0,) if head.startswith(b"PK") else (0, *(512 << n for n in range(8)))
    return Hdf5File if any(head.startswith(_HDF5, start) for start in starts) else None


def _zipped_granule(blob: Blob, stack: ExitStack) -> IO[bytes]:
    import zipfile

    archive = stack.enter_context(zipfile.ZipFile(blob.stream))
    granules = []
    for member in archive.infolist():
        with archive.open(member) as stream:
            if _format_of(stream.read(_HEAD)):
                granules.append(member)
    if not granules:
        raise Unusable("The zip archive holds no NetCDF or HDF file.")
    if len(granules) > 1:
        names = ", ".join(member.filename for member in granules[:3])
        raise Unusable(f"The zip archive holds {len(granules)} granules ({names}). Unpack it.")
    if granules[0].file_size > MAX_UNZIPPED_BYTES:
        raise Unusable(
            f"The zip archive unpacks to {granules[0].file_size:,} bytes; "
            f"the limit is {MAX_UNZIPPED_BYTES:,}."
        )
    return stack.enter_context(archive.open(granules[0]))


def _describe_stranger(head: bytes) -> str:
    start = head[:1024].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if not head:
        return "The file is empty."
    if start.startswith((b"<", b"{")):
        return "It is a web page or a server's error message, not data. Download it again."
    if start.startswith(b"version https://git-lfs"):
        return "It is a Git LFS pointer, not data. Run `git lfs pull`."
    if head.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ")):
        return "It is compressed with gzip, bzip2 or xz. Unpack it."
    return "It is not a NetCDF, HDF5, HDF4 or zip file."


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _is_passing(error: BaseException) -> bool:
    if isinstance(error, OSError) and error.errno in _PASSING_ERRNOS:
        return True
    in_hdf5 = re.search(r"errno = (\d+)", str(error))
    if in_hdf5 and int(in_hdf5[1]) in _PASSING_ERRNOS:
        return True
    if getattr(error, "status", None) in (429, 500, 502, 503, 504):
        return True
    return any(_PASSING_CLASSES.search(kind.__name__) for kind in type(error).__mro__)


def _explain(error: Exception) -> str:
    *_, root = _causes(error)
    detail = (str(root) or type(root).__name__).rstrip(".")
    if any(map(_is_passing, _causes(error))):
        return f"Reading failed {len(RETRY_SECONDS) + 1} times: {detail}."
    if getattr(root, "status", None) in (401, 403) or isinstance(error, PermissionError):
        return "Permission to read it is denied."
    if isinstance(error, FileNotFoundError):
        return "There is no such file."
    if "truncated file" in detail:
        return "The file is cut short. Download it again."
    return f"It cannot be read and may be damaged ({type(root).__name__}: {detail})."
