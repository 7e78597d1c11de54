"""Folders and files, local or behind a URL, as discovery needs to see them."""

import os
import re
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from satgrid_dask.access import access_of, with_access
from satgrid_dask.errors import ConfigError, SatgridError
from satgrid_dask.redaction import redact
from satgrid_dask.remote.connections import width
from satgrid_dask.remote.places import place_of
from satgrid_dask.remote.threads import together
from satgrid_dask.storage import is_url

T = TypeVar("T")

# What comes before a URL's path, the path, and the query or chained URL after it.
_URL_PARTS = re.compile(r"(.*?://[^/]*?(?=/|::|$))(.*?)((?:::.*|\?[^/=]*=.*)?)", re.DOTALL)


class Status(NamedTuple):
    is_folder: bool
    size: int | None  # a web server need not tell
    stamp: str
    inode: tuple[int, int] | None = None


class Entry(NamedTuple):
    name: str
    is_folder: bool
    status: Status | None  # None where it takes another call


def absolute(path: str) -> str:
    if is_url(path):
        return path
    path = os.path.expanduser(path)
    # Through a link, ".." does not lead where the text suggests.
    head, up, tail = path.rpartition(f"..{os.sep}")
    return os.path.abspath(os.path.join(os.path.realpath(head + up), tail) if up else path)


def split(path: str) -> tuple[str, list[str]]:
    """The root of an absolute path or a URL, and the names below it."""
    if match := is_url(path) and _URL_PARTS.fullmatch(path):
        root, below = f"{match[1]}/{match[3]}", match[2]
    else:
        drive, below = os.path.splitdrive(path)
        root, below = drive + os.sep, below.replace(os.sep, "/")
    return root, [name for name in below.split("/") if name]


def join(folder: str, name: str) -> str:
    if match := is_url(folder) and _URL_PARTS.fullmatch(folder):
        return f"{match[1]}{match[2].rstrip('/')}/{name}{match[3]}"
    return f"{folder.rstrip(os.sep)}{os.sep}{name}"


def basename(path: str) -> str:
    names = split(path)[1] if is_url(path) else [os.path.basename(path)]
    return names[-1] if names else redact(path)


def status(path: str) -> Status | None:
    """None if nothing is there."""
    with _explained(path):
        if is_url(path):
            return Status(*place_of(path).stat(path))
        found = os.stat(path)
        inode = found.st_dev, found.st_ino
        return Status(stat.S_ISDIR(found.st_mode), found.st_size, str(found.st_mtime_ns), inode)
    return None


def statuses(paths: Sequence[str]) -> list[Status | None]:
    return for_each(status, paths)


def for_each(look: Callable[[str], T], paths: Sequence[str]) -> list[T]:
    """URLs are asked about several at a time."""
    if len(paths) < 2 or not is_url(paths[0]):
        return list(map(look, paths))
    access = access_of(paths[0])
    return together(look, [with_access(path, access) for path in paths], width(access))


def entries(folder: str) -> list[Entry] | None:
    """None if there is no such folder."""
    with _explained(folder):
        if not is_url(folder):
            with os.scandir(folder) as found:
                return [Entry(each.name, _is_folder(each), None) for each in found]
        listed = [(name, Status(*each)) for name, each in place_of(folder).children(folder).items()]
        return [Entry(name, each.is_folder, each if each.size else None) for name, each in listed]
    return None


def _is_folder(entry: os.DirEntry[str]) -> bool:
    return os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()


@contextmanager
def _explained(path: str) -> Iterator[None]:
    """Swallows "not there". Any other failure could hide files, so it stops the job."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        return
    except SatgridError:
        raise
    except Exception as error:  # each remote filesystem has errors of its own
        cause = getattr(error, "strerror", None) or error
        raise ConfigError(f"Cannot read {redact(path)}: {redact(str(cause))}") from None
