"""Chunks compressed with zstd, bzip2 or blosc, which NetCDF-4 offers and h5py lacks."""

import itertools
import math
from contextlib import suppress
from importlib import import_module
from typing import Any

import h5py
import numpy as np
from h5py import h5z

from satgrid_dask.read.formats.file import Unusable

_BZIP2, _BLOSC, _ZSTD = 307, 32001, 32015
_ADDED = {_BZIP2, _BLOSC, _ZSTD}
_KNOWN = {*_ADDED, h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32}
_CHECKSUM_BYTES = 4


def filters_of(dataset: h5py.Dataset) -> list[int]:
    properties = dataset.id.get_create_plist()
    return [properties.get_filter(n)[0] for n in range(properties.get_nfilters())]


def read_box(dataset: h5py.Dataset, path: str, box: tuple[Any, ...]) -> np.ndarray:
    """`dataset[box]`, where `box` has steps of 1 and may leave out the last axes."""
    filters = filters_of(dataset)
    if _ADDED.intersection(filters) and _KNOWN.issuperset(filters) and dataset.dtype.kind != "O":
        return _from_chunks(dataset, path, box, filters)
    if not all(map(h5z.filter_avail, filters)):
        with suppress(ImportError):
            import_module("hdf5plugin")
    try:
        return np.asarray(dataset[box])
    except OSError:
        if lacking := [each for each in filters if not h5z.filter_avail(each)]:
            raise Unusable(
                f"{path!r} is compressed with the HDF5 filter {lacking[0]}, which is not "
                "installed. The package hdf5plugin has most filters."
            ) from None
        raise


def _from_chunks(
    dataset: h5py.Dataset, path: str, box: tuple[Any, ...], filters: list[int]
) -> np.ndarray:
    parts = zip([*box, *[slice(None)] * dataset.ndim], dataset.shape, strict=False)
    wanted = [range(size)[part] for part, size in parts]
    spans = [each if isinstance(each, range) else range(each, each + 1) for each in wanted]
    out = np.full([len(span) for span in spans], dataset.fillvalue, dataset.dtype)
    chunk = dataset.chunks
    starts = [range(s.start - s.start % n, s.stop, n) for s, n in zip(spans, chunk, strict=True)]
    for corner in itertools.product(*starts) if dataset.id.get_storage_size() else ():
        if (values := _chunk(dataset, path, corner, filters)) is None:
            continue
        inside, outside = [], []
        for span, start, size in zip(spans, corner, chunk, strict=True):
            first, last = max(span.start, start), min(span.stop, start + size)
            inside.append(slice(first - start, last - start))
            outside.append(slice(first - span.start, last - span.start))
        out[tuple(outside)] = values[tuple(inside)]
    return out.reshape([len(each) for each in wanted if isinstance(each, range)])


def _chunk(
    dataset: h5py.Dataset, path: str, corner: tuple[int, ...], filters: list[int]
) -> np.ndarray | None:
    """None if it was never written."""
    try:
        skipped, data = dataset.id.read_direct_chunk(corner)
    except RuntimeError as error:
        if "not allocated" in str(error):
            return None
        raise
    dtype, chunk = dataset.dtype, dataset.chunks
    applied = [each for place, each in enumerate(filters) if not skipped >> place & 1]
    try:
        while applied:
            last = applied.pop()
            size = math.prod(chunk) * dtype.itemsize
            size += _CHECKSUM_BYTES * applied.count(h5z.FILTER_FLETCHER32)
            data = _undo(last, data, size, dtype.itemsize)
        return np.frombuffer(data, dtype).reshape(chunk)
    except (RuntimeError, ValueError, OSError):
        raise Unusable(f"A chunk of {path!r} is damaged. Download the file again.") from None


def _undo(code: int, data: bytes, size: int, itemsize: int) -> bytes:
    """`data` as it was before the filter, when it had `size` bytes."""
    import bz2
    import zlib

    import numcodecs

    if code == h5z.FILTER_FLETCHER32:
        return bytes(numcodecs.Fletcher32().decode(data))
    if code == h5z.FILTER_SHUFFLE:
        whole = len(data) - len(data) % itemsize
        planes = np.frombuffer(data, np.uint8, whole).reshape(itemsize, -1)
        return planes.T.tobytes() + data[whole:]
    if code in (_BZIP2, h5z.FILTER_DEFLATE):
        stream = bz2.BZ2Decompressor() if code == _BZIP2 else zlib.decompressobj()
        data = stream.decompress(data, 2 * size + 1024)
        if not stream.eof:
            raise ValueError
        return data
    if code == _BLOSC and (len(data) < 16 or int.from_bytes(data[12:16], "little") > len(data)):
        raise ValueError  # the library trusts the length in this header
    if code == _BLOSC and int.from_bytes(data[4:8], "little") > 2 * size + 1024:
        raise ValueError
    return bytes((numcodecs.Blosc() if code == _BLOSC else numcodecs.Zstd()).decode(data))
