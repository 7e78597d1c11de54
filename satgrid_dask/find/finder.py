"""What the engine asks of any place that keeps files."""

from dataclasses import dataclass
from typing import Protocol

from satgrid_dask.spec.grid import Bounds
from satgrid_dask.spec.time import Period, TimeSpec


@dataclass(frozen=True)
class InputFile:
    path: str  # absolute, or a URL
    size: int
    stamp: str  # changes when the content does: the modification time or the ETag
    named_period: Period | None  # the day (or month, or year) in the file's name
    listed_period: Period | None = None  # its first and last moment, by a catalogue
    size_is_exact: bool = True


@dataclass(frozen=True)
class Discovery:
    files: tuple[InputFile, ...]  # sorted by name, each file once
    passed_over: tuple[tuple[str, str], ...] = ()  # path and reason: empty, superseded
    warnings: tuple[str, ...] = ()


class Finder(Protocol):
    def find(self, time: TimeSpec, area: Bounds | None) -> Discovery:
        """At least the files with footprints in `time`, which may be open-ended, and in `area`."""
