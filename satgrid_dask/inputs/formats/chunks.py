"""Deflated chunks, decoded without the HDF libraries: faster, and free of their global locks."""

import itertools
import math
import sys
from dataclasses import dataclass
from typing import Self

import deflate
import numpy as np

from satgrid_dask.inputs.formats.base import Rows, Unusable, leading_axis
from satgrid_dask.inputs.formats.blobs import Blob
from satgrid_dask.jit import kernel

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
        scratch = np.empty((band_rows, width), self.dtype)
        for band, (start, stop) in zip(bands, itertools.pairwise(cuts), strict=True):
            if start == stop:
                continue
            wanted = rows[start:stop]
            first, last = int(wanted[0]), int(wanted[-1]) + 1
            gapless = last - first == len(wanted)
            stretch = out[start:stop] if gapless else scratch[: last - first]
            self._fill(stretch.reshape(-1), band, (first - band * band_rows) * width)
            if not gapless:  # "clip" writes straight into `out`; the default goes through a copy
                stretch.take(np.subtract(wanted, first), axis=0, out=out[start:stop], mode="clip")
        return out

    def _fill(self, out: np.ndarray, band: int, first: int) -> None:
        """Fill `out` with a band's elements, from number `first` on."""
        top = band * self.chunk[0]
        if self.chunk[1:] == self.shape[1:]:
            self._decode(out, (top, *[0] * len(self.shape[1:])), first)
            return
        whole = np.empty((self.chunk[0], *self.shape[1:]), self.dtype)
        chunk = np.empty(self.chunk, self.dtype)
        for corner in itertools.product(*chunk_starts(self.shape, self.chunk)[1:]):
            self._decode(chunk.reshape(-1), (top, *corner), 0)
            spans = zip((0, *corner), self.chunk, strict=True)
            part = whole[tuple(slice(start, start + size) for start, size in spans)]
            part[...] = chunk[tuple(map(slice, part.shape))]
        out[...] = whole.reshape(-1)[first : first + len(out)]

    def _decode(self, out: np.ndarray, corner: tuple[int, ...], first: int) -> None:
        if corner not in self.places:
            out[...] = np.frombuffer(self.fill, self.stored, 1)
            return
        itemsize = self.dtype.itemsize
        packed = b"".join([self.blob.read(*extent) for extent in self.places[corner]])
        expected = math.prod(self.chunk) * itemsize
        try:
            raw = deflate.zlib_decompress(packed, expected)
        except deflate.DeflateError:
            raw = bytearray()
        if len(raw) != expected:
            raise Unusable(f"A chunk of {self.path!r} is damaged. Download the file again.")
        if self.shuffled and itemsize > 1:
            planes = np.frombuffer(raw, np.uint8).reshape(itemsize, -1)
            _unshuffle(tuple(planes[:, first : first + len(out)]), out.view(f"u{itemsize}"))
        else:
            out[...] = np.frombuffer(raw, self.stored, len(out), first * itemsize)


def chunk_starts(shape: tuple[int, ...], chunk: tuple[int, ...]) -> list[range]:
    return [range(0, size, step) for size, step in zip(shape, chunk, strict=True)]


def is_decodable(shape: tuple[int, ...], chunk: tuple[int, ...]) -> bool:
    """Whether chunks end where the array does on the axes before the leading one."""
    return math.prod(chunk[: leading_axis(shape)]) == 1 and sys.byteorder == "little"


@kernel
def _unshuffle(planes: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    """Join the first, second, ... bytes of each element. As a tuple they vectorise."""
    for i in range(len(out)):
        word = np.uint64(0)
        for byte in range(len(planes)):
            word |= np.uint64(planes[byte][i]) << np.uint64(8 * byte)
        out[i] = word
