"""Fetching what HDF5 is about to ask of a remote file.

Left alone it asks for one piece after another, and keeps every other thread out of the library
while it waits for each.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any

import h5py

from satgrid_dask.read.formats.blobs import Blob, Extent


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
        if not dataset.shape or not dataset.size:
            return
        if (chunk := dataset.chunks) is not None:
            found: list[Any] = []
            if hasattr(dataset.id, "chunk_iter"):
                dataset.id.chunk_iter(found.append)
            inside = [
                each for each in found if first - chunk[axis] < each.chunk_offset[axis] < last
            ]
            self._blob.prefetch([(each.byte_offset, each.size) for each in inside])
        elif (offset := dataset.id.get_offset()) is not None:
            step = dataset.id.get_storage_size() // dataset.shape[axis]
            self._blob.prefetch([(offset + first * step, (last - first) * step)])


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
