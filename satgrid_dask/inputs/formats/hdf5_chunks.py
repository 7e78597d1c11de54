"""Deflated HDF5 chunks, decoded without the library: faster, and free of its global lock."""

import itertools
import math
import sys
from dataclasses import dataclass
from typing import Any

import deflate
import h5py
import numpy as np

from satgrid_dask.inputs.formats.base import Rows, Unusable, leading_axis
from satgrid_dask.inputs.formats.blobs import Blob
from satgrid_dask.jit import kernel

_DEFLATE, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE
_FEWEST_ELEMENTS = 256  # in a chunk; on smaller ones the library's C loop beats this Python one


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
        starts = (range(0, *axis) for axis in zip(self.shape[1:], self.chunk[1:], strict=True))
        for corner in itertools.product(*starts):
            self._decode(chunk.reshape(-1), (top, *corner), 0)
            spans = zip((0, *corner), self.chunk, strict=True)
            part = whole[tuple(slice(start, start + size) for start, size in spans)]
            part[...] = chunk[tuple(map(slice, part.shape))]
        out[...] = whole.reshape(-1)[first : first + len(out)]

    def _decode(self, out: np.ndarray, corner: tuple[int, ...], first: int) -> None:
        itemsize = self.dtype.itemsize
        expected = math.prod(self.chunk) * itemsize
        try:
            raw = deflate.zlib_decompress(self.blob.read(*self.places[corner]), expected)
        except deflate.DeflateError:
            raw = bytearray()
        if len(raw) != expected:
            raise Unusable(f"A chunk of {self.path!r} is damaged. Download the file again.")
        if self.shuffled and itemsize > 1:
            planes = np.frombuffer(raw, np.uint8).reshape(itemsize, -1)
            _unshuffle(tuple(planes[:, first : first + len(out)]), out.view(f"u{itemsize}"))
        else:
            out[...] = np.frombuffer(raw, self.dtype, len(out), first * itemsize)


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
        or math.prod(chunk) < _FEWEST_ELEMENTS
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


@kernel
def _unshuffle(planes: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    """Join the first, second, ... bytes of each element. A tuple's fixed length lets it vectorise."""
    for i in range(len(out)):
        word = np.uint64(0)
        for byte in range(len(planes)):
            word |= np.uint64(planes[byte][i]) << np.uint64(8 * byte)
        out[i] = word
