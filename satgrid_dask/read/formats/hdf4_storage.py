"""Where an HDF4 file keeps the deflated bytes of a data set.

The library does not test their checksum, and turns a damaged chunk into wrong numbers.
"""

import math
import struct

import numpy as np

from satgrid_dask.read.formats.blobs import Blob
from satgrid_dask.read.formats.file import Unusable, check_chunk
from satgrid_dask.read.formats.inflating import DeflatedChunks, Extents, is_decodable

# Tags of elements. With _SPECIAL added, the element is a header that says where the data is.
_BLOCK, _DEFLATED, _DATA, _DATA_GROUP, _TABLE_HEAD, _TABLE = 20, 40, 702, 720, 1962, 1963
_SPECIAL = 0x4000
_LINKED, _COMPRESSED, _CHUNKED = b"\0\1", b"\0\3", b"\0\5"  # how such a header begins
_DEFLATE = 4
_NOWHERE = (2**32 - 1, 2**32 - 1)  # the place of an element that holds nothing yet

Places = dict[tuple[int, ...], Extents]


class Hdf4Storage:
    def __init__(self, blob: Blob) -> None:
        self._blob = blob
        self._places: dict[tuple[int, int], tuple[int, int]] = {}  # tag, reference: offset, count
        pages, page = set(), 4
        while page and page not in pages:
            pages.add(page)
            count, following = struct.unpack(">HI", blob.read(page, 6))
            for tag, ref, *place in struct.iter_unpack(">HHII", blob.read(page + 6, 12 * count)):
                self._places[tag, ref] = (place[0], place[1])
            page = following

    def deflated_chunks(
        self, ref: int, path: str, shape: tuple[int, ...], dtype: np.dtype
    ) -> DeflatedChunks | None:
        """The chunks of the data set with this reference, or None if it is stored otherwise."""
        try:
            chunk, fill, places = self._layout(ref, shape, dtype)
        except (struct.error, KeyError, ValueError):
            raise Unusable(
                f"The chunk table of {path!r} is damaged. Download the file again."
            ) from None
        check_chunk(path, chunk, self._blob.size)
        if not chunk or not all(places.values()) or not is_decodable(shape, chunk):
            return None
        stored = dtype.newbyteorder(">")
        return DeflatedChunks.of(path, self._blob, shape, chunk, stored, places, fill=fill)

    def _layout(
        self, ref: int, shape: tuple[int, ...], dtype: np.dtype
    ) -> tuple[tuple[int, ...], bytes, Places]:
        """The shape of a chunk, the fill of those never written, and where the others lie."""
        members = dict(struct.iter_unpack(">HH", self._element(_DATA_GROUP, ref)))
        header = self._element(_DATA | _SPECIAL, members.get(_DATA, 0))
        if not header.startswith(_CHUNKED):
            return shape, b"", {(0,) * len(shape): self._deflated(header)}
        table, rank = struct.unpack_from(">25xH4xI", header)
        _expect(rank == len(shape))
        axes = np.frombuffer(header, ">i4", 3 * rank, 35).reshape(rank, 3)
        if tuple(axes[:, 1]) != shape:
            return (), b"", {}
        chunk, fill = tuple(axes[:, 2].tolist()), header[39 + 12 * rank :][: dtype.itemsize]
        _expect(min(chunk) > 0 and len(fill) == dtype.itemsize)
        _expect(struct.unpack_from(">15xI", header) == (math.prod(chunk),))
        places = self._chunk_table(table, chunk)
        corners = np.reshape(list(places), (-1, rank))
        _expect(bool((corners >= 0).all() and (corners < shape).all()))
        return chunk, fill, places

    def _chunk_table(self, ref: int, chunk: tuple[int, ...]) -> Places:
        count, record_size = struct.unpack_from(">2xIH", self._element(_TABLE_HEAD, ref))
        record = struct.Struct(f">{len(chunk)}iHH")
        extents = [place for place in self._extents(_TABLE, ref) if place != _NOWHERE]
        _expect(record_size == record.size and sum(size for _, size in extents) <= self._blob.size)
        table = b"".join(self._blob.read(*place) for place in extents)
        places = {}
        for *origin, tag, chunk_ref in record.iter_unpack(
            table[: len(table) - len(table) % record.size]
        ):
            corner = tuple(index * size for index, size in zip(origin, chunk, strict=True))
            places[corner] = self._deflated(self._element(tag | _SPECIAL, chunk_ref))
        deflated = [each for each in places.values() if each]
        _expect(len(places) == count and len(set(deflated)) == len(deflated))
        return places

    def _deflated(self, header: bytes) -> Extents:
        if not header.startswith(_COMPRESSED):
            return ()
        length, ref, coder = struct.unpack_from(">4xIH2xH", header)
        return self._extents(_DEFLATED, ref) if length and coder == _DEFLATE else ()

    def _element(self, tag: int, ref: int) -> bytes:
        place = self._places.get((tag, ref))
        return self._blob.read(*place) if place else b""

    def _extents(self, tag: int, ref: int) -> Extents:
        """An element lies in one piece or, if it grew after it was begun, in linked blocks."""
        header = self._element(tag | _SPECIAL, ref)
        if not header.startswith(_LINKED):
            return (self._places[tag, ref],) if (tag, ref) in self._places else ()
        left, link = struct.unpack_from(">2xI8xH", header)
        extents, seen = [], set()
        while link and link not in seen:
            seen.add(link)
            link, *blocks = np.frombuffer(self._element(_BLOCK, link), ">u2").tolist()
            for offset, count in (self._places[_BLOCK, block] for block in blocks if block):
                extents.append((offset, min(count, left)))
                left -= min(count, left)
        _expect(left <= self._blob.size and sum(size for _, size in extents) <= self._blob.size)
        return tuple(extents)


def _expect(condition: bool) -> None:
    if not condition:
        raise ValueError
