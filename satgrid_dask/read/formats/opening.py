"""Open a file by its content, retry passing faults, and put its path into every failure."""

import errno
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import TypeVar

from numba.core.errors import NumbaError

from satgrid_dask.access import derived
from satgrid_dask.errors import InputError, NoData, SatgridError
from satgrid_dask.packing import HDF4, HDF5, NETCDF3, split_member
from satgrid_dask.read.formats.blobs import Blob, open_blob, spooled
from satgrid_dask.read.formats.file import Empty, File, Unusable
from satgrid_dask.read.formats.hdf4 import Hdf4File
from satgrid_dask.read.formats.hdf5 import Hdf5File
from satgrid_dask.read.formats.netcdf3 import Netcdf3File
from satgrid_dask.read.formats.unpacking import unpacked
from satgrid_dask.redaction import redact

Result = TypeVar("Result")

RETRY_SECONDS = (0.2, 1.0, 4.0)

_MOST_WRAPPINGS = 2  # such as a .gz in a zip archive
_UNDECODED = re.compile("[\\ud800-\\udfff]")  # bytes of a path that pyhdf cannot pass on
_TAR, _TAR_AT = b"ustar", 257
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
                return action(_open(path, stack))
        except (SatgridError, ImportError, NumbaError):  # no fault of the file
            raise
        except MemoryError:  # not to be skipped: with other luck, the same job would use the file
            raise SatgridError(
                f"Out of memory while reading {path}. Use fewer workers, or a smaller region."
            ) from None
        except Empty as error:
            raise NoData(path, str(error)) from None
        except Unusable as error:
            reason = str(error)
        except Exception as error:  # a damaged file can make the libraries raise anything
            if any(map(_is_passing, _causes(error))) and (pause := next(pauses, None)) is not None:
                time.sleep(pause)
                continue
            reason = _explain(error)
        # Raised out here so that no credentials travel along in the error's context.
        raise InputError(redact(path), redact(reason))


def _open(path: str, stack: ExitStack) -> File:
    holder, member = split_member(path)
    blob = stack.enter_context(open_blob(derived(holder, path) if member else path))
    for _ in range(_MOST_WRAPPINGS):
        if (inner := unpacked(blob, member, stack)) is None:
            break
        blob, member = inner, None
    kind = _format_of(blob)
    if kind is Hdf4File and (blob.local_path is None or _UNDECODED.search(blob.local_path)):
        blob.stream.seek(0)
        blob = stack.enter_context(spooled(blob.stream))
    file = stack.enter_context(closing(kind(blob)))
    file.size = blob.size
    return file


def _format_of(blob: Blob) -> Callable[[Blob], File]:
    head = blob.read(0, min(blob.size, 1024))
    if head.startswith(NETCDF3):
        return Netcdf3File
    if head.startswith(HDF4):
        return Hdf4File
    # An HDF5 file may begin with a user block of 512 × 2ⁿ bytes.
    starts = (0, *(512 << n for n in range(((blob.size - len(HDF5)) // 512).bit_length())))
    if blob.size >= len(HDF5) and not head.startswith(_TAR, _TAR_AT):
        for start in starts:
            if blob.read(start, len(HDF5)) == HDF5:
                return Hdf5File
    raise Unusable(_describe_stranger(head))


def _describe_stranger(head: bytes) -> str:
    start = head[:1024].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if not head:
        return "The file is empty."
    if start.startswith((b"<", b"{")):
        return "It is a web page or a server's error message, not data. Download it again."
    if start.startswith(b"version https://git-lfs"):
        return "It is a Git LFS pointer, not data. Run `git lfs pull`."
    if head.startswith(_TAR, _TAR_AT):
        return "It is a tar archive. Unpack it."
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
    if getattr(error, "errno", None) == errno.ENOSPC:
        return "The temporary folder has no room to unpack it. Point TMPDIR at a larger one."
    if "truncated file" in detail:
        return "The file is cut short. Download it again."
    return f"It cannot be read and may be damaged ({type(root).__name__}: {detail})."
