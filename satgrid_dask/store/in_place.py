"""A new store behind a URL is written where it is to stay, since a move would copy every chunk.

Until its metadata is written, which comes last, it holds a claim that names the job.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from satgrid_dask.errors import OutputError
from satgrid_dask.store.folder import Folder, RemoteFolder

CLAIM = ".unfinished"
TRUSTED_SECONDS = 2.0  # a writer looks at the claim again after this long


@dataclass(frozen=True)
class ClaimedStore(RemoteFolder):
    """Late tasks of a job that has ended cannot write into the next job's store."""

    claim: bytes

    def __truediv__(self, name: str) -> Folder:
        return RemoteFolder(self.at(name))

    @property
    def is_claimed(self) -> bool:
        return self.read(CLAIM) == self.claim

    def make(self) -> None:
        super().write({CLAIM: self.claim})

    def write(self, files: Mapping[str, bytes]) -> None:
        if files:
            _check_claim(self, time.monotonic() // TRUSTED_SECONDS)
        super().write(files)

    def discard(self) -> None:
        names = self.names()
        if is_unfinished(names) and self.is_claimed:
            for name in sorted(names, key=CLAIM.__eq__):
                self.remove(name)


def is_unfinished(names: list[str]) -> bool:
    return CLAIM in names and not {".zmetadata", "zarr.json"}.intersection(names)


@lru_cache(16)
def _check_claim(store: ClaimedStore, _when: float) -> None:
    if not store.is_claimed:
        raise OutputError(f"The unfinished {store.path} has been removed, or taken by another job.")
