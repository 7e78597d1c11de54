"""Fetching what HDF5 is about to ask of a remote file.

Left alone it asks for one piece after another, and keeps every other thread out of the library
while it waits for each.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any

import h5py
import numpy as np

from satgrid_dask.read.formats.blobs import Blob, Extent
from satgrid_dask.read.formats.file import Rows, leading_axis


class Forerunner:
    def __init__(self, blob: Blob) -> None:
        self._blob = blob
        self._done: set[tuple[str, bool]] = set()

    def headers(self, paths: Iterable[str], indexes: bool) -> None:
        """Those of groups and variables, with their attributes and dimensions, and on request the
        indexes of their chunks."""
        wanted = {(path.strip("/"), indexes) for path in paths} - self._done
        self._done |= wanted

        def rehearsal(stream: IO[bytes], missed: list[Extent]) -> None:
            with h5py.File(stream, "r") as root:
                for path, _ in sorted(wanted):
                    before = len(missed)
                    with suppress(Exception):
                        _touch(root, path, indexes)
                    if len(missed) == before:
                        wanted.remove((path, indexes))

        if wanted:
            self._blob.rehearse(rehearsal)

    def values(self, dataset: h5py.Dataset, axis: int, first: int, last: int) -> None:
        """Those from `first` up to `last` along `axis`, before which all axes have length 1."""
        if dataset.shape and dataset.size and first < last:
            self._blob.prefetch(_extents(dataset, axis, np.arange(first, last)))

    def footprints(
        self, datasets: Iterable[h5py.Dataset], swath: tuple[int, ...], rows: Rows
    ) -> None:
        """The values of these footprints, in those datasets whose first axes are the swath's."""
        width = math.prod(swath[1:])
        if isinstance(rows, range):
            lines = np.arange(rows[0] // width, rows[-1] // width + 1)
        else:
            lines = rows // width
        self._blob.prefetch(
            [
                extent
                for each in datasets
                if tuple(size for size in each.shape if size != 1)[: len(swath)] == swath
                for extent in _extents(each, leading_axis(each.shape), lines)
            ]
        )


def _extents(dataset: h5py.Dataset, axis: int, lines: np.ndarray) -> list[Extent]:
    """Where the values at the ascending `lines` of `axis` are stored."""
    if (chunk := dataset.chunks) is not None:
        found: list[Any] = []
        if hasattr(dataset.id, "chunk_iter"):
            dataset.id.chunk_iter(found.append)
        tops = set((np.unique(lines // chunk[axis]) * chunk[axis]).tolist())
        return [(each.byte_offset, each.size) for each in found if each.chunk_offset[axis] in tops]
    if (offset := dataset.id.get_offset()) is None:
        return []
    step, first = dataset.id.get_storage_size() // dataset.shape[axis], int(lines[0])
    return [(offset + first * step, (int(lines[-1]) + 1 - first) * step)]


def _touch(root: h5py.File, path: str, index: bool) -> None:
    found = h5py.h5o.open(root.id, path.encode() or b".")
    if index:
        found.chunk_iter(lambda chunk: None)
        return
    names: list[bytes] = []
    h5py.h5a.iterate(found, names.append)
    if isinstance(found, h5py.h5g.GroupID):
        list(h5py.Group(found).attrs.values())  # long texts lie elsewhere
    elif b"DIMENSION_LIST" in names:
        for references in h5py.Dataset(found).attrs["DIMENSION_LIST"]:
            with suppress(Exception):
                h5py.h5a.exists(h5py.h5r.dereference(references[0], root.id), b"NAME")
