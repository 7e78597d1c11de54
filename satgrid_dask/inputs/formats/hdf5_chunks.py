"""Deflated HDF5 chunks, decoded without the library: faster, and free of its global lock."""

import itertools
import math
import sys
from dataclasses import dataclass
from typing import Any

import deflate
import h5py
import numpy as np

from satgrid_dask.inputs.formats.base import Rows, Unusable, leading_axis, pick, positions
from satgrid_dask.inputs.formats.blobs import Blob
from satgrid_dask.jit import kernel

_DEFLATE, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE


@dataclass(frozen=True)
class DeflatedChunks:
    """A band is all the chunks that start at one place on the leading axis."""

    path: str
    blob: Blob
    shape: tuple[int, ...]  # this, `chunk` and the keys of `places` start at the leading axis
    chunk: tuple[int, ...]
    dtype: np.dtype
    shuffled: bool
    places: dict[tuple[int, ...], tuple[int, int]]  # first element: byte offset and byte count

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
        for band, (start, stop) in zip(bands, itertools.pairwise(cuts), strict=True):
            if start == stop:
                continue
            wanted, first = rows[start:stop], band * band_rows
            if self.chunk[1:] == self.shape[1:]:
                corner = (band * self.chunk[0], *[0] * len(self.shape[1:]))
                self._decode(corner, wanted, first, out[start:stop])
            else:
                out[start:stop] = pick(self._assemble(band).reshape(-1, width), wanted, first)
        return out

    def _assemble(self, band: int) -> np.ndarray:
        whole = np.empty((self.chunk[0], *self.shape[1:]), self.dtype)
        chunk = np.empty(self.chunk, self.dtype)
        starts = (range(*axis) for axis in zip(self.shape[1:], self.chunk[1:], strict=True))
        for corner in itertools.product(*starts):
            self._decode((band * self.chunk[0], *corner), range(1), 0, chunk.reshape(1, -1))
            spans = zip((0, *corner), self.chunk, strict=True)
            part = whole[tuple(slice(start, start + size) for start, size in spans)]
            part[...] = chunk[tuple(map(slice, part.shape))]
        return whole

    def _decode(self, corner: tuple[int, ...], rows: Rows, first: int, out: np.ndarray) -> None:
        """Fill `out` with the `rows` of one chunk, whose own first row is number `first`."""
        itemsize, width = self.dtype.itemsize, out.shape[1]
        expected = math.prod(self.chunk) * itemsize
        try:
            raw = deflate.zlib_decompress(self.blob.read(*self.places[corner]), expected)
        except deflate.DeflateError:
            raw = b""
        if len(raw) != expected:
            raise Unusable(f"A chunk of {self.path!r} is damaged. Download the file again.")
        if not self.shuffled or itemsize == 1:
            out[...] = pick(np.frombuffer(raw, self.dtype).reshape(-1, width), rows, first)
            return
        if isinstance(rows, range):  # one long row, in effect
            starts, skip, run = positions(range(1)), (first - rows.start) * width, out.size
        else:
            starts, skip, run = rows, first * width, width
        planes = np.frombuffer(raw, np.uint8).reshape(itemsize, -1)
        flat = out.reshape(-1)
        if itemsize == 4:
            _unshuffle_words(planes, starts, run, skip, flat.view(np.uint32))
        else:
            _unshuffle_bytes(planes, starts, run, skip, flat.view(np.uint8))


def deflated_chunks(dataset: h5py.Dataset, blob: Blob, path: str) -> DeflatedChunks | None:
    """The dataset's chunks, or None if anything about them is unusual and needs the library."""
    chunk, dtype, shape = dataset.chunks, dataset.dtype, dataset.shape
    if chunk is None or dtype.kind not in "iuf" or not dtype.isnative or sys.byteorder != "little":
        return None
    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(n)[0] for n in range(properties.get_nfilters())]
    axis = leading_axis(shape)
    if (
        filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
        or math.prod(chunk[:axis]) != 1
        or dataset.id.get_type() != h5py.h5t.py_create(dtype)
        or not hasattr(dataset.id, "chunk_iter")
        or dataset.file.userblock_size
        or dataset.file.filename not in (blob.local_path, repr(blob.stream))  # an external link
    ):
        return None
    found: list[Any] = []
    dataset.id.chunk_iter(found.append)
    places = {
        each.chunk_offset[axis:]: (each.byte_offset, each.size)
        for each in found
        if not each.filter_mask
    }
    if len(places) != math.prod(-(-size // step) for size, step in zip(shape, chunk, strict=True)):
        return None  # some were never written, or were stored without a filter
    return DeflatedChunks(path, blob, shape[axis:], chunk[axis:], dtype, len(filters) == 2, places)


# Shuffled data holds the first bytes of all elements, then the second bytes, and so on. Both loops
# join the `run` elements from `start * run - skip`, for each start. Unsigned indices spare Numba's
# test for negative ones.


@kernel
def _unshuffle_words(
    planes: np.ndarray, starts: np.ndarray, run: int, skip: int, out: np.ndarray
) -> None:
    for k in range(len(starts)):
        source, target = np.uint64(starts[k] * run - skip), np.uint64(k * run)
        for i in range(np.uint64(run)):
            at = source + i
            low = np.uint32(planes[0, at]) | np.uint32(planes[1, at]) << 8
            out[target + i] = low | np.uint32(planes[2, at]) << 16 | np.uint32(planes[3, at]) << 24


@kernel
def _unshuffle_bytes(
    planes: np.ndarray, starts: np.ndarray, run: int, skip: int, out: np.ndarray
) -> None:
    itemsize = len(planes)
    for k in range(len(starts)):
        source = starts[k] * run - skip
        for i in range(run):
            target = (k * run + i) * itemsize
            for byte in range(itemsize):
                out[np.uint64(target + byte)] = planes[byte, np.uint64(source + i)]
