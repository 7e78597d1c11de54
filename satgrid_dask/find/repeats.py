"""Local files that repeat another: a second download, a backup, or a zip beside its content."""

import os
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from satgrid_dask.find import listing
from satgrid_dask.find.delivered_names import as_archived, uncompressed, without_packaging
from satgrid_dask.find.granule_names import date_in_name, granule_part
from satgrid_dask.find.zips import UNREADABLE
from satgrid_dask.packing import decompressed, split_member

_NUMBERED = re.compile(r"[-_ .][1-9]$")
_BLOCK = 1 << 18


class _File(NamedTuple):
    path: str
    size: int
    member: zipfile.ZipInfo | None = None  # what a zip stands for


def copies(files: Iterable[tuple[str, str, int]]) -> dict[str, str]:
    """Of files given as path, name and size: those that repeat another, with that one's path.

    Names must agree as well as content: equal files of different dates or numbers all count.
    """
    found = {}
    for namesakes in _namesakes(files):
        groups = [list(map(_unpacked, namesakes))]
        for key in (lambda file: file.size, _beginning, _checksum):  # the cheapest first
            groups = [part for group in groups for part in _split(group, key)]
        for group in groups:
            first, *others = sorted(group, key=lambda f: (bool(f.member), len(f.path), f.path))
            found.update({other.path: first.path for other in others})
    return found


def packed_twins(files: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Of files given as path and name: packed ones whose content lies unpacked beside them.

    Names decide, so this holds for remote files too, and for a file that was edited afterwards.
    """
    plain, packed = defaultdict(list), []
    for path, name in files:
        if uncompressed(name) == name and split_member(path)[1] is None:
            plain[name].append(path)
        else:
            packed.append((path, uncompressed(name)))
    found = {}
    for path, name in packed:
        holder, member = split_member(path)
        folder = holder.rpartition("/")[0]
        inner = uncompressed(member or name)
        into = listing.basename(holder).rpartition(".")[0]
        places = {f"{folder}/{each}" for each in (name, inner, f"{into}/{inner}")}
        if twin := next((each for each in plain[name] if each in places), None):
            found[path] = twin
    return found


def _namesakes(files: Iterable[tuple[str, str, int]]) -> Iterator[list[_File]]:
    by_stem = defaultdict(list)
    for path, name, size in files:
        by_stem[granule_part(name) or without_packaging(as_archived(name))].append(
            _File(path, size)
        )
    for stem in list(by_stem):
        # x_2 may repeat x, but without an x, it is the granule that follows x_1.
        if (bare := without_packaging(_NUMBERED.sub("", stem))) != stem and bare in by_stem:
            by_stem[bare] += by_stem.pop(stem)
    for stem, group in by_stem.items():
        if len(group) > 1 and date_in_name(stem):
            yield group
        elif len(group) > 1:  # then the folder may be what tells the date
            yield from _split(group, lambda file: os.path.dirname(file.path))


def _split(files: list[_File], key: Callable[[_File], Hashable]) -> list[list[_File]]:
    """The groups of several files that share a key."""
    groups = defaultdict(list)
    for file in files:
        try:
            groups[key(file)].append(file)
        except UNREADABLE:
            continue  # it stays in the job, which says what is wrong with it
    return [group for group in groups.values() if len(group) > 1]


def _unpacked(file: _File) -> _File:
    holder, name = split_member(file.path)
    try:
        if name is not None or ".zip" in os.path.basename(file.path).lower():
            with zipfile.ZipFile(holder) as archive:
                listed = [archive.getinfo(name)] if name else archive.infolist()
            member = max(listed, key=lambda each: each.file_size)
            return _File(file.path, member.file_size, member)
        if uncompressed(file.path) != file.path:
            with _opened(file) as stream:
                return _File(file.path, stream.seek(0, os.SEEK_END))
    except UNREADABLE:  # some archives serve plain NetCDF under this name
        pass
    return file


@contextmanager
def _opened(file: _File) -> Iterator[IO[bytes]]:
    if file.member:
        holder = split_member(file.path)[0]
        with zipfile.ZipFile(holder) as archive, archive.open(file.member) as stream:
            yield stream
    else:
        with open(file.path, "rb") as stream:
            yield decompressed(stream) or stream


def _beginning(file: _File) -> int:
    with _opened(file) as stream:
        return zlib.crc32(stream.read(_BLOCK))


def _checksum(file: _File) -> int:
    if file.member:
        return file.member.CRC
    checksum = 0
    with _opened(file) as stream:
        while block := stream.read(_BLOCK):
            checksum = zlib.crc32(block, checksum)
    return checksum
