"""The granule inside a zip archive or a compressed file, as a temporary file."""

from contextlib import ExitStack
from typing import IO, cast

from satgrid_dask.errors import some_of
from satgrid_dask.packing import decompressed, granules_in
from satgrid_dask.read.formats.blobs import Blob, spooled
from satgrid_dask.read.formats.file import Unusable
from satgrid_dask.spec.limits import MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO, UNPACKED_FREELY


def unpacked(blob: Blob, member: str | None, stack: ExitStack) -> Blob | None:
    """None if `blob` is not packed."""
    if member is not None or blob.read(0, min(blob.size, 2)) == b"PK":
        stream, limit = _zip_member(blob, member, stack)
    elif (opened := decompressed(blob.stream)) is not None:
        stream, limit = stack.enter_context(opened), _limit(blob.size)
    else:
        return None
    try:
        return stack.enter_context(spooled(cast(IO[bytes], _Limited(stream, limit))))
    except EOFError:
        raise Unusable("The file is cut short. Download it again.") from None


def _zip_member(blob: Blob, name: str | None, stack: ExitStack) -> tuple[IO[bytes], int]:
    import zipfile

    archive = stack.enter_context(zipfile.ZipFile(blob.stream))
    members = granules_in(archive) if name is None else [archive.getinfo(name)]
    if not members:
        raise Unusable("The zip archive holds no NetCDF or HDF file.")
    if len(members) > 1:
        raise Unusable(
            f"The zip archive holds {len(members)} granules "
            f"({some_of([each.filename for each in members], 3)}). With a name that ends in .zip, "
            "they are all gridded, and NAME.zip!/MEMBER is one of them."
        )
    limit = _limit(members[0].compress_size)
    if members[0].file_size > limit:
        raise _too_large(limit)
    return stack.enter_context(archive.open(members[0])), limit


def _limit(packed: int) -> int:
    return min(max(UNPACKED_FREELY, packed * MAX_UNPACKED_RATIO), MAX_UNPACKED_BYTES)


def _too_large(limit: int) -> Unusable:
    return Unusable(
        f"It unpacks to more than {limit:,} bytes, the limit for a file of its size. "
        "If it is sound, unpack it first."
    )


class _Limited:
    """gzip and bzip2 do not say beforehand how much they hold."""

    def __init__(self, stream: IO[bytes], limit: int) -> None:
        self._stream, self._limit = stream, limit

    def read(self, count: int) -> bytes:
        data = self._stream.read(count)
        if self._stream.tell() > self._limit:
            raise _too_large(self._limit)
        return data
