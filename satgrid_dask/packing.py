"""Granules in zip archives and compressed files. `a.zip!/b.nc` is the path of a member."""

import re
from importlib import import_module
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

HDF5, HDF4 = b"\x89HDF\r\n\x1a\n", b"\x0e\x03\x13\x01"
NETCDF3 = (b"CDF\x01", b"CDF\x02", b"CDF\x05")

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_MEMBER = re.compile(r"(.*?)!/(.*?)((?:::.*|\?[^/=]*=.*)?)", re.DOTALL)
_ZIP = re.compile(r"\.zip(?:\.[1-9]\d?)?$", re.IGNORECASE)
_GRANULE = re.compile(r"\.(?:nc4?|h5|he5|hdf[45]?)(?:\.(?:gz|bz2|xz))?$", re.IGNORECASE)
_BESIDE_GRANULES = re.compile(r"(?:^|/)(?:\.|__MACOSX/)(?![./])")


def is_zip_name(name: str) -> bool:
    return _ZIP.search(name) is not None


def member_path(archive: str, member: str) -> str:
    """A URL's query stays at its end."""
    path, mark, query = re.split(r"(::|\?(?=[^/=]*=)|$)", archive, maxsplit=1)
    return f"{path}!/{member}{mark}{query}"


def split_member(path: str) -> tuple[str, str | None]:
    """The file that holds `path`, and the name of the member if that is a zip archive."""
    if "!/" in path and (match := _MEMBER.fullmatch(path)) and is_zip_name(match[1]):
        return match[1] + match[3], match[2]
    return path, None


def granules_in(archive: "ZipFile") -> list["ZipInfo"]:
    """The members that are named like data, be they damaged, or that begin like it."""

    def is_granule(member: "ZipInfo") -> bool:
        if member.is_dir() or _BESIDE_GRANULES.search(member.filename):
            return False
        if _GRANULE.search(member.filename) or is_zip_name(member.filename):
            return True
        with archive.open(member) as stream:
            head = stream.read((1 << 16) + len(HDF5))
        after_user_block = any(head.startswith(HDF5, 512 << n) for n in range(8))
        return after_user_block or head.startswith((HDF5, HDF4, *NETCDF3))

    return list(filter(is_granule, archive.infolist()))


def decompressed(stream: IO[bytes]) -> IO[bytes] | None:
    """What `stream` holds, if it is gzip, bzip2 or xz. It is rewound either way."""
    stream.seek(0)
    head = stream.read(8)
    stream.seek(0)
    modules = (name for mark, name in _COMPRESSIONS.items() if head.startswith(mark))
    return next((import_module(name).open(stream, "rb") for name in modules), None)
