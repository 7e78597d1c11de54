"""Deflated chunks, decoded without the HDF libraries: faster, and free of their global locks."""

import itertools
import math
import sys
from dataclasses import dataclass
from typing import Self

import deflate
import numpy as np

from satgrid_dask.jit import inline, kernel
from satgrid_dask.read.formats.blobs import Blob
from satgrid_dask.read.formats.file import Rows, Unusable, leading_axis, pick

_BLOCK = 2048  # elements

Extents = tuple[tuple[int, int], ...]  # the byte offset and count of each piece of a chunk


@dataclass(frozen=True)
class DeflatedChunks:
    """A band is all the chunks that start at one place on the leading axis."""

    path: str
    blob: Blob
    shape: tuple[int, ...]  # this, `chunk` and the keys of `places` start at the leading axis
    chunk: tuple[int, ...]
    dtype: np.dtype  # native
    places: dict[tuple[int, ...], Extents]  # by the position of the chunk's first element
    stored: np.dtype
    shuffled: bool
    fill: bytes  # one stored element, for chunks that were never written

    @classmethod
    def of(
        cls,
        path: str,
        blob: Blob,
        shape: tuple[int, ...],
        chunk: tuple[int, ...],
        stored: np.dtype,
        places: dict[tuple[int, ...], Extents],
        shuffled: bool = False,
        fill: bytes = b"",
    ) -> Self:
        axis, native = leading_axis(shape), stored.newbyteorder("=")
        places = {corner[axis:]: extents for corner, extents in places.items()}
        return cls(path, blob, shape[axis:], chunk[axis:], native, places, stored, shuffled, fill)

    @property
    def _band_size(self) -> int:
        return self.chunk[0] * math.prod(self.shape[1:])

    def holds_whole_rows(self, width: int) -> bool:
        return self._band_size % width == 0

    def take(self, rows: Rows, width: int) -> np.ndarray:
        out = np.empty((len(rows), width), self.dtype)
        band_rows = self._band_size // width
        bands = range(int(rows[0]) // band_rows, int(rows[-1]) // band_rows + 1)
        edges = np.arange(bands.start, bands.stop + 1) * band_rows
        if isinstance(rows, range):
            cuts = np.clip(edges - rows.start, 0, len(rows)).tolist()
        else:
            cuts = np.searchsorted(rows, edges).tolist()
        if self.blob.is_remote:
            tops = {
                band * self.chunk[0]
                for band, count in zip(bands, np.diff(cuts), strict=True)
                if count
            }
            self.blob.prefetch(
                [each for at in self.places if at[0] in tops for each in self.places[at]]
            )
        for band, (start, stop) in zip(bands, itertools.pairwise(cuts), strict=True):
            if start == stop:
                continue
            wanted, first, top = rows[start:stop], band * band_rows, band * self.chunk[0]
            if self.chunk[1:] == self.shape[1:]:
                self._decode((top, *[0] * len(self.shape[1:])), wanted, first, out[start:stop])
            else:
                out[start:stop] = pick(self._assemble(top).reshape(-1, width), wanted, first)
        return out

    def _assemble(self, top: int) -> np.ndarray:
        band = np.empty((self.chunk[0], *self.shape[1:]), self.dtype)
        chunk = np.empty(self.chunk, self.dtype)
        for corner in itertools.product(*chunk_starts(self.shape, self.chunk)[1:]):
            self._decode((top, *corner), range(chunk.size), 0, chunk.reshape(-1, 1))
            spans = zip((0, *corner), self.chunk, strict=True)
            part = band[tuple(slice(start, start + size) for start, size in spans)]
            part[...] = chunk[tuple(map(slice, part.shape))]
        return band

    def _decode(self, corner: tuple[int, ...], rows: Rows, first: int, out: np.ndarray) -> None:
        """Fill `out` with the `rows` of one chunk, whose own first row is number `first`."""
        if corner not in self.places:
            out[...] = np.frombuffer(self.fill, self.stored, 1)
            return
        raw, itemsize, width = self._inflate(corner), self.dtype.itemsize, out.shape[1]
        if not self.shuffled or itemsize == 1:
            out[...] = pick(np.frombuffer(raw, self.stored).reshape(-1, width), rows, first)
            return
        planes = tuple(np.frombuffer(raw, np.uint8).reshape(itemsize, -1))
        words = out.reshape(-1).view(f"u{itemsize}")
        if isinstance(rows, range):
            _unshuffle(planes, (rows.start - first) * width, words)
        else:
            block = np.empty(max(1, _BLOCK // width) * width, words.dtype)
            _unshuffle_rows(planes, rows, first, width, block, words)

    def _inflate(self, corner: tuple[int, ...]) -> bytearray:
        packed = b"".join([self.blob.read(*extent) for extent in self.places[corner]])
        expected = math.prod(self.chunk) * self.dtype.itemsize
        try:
            raw = deflate.zlib_decompress(packed, expected)
        except deflate.DeflateError:
            raw = bytearray()
        if len(raw) != expected:
            raise Unusable(f"A chunk of {self.path!r} is damaged. Download the file again.")
        return raw


def chunk_starts(shape: tuple[int, ...], chunk: tuple[int, ...]) -> list[range]:
    return [range(0, size, step) for size, step in zip(shape, chunk, strict=True)]


def is_decodable(shape: tuple[int, ...], chunk: tuple[int, ...]) -> bool:
    """Whether chunks end where the array does on the axes before the leading one."""
    return math.prod(chunk[: leading_axis(shape)]) == 1 and sys.byteorder == "little"


# A shuffled chunk holds the first bytes of all elements, then the second bytes, and so on. These
# planes come as a tuple, whose fixed length lets the loop vectorise. Unsigned indices spare
# Numba's test for negative ones.


@kernel
def _unshuffle(planes: tuple[np.ndarray, ...], start: int, out: np.ndarray) -> None:
    for i in range(np.uint64(len(out))):
        word = np.uint64(0)
        for byte in range(len(planes)):
            word |= np.uint64(planes[byte][np.uint64(start) + i]) << np.uint64(8 * byte)
        out[i] = word


@kernel
def _unshuffle_rows(
    planes: tuple[np.ndarray, ...],
    rows: np.ndarray,
    first: int,
    width: int,
    block: np.ndarray,
    out: np.ndarray,
) -> None:
    """Unshuffle a few kilobytes at a time, and copy the rows from there while they are cached."""
    height = len(block) // width
    k = 0
    while k < len(rows):
        top = rows[k]
        start = (top - first) * width
        _unshuffle(planes, start, block[: len(planes[0]) - start])
        # A constant width turns the copy into single instructions.
        if width == 4:
            k = _copy_rows(block, top, top + height, rows, k, 4, out)
        elif width == 1:
            k = _copy_rows(block, top, top + height, rows, k, 1, out)
        else:
            k = _copy_rows(block, top, top + height, rows, k, width, out)


@inline
def _copy_rows(
    block: np.ndarray, top: int, bottom: int, rows: np.ndarray, k: int, width: int, out: np.ndarray
) -> int:
    while k < len(rows) and rows[np.uint64(k)] < bottom:
        source = (rows[np.uint64(k)] - top) * width
        for i in range(width):
            out[np.uint64(k * width + i)] = block[np.uint64(source + i)]
        k += 1
    return k
