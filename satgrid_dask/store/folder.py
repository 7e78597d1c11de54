"""A folder of output, on a local disk or behind an fsspec URL."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from satgrid_dask.access import derived
from satgrid_dask.errors import OutputError, SatgridError
from satgrid_dask.storage import filesystem, is_url

# What file managers and NFS leave in any folder.
_LITTER = re.compile(r"\._|\.nfs|(?:\.DS_Store|\.directory|Thumbs\.db|desktop\.ini)$")


@contextmanager
def writing(path: str) -> Iterator[None]:
    """Turn a full disk, a missing permission and the like into a message that names `path`."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"Cannot write {path}: {error.strerror or error}.") from None
    except SatgridError:
        raise
    except Exception as error:
        if not is_url(path):
            raise
        # Each object store's client has errors of its own, such as for missing credentials.
        raise OutputError(f"Cannot write {path}: {error}.") from None


def folder_at(path: str) -> "Folder":
    return RemoteFolder(path) if is_url(path) else Folder(path)


@dataclass(frozen=True)
class Folder:
    """Names are relative to the folder and use "/". The name "" is the folder itself."""

    path: str

    def __truediv__(self, name: str) -> "Folder":
        return type(self)(self.at(name))

    def at(self, name: str) -> str:
        return derived(f"{self.path}/{name}", self.path) if name else self.path

    def exists(self, name: str = "") -> bool:
        return os.path.lexists(self.at(name))

    def names(self) -> list[str]:
        try:
            return sorted(name for name in os.listdir(self.path) if not _LITTER.match(name))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def read(self, name: str) -> bytes | None:
        try:
            with open(self.at(name), "rb") as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_json(self, name: str) -> Any:
        """None if the file is absent or was cut short."""
        try:
            return json.loads(self.read(name) or b"null")
        except ValueError:
            return None

    def make(self) -> None:
        os.makedirs(self.path, exist_ok=True)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Makes subfolders but not the folder, which a late task must not bring back."""
        for name, data in files.items():
            if not os.path.isdir(self.at(name.rpartition("/")[0])):
                parts = name.split("/")
                for depth in range(1, len(parts)):
                    with suppress(FileExistsError):
                        os.mkdir(self.at("/".join(parts[:depth])))
            with open(self.at(name), "wb") as file:
                file.write(data)

    def write_json(self, name: str, content: Any) -> None:
        """Readers see the old content or the new, never a part."""
        draft = f".draft-{uuid.uuid4().hex}"
        self.write({draft: json.dumps(content).encode()})
        os.replace(self.at(draft), self.at(name))

    def create(self, name: str, data: bytes) -> None:
        """Raises FileExistsError if another process was first."""
        with open(self.at(name), "xb") as file:
            file.write(data)

    def remove(self, name: str = "") -> None:
        path = self.at(name)
        with suppress(FileNotFoundError):
            if os.path.isdir(path) and not os.path.islink(path):
                shutil.rmtree(path)
            else:
                os.remove(path)

    def set_aside(self, other: "Folder") -> None:
        """Free the path of a Zarr store."""
        os.rename(self.path, other.path)

    def move_into(self, other: "Folder", last: tuple[str, ...] = ()) -> None:
        """Move everything to the same name in `other`; entries named in `last` go last.

        After an interruption, calling it again finishes the move.
        """
        if not self.exists():
            return
        if not (os.path.isdir(self.path) and os.path.isdir(other.path)):
            os.replace(self.path, other.path)
            return
        for name in sorted(self.names(), key=lambda name: _rank(name, last)):
            (self / name).move_into(other / name, last)
        self.remove()


class RemoteFolder(Folder):
    def _locate(self, name: str = "") -> tuple[Any, str]:
        fs, root = filesystem(self.path)
        return fs, f"{root}/{name}" if name else root

    def exists(self, name: str = "") -> bool:
        fs, path = self._locate(name)
        return fs.exists(path)

    def names(self) -> list[str]:
        fs, root = self._locate()
        try:
            paths = {each.rstrip("/") for each in fs.ls(root, detail=False)} - {root}
        except FileNotFoundError:
            return []
        names = (each.rpartition("/")[2] for each in paths)
        return sorted(name for name in names if not _LITTER.match(name))

    def read(self, name: str) -> bytes | None:
        fs, path = self._locate(name)
        try:
            return fs.cat_file(path)
        except FileNotFoundError:
            return None

    def make(self) -> None:
        """Object stores have no folders, and a misspelt bucket must not be created."""

    def write(self, files: Mapping[str, bytes]) -> None:
        fs, root = self._locate()
        if files:
            fs.pipe({f"{root}/{name}": data for name, data in files.items()})

    def write_json(self, name: str, content: Any) -> None:
        self.write({name: json.dumps(content).encode()})

    def create(self, name: str, data: bytes) -> None:
        fs, path = self._locate(name)
        fs.pipe_file(path, data, mode="create")

    def remove(self, name: str = "") -> None:
        fs, path = self._locate(name)
        if files := fs.find(path):
            fs.rm(files)

    def set_aside(self, other: Folder) -> None:
        # It stops opening first, and stays recognisable as ours until the last.
        rest = [name for name in self.names() if name != ".zattrs"]
        for name in (".zmetadata", ".zgroup", *rest, ""):
            self.remove(name)

    def move_into(self, other: Folder, last: tuple[str, ...] = ()) -> None:
        (fs, root), (_, other_root) = self._locate(), filesystem(other.path)
        ranks = {path: _rank(path.rpartition("/")[2], last) for path in fs.find(root)}
        for rank in sorted(set(ranks.values())):
            paths = [path for path in ranks if ranks[path] == rank]
            fs.copy(paths, [other_root + path.removeprefix(root) for path in paths])
            fs.rm(paths)


def _rank(name: str, last: tuple[str, ...]) -> int:
    return last.index(name) if name in last else -1
