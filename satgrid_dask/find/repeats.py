"""Local files that repeat another: a second download, a backup, or a zip beside its content."""

import os
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from satgrid_dask.find.delivered_names import as_archived, without_packaging
from satgrid_dask.find.granule_names import date_in_name, granule_part

_NUMBERED = re.compile(r"[-_ .][1-9]$")
_UNREADABLE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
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
        groups = [list(map(_unzipped, namesakes))]
        for key in (lambda file: file.size, _beginning, _checksum):  # the cheapest first
            groups = [part for group in groups for part in _split(group, key)]
        for group in groups:
            first, *others = sorted(group, key=lambda f: (bool(f.member), len(f.path), f.path))
            found.update({other.path: first.path for other in others})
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
        except _UNREADABLE:
            continue  # it stays in the job, which says what is wrong with it
    return [group for group in groups.values() if len(group) > 1]


def _unzipped(file: _File) -> _File:
    if ".zip" not in os.path.basename(file.path).lower():
        return file
    try:
        with zipfile.ZipFile(file.path) as archive:
            member = max(archive.infolist(), key=lambda each: each.file_size, default=None)
    except _UNREADABLE:  # some archives serve plain NetCDF under this name
        return file
    return _File(file.path, member.file_size, member) if member else file


@contextmanager
def _opened(file: _File) -> Iterator[IO[bytes]]:
    if file.member:
        with zipfile.ZipFile(file.path) as archive, archive.open(file.member) as stream:
            yield stream
    else:
        with open(file.path, "rb") as stream:
            yield stream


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
